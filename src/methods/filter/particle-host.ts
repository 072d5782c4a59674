import { InputError, ModelError } from "../../errors.js";
import { batchOpener, type OpenBatch } from "../../model/batch/batching.js";
import { RowFailure } from "../../model/batch/row-failure.js";
import { describeFailure } from "../../model/failure.js";
import {
  construct,
  type ForwardModel,
  isPromise,
  type ModelClass,
  type ModelContext,
  type Table,
} from "../../model/forward-model.js";
import { type ForeignLoop, foreignLoopOf } from "../../model/particles.js";
import { Pacer } from "../../pacer.js";
import type { Generator } from "../../random/rng.js";
import { TrajectoryContext } from "../../trajectory/context.js";
import { trajectoryId } from "../../trajectory/record.js";
import { blame } from "../../trajectory/recorder.js";
import type { Environment } from "./environment.js";
import type { Groups } from "./groups.js";
import type { ParticleBatch, ParticleLoop, Pending } from "./particle-loop.js";

/** Beyond any particle, and still a small integer to V8. */
const NEVER = 2 ** 30 - 1;

/** Is told how many particles are done, and returns whether to leave the rest to others. */
export type Enough = (done: number) => boolean;

/**
 * Lends a model to particles, and is the context that it sees. One instance serves a whole loop through
 * `setState`, unless the loop asks for fresh ones or the model keeps files.
 */
export class ParticleHost implements ModelContext {
  model!: ForwardModel<unknown, unknown, unknown>;
  params: Table;
  step = 0;
  time = 0;
  /** These name the particle's id and its workdir. */
  replica = 0;
  slot = 0;
  generation = 0;
  generator: Generator | undefined;
  /** Whether the model has asked for a workdir, which it may remember. */
  keepsFiles = false;
  /** Undefined if the particles draw from `generator` in turn. */
  groups: Groups | undefined;
  /** The index in the whole population of a loop's particle 0. It begins a group. */
  offset = 0;
  /** The first particle of the group that comes next. */
  nextGroup = NEVER;
  /** Its one cell rises with each step, for a thread that watches this one. */
  progress: Int32Array | undefined = undefined;

  /** Where the loop under way ends. */
  private count = 0;
  private open = false;
  /** An instance that may own a generator must not serve two groups. */
  private readonly ownsGenerator: boolean;
  /** Particles that take no step say nothing of what a step costs, so each kind of loop has its own. */
  private readonly pacers: Record<"resting" | "stepping", Pacer>;
  private pacer: Pacer;

  constructor(
    private readonly Model: ModelClass,
    readonly environment: Environment,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.params = environment.params;
    this.ownsGenerator = this.heedsBranching;
    this.pacers = { resting: new Pacer(signal), stepping: new Pacer(signal) };
    this.pacer = this.pacers.resting;
  }

  get input(): Table {
    const { input, params } = this.environment;
    return this.params === params ? input : { ...input, model: this.params };
  }

  get id(): string {
    return trajectoryId({ slot: this.offset + this.slot, generation: this.generation });
  }

  get plannedWorkdir(): string {
    return this.particleContext.plannedWorkdir;
  }

  get workdir(): string {
    this.keepsFiles = true;
    return this.particleContext.workdir;
  }

  /** Whether the model wants to know when it is a copy, as one that owns a generator does. */
  get heedsBranching(): boolean {
    return this.Model.prototype.onBranch !== undefined;
  }

  private get particleContext(): TrajectoryContext {
    const { replica, generation, environment } = this;
    const slot = this.offset + this.slot;
    return new TrajectoryContext(environment, { replica, slot, generation }, environment.attempt);
  }

  /** Puts `generator` at the start of the stream of this particle's group. */
  enterGroup(particle: number): void {
    const { family, size } = this.groups as Groups;
    const group = Math.floor((this.offset + particle) / size);
    this.generator?.enter(family, group);
    this.nextGroup = ((group + 1) * size - this.offset) | 0;
  }

  /**
   * Resolves to the number of particles that are then visited, which is all unless `enough` says otherwise.
   *
   * @param step With `time`, what a new instance sees.
   * @param from How many are visited already. It begins a group.
   */
  async visitAll(loop: ParticleLoop, step: number, time: number, enough?: Enough, from = 0): Promise<number> {
    const { cost } = loop;
    const open = loop.visitBatch && batchOpener(this.Model);
    const foreign = this.groups && loop.visitAbroad && foreignLoopOf(this.Model);
    this.pacer = this.pacers[cost > 1 ? "stepping" : "resting"];
    this.count = loop.count;
    this.nextGroup = this.groups ? 0 : NEVER;
    try {
      if (open) return await this.visitBatches(loop, open, step, from, enough);
      if (foreign) return await this.visitAbroad(loop, foreign, step, from, enough);
      for (let next = from; next < this.count; ) {
        const first = next;
        const end = Math.min(this.count, next + Math.ceil(this.pacer.batch / cost));
        try {
          for (; next < end; next = this.slot + 1) {
            const pending = this.visitFrom(next, end, loop, step, time);
            if (pending) await pending;
          }
          this.stopIf(enough, next);
          if (next === this.count) await this.close();
        } catch (error) {
          throw this.failure(error, loop);
        }
        await this.pacer.pause((end - first) * cost);
      }
      return this.count;
    } finally {
      // Only open after an error, which is the one to report.
      await Promise.resolve()
        .then(() => this.close())
        .catch(() => {});
      this.params = this.environment.params;
    }
  }

