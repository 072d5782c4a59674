// The rate is the flux through the surface, times the chance that a crossing goes on to the destination
// before it returns (Cérou, Guyader, Lelièvre and Pommier 2011). Each replica measures both afresh.
import { sum } from "../../statistics/arithmetic.js";
import {
  type ErrorBar,
  errorOfMean,
  missedTarget,
  type Sample,
  sampleOf,
} from "../../statistics/error-bar.js";
import { type Findings, log10OrNull, NO_ESTIMATE, type Rates } from "../../statistics/result.js";
import type { Tally } from "../../statistics/tally.js";
import { type Flux, type FluxPlan, fluxVariance, logFlux } from "./flux.js";
import { rateWarnings } from "./warnings.js";

export type RateFindings = Findings & Rates;

/** What a replica's converged trajectories tell, besides their number. */
export interface Arrivals {
  /** The sum of the squared shares that the walkers have in them. */
  concentration: number;
  /** Their mean time from the surface to the destination. */
  duration: number;
}

/** Both stages of one replica. */
export interface ReplicaRate {
  tally: Tally;
  flux: Flux;
  arrivals: Arrivals;
}

/** @param arrived For each converged trajectory, the walker that it descends from and the time that it took. */
export function arrivalsOf(arrived: readonly { walker: number; duration: number }[]): Arrivals {
  const counts: number[] = [];
  for (const { walker } of arrived) counts[walker] = (counts[walker] ?? 0) + 1;
  const total = Math.max(arrived.length, 1);
  return {
    concentration: sum(Object.values(counts).map((count) => (count / total) ** 2)),
    duration: sum(arrived.map(({ duration }) => duration)) / total,
  };
}

/**
 * One replica's flux times its probability. Their variances add up, if the crossings are independent.
 * Those of one walker may not be, so the genealogy is also read with the walkers as its roots.
 */
export function rateSample({ tally, flux, arrivals }: ReplicaRate, size: number): Sample {
  const splitting = sampleOf(tally, size);
  const log = splitting.log + logFlux([flux]);
  if (!(log > -Infinity)) return { ...splitting, log: -Infinity };
  const walkers = flux.times.length;
  const distinctPairs = ((1 - arrivals.concentration) * walkers) / (walkers - 1);
  const byWalker = 1 - distinctPairs * Math.exp(-tally.logPairShare);
  const own = fluxVariance([flux]);
  return {
    log,
    variance: Math.max(splitting.variance + own, byWalker),
    concentration: Math.max(splitting.concentration, 1 / walkers),
    ideal: (splitting.ideal ?? 0) + own,
  };
}

const NO_RATE = {
  rate: null,
  log10_rate: null,
  rate_interval95: null,
  mean_time: null,
  mean_time_interval95: null,
  flux: null,
};

export interface RateRun {
  plan: FluxPlan | undefined;
  stepSize: number;
  /** All the walkers' steps, in the calibration and the pilot too. */
  fluxSteps: number;
  /** `target_relative_error`. */
  target: number | undefined;
  /** The replicas that count, once all have finished. */
  replicas: readonly ReplicaRate[] | undefined;
}

/** @param splitting The findings of the splitting stage alone. */
export function rateFindings(splitting: Findings, run: RateRun): RateFindings {
  const { plan, replicas, stepSize } = run;
  const steps = splitting.steps + run.fluxSteps;
  // A reader could take a probability at the top for that of the event, so it goes with the flux.
  const counts = { ...splitting, ...NO_ESTIMATE, speedup: null, log10_speedup: null, steps };
  if (!plan || !replicas) return { ...NO_RATE, ...counts };

  const size = splitting.ntrajectories;
  const samples = replicas.map((replica) => rateSample(replica, size));
  const bar = errorOfMean(samples);
  const fluxes = replicas.map(({ flux }) => flux);
  const shares = samples.map(({ log }) => (bar ? Math.exp(log - bar.log) / samples.length : 0));
  const transit = sum(replicas.map(({ arrivals }, i) => shares[i] * arrivals.duration));
  const crossings = sum(fluxes.flatMap(({ counts }) => counts.flat()));
  const flux = {
    surface: Number.isFinite(plan.surface) ? plan.surface : null,
    equilibration_time: plan.equilibration * stepSize,
    flux_time: 2 * plan.half * stepSize,
    trajectories: plan.walkers,
    crossings,
    flux: crossings > 0 ? Math.exp(logFlux(fluxes)) : 0,
    flux_relative_error: crossings > 0 ? Math.sqrt(fluxVariance(fluxes)) : null,
    probability: splitting.probability ?? 0,
    probability_relative_error: splitting.relative_error,
    transition_time: bar ? transit : null,
    steps: run.fluxSteps,
  };
  const rates = bar ? ratesOf(bar, transit) : { ...NO_RATE, rate: 0 };
  const doubts = rateWarnings(plan, fluxes, (rates.rate ?? 0) * transit, bar);
  if (!bar) return { ...rates, flux, ...counts, warnings: [...splitting.warnings, ...doubts.all] };

  // Splitting has said so already, if its own part of the error is too large.
  const { target } = run;
  const missed =
    !missedTarget(target, { relativeError: splitting.relative_error ?? 0 }) && missedTarget(target, bar);
  // Direct simulation needs 1 / e^2 transitions for a relative error e.
  const allSteps = steps + (splitting.pilot?.steps ?? 0) + (splitting.learning?.steps ?? 0);
  const log10Speedup = log10OrNull(-bar.log - Math.log(stepSize * allSteps * bar.relativeError ** 2));
  return {
    ...rates,
    flux,
    ...counts,
    relative_error: bar.relativeError,
    error_reliable: bar.reliable && splitting.error_reliable && !doubts.biased,
    speedup: log10Speedup === null || log10Speedup > 308 ? null : 10 ** log10Speedup,
    log10_speedup: log10Speedup,
    warnings: [...doubts.all, ...splitting.warnings, ...(missed ? [missed] : [])],
  };
}

/**
 * The replicas' rates are averaged first and inverted then, since the inverse of an unbiased estimate is
 * too high on average. The flux leaves out the last leg to the destination, which is added here.
 */
function ratesOf({ log, logHalfWidth }: ErrorBar, transit: number): Omit<Rates, "flux"> {
  const rateAt = (at: number) => Math.exp(at) / (1 + transit * Math.exp(at));
  const [rate, low, high] = [log, log - logHalfWidth, log + logHalfWidth].map(rateAt);
  const fits = Number.isFinite(1 / low);
  return {
    rate,
    log10_rate: (log - Math.log1p(transit * Math.exp(log))) / Math.LN10,
    rate_interval95: [low, high],
    mean_time: fits ? 1 / rate : null,
    mean_time_interval95: fits ? [1 / high, 1 / low] : null,
  };
}
