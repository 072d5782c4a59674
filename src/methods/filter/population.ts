import { TamsError } from "../../errors.js";
import { demand } from "../../input/arguments.js";
import type { Table } from "../../model/forward-model.js";
import { copyValue } from "../../model/value.js";
import { type Generator, type Purpose, type Rng, stream } from "../../random/rng.js";
import { normalise, resample, type Weighing } from "../../statistics/resampling.js";
import type { Cloud } from "../../trajectory/cloud.js";
import { Column, type Packed, packedAt } from "../../trajectory/column.js";
import { groupSize } from "./groups.js";
import { describeObservation, type Observation, type SharedOptions } from "./options.js";
import type { ParticleHost } from "./particle-host.js";
import type { ParticleSharing } from "./particle-sharing.js";
import { Propagation } from "./propagation.js";
import { type PropagationPlan, States } from "./propagation-plan.js";
import { type StartPlan, startLoop } from "./start.js";

/** What each of a generation's streams is for. Stored runs depend on these numbers. */
export const Draw = { noise: 0, ancestors: 1, moves: 2, parameters: 3, user: 4 } as const;

/** No particle is left with any weight, so the likelihood is estimated as 0. */
export class UnexplainedError extends TamsError {}

export interface Rules extends SharedOptions<unknown, unknown> {
  nparticles: number;
  seed: number;
  purpose: Purpose;
  /** Tells apart the filters that share a seed and a purpose. */
  replica: number;
  /** Resample when the effective sample size is below this share of the particles. */
  essThreshold: number;
  /** Stands in for the model's generator. */
  rng?: Rng | undefined;
  /** The parameters of a particle that goes on from `ancestor`, if each has its own. */
  paramsOf?: (particle: number, ancestor: number) => Table;
  watcher?: PropagationPlan["watcher"];
  /** Gives each group of particles a stream of its own, and may have workers step them. */
  sharing?: ParticleSharing | undefined;
}

/**
 * The bootstrap filter (Gordon, Salmond and Smith 1993). Every change is made in spare buffers and then
 * swapped in, so `cloud` is whole at any moment, also after an error. Its random streams are keyed by
 * generation, so it is also all that a later run needs to go on with the same bits.
 */
export class Population {
  /** Valid until the next change. */
  cloud!: Cloud;
  /** They sum to 1. */
  weights: Float64Array;
  ess = 0;
  /** How many particles have a weight of exactly 0. */
  dead = 0;
  /** For each particle, the index that it had before the last change. */
  ancestors: Int32Array;
  resampled = false;

  private logTotal = 0;
  private readonly themselves: Int32Array;
  private readonly columns = [new States(), new States()];
  private spareLogs: Float64Array;
  private spareWeights: Float64Array;
  private readonly drawn: Int32Array;

  constructor(
    readonly host: ParticleHost,
    readonly rules: Rules,
  ) {
    const size = rules.nparticles;
    this.weights = new Float64Array(size);
    this.spareWeights = new Float64Array(size);
    this.spareLogs = new Float64Array(size);
    this.drawn = new Int32Array(size);
    this.ancestors = this.themselves = new Int32Array(size).map((_, index) => index);
    host.replica = rules.replica;
  }

  get isDegenerate(): boolean {
    return this.ess < this.rules.essThreshold * this.rules.nparticles;
  }

  /** The stream that the next change uses for one purpose. */
  stream(draw: (typeof Draw)[keyof typeof Draw], generation = this.cloud.generation + 1): Generator {
    return stream(this.rules.seed, this.rules.purpose, this.rules.replica, generation, draw);
  }

  /** Draws the initial states. */
  async begin(time: number): Promise<void> {
    const { host, rules } = this;
    const { nparticles: count, paramsOf, sharing } = rules;
    const states = this.spareColumn();
    const logWeights = new Float64Array(count);
    const plan: StartPlan = {
      ...rules,
      time,
      rng: this.enter(0),
      paramsOf: paramsOf && ((particle) => paramsOf(particle, particle)),
      logWeights,
      arrived: states,
    };
    await (sharing ? sharing.start(host, plan) : host.visitAll(startLoop(host, plan), 0, time));
    const counts = { index: 0, generation: 0, step: 0, steps: 0, logLikelihood: 0, branched: false };
    this.restore({ ...counts, time, states: states.view(), logWeights, ...(sharing && { keyed: true }) });
    this.columns.reverse();
    this.cloud.logLikelihood = this.logTotal - Math.log(count);
  }

  /** Takes `cloud` for its own. */
  restore(cloud: Cloud): void {
    const weighing = normalise(cloud.logWeights, this.spareWeights);
    if (weighing.ess === 0) throw new UnexplainedError("every particle has a weight of 0.");
    this.adopt(cloud, weighing);
  }

