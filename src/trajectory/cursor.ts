import { isDeepStrictEqual } from "node:util";
import { construct, type ForwardModel, isPromise, type ModelClass, perturb } from "../model/forward-model.js";
import { type HookOrder, hooksBeforeReplay } from "../model/hook-order.js";
import { diagnosesSteps, type RunsAhead } from "../model/run-ahead.js";
import { keepValue } from "../model/shared-arrays.js";
import type { StepRules } from "../model/step-rules.js";
import { copyValue, type Value } from "../model/value.js";
import { Generator, Purpose, type RngState, stream } from "../random/rng.js";
import { timeAfter } from "./clock.js";
import type { TrajectoryContext } from "./context.js";
import { checkScore, EndRule, readCv } from "./end-rule.js";
import type { Job } from "./job.js";
import type { PointCheck } from "./point-check.js";
import type { Point, Position, Status } from "./record.js";
import type { Recorder } from "./recorder.js";
import type { RestoreCheck } from "./restore-check.js";

/** The cells of the array through which another thread watches and interrupts a stepper. */
export const Cell = { tick: 0, step: 1, stepping: 2, pause: 3 } as const;

type Model = ForwardModel<unknown, unknown, unknown> & RunsAhead & HookOrder;

/** A model's instance at one snapshot of a trajectory, and the ways of putting it there. `Stepper` moves it on. */
export abstract class Cursor {
  status: Status = "unfinished";
  score = 0;
  maxScore = 0;
  /** Whether the model was told that the current state is needed. */
  hasState = true;
  rng = new Generator([0, 0, 0, 1]);
  context!: TrajectoryContext;
  /** The time of a trajectory that `init` starts. */
  startTime = 0;
  /** Replaced by shared memory when another thread is watching. */
  cells: Int32Array = new Int32Array(4);

  readonly endRule: EndRule;
  /** The step rules' sum so far. */
  sum = 0;
  /** For a shot: the score and observables before it was perturbed. */
  start: Position | undefined = undefined;
  /** Set by whoever wants `perturbed`. */
  keepsPerturbed = false;
  /** For a shot: its first state, if that differs from the one that it was given. */
  perturbed: [Value] | undefined = undefined;
  /** Set by whoever wants to hear of states that are not whole. */
  restoreCheck: RestoreCheck | undefined = undefined;
  /** Set by whoever wants to hear of shots that do not start from their points. */
  pointCheck: PointCheck | undefined = undefined;

  /** The summed variable and the time, at the current snapshot. */
  protected summand = 0;
  protected summedUntil = 0;
  protected model!: Model;
  private disposed = true;

  constructor(
    private readonly Model: ModelClass,
    protected readonly stepRules: StepRules,
    private readonly seed: number,
    protected readonly recorder: Recorder,
  ) {
    this.endRule = new EndRule(stepRules);
  }

