import { bisect } from "../bisect.js";
import type { StepRules } from "../model/step-rules.js";
import type { Value } from "../model/value.js";
import { isStateDue } from "./clock.js";
import { Column, keptAt, type Packed, packedAt } from "./column.js";
import { Numbers } from "./numbers.js";
import type { Point } from "./record.js";

/**
 * Consecutive snapshots of one trajectory, in columns. The first is the one that the stretch went on
 * from, and always has its state, so a segment can be branched from without reading any other.
 */
export interface Segment {
  firstStep: number;
  stepSize: number;
  sparseFreq: number;
  sparseStart: number;
  scores: Float64Array;
  /** Absent while each time is its step times the step size. */
  times?: Float64Array;
  /** The noise that led to each snapshot but the first. */
  noises: Packed;
  states: Packed;
  /** The steps that `states` belong to. Absent if every snapshot has one. */
  stateSteps?: Float64Array;
  /** Absent if the model has none. */
  observables?: Packed;
  /** For each record high of a learned score: its step, that score, and the model's highest so far. */
  learnedHighs?: Float64Array;
}

/** One moment of a trajectory. */
export interface Snapshot<State = unknown, Noise = unknown> {
  readonly step: number;
  readonly time: number;
  readonly score: number;
  /** The noise that led here. Undefined at step 0. */
  readonly noise: Noise | undefined;
  /** Undefined where `sparse_freq` left it out. */
  readonly state: State | undefined;
  readonly observables: Readonly<Record<string, number>> | undefined;
}

export function lastStepOf(segment: Segment): number {
  return segment.firstStep + segment.scores.length - 1;
}

export function timeIn(segment: Segment, step: number): number {
  return segment.times ? segment.times[step - segment.firstStep] : step * segment.stepSize;
}

/** The index in `states` of the last state at or before `step`. */
function stateIndex({ stateSteps, firstStep }: Segment, step: number): number {
  if (!stateSteps) return step - firstStep;
  return Math.max(bisect(stateSteps.length, (index) => stateSteps[index] > step) - 1, 0);
}

export function pointIn(segment: Segment, step: number): Point {
  const index = stateIndex(segment, step);
  const kept = segment.stateSteps?.[index] ?? step;
  return {
    step: kept,
    time: timeIn(segment, kept),
    state: keptAt(segment.states, index),
    noises: Array.from({ length: step - kept }, (_, i) =>
      packedAt(segment.noises, kept + i - segment.firstStep),
    ),
    score: segment.scores[step - segment.firstStep],
  };
}

/** The first snapshot whose score, or learned score if the segment has one, is strictly above `level`. */
export function pointAboveIn(segment: Segment, level: number): Point {
  const high = learnedHighsIn(segment).find(({ learned }) => learned > level);
  if (high) return { ...pointIn(segment, high.step), ranked: high };
  return pointIn(segment, segment.firstStep + segment.scores.findIndex((score) => score > level));
}

export function learnedHighsIn({ learnedHighs: highs = new Float64Array() }: Segment) {
  return Array.from({ length: highs.length / 3 }, (_, i) => ({
    step: highs[3 * i],
    learned: highs[3 * i + 1],
    maxScore: highs[3 * i + 2],
  }));
}

/**
 * States that were only kept for a checkpoint are left out, so that a path reads the same wherever its
 * run was interrupted.
 */
export function snapshotIn(segment: Segment, step: number): Snapshot<Value, Value> {
  const row = step - segment.firstStep;
  const index = stateIndex(segment, step);
  const hasState = isStateDue(step, segment) && (segment.stateSteps?.[index] ?? step) === step;
  return {
    step,
    time: timeIn(segment, step),
    score: segment.scores[row],
    noise: row > 0 ? packedAt(segment.noises, row - 1) : undefined,
    state: hasState ? packedAt(segment.states, index) : undefined,
    observables: segment.observables && (packedAt(segment.observables, row) as Record<string, number>),
  };
}

/** The largest state or noise that a database takes. A checkpoint with a few of them stays below 2 GB. */
const MAX_STORED_BYTES = 250e6;

