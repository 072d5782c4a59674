// All workers wait while an epoch's arrivals are cloned, so the usual ones travel in one array of numbers.
import { Numbers } from "../../trajectory/numbers.js";
import { STATUSES } from "../../trajectory/record.js";
import { NO_NOISES } from "../../trajectory/record-highs.js";
import { unflatten } from "../../trajectory/shape.js";
import type { Arrival } from "./segments.js";
import type { FlatSegment } from "./walked.js";

type Layout = Pick<FlatSegment, "stepSize" | "noise" | "state" | "observed">;

export interface PackedArrivals {
  /** Of all that are in `numbers`. */
  layout: Layout | undefined;
  numbers: Float64Array;
  /** One place for each arrival, which is empty if it is in `numbers`. */
  others: (Arrival | null)[];
}

const HEAD_WIDTH = 5;

export function packArrivals(arrivals: readonly Arrival[]): PackedArrivals {
  const numbers = new Numbers();
  let layout: Layout | undefined;
  const others = arrivals.map((arrival) => {
    const { segment, status } = arrival;
    if (segment.snapshots || segment.workdir !== undefined) return arrival;
    const { stepSize, noise, state, observed } = segment;
    layout ??= { stepSize, noise, state, observed };
    if (noise !== layout.noise || state !== layout.state || observed !== layout.observed) return arrival;
    const { firstStep, steps, highest } = segment;
    numbers.append([STATUSES.indexOf(status), firstStep, steps, highest, segment.numbers.length]);
    numbers.append(segment.numbers);
    return null;
  });
  return { layout, numbers: numbers.view().slice(), others };
}

export function unpackArrivals({ layout, numbers, others }: PackedArrivals): Arrival[] {
  let next = 0;
  return others.map((other) => {
    if (other) return other;
    const at = next;
    next += HEAD_WIDTH + numbers[at + 4];
    return arrivalAt(numbers, at, next, layout as Layout);
  });
}

function arrivalAt(packed: Float64Array, at: number, end: number, layout: Layout): Arrival {
  const { stepSize, noise, state, observed } = layout;
  const status = STATUSES[packed[at]];
  const firstStep = packed[at + 1] | 0;
  const steps = packed[at + 2] | 0;
  const highest = packed[at + 3];
  const start = at + HEAD_WIDTH;
  // A view would keep the whole message for as long as one walker's descendants live.
  const numbers: number[] = [];
  for (let i = start; i < end; i++) numbers.push(packed[i]);
  const segment = {
    firstStep,
    stepSize,
    workdir: undefined,
    steps,
    highest,
    numbers,
    noise,
    state,
    observed,
  };
  if (status !== "unfinished") return { segment, status, point: undefined };
  const step = firstStep + steps;
  const last = unflatten(state, packed, start + 1 + steps * (1 + noise.width + state.width));
  const point = { step, time: step * stepSize, state: last, noises: NO_NOISES, score: numbers[steps] };
  return { segment, status, point };
}
