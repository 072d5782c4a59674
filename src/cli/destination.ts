// What plot, report and export have in common: which trajectories they show, and where they write.
import { statSync } from "node:fs";
import { extname, join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { InputError } from "../errors.js";
import { formatOf } from "../report/output.js";

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

export function numbers(text: string): number[] {
  const all = text.split(",").map((part) => (part.trim() === "" ? Number.NaN : Number(part)));
  if (!all.every(Number.isFinite))
    throw new InvalidArgumentError("It must be numbers with commas between them.");
  return all;
}

export function withViewFlags(command: Command): Command {
  return command
    .option("--replica <index>", "only this replica", wholeNumber)
    .option("--archived", "the paths of discarded trajectories too")
    .option("--observables <x,y>", "observables, or parts of the state such as state[0]", (text) =>
      text.split(",").map((name) => name.trim()),
    )
    .addOption(
      new Option("--align <at>", "where the mean path's trajectories meet (default: end)").choices([
        "start",
        "end",
      ]),
    );
}

export interface Destination<Format> {
  format: Format;
  /** Whether all goes to one file, and not to a folder. */
  single: boolean;
  file(name: string): string;
}

/** Reads `-o` as a file if its name has an extension, and else as a folder. The first format is the default. */
export function destinationOf<Format extends string>(
  output: string,
  asked: Format | undefined,
  formats: readonly Format[],
): Destination<Format> {
  if (output === "") throw new InputError("-o needs the name of a file or a folder.");
  const existing = statOf(output);
  const single = existing
    ? !existing.isDirectory()
    : /^\.[a-z]+$/i.test(extname(output)) && !output.endsWith("/");
  const implied = single ? formatOf(output, formats) : undefined;
  if (single && !implied && !asked) {
    throw new InputError(
      `cannot tell the format of ${output}. End its name in .${formats.join(" or .")}, add --format, or name a folder.`,
    );
  }
  if (asked && implied && asked !== implied)
    throw new InputError(`--format ${asked} does not fit ${output}.`);
  const format = asked ?? implied ?? formats[0];
  return { format, single, file: (name) => (single ? output : join(output, `${name}.${format}`)) };
}

function statOf(path: string) {
  try {
    return statSync(path);
  } catch {
    return undefined; // Writing to it will say what is wrong.
  }
}
