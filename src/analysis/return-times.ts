// A return time follows from a probability only if events come as a Poisson process: evenly over the
// horizon. They do not where a transition takes much of it, or where the start is not forgotten.
import { sum } from "../statistics/arithmetic.js";
import { ancestorFinder, convergedOf, type History } from "../statistics/history.js";
import type { TrajectoryRecord } from "../trajectory/record.js";

/** -T / ln(1 - p), for events that come as a Poisson process (Lestang, Ragone, Bréhier, Herbert and Bouchet 2018). */
export function log10ReturnTime(log10Probability: number | null, endTime: number): number | null {
  if (log10Probability === null) return null;
  const log10Rate =
    log10Probability < -17 ? log10Probability : Math.log10(-Math.log1p(-(10 ** log10Probability)));
  const log10 = Math.log10(endTime) - log10Rate;
  return Number.isFinite(log10) ? log10 : null;
}

/** When a level was first reached, as ranks among the times of a Poisson process: uniform on 0 to 1, if it is one. */
export interface Timing {
  meanRank: number;
  /** The share of the ranks below `EARLY`. */
  early: number;
}

const EARLY = 0.2;
/** Of the early arrivals that a Poisson process would have, at least this share must be there. */
const LEAST_EARLY = 0.1;
/** The share of the horizon that may be lost: 1.2 / sqrt(lineages) is twice its noise, within these limits. */
const DELAY = { least: 0.1, most: 0.25, noise: 1.2 };

/**
 * A child branches where its ancestor first passed the level. So the children born near a level sample the
 * times of first passage, as the converged trajectories do for the target.
 *
 * @param births The history's records in the order of their birth.
 * @returns The timing at the level that `done` iterations lie below, when `born` of the births have happened.
 */
export function timingFinder(
  history: History,
  births: readonly TrajectoryRecord[],
  size: number,
  endTime: number,
): (done: number, born: number) => Timing {
  const { iterations } = history;
  const ancestorOf = ancestorFinder(history.records);
  const rankAt = (time: number, done: number) =>
    poissonRank(time / endTime, Math.exp(iterations[done - 1]?.logWeight ?? 0));
  const passages = births.slice(size).map((child) => {
    // Only the step of a branching is stored, so a model with its own time steps is taken at its mean pace.
    const { time, step } = ancestorOf(child) ?? child;
    return rankAt(step > 0 ? (time * child.branchStep) / step : 0, child.born ?? 0);
  });
  const converged = convergedOf(history);
  const arrived = Math.exp(iterations.at(-1)?.logWeight ?? 0) * (converged.length / size);
  const arrivals = converged.map(({ time }) => poissonRank(time / endTime, arrived));
  return (done, born) => {
    if (done === iterations.length && arrivals.length > 0) return timingOf(arrivals);
    const reach = Math.ceil(size / 4);
    const back = Math.max(iterations[done - 1]?.discarded ?? 0, reach);
    return timingOf(passages.slice(Math.max(born - size - back, 0), Math.max(born - size, 0) + reach));
  };
}

/** The chance that a first event comes within `share` of the horizon, given that it comes within all of it. */
function poissonRank(share: number, probability: number): number {
  if (probability < 1e-9 || probability >= 1) return share;
  return -Math.expm1(share * Math.log1p(-probability)) / probability;
}

function timingOf(ranks: readonly number[]): Timing {
  const count = Math.max(ranks.length, 1);
  return { meanRank: sum(ranks) / count, early: ranks.filter((rank) => rank < EARLY).length / count };
}

/** @param replicas Each with its share of the probability. */
export function isPoisson(replicas: readonly (Timing & { share: number })[], lineages: number): boolean {
  const pooled = (key: keyof Timing) => sum(replicas.map((replica) => replica.share * replica[key]));
  // If no event can come in the first share d of the horizon, the mean rank is (1 + d) / 2.
  const delay = 2 * pooled("meanRank") - 1;
  const allowed = Math.max(DELAY.noise / Math.sqrt(lineages), DELAY.least);
  return (
    delay <= Math.min(allowed, DELAY.most) && -delay <= allowed && pooled("early") >= LEAST_EARLY * EARLY
  );
}
