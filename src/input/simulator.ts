// [trajectory.files], which makes [model] command a simulator that runs once for each step.

import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import * as v from "valibot";
import { messageOf } from "../errors.js";
import { parameterTexts, placeholdersIn, STEP_PLACEHOLDERS } from "../model/simulator/placeholders.js";
import type { ModelSpec, SimulatorFiles, Template } from "../model/source.js";
import type { Faults } from "./faults.js";
import { path, positive, table } from "./fields.js";
import { suggest } from "./suggest.js";
import type { Tree } from "./toml.js";

const MAX_TEMPLATE_BYTES = 16 << 20;
const TABLE = "trajectory.files";

function paths(about: string) {
  const one = path("A path, relative to the input file.");
  return v.pipe(
    v.union([one, v.array(one)], 'must be a path in quotes, or a list of them, such as ["a", "b"].'),
    v.description(about),
    v.transform((given) => [given].flat()),
  );
}

export const SIMULATOR_FILES = v.pipe(
  table(
    {
      initial: v.optional(
        paths("The restart file or folder to start from, or a pattern for a pool to draw from."),
      ),
      templates: v.optional(paths("Files that each run gets a copy of, with the placeholders filled in.")),
      links: v.optional(paths("Files and folders that each run gets a link to.")),
      observation_sd: v.optional(
        v.pipe(
          v.record(
            v.string(),
            v.union(
              [positive("A standard deviation."), v.string()],
              "must be a number, or the name of one in [model].",
            ),
            "must be a table, such as { flow = 0.5 }.",
          ),
          v.description("For a filter: the standard deviation of the error of each observed column."),
        ),
      ),
    },
    '{ initial = "spinup.nc" }',
  ),
  v.description("Makes [model] command a simulator that runs once for each step, between restart files."),
);

/** What the command or a template must mention, and why. */
const NEEDED = {
  restart: "the restart to read",
  next: "the restart to write",
  dt: "the time to advance by. It is 0 in the run that scores an initial restart",
};

/** The settings that bear on a simulator. */
interface SimulatorSettings {
  trajectory: { files?: v.InferOutput<typeof SIMULATOR_FILES>; sparse_freq: number; sparse_start: number };
  runner: { type: string };
  database: { path?: string };
}

interface Usage {
  command: readonly string[];
  params: Tree;
  /** Whether steps are replayed, which takes the same noise. */
  replays: boolean;
}

/** Undefined unless the input describes a simulator. */
export function readSimulator(
  { trajectory, runner, database }: SimulatorSettings,
  tree: Tree,
  { command, folder }: ModelSpec,
  faults: Faults,
): SimulatorFiles | undefined {
  const { files } = trajectory;
  if (files && !command && !faults.excused.has("model.command"))
    faults.add(TABLE, `[${TABLE}] is for a simulator, which [model] command must name.`);
  if (!files && !faults.excused.has(TABLE) && command?.some((word) => word.includes("{restart}")))
    faults.add(
      "model.command",
      `[model] command has {restart}, which needs a [${TABLE}] table with initial = "...".`,
    );
  if (!files || !command) return undefined;
  if (runner.type === "queue" && !database.path)
    faults.warn(
      TABLE,
      "restarts go to this host's temporary folder, which other hosts cannot see. Set [database] path.",
    );
  const params = tree.model as Tree;
  const replays = trajectory.sparse_freq > 1 || trajectory.sparse_start > 1;
  const { initial = [], observation_sd: observationErrors = {} } = files;
  const fault = (key: string, what: string) => faults.add(`${TABLE}.${key}`, `[${TABLE}] ${key} ${what}`);
  if (initial.length === 0)
    fault("initial", 'is missing. Name the restart to start from, as in initial = "spinup.nc".');

  const templates = (files.templates ?? []).flatMap((name) => {
    try {
      return readTemplate(resolve(folder, name));
    } catch (error) {
      fault("templates", `names ${name}, which cannot be used: ${messageOf(error)}.`);
      return [];
    }
  });
  const links = (files.links ?? []).map((name) => resolve(folder, name));
  for (const link of links) if (!existsSync(link)) fault("links", `names ${link}, which does not exist.`);
  const names = [...templates.map((template) => template.path), ...links].map((file) => basename(file));
  for (const [index, name] of names.entries()) {
    if (names.indexOf(name) === index && !/^(next(\.\w+)?|std(out|err)\.log)$/.test(name)) continue;
    fault(
      index < templates.length ? "templates" : "links",
      `would put a second "${name}" in each run's folder. Rename it.`,
    );
  }
  for (const [column, sd] of Object.entries(observationErrors)) {
    if (typeof sd === "string" && typeof params[sd] !== "number")
      fault("observation_sd", `gives "${sd}" for ${column}, and [model] has no number of that name.`);
  }
  const isWhole = !faults.excused.has(`${TABLE}.templates`);
  const used = isWhole ? checkPlaceholders({ command, params, replays }, templates, faults) : [];
  const unusedParams = unusedAmong(params, [
    ...used,
    ...Object.values(observationErrors).map((sd) => `model.${sd}`),
  ]);
  for (const name of isWhole ? unusedParams : [])
    if (!used.includes(name))
      faults.warn(`model.${name}`, `[model] ${name} has no effect, since ${lacks(name)}.`);
  return { initial, templates, links, observationErrors, unusedParams, takesSeed: used.includes("seed") };
}

