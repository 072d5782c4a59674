import { isPromise } from "../model/forward-model.js";
import { runAhead } from "../model/run-ahead.js";
import type { StepRules } from "../model/step-rules.js";
import { isOwnStep, isStateDue, keepsEveryState, passesHorizon } from "./clock.js";
import { Cell, Cursor } from "./cursor.js";
import { checkScore, readCv } from "./end-rule.js";
import { RecordingLoop } from "./recording-loop.js";
import type { SegmentRecorder } from "./segment.js";

/** How long a model in another process may run without reporting back. */
const AHEAD_SECONDS = 0.05;

/**
 * Advances one trajectory at a time. Nothing here waits unless the model returns a promise.
 */
export class Stepper extends Cursor {
  private forceState = false;
  private loop: RecordingLoop | undefined = undefined;
  private readonly dense = keepsEveryState(this.stepRules);

  /**
   * Takes at least one step, and goes on until the trajectory ends, step `until` is reached, the tick
   * changes or the recorder is full.
   */
  advance(until: number): void | Promise<void> {
    if (this.model[runAhead]) return this.stepAhead(until);
    const tick = this.cells[Cell.tick];
    const pending = this.stepWhileSynchronous(until, tick);
    return pending && this.stepAfter(pending, until, tick);
  }

  /** Takes one step whose state is kept, whatever `sparse_freq` says. */
  async advanceToState(): Promise<void> {
    this.forceState = true;
    try {
      await this.advance(this.context.step + 1);
    } finally {
      this.forceState = false;
    }
  }

  private stepWhileSynchronous(until: number, tick: number): Promise<void> | undefined {
    const { context, stepRules } = this;
    const plain =
      this.dense &&
      !this.recorder.excursions &&
      stepRules.sum === null &&
      this.endRule.goesByScore(this.model);
    const { ranker, segment } = this.recorder;
    do {
      const last = ranker ? Math.min(until, ranker.nextDue(context.step)) : until;
      const onGrid = context.time === context.step * stepRules.stepSize;
      let pending: Promise<void> | undefined;
      if (!plain || !onGrid || this.restoreCheck?.awaited) pending = this.step();
      else pending = segment ? this.recordBelowRecord(segment, last, tick) : this.stepBelowRecord(last, tick);
      if (pending !== undefined) return pending;
    } while (this.goesOn(until, tick));
    return undefined;
  }

  private step(): Promise<void> | undefined {
    const { model, context, recorder, stepRules } = this;
    const noise = model.makeNoise(this.rng);
    // Before the step, since the model may reuse the buffer.
    if (recorder.wantsNoise) recorder.addNoise(noise);
    this.hasState = this.dense || this.forceState || isStateDue(context.step + 1, stepRules);
    const needState = this.hasState || (recorder.ranker?.needsStateAt(context.step + 1) ?? false);
    return this.arrive(model.advance(stepRules.stepSize, noise, needState));
  }

  /**
   * `step`, repeated for as long as there is nothing to keep or decide: below the record high and before
   * the end. It is this bare so that V8 spends its inlining budget on the model.
   */
  private stepBelowRecord(until: number, tick: number): Promise<void> | undefined {
    const { model, rng, context, cells, maxScore } = this;
    const { stepSize } = this.stepRules;
    const last = Math.min(until, this.endRule.lastStep);
    for (let step = context.step + 1; ; step++) {
      const advanced = model.advance(stepSize, model.makeNoise(rng), true);
      if (advanced !== undefined) return this.arrive(advanced);
      cells[Cell.step] = context.step = step;
      context.time = step * stepSize;
      const score = model.score();
      const quiet = typeof score === "number" && score <= maxScore;
      if (!quiet || step >= last || cells[Cell.tick] !== tick) return this.settle(checkScore(score));
    }
  }

  /** `stepBelowRecord` for a run that keeps every snapshot. It goes on while their parts have the usual shapes. */
  private recordBelowRecord(
    segment: SegmentRecorder,
    until: number,
    tick: number,
  ): Promise<void> | undefined {
    const { model, rng, context, cells, maxScore, recorder } = this;
    const { stepSize } = this.stepRules;
    const last = Math.min(until, this.endRule.lastStep, context.step + recorder.stepsUntilFull);
    if (!this.loop?.suits(segment, model)) this.loop = new RecordingLoop(segment, model);
    const stop = this.loop.run(model, rng, context, cells, stepSize, last, maxScore, tick);
    if (stop.after === "score") return this.settle(checkScore(stop.value));
    if (stop.after === "advance") return this.arrive(stop.value);
    if (stop.after === "makeNoise") {
      recorder.addNoise(stop.value);
      return this.arrive(model.advance(stepSize, stop.value, true));
    }
    this.score = stop.score;
    if (stop.after === "getState") return recorder.addGiven(stop.score, false, true, stop.value);
    return void recorder.observe(segment, stop.value);
  }

