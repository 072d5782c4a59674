// What a walker did in one epoch. Few of its snapshots are ever read, so they stay flat until they are.
import type { Value } from "../../model/value.js";
import { keepsEveryState } from "../../trajectory/clock.js";
import { lastStepOf, type Segment, type Snapshot, snapshotIn } from "../../trajectory/segment.js";
import type { Shape } from "../../trajectory/shape.js";

/** As it is stored. The first segment of a path is its initial snapshot. */
export interface WalkerSegment {
  snapshots: Snapshot<Value, Value>[];
  /** The folder that the model's files are in, if it wrote any. */
  workdir: string | undefined;
}

/** A `Segment` on the grid, with every state, that is nothing but numbers. It is cheap to make and to send. */
export interface FlatSegment extends Pick<Segment, "firstStep" | "stepSize">, Pick<WalkerSegment, "workdir"> {
  snapshots?: undefined;
  steps: number;
  /** The highest score after the first. */
  highest: number;
  /** The scores, the noises, the states and the observables, one column after the other. */
  numbers: number[];
  noise: Shape;
  state: Shape;
  observed: Shape | undefined;
}

export type Walked = WalkerSegment | FlatSegment;

/** A longer list of numbers is cheaper as typed arrays. */
const MAX_FLAT_WIDTH = 64;

/** Copies a segment from step `from` on, which is its first or the one after. */
export function copyWalked(segment: Segment, from: number, workdir: string | undefined): Walked {
  const { firstStep, stepSize, scores, noises, states, observables } = segment;
  const isRegular = from > firstStep && scores.length > 1 && !segment.times && keepsEveryState(segment);
  const isFlat = noises.shape && states.shape && !observables?.values;
  if (!(isRegular && isFlat && noises.shape.width + states.shape.width <= MAX_FLAT_WIDTH))
    return { snapshots: snapshotsFrom(segment, from), workdir };
  const numbers: number[] = [];
  append(numbers, scores);
  append(numbers, noises.numbers);
  append(numbers, states.numbers);
  if (observables?.numbers) append(numbers, observables.numbers);
  let highest = -Infinity;
  for (let i = 1; i < scores.length; i++) highest = Math.max(highest, scores[i]);
  const steps = scores.length - 1;
  const observed = observables?.shape;
  return {
    firstStep,
    stepSize,
    workdir,
    steps,
    highest,
    numbers,
    noise: noises.shape,
    state: states.shape,
    observed,
  };
}

export function withSnapshots(walked: Walked): WalkerSegment {
  if (walked.snapshots) return walked;
  const { firstStep, stepSize, workdir, steps, numbers, noise, state, observed } = walked;
  let end = 0;
  const next = (count: number) => {
    end += count;
    return Float64Array.from(numbers.slice(end - count, end));
  };
  const column = (shape: Shape, rows: number) => ({ shape, numbers: next(rows * shape.width) });
  const segment: Segment = {
    ...{ firstStep, stepSize, sparseFreq: 1, sparseStart: 0 },
    scores: next(steps + 1),
    noises: column(noise, steps),
    states: column(state, steps + 1),
    observables: observed && column(observed, steps + 1),
  };
  return { snapshots: snapshotsFrom(segment, firstStep + 1), workdir };
}

function snapshotsFrom(segment: Segment, from: number): WalkerSegment["snapshots"] {
  const snapshots = [];
  for (let step = from; step <= lastStepOf(segment); step++) snapshots.push(snapshotIn(segment, step));
  return snapshots;
}

function append(list: number[], numbers: Float64Array): void {
  for (let i = 0; i < numbers.length; i++) list.push(numbers[i]);
}
