// Before any flux is measured, a few walkers run for longer and longer, until they show how long the
// model takes to forget its start, and where a surface "just outside" the origin lies.
import { ModelError } from "../../errors.js";
import type { Report } from "../../runner/protocol.js";
import { mean, sum, variance } from "../../statistics/arithmetic.js";
import { absorb, newWalker, type Walker } from "./walker.js";

const CALIBRATION_WALKERS = 16;
const FIRST_STEPS = 32;
const ENOUGH_CROSSINGS = 96;
/** With this many excursions in a round, their durations have too long a tail to wait for. */
const MAX_EXCURSIONS = 100_000;
/** The mean score has settled when two rounds differ by less than this many standard errors. */
const SETTLED_ERRORS = 2.6;
const MAX_UNSETTLED_ROUNDS = 6;

export interface CalibrationWalker extends Walker {
  /** Of the excursions that it completed in this round. */
  peaks: number[];
  durations: number[];
  /** Its mean score in the round before. NaN if it had not been in the origin by the end of that. */
  previousMean: number;
}

/** Each round doubles the walkers' steps, and is judged on the half that it adds. */
export interface Round {
  from: number;
  until: number;
  /** The rounds so far that had crossings enough, but a score that was still drifting. */
  unsettled: number;
}

export const FIRST_ROUND: Round = { from: 0, until: FIRST_STEPS, unsettled: 0 };

export interface Calibration {
  surface: number;
  /** The steps after which the mean score no longer changed: the start of the last round but one. */
  equilibration: number;
  /** False if it never stopped changing. */
  settled: boolean;
  /** The mean steps from one crossing to the next. */
  cycleSteps: number;
  /** What the calibration cost. */
  steps: number;
}

export interface CalibrationRules {
  /** The user's, if given. */
  surface: number | undefined;
  choosesEquilibration: boolean;
  maxSteps: number;
}

export function calibrationWalkers(): CalibrationWalker[] {
  return Array.from({ length: CALIBRATION_WALKERS }, (_, slot) => ({
    ...newWalker(0, slot),
    peaks: [],
    durations: [],
    previousMean: Number.NaN,
  }));
}

export function absorbInCalibration(walker: CalibrationWalker, report: Report): void {
  absorb(walker, report, {
    completed(peak, duration) {
      walker.peaks.push(peak);
      walker.durations.push(duration);
    },
  });
}

/** Judges a round that all walkers have finished. If it takes another, they are made ready for that. */
export function endRound(
  walkers: readonly CalibrationWalker[],
  { from, until, unsettled }: Round,
  rules: CalibrationRules,
): Calibration | Round {
  const peaks = walkers.flatMap((walker) => walker.peaks);
  const surface = rules.surface ?? chooseSurface(walkers, peaks.length > MAX_EXCURSIONS);
  const crossings = peaks.filter((peak) => peak >= surface).length;
  const means = walkers.map((walker) => walker.sum / (until - from));
  const settled =
    !rules.choosesEquilibration || isSettled(walkers.map(({ previousMean }, i) => means[i] - previousMean));
  const enough = crossings >= ENOUGH_CROSSINGS;

  if (enough && (settled || unsettled >= MAX_UNSETTLED_ROUNDS)) {
    const cycleSteps = (walkers.length * (until - from)) / crossings;
    return { surface, equilibration: from / 2, settled, cycleSteps, steps: walkers.length * until };
  }
  if (2 * until > rules.maxSteps) {
    const fault = enough
      ? `the mean score was still changing after ${until} steps. Set [tams] equilibration_time`
      : describeShortage(walkers, until, rules.surface);
    throw new ModelError(`${fault}, or raise [trajectory] max_steps to look for longer.`);
  }
  for (const [i, walker] of walkers.entries()) {
    const previousMean = hasBeenInOrigin(walker) ? means[i] : Number.NaN;
    Object.assign(walker, { peaks: [], durations: [], sum: 0, previousMean });
  }
  return { from: until, until: 2 * until, unsettled: unsettled + Number(enough) };
}

/**
 * The score that excursions reach in half of the time outside the origin. The many brief ones along its
 * border then count for nothing, so the surface does not depend on the step size, and successive
 * crossings are nearly independent.
 *
 * @param lower Whether to lower it as far as it takes to have enough crossings.
 */
function chooseSurface(walkers: readonly CalibrationWalker[], lower: boolean): number {
  const all = walkers
    .flatMap(({ peaks, durations }) => peaks.map((peak, i) => ({ peak, duration: durations[i] })))
    .sort((a, b) => b.peak - a.peak || 0);
  const returned = all.filter(({ peak }) => peak < Infinity);
  let left = sum(returned.map(({ duration }) => duration)) / 2;
  const median = returned.find(({ duration }) => {
    left -= duration;
    return left <= 0;
  });
  // Where no excursion returns, any step out of the origin crosses.
  const surface = median?.peak ?? -Infinity;
  return lower ? Math.min(surface, all[ENOUGH_CROSSINGS - 1].peak) : surface;
}

function hasBeenInOrigin({ entered, generation, misses }: Walker): boolean {
  return entered !== undefined || generation > misses;
}

/** @param changes Each walker's change of mean score. A score may be infinite in the destination. */
function isSettled(changes: readonly number[]): boolean {
  const finite = changes.filter(Number.isFinite);
  if (finite.length < 0.75 * changes.length) return false;
  return Math.abs(mean(finite)) <= SETTLED_ERRORS * Math.sqrt(variance(finite) / finite.length);
}

/** Why a round did not see crossings enough, and what to do about it. */
export function describeShortage(
  walkers: readonly Walker[],
  steps: number,
  surface: number | undefined,
): string {
  const span = `in ${steps} steps of ${walkers.length} trajectories`;
  if (!walkers.some(hasBeenInOrigin))
    return `the model has not entered the origin ${span}. Make [trajectory] min_score or stop_state hold the state that the model rests in`;
  const advice =
    surface === undefined
      ? "Make the origin smaller, so that the model's ordinary fluctuations leave it"
      : `Lower [tams] surface, which is ${surface}, or make the origin smaller`;
  return `the model has too seldom left the origin and come back ${span} for a flux to be measured. ${advice}`;
}
