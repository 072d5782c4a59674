import { randomInt, randomUUID } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { DatabaseError, InputError, ModelError, messageOf } from "../errors.js";
import { describeFailure } from "../model/failure.js";
import type { ModelClass, Table } from "../model/forward-model.js";
import { DEFAULT_STEP_RULES, type StepRules } from "../model/step-rules.js";
import type { Value } from "../model/value.js";
import { Purpose, type RngState, stream } from "../random/rng.js";
import { closingTime } from "./clock.js";
import { TrajectoryContext } from "./context.js";
import { Path } from "./path.js";
import { fromReadableXml, toReadableXml } from "./readable-xml.js";
import { ancestorKey, type TrajectoryRecord, trajectoryId } from "./record.js";
import { Recorder } from "./recorder.js";
import type { Snapshot } from "./segment.js";
import { Snapshots } from "./snapshots.js";
import { Stepper } from "./stepper.js";

/** The settings of a trajectory that is advanced on its own. They mean what they do in an input file. */
export interface TrajectoryOptions {
  endTime: number;
  stepSize: number;
  targetScore?: number;
  sparseFreq?: number;
  sparseStart?: number;
  /** The model's `this.params`. */
  params?: Table;
  /** With a run's seed, slot `s` repeats that run's initial trajectory `s`. Drawn if absent. */
  seed?: number;
  slot?: number;
  /** The folder for the model's files. By default, a new temporary one. */
  folder?: string;
}

/** @internal What it takes to advance a trajectory further. */
export interface Recipe {
  stepRules: StepRules;
  seed: number;
  params: Table;
  input: Table;
  folder?: string;
  /** The generator after the last snapshot, if the trajectory has steps of its own and has not ended. */
  rng?: RngState;
}

/** @internal */
export interface TrajectoryParts {
  record: TrajectoryRecord;
  recipe: Recipe;
  logWeight: number;
  /** Called once, when snapshots are first needed. */
  load: () => Path;
}

/** A path of a model: one read from a database, or one that you advance yourself in this thread. */
export class Trajectory<State = unknown, Noise = unknown> extends Snapshots<State, Noise> {
  readonly #record: TrajectoryRecord;
  readonly #recipe: Recipe;
  readonly #Model: ModelClass | undefined;
  #source: Path | (() => Path);
  #branches = 0;
  #advancing = false;

  /** The natural logarithm of its weight in its replica. The weights of a replica's trajectories sum to 1. */
  readonly logWeight: number;

  private constructor(parts: TrajectoryParts, Model?: ModelClass) {
    super();
    this.#record = { ...parts.record };
    this.#recipe = { ...parts.recipe };
    this.#source = parts.load;
    this.#Model = Model;
    this.logWeight = parts.logWeight;
  }

  /** @internal */
  static fromParts<State, Noise>(parts: TrajectoryParts): Trajectory<State, Noise> {
    return new Trajectory(parts);
  }

  /** A trajectory of `Model` that has not started. */
  static create<State, Noise>(
    Model: ModelClass<State, Noise>,
    options: TrajectoryOptions,
  ): Trajectory<State, Noise> {
    const { params = {}, seed = randomInt(2 ** 32), slot = 0, folder } = options;
    const {
      endTime,
      stepSize,
      targetScore = DEFAULT_STEP_RULES.targetScore,
      sparseFreq = 1,
      sparseStart = 0,
    } = options;
    if (!(endTime > 0 && stepSize > 0))
      throw new InputError("endTime and stepSize must be positive numbers.");
    if (![seed, slot, sparseFreq - 1, sparseStart].every((n) => Number.isSafeInteger(n) && n >= 0)) {
      throw new InputError("seed, slot and sparseStart must be whole numbers from 0, and sparseFreq from 1.");
    }
    const stepRules = { ...DEFAULT_STEP_RULES, endTime, stepSize, targetScore, sparseFreq, sparseStart };
    const input = {
      model: params,
      trajectory: { end_time: endTime, step_size: stepSize, targetscore: targetScore },
    };
    const record: TrajectoryRecord = {
      replica: 0,
      slot,
      generation: 0,
      ancestorSlot: null,
      ancestorGeneration: null,
      root: slot,
      branchStep: 0,
      step: 0,
      time: 0,
      maxScore: -Infinity,
      status: "unfinished",
      born: 0,
      discarded: null,
    };
    const recipe = { stepRules, seed, params, input, folder };
    return new Trajectory({ record, recipe, logWeight: 0, load: () => Path.empty }, Model);
  }

