// Some of a filter's particles, as they go to a worker and come back.
import { valuesClass } from "../../input/series.js";
import type { Table } from "../../model/forward-model.js";
import { deepFreeze } from "../../model/value.js";
import { Generator } from "../../random/rng.js";
import type { Workplace } from "../../runner/requests.js";
import { Cell } from "../../runner/shared-cells.js";
import type { Packed } from "../../trajectory/column.js";
import { MEDIANS } from "./distributions.js";
import type { Groups } from "./groups.js";
import type { Observation } from "./options.js";
import { ParticleHost } from "./particle-host.js";
import { Propagation } from "./propagation.js";
import { States } from "./propagation-plan.js";
import { startLoop } from "./start.js";
import { ShareSummariser, type Watch } from "./summary.js";

export interface ShareRequest {
  kind: "particles";
  /** The first particle's index in the population. */
  first: number;
  replica: number;
  generation: number;
  groups: Groups;
  /** Whether every draw is at its median. */
  deterministic: boolean;
  /** Those of all particles, and by name those that each has for itself. */
  params: Table;
  own: Record<string, unknown[]> | undefined;
  step: number;
  time: number;
  logWeights: Float64Array;
  /** Undefined to draw initial states. */
  journey: Journey | undefined;
}

export interface Journey {
  observation: Observation;
  stepSize: number;
  states: Packed;
  branched: boolean;
  /** Undefined if nothing is summarised. */
  ownsState: boolean | undefined;
}

export interface ShareAnswer {
  states: Packed;
  logWeights: Float64Array;
  watch: Watch | undefined;
  steps: number;
  lastStep: number;
}

/** By the names of the columns. One class for all observations keeps the model's code optimised. */
const valuesClasses = new Map<string, new () => object>();

/** Gives values that have crossed to this thread their spellings back. */
export function revived(observation: Observation): Observation {
  const names = Object.keys(observation.values);
  const Values = valuesClasses.get(names.join()) ?? valuesClass(names);
  valuesClasses.set(names.join(), Values);
  return { ...observation, values: Object.freeze(Object.assign(new Values(), observation.values)) };
}

export async function answerShare(request: ShareRequest, workplace: Workplace): Promise<ShareAnswer> {
  const { params, own, step, time, logWeights, journey } = request;
  const host = hostFor(request, workplace);
  const columns = Object.entries(own ?? {});
  const paramsOf = (particle: number) => {
    const all: Record<string, unknown> = { ...params };
    for (const [name, values] of columns) all[name] = values[particle];
    return all;
  };
  const arrived = new States(true);
  const rng = request.deterministic ? MEDIANS : (host.generator as Generator);
  const plan = { rng, paramsOf: own && paramsOf, logWeights, arrived };
  const watcher = journey?.ownsState === undefined ? undefined : new ShareSummariser(logWeights.length, []);
  if (watcher) watcher.ownsState = Boolean(journey?.ownsState);
  const propagation =
    journey &&
    new Propagation(host, {
      from: time,
      observation: revived(journey.observation),
      stepSize: journey.stepSize,
      proposal: undefined,
      states: journey.states,
      ancestors: new Int32Array(logWeights.length).map((_, index) => index),
      branched: journey.branched,
      watcher,
      ...plan,
    });
  try {
    await host.visitAll(propagation ?? startLoop(host, { ...plan, time }), step, time);
  } finally {
    workplace.cells[Cell.step] = host.slot;
  }
  const { steps = 0, lastStep = 0 } = propagation ?? {};
  return { states: arrived.pack(), logWeights, watch: watcher?.share(), steps, lastStep };
}

function hostFor(request: ShareRequest, { Model, setup, attempt, cells, signal }: Workplace): ParticleHost {
  const { params, first, replica, generation, groups } = request;
  deepFreeze(params);
  const input = { ...setup.input, model: params };
  const host = new ParticleHost(
    Model,
    { params, input, root: setup.root, files: setup.model.files, attempt },
    signal,
  );
  host.offset = first;
  host.replica = replica;
  host.generation = generation;
  host.groups = groups;
  host.generator = new Generator(groups.family);
  host.progress = cells.subarray(Cell.progress, Cell.progress + 1);
  return host;
}
