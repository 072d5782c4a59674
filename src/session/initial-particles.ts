import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { bisect } from "../bisect.js";
import { InputError } from "../errors.js";
import type { Check } from "../input/input.js";
import { anchoredAt } from "../model/stored-files.js";
import { valueToText } from "../model/value-text.js";
import { Purpose, stream } from "../random/rng.js";
import { normalise } from "../statistics/resampling.js";
import type { Cloud } from "../trajectory/cloud.js";
import { packedAt } from "../trajectory/column.js";
import type { Point } from "../trajectory/record.js";
import { type FinishedFilter, warnOfFilter } from "./initial-warnings.js";
import type { RunContext } from "./method.js";

/** Where a new trajectory starts. Undefined means from the model's own `init`. */
export type InitialPoint = (replica: number, slot: number) => Point | undefined;

/** Refuses early what would otherwise cost a database its place, through `restart = true`. */
export function checkInitialStates({ settings, faults }: Check): void {
  const path = settings.trajectory.initial_states;
  const fault = (reason: string) => faults.add("trajectory.initial_states", naming(`${path}`, reason));
  if (path === undefined) return;
  if (settings.database.path !== undefined && resolve(settings.database.path) === resolve(path))
    fault("is [database] path too. Give this run a database of its own.");
  else if (!existsSync(path))
    fault('does not exist. Run "tams filter" first. The path is relative to the working directory.');
}

function naming(path: string, reason: string): string {
  return `[trajectory] initial_states names ${path}, which ${reason}`;
}

/** Each trajectory draws its own particle, so that they are independent, as the error bars assume. */
export async function initialPoints(context: RunContext): Promise<InitialPoint> {
  const path = context.input.settings.trajectory.initial_states;
  if (path === undefined) return () => undefined;
  const filter = await readFilter(path);
  const { cloud } = filter;
  await bind(context, path, cloud);
  await warnOfFilter(context, path, filter);

  const reach = new Float64Array(cloud.logWeights.length);
  normalise(cloud.logWeights, reach);
  for (let i = 1; i < reach.length; i++) reach[i] += reach[i - 1];
  return (replica, slot) => {
    const point =
      stream(context.seed, Purpose.initialState, replica, slot).uniform() * reach[reach.length - 1];
    const particle = bisect(reach.length - 1, (index) => reach[index] > point);
    // The score is the model's to give.
    return {
      step: 0,
      time: 0,
      state: anchoredAt(resolve(path), packedAt(cloud.states, particle), context.input.model.folder),
      noises: [],
      score: 0,
    };
  };
}

/** For a database that holds runs from these filters, and must not mix them with runs from later ones. */
export async function bindFilters(context: RunContext, paths: Iterable<string>): Promise<void> {
  if (!context.writer) return;
  for (const path of new Set(paths)) await bind(context, path, (await readFilter(path)).cloud, path);
}

async function readFilter(path: string): Promise<FinishedFilter> {
  const refuse = (reason: string) => new InputError(naming(path, reason));
  const [{ openSource }, { Reader }, { ParticleStore }] = await Promise.all([
    import("../analysis/open.js"),
    import("../database/reader.js"),
    import("../database/particle-store.js"),
  ]);
  const source = openSource(resolve(path));
  try {
    if (!(source instanceof Reader)) throw refuse('was not written by "tams filter".');
    return source.read(() => {
      const { method, status, warnings } = source.result();
      if (method !== "filter") throw refuse(`holds a run of method "${method}", not a filter.`);
      const checkpoint = status === "finished" && new ParticleStore(source.orm).checkpoint();
      if (!checkpoint)
        throw refuse(`has not finished: its status is "${status}". Finish it with "tams filter".`);
      return { ...checkpoint, params: source.recipe.params, warnings };
    });
  } finally {
    source.close();
  }
}

/** Ties a run's database to these particles, so that it never mixes trajectories from two filters. */
async function bind(
  { writer, database }: RunContext,
  path: string,
  { logWeights, states }: Cloud,
  name = "digest",
): Promise<void> {
  if (!writer) return;
  const hash = createHash("sha256").update(logWeights);
  if (states.shape) hash.update(JSON.stringify(states.shape)).update(states.numbers);
  else for (const state of states.values) hash.update(valueToText(state));
  const digest = hash.digest("hex");
  const entries = new (await import("../database/entries.js")).Entries(writer.orm, "initial_states");
  const stored = entries.get(name);
  if (stored === undefined) writer.transact(entries.stage(name, digest));
  else if (stored !== digest) {
    throw new InputError(
      `cannot resume ${database?.path}, because the particles in ${path} have changed since it began. ` +
        "Choose another [database] path, or set [database] restart = true to move the old run aside.",
    );
  }
}
