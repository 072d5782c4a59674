// From an input to a result, for any method in the registry.
import { type Draft, draftInput, type Input, type Requirements } from "../input/input.js";
import type { InputOptions } from "../input/options.js";
import { schemaOf } from "../input/tables.js";
import { execute } from "../session/execute.js";
import { checkInitialStates } from "../session/initial-particles.js";
import type { RunOptions } from "../session/options.js";
import type { Result, RunState } from "../statistics/result.js";
import { METHODS, methodNamed } from "./index.js";

export const SCHEMA = schemaOf(METHODS);

/** Reads and checks an input file or object. Throws an `InputError` with all the faults. */
export function readInput(
  source: string | object,
  options: InputOptions,
  requirements?: Requirements,
): Input {
  return draftInput(source, options, SCHEMA).complete(requirements);
}

/** The estimator that `[tams] method` names, and the input checked for it. */
function readEstimator(source: string | object, options: InputOptions) {
  return completeEstimator(draftInput(source, options, SCHEMA));
}

export async function completeEstimator(draft: Draft) {
  const method = await methodNamed(draft.settings.tams.method).load();
  const input = draft.complete((check) => {
    method.requirements(check);
    checkInitialStates(check);
  });
  return { method, input };
}

/** Does what `tams run` does. */
export async function runInput(source: string | object, options: RunOptions): Promise<Result> {
  const { method, input } = await readEstimator(source, options);
  return (await execute(method, input, options)) as Result;
}

/** Does what the command of this name does. `output` is its flag `--output`. */
export async function runCommand<Kind extends RunState>(
  name: string,
  source: string | object,
  options: RunOptions,
  output?: string,
): Promise<Kind> {
  const method = await methodNamed(name).load();
  const input = readInput(source, options, method.requirements);
  const writer = output === undefined ? undefined : method.output?.(input, output);
  const result = await execute(method, input, options);
  if (result.status === "finished") writer?.write(result);
  return result as Kind;
}