  /** Lets the other side of a foreign loop say where it is, and gives timers their turn. */
  reach(particle: number, params: Table | undefined): Pending {
    this.slot = particle;
    this.params = params ?? this.environment.params;
    if (this.progress) this.progress[0]++;
    return this.pacer.pause();
  }

  /** Ends the loop with the group under way. */
  private stopIf(enough: Enough | undefined, done: number): void {
    const size = this.groups?.size ?? 1;
    if (done < this.count && enough?.(done)) this.count = Math.min(size * Math.ceil(done / size), this.count);
  }

  private async visitAbroad(
    loop: ParticleLoop,
    foreign: ForeignLoop,
    step: number,
    from: number,
    enough?: Enough,
  ) {
    const { size } = this.groups as Groups;
    for (let first = from, end = 0; first < this.count; first = end) {
      this.step = step;
      end = Math.min(this.count, first + size * Math.ceil(foreign.room(loop.cost) / size));
      try {
        await loop.visitAbroad?.(foreign, first, end);
      } catch (error) {
        this.signal?.throwIfAborted();
        throw this.failure(error, loop);
      }
      this.stopIf(enough, end);
    }
    return this.count;
  }

  private async visitBatches(
    loop: ParticleLoop,
    open: OpenBatch,
    step: number,
    from: number,
    enough?: Enough,
  ) {
    this.step = step;
    const turnTo = (particle: number) => particle >= this.nextGroup && this.enterGroup(particle);
    for (let first = from, end = 0; first < this.count; first = end) {
      const own: Table[] = [];
      const blame = (particle: number) => {
        this.slot = particle;
        this.params = own[particle - first] ?? this.environment.params;
      };
      try {
        blame(first);
        const session = await open(this.environment);
        end = Math.min(this.count, first + Math.min(session.rows, session.room(loop.cost)));
        for (let particle = first; loop.paramsOf && particle < end; particle++)
          own.push(loop.paramsOf(particle));
        const call: ParticleBatch["call"] = (request, given, particles) => {
          const rows = loop.paramsOf ? particles.map((particle) => own[particle - first]) : [];
          const all = { ...request, row_params: differing(rows, this.environment.params) };
          return session.call(all, given, session.allowance(request.steps ?? 0)).catch((error: unknown) => {
            if (error instanceof RowFailure) blame(particles[error.row]);
            throw error;
          });
        };
        await loop.visitBatch?.({ session, first, end, call, blame, turnTo });
      } catch (error) {
        throw this.failure(error, loop);
      }
      if (this.progress) this.progress[0]++;
      this.stopIf(enough, end);
      await this.pacer.pause();
    }
    return this.count;
  }

  /** Goes on until `end`, or until the model returns a promise. */
  private visitFrom(first: number, end: number, loop: ParticleLoop, step: number, time: number): Pending {
    const shared = !loop.fresh && !loop.paramsOf;
    for (let particle = first; particle < end; particle++) {
      const beginsGroup = particle >= this.nextGroup;
      const reuse = shared && this.open && !this.keepsFiles && !(beginsGroup && this.ownsGenerator);
      if (!reuse) {
        const closing = this.close();
        if (closing) {
          this.slot = particle - 1;
          return closing;
        }
      }
      this.slot = particle;
      this.step = step;
      this.time = time;
      if (this.progress) this.progress[0]++;
      if (beginsGroup) this.enterGroup(particle);
      if (reuse && loop.visitRun)
        return loop.visitRun(particle, this.ownsGenerator ? Math.min(end, this.nextGroup) : end);
      const pending = reuse ? loop.visit(particle) : this.visitAfresh(particle, loop);
      if (pending !== undefined) return pending;
    }
    return undefined;
  }

  private visitAfresh(particle: number, loop: ParticleLoop): Pending {
    if (loop.paramsOf) this.params = loop.paramsOf(particle);
    this.model = construct(this.Model, this);
    this.open = true;
    const setup = this.model.setup?.();
    return isPromise(setup) ? setup.then(() => loop.visit(particle)) : loop.visit(particle);
  }

  private close(): Pending {
    if (!this.open) return undefined;
    this.open = false;
    const disposing = this.model.dispose?.();
    return isPromise(disposing) ? disposing : undefined;
  }

  private failure(error: unknown, { where }: ParticleLoop): unknown {
    if (error instanceof InputError) return error;
    const own = Object.entries(this.params).filter(
      ([name, value]) => value !== this.environment.params[name],
    );
    const params = own.map(([name, value]) => `, ${name} = ${value}`).join("");
    const failure = describeFailure(blame(error, "getState"), this.environment.files);
    return new ModelError(
      `the model failed ${where} (particle ${this.offset + this.slot}${params}): ${failure}`,
      {
        cause: error,
      },
    );
  }
}

/** The parameters that are not `common` to all rows, each with its values. */
export function differing(rows: readonly Table[], common: Table): Record<string, unknown[]> {
  const names = Object.keys(rows[0] ?? {}).filter((name) => rows.some((row) => row[name] !== common[name]));
  return Object.fromEntries(names.map((name) => [name, rows.map((row) => row[name])]));
}
