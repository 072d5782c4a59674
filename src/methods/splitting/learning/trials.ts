// Which of the scores that were tried is best, by what their pilots measured.
import { mean } from "../../../statistics/arithmetic.js";
import type { ScoreKind } from "../../../statistics/result.js";

/** One pilot. */
export interface Trial {
  /** The index of the score that ranked it, among those that were tried. */
  candidate: number;
  kind: ScoreKind;
  steps: number;
  /** -Infinity if it did not reach the event. */
  logEstimate: number;
  /** Its weight at the end. */
  logWeight: number;
  /** Of `logEstimate`, by its genealogy. */
  variance: number;
  /** The model's highest score in it. */
  maxScore: number;
  /** The excess of the model's score, as this pilot's learned score judges it. */
  ownExcess?: number;
  /** Whether the pilots up to this one show that the dynamics are nonlinear. */
  nonlinear?: boolean;
}

export interface Rating {
  candidate: number;
  kind: ScoreKind;
  pilots: number;
  steps: number;
  /** The variance over that with a perfect score. Infinity if a pilot did not reach the event. */
  excess: number;
}

/**
 * A score must beat the model's by this factor, since the best of several noisy measurements flatters. Where the
 * dynamics are linear a forecast is hard to beat. Elsewhere it has slow errors, which a pilot understates.
 */
const HANDICAP = {
  linear: { model: 1, forecast: 1.1, table: 2.5, network: 2.5, novelty: 3 },
  nonlinear: { model: 1, forecast: 1.8, table: 1.2, network: 1.25, novelty: 2 },
};
/** And it must beat a later one of its kind by this, since that was fitted to more. Two forecasts differ little. */
const OUTDATED = { forecast: 3, other: 1.4 };
/** Genealogies understate a large variance, and the estimate's variance grows faster than its logarithm's. */
const EXCESS_POWER = 1.5;

/** A learned score with at most this excess may judge the model's, and is believed if it finds a clear one. */
const JUDGE = { most: 4, clear: 2.5 };

/** The logarithm of the event's probability. Poor scores mostly fall short, so the higher pilots tell more. */
export function logProbabilityOf(trials: readonly Trial[]): number {
  const logs = trials
    .map(({ logEstimate }) => logEstimate)
    .filter(Number.isFinite)
    .sort((a, b) => b - a);
  return logs[Math.floor(logs.length / 3)] ?? -Infinity;
}

/** @param size The trajectories in a pilot. */
export function rate(trials: readonly Trial[], size: number): Rating[] {
  const logProbability = logProbabilityOf(trials);
  const ideal = Math.max(-logProbability, 1) / size;
  // An estimate with the log-variance v falls short by v / 2 + 2 sqrt(v) one time in 40.
  const varianceOf = ({ variance, logEstimate }: Trial) =>
    logEstimate === -Infinity
      ? Infinity
      : Math.max(variance, (Math.sqrt(4 + 2 * Math.max(logProbability - logEstimate, 0)) - 2) ** 2);
  const ratings = [...new Set(trials.map(({ candidate }) => candidate))].map((candidate) => {
    const own = trials.filter((trial) => trial.candidate === candidate);
    const variance = mean(own.map(varianceOf));
    const excess = variance < Infinity ? Math.max(variance / ideal, 1) : Infinity;
    return {
      candidate,
      kind: own[0].kind,
      pilots: own.length,
      steps: mean(own.map(({ steps }) => steps)),
      excess,
    };
  });
  const own = ratings.find(({ kind }) => kind === "model");
  const judge = ratings.filter((rating) => rating !== own).sort((a, b) => a.excess - b.excess || 0)[0];
  if (own && judge?.excess < JUDGE.most) {
    // The judge's own errors add to what it sees.
    const judged =
      (trials.findLast(({ candidate }) => candidate === judge.candidate)?.ownExcess ?? 1) -
      (judge.excess - 1);
    if (judged > JUDGE.clear) own.excess = Math.max(own.excess, judged);
  }
  return ratings;
}

/** The best first. Among those that did not reach the event, the one that came nearest. */
export function ranked(trials: readonly Trial[], size: number): Rating[] {
  const ratings = rate(trials, size);
  const isOutdated = ({ kind, candidate }: Rating) =>
    ratings.some((other) => other.kind === kind && other.candidate > candidate);
  const handicap = HANDICAP[trials.at(-1)?.nonlinear ? "nonlinear" : "linear"];
  const cost = (rating: Rating) =>
    handicap[rating.kind] *
    (isOutdated(rating) ? OUTDATED[rating.kind === "forecast" ? "forecast" : "other"] : 1) *
    rating.steps *
    rating.excess ** EXCESS_POWER;
  const reach = ({ candidate }: Rating) =>
    Math.max(...trials.filter((trial) => trial.candidate === candidate).map(({ maxScore }) => maxScore));
  return ratings.sort((a, b) => cost(a) - cost(b) || reach(b) - reach(a) || 0);
}