  /**
   * Makes the model, brings it to the job's starting snapshot, and records that. If it is paused within
   * a replay, it resolves instead to a point for that snapshot which has less to replay.
   */
  async begin(job: Job, context: TrajectoryContext): Promise<Point | undefined> {
    const { point } = job;
    this.context = context;
    this.rng = job.rng
      ? new Generator(job.rng)
      : stream(this.seed, Purpose.noise, job.replica, job.slot, job.generation);
    context.generator = this.rng;
    this.status = "unfinished";
    this.hasState = true;
    this.cells[Cell.stepping] = 0;
    this.cells[Cell.step] = context.step = point?.step ?? 0;
    context.time = point?.time ?? this.startTime;
    const isNew = job.origin === "new" || job.origin === "shot";
    const check = point && !isNew && this.restoreCheck?.wantsNext() ? this.restoreCheck : undefined;
    if (this.restoreCheck) {
      this.restoreCheck.awaited = 0;
      this.restoreCheck.usesInit ||= !point;
    }
    if (point && check?.wantsProbe) await check.probe(point, context);
    if (this.pointCheck?.wantsProbe) await this.pointCheck.probe(context);
    const model: Model = construct(this.Model, context);
    this.model = model;
    this.disposed = false;

    let pending: unknown = model.setup?.();
    if (isPromise(pending)) await pending;
    pending = point ? model.setState(copyValue(point.state)) : model.init?.(this.rng);
    if (isPromise(pending)) await pending;

    let state: unknown = point?.state;
    if (job.origin === "shot") {
      this.start = { score: checkScore(model.score()), observables: copyValue(model.observables?.()) };
      if (point && this.pointCheck?.wants(job.slot)) await this.pointCheck.compare(model, job.slot, point);
      await model[perturb]?.(this.rng);
    }
    if (isNew || !point) {
      this.maxScore = this.score = checkScore(this.model.score());
      this.status = this.endRule.judge(model, this.score, context);
    } else {
      if (model[hooksBeforeReplay]) await this.callHook(job);
      const nearer = point.noises.length > 0 && (await this.replay(point));
      if (nearer) return nearer;
      // A hook may perturb the state on purpose, but without a replay it may also be what loads it.
      if (point.noises.length > 0) check?.compare(model, point);
      pending = model[hooksBeforeReplay] ? undefined : this.callHook(job);
      if (isPromise(pending)) await pending;
      if (point.noises.length === 0) check?.compare(model, point);
      this.score = point.score;
      this.maxScore = job.maxScore;
    }
    if (!point || point.noises.length > 0 || job.origin === "shot") {
      state = model.getState();
      if (isPromise(state)) state = await state;
    }
    const mayDiffer = this.keepsPerturbed && job.origin === "shot" && model[perturb];
    this.perturbed = mayDiffer && !isDeepStrictEqual(state, point?.state) ? [copyValue(state)] : undefined;
    this.sum = job.sum ?? 0;
    this.summedUntil = context.time;
    if (this.stepRules.sum) this.summand = readCv(model, this.score, this.stepRules.sum.cv);
    this.recorder.ranker?.begin(this.maxScore, job.maxLearned, this.status !== "unfinished");
    this.recorder.open(model, context, this.score, state, job.origin !== "restore");
    pending = this.recorder.diagnoseFrom(
      isNew ? Number.NaN : this.maxScore,
      this.score,
      model[diagnosesSteps],
    );
    if (pending) await pending;
    this.cells[Cell.stepping] = 1;
    return undefined;
  }

  /** Puts the instance that is there at another kept state, and records that. No hook runs, and no sum is kept. */
  async moveTo({ step, time, state, score }: Omit<Point, "noises">, rng: RngState): Promise<void> {
    const { model, context } = this;
    context.generator = this.rng = new Generator(rng);
    this.cells[Cell.step] = context.step = step;
    context.time = time;
    this.status = "unfinished";
    this.hasState = true;
    this.maxScore = this.score = score;
    const pending = model.setState(copyValue(state));
    if (isPromise(pending)) await pending;
    this.recorder.open(model, context, score, state, true);
  }

  /** The current snapshot, to go on from. Needs `hasState`, and asks the model unless `state` is given. */
  async here(state?: Value): Promise<Point> {
    const { step, time } = this.context;
    return {
      step,
      time,
      state: state ?? keepValue(await this.model.getState()),
      noises: [],
      score: this.score,
    };
  }

  /** Starts recording afresh at the current snapshot, after what was recorded has been taken. */
  reopen(here: Point): void {
    this.recorder.open(this.model, this.context, this.score, here.state, false);
  }

  dispose(): void | Promise<void> {
    if (this.disposed) return;
    this.disposed = true;
    return this.model.dispose?.();
  }

  private callHook({ origin }: Job): void | Promise<void> {
    return origin === "branch" ? this.model.onBranch?.() : this.model.onRestore?.();
  }

  protected moveClock(advanced: unknown): void {
    const { context } = this;
    context.time = timeAfter(context.step, context.time, this.stepRules.stepSize, advanced);
    this.cells[Cell.step] = ++context.step;
  }

  private async replay({ noises, score }: Point): Promise<Point | undefined> {
    this.cells[Cell.stepping] = 1;
    for (let i = 0; i < noises.length; i++) {
      const last = i === noises.length - 1;
      const pausing = !last && this.cells[Cell.pause] === 1;
      const advanced = this.model.advance(this.stepRules.stepSize, copyValue(noises[i]), last || pausing);
      this.moveClock(isPromise(advanced) ? await advanced : advanced);
      if (pausing) return { ...(await this.here()), noises: noises.slice(i + 1), score };
    }
    return undefined;
  }
}