  private async stepAfter(first: Promise<void>, until: number, tick: number): Promise<void> {
    for (let pending: Promise<void> | undefined = first; pending; ) {
      await pending;
      pending = this.goesOn(until, tick) ? this.stepWhileSynchronous(until, tick) : undefined;
    }
  }

  private goesOn(until: number, tick: number): boolean {
    return (
      this.status === "unfinished" &&
      this.context.step < until &&
      this.cells[Cell.tick] === tick &&
      !this.recorder.full
    );
  }

  private async arriveLater(advanced: Promise<unknown>): Promise<void> {
    await this.arrive(await advanced);
  }

  private arrive(advanced: unknown): Promise<void> | undefined {
    if (advanced !== undefined && isPromise(advanced)) return this.arriveLater(advanced);
    if (passesHorizon(this.context, advanced, this.stepRules)) return this.stopAtHorizon();
    this.moveClock(advanced);
    return this.settle(checkScore(this.model.score()), advanced);
  }

  /**
   * Ends with a snapshot at the end time that repeats the last one, and asks the model nothing more. The
   * step must be there: a child that branches just before it draws another, which may land in time.
   */
  private stopAtHorizon(): undefined {
    const { context, stepRules } = this;
    if (stepRules.sum?.kind === "integral") this.sum += this.summand * (stepRules.endTime - this.summedUntil);
    context.time = stepRules.endTime;
    this.cells[Cell.step] = ++context.step;
    this.status = "horizon";
    this.endRule.entered = -1;
    this.recorder.segment?.repeatSnapshot(context.time);
    return undefined;
  }

  private settle(score: number, advanced?: unknown): Promise<void> | undefined {
    this.score = score;
    if (this.restoreCheck?.awaited) this.restoreCheck.stepped(score);
    this.status = this.endRule.judge(this.model, score, this.context);
    if (this.stepRules.sum !== null) this.addToSum(this.stepRules.sum, advanced);
    if (this.recorder.excursions) return this.recorder.excursions.add(score, this.status === "converged");
    const isRecord = score > this.maxScore;
    if (isRecord) this.maxScore = score;
    const { ranker } = this.recorder;
    if (ranker) {
      ranker.arrive(this.maxScore, this.status !== "unfinished");
      return this.recorder.addRanked(ranker, score, isRecord, this.hasState);
    }
    return isRecord || this.recorder.wantsNoise
      ? this.recorder.add(score, isRecord, this.hasState)
      : undefined;
  }

  /** The integral takes a step's value at its end. A jump process holds the old value while it waits. */
  private addToSum({ cv, kind }: NonNullable<StepRules["sum"]>, advanced: unknown): void {
    const { time } = this.context;
    const value = readCv(this.model, this.score, cv);
    const held = isOwnStep(advanced, this.stepRules.stepSize) ? this.summand : value;
    this.sum += kind === "integral" ? held * (time - this.summedUntil) : value - this.summand;
    this.summand = value;
    this.summedUntil = time;
  }

  /** Lets a model in another process run ahead, and then takes exactly the steps that it holds. */
  private async stepAhead(until: number): Promise<void> {
    const { context, stepRules } = this;
    const diagnosesStart = this.recorder.awaitsFirstStep;
    const held = await this.model[runAhead]?.({
      step: context.step,
      time: context.time,
      maxScore: this.maxScore,
      maxSteps: diagnosesStart ? 1 : Math.min(until, stepRules.maxSteps) - context.step,
      maxSeconds: AHEAD_SECONDS,
      rng: this.rng.state(),
      forceState: this.forceState,
      everyState: this.recorder.wantsNoise || this.recorder.ranker !== undefined,
      diagnosesStart,
      stepRules: this.recorder.ranker?.readsState
        ? { ...stepRules, sparseFreq: 1, sparseStart: 0 }
        : stepRules,
    });
    for (const end = context.step + (held ?? 1); context.step < end && this.status === "unfinished"; ) {
      const pending = this.stepWhileSynchronous(end, this.cells[Cell.tick]);
      if (pending) await pending;
    }
    if (diagnosesStart) await this.recorder.diagnoseAfterStart();
  }
}