  /** Resamples if that is due, advances every particle to the observation, and weighs it. */
  async assimilate(observation: Observation): Promise<void> {
    const { cloud, host, rules } = this;
    demand(
      observation.time >= cloud.time && observation.time < Infinity,
      `${describeObservation(observation)} is out of order: the filter is at time ${cloud.time}.`,
    );
    const resampled = this.isDegenerate;
    const ancestors = resampled ? this.drawAncestors() : this.themselves;
    const logWeights = this.spareLogs;
    if (resampled) logWeights.fill(0);
    else logWeights.set(cloud.logWeights);
    const logTotalBefore = resampled ? Math.log(logWeights.length) : this.logTotal;
    const arrived = this.spareColumn();
    const { paramsOf } = rules;
    const propagation = new Propagation(host, {
      from: cloud.time,
      observation,
      stepSize: rules.stepSize ?? Infinity,
      rng: this.enter(cloud.generation + 1),
      proposal: rules.proposal,
      states: cloud.states,
      ancestors,
      branched: resampled || cloud.branched,
      paramsOf: paramsOf && ((particle) => paramsOf(particle, ancestors[particle])),
      logWeights,
      arrived,
      watcher: rules.watcher,
    });
    if (rules.sharing) await rules.sharing.propagate(host, propagation, cloud.step);
    else await host.visitAll(propagation, cloud.step, cloud.time);

    const weighing = normalise(logWeights, this.spareWeights);
    if (weighing.ess === 0) throw unexplained(observation, rules.nparticles);
    const next = {
      index: cloud.index + 1,
      time: observation.time,
      step: propagation.lastStep,
      steps: cloud.steps + propagation.steps,
      logLikelihood: cloud.logLikelihood + (weighing.logTotal - logTotalBefore),
      branched: false,
      states: arrived.view(),
      logWeights,
    };
    this.succeed(next, weighing, ancestors);
    this.columns.reverse();
  }

  /** Resamples now. `move` may change the copies before they take over. */
  async resample(move?: (states: unknown[]) => Promise<void>): Promise<void> {
    const ancestors = this.drawAncestors();
    const states = Array.from(ancestors, (ancestor) => packedAt(this.cloud.states, ancestor));
    await move?.(states);
    const logWeights = this.spareLogs.fill(0);
    const weighing = normalise(logWeights, this.spareWeights);
    this.succeed({ states: pack(states), logWeights, branched: true }, weighing, ancestors);
  }

  /** Takes the logarithms of the present weights, each times a likelihood. */
  reweigh(logWeights: Float64Array): void {
    this.restore({ ...this.cloud, logWeights });
    this.cloud.logLikelihood += this.logTotal;
  }

  /** A copy of the cloud that later changes leave alone. */
  snapshot(): Cloud {
    return copyValue(this.cloud);
  }

  drawAncestors(): Int32Array {
    return resample(
      this.rules.resampling ?? "systematic",
      this.weights,
      this.stream(Draw.ancestors),
      this.drawn,
    );
  }

  /** Tells the host which generation it is making, and returns the generator for the model's draws. */
  private enter(generation: number): Rng {
    this.host.generation = generation;
    this.host.generator = this.stream(Draw.noise, generation);
    if (this.rules.sharing)
      this.host.groups = { family: this.host.generator.state(), size: groupSize(this.rules.nparticles) };
    return this.rules.rng ?? this.host.generator;
  }

  private spareColumn(): States {
    this.columns[0].clear();
    return this.columns[0];
  }

  private succeed(changes: Partial<Cloud>, weighing: Weighing, ancestors: Int32Array): void {
    const { cloud } = this;
    this.spareLogs = cloud.logWeights;
    this.ancestors = ancestors;
    this.resampled = ancestors !== this.themselves;
    this.adopt({ ...cloud, ...changes, generation: cloud.generation + 1 }, weighing);
  }

  private adopt(cloud: Cloud, { logTotal, ess, dead }: Weighing): void {
    this.cloud = cloud;
    this.logTotal = logTotal;
    this.ess = ess;
    this.dead = dead;
    [this.weights, this.spareWeights] = [this.spareWeights, this.weights];
  }
}

export function pack(states: readonly unknown[]): Packed {
  const column = new Column();
  for (const state of states) column.push(state);
  return column.pack();
}

function unexplained(observation: Observation, count: number): UnexplainedError {
  const values = Object.entries(observation.values).map(([name, value]) => `${name} = ${value}`);
  return new UnexplainedError(
    `no particle can explain ${describeObservation(observation)} (${values.join(", ")}): all ${count} have a likelihood of 0. ` +
      "Check that observation, allow for more noise in the model, or use more particles.",
  );
}
