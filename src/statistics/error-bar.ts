// The thresholds here were tuned on the problems of docs/results.md, with other seeds than its table's.

import { logMeanExp, mean, student95, sum, variance } from "./arithmetic.js";
import { type Estimate, NO_ESTIMATE } from "./result.js";
import { estimateOf, logEstimate, type Tally } from "./tally.js";
import { lineagesNeeded } from "./twins.js";

/** From this many replicas on, their spread is a better guide than their genealogies. */
export const MANY_REPLICAS = 10;

/** One replica's estimate, and what its genealogy says of it. */
export interface Sample {
  /** The estimate's natural logarithm. */
  log: number;
  /** Relative to its square. */
  variance: number;
  /** The sum of the squared shares that the initial trajectories have in it. */
  concentration: number;
  /** The relative variance that a perfect score function would give, where that is known. */
  ideal?: number;
}

export interface ErrorBar {
  /** The natural logarithm of the mean. */
  log: number;
  /** The standard error over the mean. */
  relativeError: number;
  /** Half the width of the 95 % interval, in natural logarithms. */
  logHalfWidth: number;
  /** How many initial trajectories the mean rests on, were their shares equal. */
  lineages: number;
  /** The variance over that with a perfect score function. */
  excess: number;
  reliable: boolean;
}

/**
 * The variance follows from how unevenly the initial trajectories share the converged ones:
 * 1 - (1 - sum f^2) N / (N - 1) / prod (1 - K/N^2), and no less than the ideal.
 */
export function sampleOf(tally: Tally, size: number): Sample {
  const { converged, concentration } = tally;
  if (converged === 0) return { log: -Infinity, variance: 0, concentration: 0, ideal: 0 };
  const ideal = tally.idealVariance + (size - converged) / (size * converged);
  const distinctPairs = ((1 - concentration) * size) / Math.max(size - 1, 1);
  // Where all converged at once, rounding would leave a trace of variance.
  const variance = ideal > 0 ? Math.max(1 - distinctPairs * Math.exp(-tally.logPairShare), ideal) : 0;
  return { log: logEstimate(tally, size), variance, concentration, ideal };
}

/** The error of the mean over replicas. Undefined if that mean is 0. */
export function errorOfMean(samples: readonly Sample[]): ErrorBar | undefined {
  const log = logMeanExp(samples.map((sample) => sample.log));
  if (!Number.isFinite(log)) return undefined;
  const count = samples.length;
  const shares = samples.map((sample) => Math.exp(sample.log - log) / count);
  const pooled = (of: (sample: Sample) => number) =>
    sum(samples.map((sample, i) => shares[i] ** 2 * of(sample)));
  const lineages = 1 / pooled((sample) => sample.concentration);
  const spread = count > 1 ? variance(shares) * count : 0;
  const bar = (squared: number, ideal: number, degrees: number) => ({
    log,
    relativeError: Math.sqrt(squared),
    logHalfWidth: student95(Math.max(degrees, 2)) * Math.sqrt(squared),
    lineages,
    excess: ideal > 0 ? squared / ideal : 1,
  });

  if (count >= MANY_REPLICAS) {
    // A few replicas may carry the mean, and the spread is then known no better than from so few.
    const carrying = 1 / pooled(() => 1);
    const ideal = sum(samples.map((sample, i) => shares[i] * (sample.ideal ?? 0))) / count;
    return { ...bar(spread, ideal, carrying - 1), reliable: carrying >= 5 && lineages >= 8 };
  }
  // The variance is itself estimated, from as many terms as there are lineages: hence Student's t.
  const own = pooled((sample) => sample.variance);
  const ideal = pooled((sample) => sample.ideal ?? 0);
  const few = bar(Math.max(spread, own), ideal, 2 * lineages);
  // A small ensemble has few lineages with any score. They mislead when a poor score has thinned them.
  return { ...few, reliable: own === 0 || lineages >= 5 || (lineages >= 2 && own <= 3.3 * ideal) };
}

/** The error of the mean of splitting replicas, which is not reliable either on fewer lineages than are `needed`. */
export function splittingError(
  tallies: readonly Tally[],
  size: number,
): (ErrorBar & { needed: number }) | undefined {
  const bar = errorOfMean(tallies.map((tally) => sampleOf(tally, size)));
  const depth = -mean(tallies.map(({ logWeight }) => logWeight));
  const needed = lineagesNeeded(
    tallies.map(({ twins }) => twins),
    depth,
  );
  return bar && { ...bar, needed, reliable: bar.reliable && bar.lineages >= needed };
}

export function estimateFrom(samples: readonly Sample[]): Estimate {
  return estimateWith(errorOfMean(samples));
}

function estimateWith(bar: ErrorBar | undefined): Estimate {
  if (!bar) return { ...NO_ESTIMATE, probability: 0 };
  // Cut off at 1, unless the estimate itself lies above, as an unbiased reweighted one can.
  const [low, high] = [
    bar.log - bar.logHalfWidth,
    Math.min(bar.log + bar.logHalfWidth, Math.max(bar.log, 0)),
  ];
  return {
    probability: Math.exp(bar.log),
    log10_probability: bar.log / Math.LN10,
    relative_error: bar.relativeError,
    interval95: [Math.exp(low), Math.exp(high)],
    log10_interval95: [low / Math.LN10, high / Math.LN10],
    error_reliable: bar.reliable,
  };
}

/** The mean of finished splitting replicas. Extinct ones count, as 0: leaving them out would bias it upwards. */
export function meanEstimate(tallies: readonly Tally[], size: number): Estimate {
  return {
    ...estimateWith(splittingError(tallies, size)),
    probability: mean(tallies.map((tally) => estimateOf(tally, size))),
  };
}

/** An achieved error is itself an estimate, so it may lie a little above its target. */
const TARGET_SLACK = 1.25;

/** The warning for a run that has missed its `target_relative_error`. */
export function missedTarget(
  target: number | undefined,
  bar: Pick<ErrorBar, "relativeError"> | undefined,
): string | false {
  if (target === undefined || (bar && bar.relativeError <= TARGET_SLACK * target)) return false;
  if (!bar)
    return `target_relative_error = ${target} cannot be met, since no replica reached the target score.`;
  return (
    `The relative error is ${Number(bar.relativeError.toPrecision(2))}, above target_relative_error = ${target}: the pilot underrated the variance. ` +
    "Lower the target and run again; with a database, only the added replicas are computed."
  );
}
