import { ContractError, isPromise, type Table } from "../../model/forward-model.js";
import type { ForeignLoop } from "../../model/particles.js";
import { stepsIn, timeAfter } from "../../trajectory/clock.js";
import { packedAt } from "../../trajectory/column.js";
import { propagateBatch } from "./batches.js";
import { propagateAbroad } from "./foreign-loops.js";
import { describeObservation, isBlank, type Proposal } from "./options.js";
import type { ParticleHost } from "./particle-host.js";
import type { ParticleBatch, ParticleLoop, Pending } from "./particle-loop.js";
import { checkedLog, noLikelihood, type PropagationPlan } from "./propagation-plan.js";

/** Equal steps, none longer than `stepSize`, that lead from one time to another. */
export function stepsBetween(from: number, to: number, stepSize: number): { count: number; dt: number } {
  const gap = to - from;
  if (gap <= 0 || stepSize === Infinity) return { count: gap > 0 ? 1 : 0, dt: gap };
  // The difference of two large times, such as seconds since 1970, has lost some of its digits.
  const slack = 4 * Number.EPSILON * Math.max(Math.abs(from), Math.abs(to));
  const count = Math.max(stepsIn(gap - slack, stepSize), 1);
  const exact = Math.abs(count * stepSize - gap) <= slack + 1e-9 * stepSize;
  return { count, dt: exact ? stepSize : gap / count };
}

/**
 * Takes each particle to an observation and weighs it there. Its parts call one another in order, at
 * once if the model is synchronous and else when its promise resolves.
 */
export class Propagation implements ParticleLoop {
  readonly count: number;
  readonly cost: number;
  readonly where: string;
  readonly fresh: boolean;
  readonly paramsOf: ((particle: number) => Table) | undefined;
  /** The steps taken by all particles, and the highest step that any has reached. */
  steps = 0;
  lastStep = 0;

  private readonly grid: { count: number; dt: number };
  private readonly blank: boolean;
  private particle = 0;
  /** The step at which each particle of `visitRun` sets out. */
  private runStep = 0;
  /** The stretch under way: `taken` of `due` steps of `dt`, from `origin`. */
  private origin = 0;
  private dt = 0;
  private due = 0;
  private taken = 0;

  constructor(
    private readonly host: ParticleHost,
    readonly plan: PropagationPlan,
  ) {
    const { from, observation, stepSize } = plan;
    this.grid = stepsBetween(from, observation.time, stepSize);
    this.blank = isBlank(observation);
    this.count = plan.ancestors.length;
    this.cost = this.grid.count + 1;
    this.where = `on ${describeObservation(observation)}`;
    this.paramsOf = plan.paramsOf;
    this.fresh = plan.branched && host.heedsBranching;
  }

  visit(particle: number): Pending {
    const { states, ancestors } = this.plan;
    this.stand(particle, 0);
    const pending = this.host.model.setState(packedAt(states, ancestors[particle]));
    return isPromise(pending) ? this.departLater(pending) : this.depart();
  }

  /**
   * `visit` for the usual particle, in one loop that V8 can inline the model into. At anything else it
   * hands the particle over to the general parts.
   */
  visitRun(first: number, end: number): Pending {
    const { host, blank, plan } = this;
    const { model, step: firstStep, progress } = host;
    const { from, observation, states, ancestors, logWeights, rng, arrived, watcher } = plan;
    if (plan.proposal) return this.visit(first);
    const { time: to, values } = observation;
    const { count, dt } = this.grid;
    const scalars = states.shape?.kind === "number" ? states.numbers : undefined;
    const arrivals = arrived.roomForNumbers(end);
    this.runStep = firstStep;
    let particle = first;
    for (; particle < end && host.keepsFiles === false; particle++) {
      if (particle >= host.nextGroup) host.enterGroup(particle);
      host.slot = particle;
      host.step = firstStep;
      host.time = from;
      const ancestor = ancestors[particle];
      const setting = model.setState(scalars === undefined ? packedAt(states, ancestor) : scalars[ancestor]);
      if (setting !== undefined && isPromise(setting))
        return this.endRun(first, particle, 0).departLater(setting);
      const before = logWeights[particle];
      if (before === -Infinity) return this.endRun(first, particle, 0).arrive();
      for (let taken = 1; taken <= count; taken++) {
        const advanced = model.advance(dt, model.makeNoise(rng), taken === count);
        if (advanced !== undefined && advanced !== dt)
          return this.endRun(first, particle, taken - 1).stepped(advanced);
        host.step = firstStep + taken;
        host.time = taken === count ? to : from + taken * dt;
        if (progress !== undefined) progress[0]++;
        // Where one step is the rule, V8 then compiles no loop.
        if (taken === count) break;
      }
      if (blank === false) {
        const log: unknown = model.logLikelihood?.(values);
        if (typeof log !== "number" || !(log < Infinity))
          return this.endRun(first, particle, count).weighLater(log);
        logWeights[particle] = before + log;
      }
      if (watcher !== undefined) watcher.watch(model, particle);
      const state = model.getState();
      if (arrivals !== undefined && typeof state === "number") arrivals[particle] = state;
      else if (arrivals === undefined && !isPromise(state)) arrived.push(state);
      else return this.endRun(first, particle, count).keepLater(state);
    }
    this.endRun(first, particle, 0);
    return undefined;
  }