/** Records every snapshot. One serves a worker's trajectories in turn, so its buffers are reused. */
export class SegmentRecorder {
  readonly noises = new Column(true, MAX_STORED_BYTES);
  readonly observables = new Column();
  readonly states = new Column(true, MAX_STORED_BYTES);
  /** A snapshot on the grid, in a recording with every state, may be added straight to this and the columns. */
  readonly scores = new Numbers();
  /** Up to the last snapshot that is off the grid. */
  private readonly times = new Numbers();
  /** Empty while no state has been skipped. */
  private readonly stateSteps = new Numbers();
  private readonly learnedHighs = new Numbers();
  private firstStep = 0;

  constructor(private readonly stepRules: Pick<StepRules, "stepSize" | "sparseFreq" | "sparseStart">) {}

  get bytes(): number {
    return 8 * this.scores.length + this.noises.bytes + this.states.bytes + this.observables.bytes;
  }

  /** What a snapshot takes if its parts have the shapes of the last one's. */
  get snapshotBytes(): number {
    const widthOf = (column: Column) => column.shape?.width ?? 0;
    return 8 * (1 + widthOf(this.noises) + widthOf(this.states) + widthOf(this.observables));
  }

  private get lastStateStep(): number {
    const { stateSteps, states } = this;
    return stateSteps.length > 0 ? stateSteps.data[states.length - 1] : this.firstStep + states.length - 1;
  }

  clear(firstStep: number): void {
    this.firstStep = firstStep;
    this.scores.length = this.times.length = this.stateSteps.length = this.learnedHighs.length = 0;
    this.noises.clear();
    this.states.clear();
    this.observables.clear();
  }

  addSnapshot(step: number, time: number, score: number): void {
    const { stepSize } = this.stepRules;
    if (time !== step * stepSize) {
      this.fillTimes(step);
      this.times.push(time);
    }
    this.scores.push(score);
  }

  addLearnedHigh(step: number, learned: number, maxScore: number): void {
    this.learnedHighs.push(step);
    this.learnedHighs.push(learned);
    this.learnedHighs.push(maxScore);
  }

  addState(step: number, state: unknown): void {
    const skips = this.stateSteps.length > 0 || step !== this.firstStep + this.states.length;
    if (skips) this.listStateSteps().push(step);
    this.states.push(state);
  }

  /** The state at `step`, if it was the last to be added and is large enough to be worth sharing. */
  sharedState(step: number): Value {
    return this.lastStateStep === step ? this.states.lastShared() : undefined;
  }

  /** Adds a snapshot that is the last one again, at a later time. It has a state if that one does. */
  repeatSnapshot(time: number): void {
    const { scores, states, observables } = this;
    const last = this.firstStep + scores.length - 1;
    if (this.lastStateStep === last) this.addState(last + 1, states.at(states.length - 1));
    if (observables.length > 0) observables.push(observables.at(observables.length - 1));
    this.addSnapshot(last + 1, time, scores.data[scores.length - 1]);
  }

  /** Valid until the next change. */
  view(): Segment {
    const { stepSize, sparseFreq, sparseStart } = this.stepRules;
    if (this.times.length > 0) this.fillTimes(this.firstStep + this.scores.length);
    return {
      firstStep: this.firstStep,
      stepSize,
      sparseFreq,
      sparseStart,
      scores: this.scores.view(),
      times: this.times.length === 0 ? undefined : this.times.view(),
      noises: this.noises.view(),
      states: this.states.view(),
      stateSteps: this.states.length === this.scores.length ? undefined : this.listStateSteps().view(),
      observables: this.observables.length > 0 ? this.observables.view() : undefined,
      learnedHighs: this.learnedHighs.length > 0 ? this.learnedHighs.view() : undefined,
    };
  }

  /** Adds the times on the grid that come before `step`. */
  private fillTimes(step: number): void {
    const { times, firstStep } = this;
    while (firstStep + times.length < step) times.push((firstStep + times.length) * this.stepRules.stepSize);
  }

  private listStateSteps(): Numbers {
    const { stateSteps, states, firstStep } = this;
    while (stateSteps.length < states.length) stateSteps.push(firstStep + stateSteps.length);
    return stateSteps;
  }
}