  /** Reads a file that `store` wrote. With the model, the trajectory can be advanced further. */
  static restore<State, Noise>(file: string, Model?: ModelClass<State, Noise>): Trajectory<State, Noise> {
    try {
      return Trajectory.fromXml(readFileSync(file, "utf8"), Model);
    } catch (error) {
      throw new DatabaseError(`cannot restore a trajectory from ${file}: ${messageOf(error)}.`);
    }
  }

  /** @internal */
  static fromXml<State, Noise>(xml: string, Model?: ModelClass<State, Noise>): Trajectory<State, Noise> {
    const { about, snapshots } = fromReadableXml(xml);
    const parts = about as unknown as Omit<TrajectoryParts, "load">;
    // Older files have the step rules under this name.
    const { course, ...recipe }: Recipe & { course?: StepRules } = parts.recipe;
    if (course) recipe.stepRules = course;
    const load = () => Path.ofSnapshots(snapshots, recipe.stepRules);
    return new Trajectory({ ...parts, recipe, load }, Model);
  }

  /** Its slot and the number of branchings in that slot, such as `traj000012_0003`. */
  get id(): string {
    return trajectoryId(this.#record);
  }
  get replica(): number {
    return this.#record.replica;
  }
  get slot(): number {
    return this.#record.slot;
  }
  get generation(): number {
    return this.#record.generation;
  }
  /** The id of the trajectory that it branched from, or null. */
  get ancestor(): string | null {
    const key = ancestorKey(this.#record);
    return key ? trajectoryId(key) : null;
  }
  /** The last snapshot that it shares with its ancestor. */
  get branchStep(): number {
    return this.#record.branchStep;
  }
  /** The iteration that discarded it, or null. */
  get discardedAt(): number | null {
    return this.#record.discarded;
  }
  get weight(): number {
    return Math.exp(this.logWeight);
  }
  get stepSize(): number {
    return this.#recipe.stepRules.stepSize;
  }
  /** The time of its last snapshot. */
  get time(): number {
    return this.#record.time;
  }
  get maxScore(): number {
    return this.#record.maxScore;
  }
  get ended(): boolean {
    return this.#record.status !== "unfinished";
  }
  get converged(): boolean {
    return this.#record.status === "converged";
  }
  /** The number of snapshots, the initial one included. 0 before it has started. */
  get length(): number {
    return typeof this.#source === "function" && this.#record.step > 0
      ? this.#record.step + 1
      : this.#path.length;
  }

  override times(): Float64Array {
    return this.#path.times();
  }
  override scores(): Float64Array {
    return this.#path.scores();
  }
  snapshot(index: number): Snapshot<State, Noise> {
    return this.#path.snapshot(index < 0 ? this.length + index : index) as Snapshot<State, Noise>;
  }

  /** The snapshots that it has in common with a relative: their shared beginning. */
  sharedWith(other: Trajectory): Snapshots<State, Noise> {
    const related = this.replica === other.replica && this.#record.root === other.#record.root;
    const most = related ? Math.min(this.length, other.length) : 0;
    let count = 0;
    while (count < most && isDeepStrictEqual(this.snapshot(count), other.snapshot(count))) count++;
    return this.slice(0, count);
  }

  /** Advances it until it ends, its time reaches `until`, `walltime` seconds have passed or `signal` aborts. */
  async advance(limits: { until?: number; walltime?: number; signal?: AbortSignal } = {}): Promise<this> {
    if (this.ended) return this;
    if (!this.#Model)
      throw new InputError(`${this.id} has no model to advance with. Give one to Trajectory.restore.`);
    if (this.#advancing) throw new InputError(`${this.id} is being advanced already. Await that call first.`);
    this.#advancing = true;
    try {
      await this.#advance(this.#Model, limits);
    } finally {
      this.#advancing = false;
    }
    return this;
  }

  /**
   * A child that copies this trajectory up to its first snapshot strictly above `level`, and goes on
   * with fresh noise. It is the next generation of the trajectory that it `replaces`, or of this one.
   */
  branch(level: number, replaces?: Pick<Trajectory, "slot" | "generation">): Trajectory<State, Noise> {
    const scores = this.scores();
    const above = scores.findIndex((score) => score > level);
    if (above < 0 && !this.converged) {
      throw new InputError(
        `${this.id} has no snapshot above level ${level}: its highest score is ${this.maxScore}.`,
      );
    }
    const step = above < 0 ? this.length - 1 : above;
    const path = this.#path.until(step);
    const record: TrajectoryRecord = {
      ...this.#record,
      slot: (replaces ?? this).slot,
      generation: replaces ? replaces.generation + 1 : this.generation + ++this.#branches,

      ancestorSlot: this.slot,
      ancestorGeneration: this.generation,
      branchStep: step,
      step,
      discarded: null,
      ...(step < this.length - 1 && {
        status: "unfinished",
        time: path.snapshot(step).time,
        maxScore: scores[step],
      }),
    };
    // In a run, a slot's generation names one trajectory. Here it need not, so the child gets a seed of its own.
    const recipe = { ...this.#recipe, rng: undefined };
    if (!replaces) recipe.seed = childSeed(recipe.seed, record);
    return new Trajectory({ record, recipe, logWeight: this.logWeight, load: () => path }, this.#Model);
  }

  /** The trajectory as XML, with one element per snapshot. */
  toXml(): string {
    const about = {
      record: this.#record,
      recipe: { ...this.#recipe, folder: undefined },
      logWeight: this.logWeight,
    };
    return toReadableXml(this.id, about as unknown as Value, this);
  }

  /** Writes `toXml()` to a file, replacing it in one step. */
  store(file: string): void {
    const partial = `${file}.${process.pid}.partial`;
    writeFileSync(partial, this.toXml(), { flush: true });
    renameSync(partial, file);
  }

  get #path(): Path {
    if (typeof this.#source === "function") this.#source = this.#source();
    return this.#source;
  }

  async #advance(Model: ModelClass, limits: { until?: number; walltime?: number; signal?: AbortSignal }) {
    const record = this.#record;
    const recipe = this.#recipe;
    recipe.folder ??= join(tmpdir(), `tams-${randomUUID()}`);
    const recorder = new Recorder(
      { ...recipe.stepRules, diagnostics: [] },
      { segments: true, highsBytes: -1 },
    );
    const stepper = new Stepper(Model, recipe.stepRules, recipe.seed, recorder);
    const context = new TrajectoryContext(
      { ...recipe, root: recipe.folder },
      record,
      randomUUID().slice(0, 8),
    );
    const point = this.length > 0 ? this.#path.point(record.step) : undefined;
    const origin = !point ? "new" : recipe.rng ? "restore" : "branch";
    const until = closingTime(limits.until ?? Infinity);
    const deadline = performance.now() + 1000 * (limits.walltime ?? Infinity);
    try {
      await stepper.begin({ ...record, origin, point, rng: recipe.rng }, context);
      while (stepper.status === "unfinished" && context.time < until && !limits.signal?.aborted) {
        const pending = stepper.advance(context.step + 1);
        if (pending) await pending;
        if (performance.now() > deadline) break;
      }
    } catch (error) {
      const failure = describeFailure(error, []);
      throw new ModelError(`trajectory ${this.id}, step ${context.step}: ${failure}`, { cause: error });
    } finally {
      await stepper.dispose();
    }
    if (recorder.segment) this.#source = this.#path.followedBy(recorder.segment.view());
    Object.assign(record, {
      step: context.step,
      time: context.time,
      maxScore: stepper.maxScore,
      status: stepper.status,
    });
    recipe.rng = stepper.rng.state();
  }
}

function childSeed(seed: number, { replica, slot, generation }: TrajectoryRecord): number {
  return Math.floor(stream(seed, Purpose.ancestor, replica, slot, generation).uniform() * 2 ** 53);
}