const lacks = (name: string) => `neither [model] command nor a template has {${name}}`;

/** The keys of `[model]` that none of these placeholders names, whole or in part. */
function unusedAmong(params: Tree, placeholders: readonly string[]): string[] {
  const isOurs = (name: string) => STEP_PLACEHOLDERS.some((ours) => ours === name);
  const own = placeholders.filter((name) => !isOurs(name)).map((name) => `${name.replace(/^model\./, "")}.`);
  return Object.keys(params).filter(
    (key) => key !== "command" && !own.some((name) => name.startsWith(`${key}.`)),
  );
}

function readTemplate(file: string): Template {
  const { size, mode } = statSync(file);
  if (size > MAX_TEMPLATE_BYTES)
    throw new Error("it is too large to copy for every step, so list it under links");
  const bytes = readFileSync(file);
  // Windows tools write UTF-16, which no simulator reads.
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  const text = (isUtf16 ? Buffer.from(bytes.toString("utf16le", 2)) : bytes).toString("latin1");
  if (text.includes("\0")) throw new Error("it is not plain text. Save it as UTF-8, or list it under links");
  // Fortran takes a namelist without a last newline for one that is cut short.
  return { path: file, text: text.endsWith("\n") ? text : `${text}\n`, mode: mode & 0o777 };
}

/** Returns the names of those that it has found. */
function checkPlaceholders(
  { command, params, replays }: Usage,
  templates: Template[],
  faults: Faults,
): string[] {
  const known = [...STEP_PLACEHOLDERS, ...parameterTexts(params).keys()];
  const found = [
    ...command
      .flatMap(placeholdersIn)
      .map((one) => ({ ...one, key: "model.command", place: "[model] command" })),
    ...templates.flatMap(({ path: file, text }) =>
      placeholdersIn(text).map((one) => ({
        ...one,
        key: `${TABLE}.templates`,
        place: `${basename(file)}:${one.line}`,
      })),
    ),
  ];
  for (const { name, key, place } of found) {
    if (known.includes(name)) continue;
    const choices = known.filter((other) => !other.startsWith("model."));
    faults.add(
      key,
      `${place} has the unknown placeholder {${name}}. ${suggest(name, choices)} For the text itself, write {{${name}}}.`,
    );
  }
  const uses = (name: string) => found.some((one) => one.name === name);
  for (const [name, meaning] of Object.entries(NEEDED))
    if (!uses(name)) faults.add("model.command", `${lacks(name)}, which is ${meaning}.`);
  if (!uses("seed")) {
    const effect = replays
      ? "so the steps that sparse_freq leaves out cannot be replayed."
      : "so the copies of a trajectory never separate, unless the simulator seeds itself afresh in every run.";
    faults[replays ? "add" : "warn"]("model.command", `${lacks("seed")}, ${effect}`);
  }
  for (const name of STEP_PLACEHOLDERS) {
    if (uses(name) && Object.hasOwn(params, name) && !uses(`model.${name}`))
      faults.warn(
        `model.${name}`,
        `{${name}} is set by tams for each step. For [model] ${name}, write {model.${name}}.`,
      );
  }
  return found.map(({ name }) => name);
}
