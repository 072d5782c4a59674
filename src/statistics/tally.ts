import type { Twins } from "./twins.js";

export const OUTCOMES = ["converged", "iteration_limit", "extinct"] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** One splitting iteration of one replica. */
export interface Iteration {
  replica: number;
  /** Counts from 1. */
  index: number;
  /** All trajectories at or below this level were discarded. */
  level: number;
  /** How many they were. */
  discarded: number;
  /** The natural logarithm of the ensemble's weight after this iteration. */
  logWeight: number;
  /** The lowest and highest of the trajectories' highest scores, before this iteration. */
  minScore: number;
  maxScore: number;
}

/** The running totals of one replica: all that its estimate and error bar need. */
export interface Tally {
  replica: number;
  /** Null until it has finished. */
  outcome: Outcome | null;
  iterations: number;
  discarded: number;
  /** Among the trajectories now in the ensemble. */
  ended: number;
  converged: number;
  steps: number;
  /** The level of the last iteration, or the one at which it went extinct. */
  level: number;
  maxScore: number;
  /** The sum of ln(1 - K/N) over the iterations, each of which discarded K of N. */
  logWeight: number;
  /** The sum of ln(1 - K/N^2). */
  logPairShare: number;
  /** The sum of K / (N (N - K)). */
  idealVariance: number;
  /** The largest K. */
  largestDiscard: number;
  /** How many initial trajectories have converged descendants, and the sum of their squared shares. */
  lineages: number;
  concentration: number;
  /** Missing until it has branched, and where pyTAMS or an earlier release ran it. */
  twins?: Twins | undefined;
}

export function emptyTally(replica: number): Tally {
  return {
    replica,
    outcome: null,
    iterations: 0,
    discarded: 0,
    ended: 0,
    converged: 0,
    steps: 0,
    level: -Infinity,
    maxScore: -Infinity,
    logWeight: 0,
    logPairShare: 0,
    idealVariance: 0,
    largestDiscard: 0,
    lineages: 0,
    concentration: 0,
    twins: undefined,
  };
}

/** Whether a finished replica would go on under a higher limit, or with a larger ensemble. */
export function canBeExtended({ outcome, iterations }: Tally): boolean {
  return iterations === 0 || outcome === "iteration_limit";
}

/** Multiplies the weight by 1 - K/N for an iteration that discards K of N, and keeps the sums of the error bar. */
export function charge(tally: Tally, count: number, size: number): void {
  tally.logWeight += Math.log1p(-count / size);
  tally.logPairShare += Math.log1p(-count / (size * size));
  tally.idealVariance += count / (size * (size - count));
  tally.largestDiscard = Math.max(tally.largestDiscard, count);
  tally.discarded += count;
  tally.iterations++;
}

/** @param roots For each converged trajectory, the slot of the initial one that it descends from. */
export function lineagesOf(roots: ArrayLike<number>): Pick<Tally, "lineages" | "concentration"> {
  let last = -1;
  for (let i = 0; i < roots.length; i++) last = Math.max(last, roots[i]);
  const counts = new Int32Array(last + 1);
  let [lineages, squares] = [0, 0];
  for (let i = 0; i < roots.length; i++) {
    const before = counts[roots[i]]++;
    if (before === 0) lineages++;
    squares += 2 * before + 1;
  }
  return { lineages, concentration: roots.length > 0 ? squares / roots.length ** 2 : 0 };
}

/** The natural logarithm of the replica's estimate, weight * converged / N. */
export function logEstimate(tally: Tally, size: number): number {
  return tally.logWeight + Math.log(tally.converged / size);
}

export function estimateOf(tally: Tally, size: number): number {
  return Math.exp(tally.logWeight) * (tally.converged / size);
}

/** The cost of a plain run is taken from this many initial trajectories of the first replica. */
export const COST_SAMPLE = 1000;