  async visitBatch(batch: ParticleBatch): Promise<void> {
    const alive = await propagateBatch(batch, this.plan, this.grid);
    this.steps += alive * this.grid.count;
    this.lastStep = this.host.step + this.grid.count;
  }

  async visitAbroad(loop: ForeignLoop, first: number, end: number): Promise<void> {
    const { steps, lastStep } = await propagateAbroad(loop, this.host, this.plan, this.grid, first, end);
    this.steps += steps;
    this.lastStep = Math.max(this.lastStep, lastStep);
  }

  /** Counts what `visitRun` has done from `first` on, and stands where it has stopped. */
  private endRun(first: number, particle: number, taken: number): this {
    const { count } = this.grid;
    this.steps += (particle - first) * count + taken;
    // A model that takes longer steps than it is asked to never gets this far.
    if (particle > first || taken === count) this.lastStep = Math.max(this.lastStep, this.runStep + count);
    this.plan.arrived.keepNumbers(particle);
    return this.stand(particle, taken);
  }

  /** Tells the general parts which particle is under way, and how many of its planned steps it has taken. */
  private stand(particle: number, taken: number): this {
    this.particle = particle;
    this.origin = this.plan.from;
    this.dt = this.grid.dt;
    this.due = this.grid.count;
    this.taken = taken;
    return this;
  }

  private stepped(advanced: unknown): Pending {
    if (isPromise(advanced)) return this.moveClockLater(advanced);
    this.moveClock(advanced);
    return this.travel();
  }

  private depart(): Pending {
    const { logWeights, branched } = this.plan;
    // A dead particle may hold a state that the model cannot advance.
    if (logWeights[this.particle] === -Infinity) return this.arrive();
    const pending = branched ? this.host.model.onBranch?.() : undefined;
    return pending !== undefined && isPromise(pending) ? this.travelLater(pending) : this.travel();
  }

  private travel(): Pending {
    const { model } = this.host;
    const { rng, proposal, observation } = this.plan;
    while (this.taken < this.due) {
      const noise = proposal === undefined ? model.makeNoise(rng) : this.propose(proposal);
      const advanced = model.advance(this.dt, noise, this.taken + 1 === this.due);
      if (advanced !== undefined && isPromise(advanced)) return this.moveClockLater(advanced);
      this.moveClock(advanced);
    }
    if (this.blank) return this.arrive();
    const log: unknown = model.logLikelihood?.(observation.values);
    if (typeof log !== "number" || !(log < Infinity)) return this.weighLater(log);
    this.plan.logWeights[this.particle] += log;
    return this.arrive();
  }

  private arrive(): Pending {
    const { model, step } = this.host;
    const { arrived, watcher } = this.plan;
    if (step > this.lastStep) this.lastStep = step;
    if (this.particle === 0) watcher?.meet(model);
    watcher?.watch(model, this.particle);
    const state = model.getState();
    if (isPromise(state)) return this.keepLater(state);
    arrived.push(state);
    return undefined;
  }

  private propose(proposal: Proposal<unknown, unknown>): unknown {
    const { observation, rng, logWeights } = this.plan;
    const { noise, logRatio } = proposal({ model: this.host.model, dt: this.dt, observation, rng });
    logWeights[this.particle] += checkedLog(logRatio, "proposal");
    return noise;
  }

  private moveClock(advanced: unknown): void {
    const { host } = this;
    if (advanced === undefined || advanced === this.dt) {
      host.time = ++this.taken === this.due ? this.plan.observation.time : this.origin + this.taken * this.dt;
    } else this.replan(timeAfter(host.step, host.time, this.dt, advanced));
    host.step++;
    if (host.progress) host.progress[0]++;
    this.steps++;
  }

  /** The model took a step of its own choosing. */
  private replan(time: number): void {
    const { from, observation, stepSize } = this.plan;
    const tolerance = 1e-9 * (observation.time - from) + 4 * Number.EPSILON * Math.abs(time);
    if (time > observation.time + tolerance) {
      throw new ContractError(
        "advance",
        `advance() went on to time ${time}, past the observation at ${observation.time}. Advance by dt at most.`,
      );
    }
    this.host.time = this.origin = time < observation.time - tolerance ? time : observation.time;
    ({ count: this.due, dt: this.dt } = stepsBetween(this.origin, observation.time, stepSize));
    this.taken = 0;
  }

  // Apart from their callers, where a closure would cost an allocation on every call.
  private async departLater(pending: Promise<unknown>): Promise<unknown> {
    await pending;
    return this.depart();
  }

  private async travelLater(pending: Promise<unknown>): Promise<unknown> {
    await pending;
    return this.travel();
  }

  private async moveClockLater(advanced: Promise<unknown>): Promise<unknown> {
    this.moveClock(await advanced);
    return this.travel();
  }

  private async weighLater(log: unknown): Promise<unknown> {
    if (!this.host.model.logLikelihood) throw noLikelihood();
    this.plan.logWeights[this.particle] += checkedLog(await log, "logLikelihood");
    return this.arrive();
  }

  private async keepLater(state: unknown): Promise<void> {
    this.plan.arrived.push(await state);
  }
}
