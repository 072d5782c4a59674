// A batch hands back hundreds of unfinished trajectories at once, as does every interval of cloning.
// If a state is a few doubles, all that it takes to go on travels as numbers.
import type { RngState } from "../random/rng.js";
import type { Numbers } from "../trajectory/numbers.js";
import { NO_NOISES } from "../trajectory/record-highs.js";
import type { RareReport } from "./protocol.js";

const MAX_WIDTH = 64;
/** The generator; the point's step, time and score; and whether its state is a vector. */
const HEAD = 8;

/** A word of a generator is a signed integer, so NaN can stand for no generator. */
export function rngAt(numbers: Float64Array, at: number): RngState | undefined {
  if (Number.isNaN(numbers[at])) return undefined;
  return [numbers[at] | 0, numbers[at + 1] | 0, numbers[at + 2] | 0, numbers[at + 3] | 0];
}

/** Returns how many numbers it has added: none if `rare` holds anything else. */
export function packResume(rare: RareReport, into: Numbers): number {
  if (!rare.resume) return 0;
  for (const key in rare) if (key !== "resume" && rare[key as keyof RareReport] !== undefined) return 0;
  const { step, time, score, state, noises, ranked } = rare.resume.point;
  const isVector = state instanceof Float64Array && state.length <= MAX_WIDTH;
  if (noises.length > 0 || ranked || !(isVector || typeof state === "number")) return 0;
  const start = into.length;
  for (const number of [...rare.resume.rng, step, time, score, Number(isVector)]) into.push(number);
  if (typeof state === "number") into.push(state);
  else into.append(state);
  return into.length - start;
}

export function unpackResume(numbers: Float64Array, at: number, end: number): RareReport {
  const state = numbers[at + 7] ? numbers.slice(at + HEAD, end) : numbers[at + HEAD];
  const point = {
    step: numbers[at + 4] | 0,
    time: numbers[at + 5],
    state,
    noises: NO_NOISES,
    score: numbers[at + 6],
  };
  return { resume: { point, rng: rngAt(numbers, at) as RngState } };
}
