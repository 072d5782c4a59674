import { readFileSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { ModelError, TamsError } from "../errors.js";
import { packageFile } from "../package.js";
import { ContractError } from "./forward-model.js";

const MAX_FRAMES = 8;

/** What a Python model calls the members of `ForwardModel`. */
export const PYTHON_NAMES: Record<string, string> = {
  init: "_init_model",
  advance: "_advance",
  makeNoise: "make_noise",
  getState: "get_current_state",
  setState: "set_current_state",
  isConverged: "check_convergence",
  isTerminated: "check_termination",
  diagnose: "diagnostic_hook",
  logLikelihood: "log_likelihood",
};

/** A NaN that follows from the state and the noise comes back however often the step is repeated. */
export const NAN_ADVICE =
  "If it recurs on resuming, you can mend the model and resume; give such a state a finite score and end the trajectory there, " +
  "which counts it as a miss; or start afresh with a smaller step. Trying other seeds until one gets through would bias the result.";

const FROZEN_ADVICE = ". A model cannot change its parameters or an observation. Change a copy.";

/** A failure in another process. Its message holds the traceback, or the end of stderr. */
export class ForeignError extends ModelError {}

/** What went wrong in a model, followed by the user's own files and lines, without our frames. */
export function describeFailure(error: unknown, files: readonly string[]): string {
  if (!(error instanceof Error)) return `the model threw ${inspect(error)}${pointAt("advance", files)}`;
  if (error instanceof ForeignError) return error.message;
  const frames = userFrames(error);
  const advice = /^Cannot assign to read only property/.test(error.message) ? FROZEN_ADVICE : "";
  const headline = error instanceof TamsError ? error.message : `${error.name}: ${error.message}${advice}`;
  if (frames.length > 0) return [headline, ...frames].join("\n");
  return headline + pointAt(error instanceof ContractError ? error.member : "advance", files);
}

function userFrames(error: Error): string[] {
  const ours = [packageFile("dist"), pathToFileURL(packageFile("dist")).href, "node:", "/piscina/"];
  return (error.stack ?? "")
    .split("\n")
    .filter((line) => /^\s+at .*:\d+:\d+\)?$/.test(line) && !ours.some((place) => line.includes(place)))
    .slice(0, MAX_FRAMES)
    .map((line) => line.replace(/file:\/\/\S+(?=:\d+:\d+)/, (url) => fileURLToPath(url)));
}

/** A line like a stack frame that points at a member of the model, for faults that have no stack. */
export function pointAt(ours: string, files: readonly string[]): string {
  // A batch model's methods are named as ours, in Python's style.
  const isPython = files[0]?.endsWith(".py");
  const names = isPython
    ? [PYTHON_NAMES[ours] ?? ours, ours.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)]
    : [ours];
  const found = names.map((member) => declarationOf(member, files)).find(Boolean);
  return found ?? (files.length > 0 ? `\n    in ${files[0]}` : "");
}

function declarationOf(member: string, files: readonly string[]): string | undefined {
  const modifiers = "(?:(?:export|default|public|private|protected|readonly|override|async|get|def)\\s+)*";
  const declaration = new RegExp(`(?:^|[{};])\\s*${modifiers}${member}\\b\\s*[\\w(=:;<!?]`);
  for (const file of files) {
    // The last, since a subclass follows its base and a class its type of parameters.
    const line = readLines(file).findLastIndex((text) => declaration.test(text));
    if (line >= 0) return `\n    at ${member} (${file}:${line + 1})`;
  }
  return undefined;
}

function readLines(file: string): string[] {
  try {
    return readFileSync(file, "utf8").split("\n");
  } catch {
    return [];
  }
}
