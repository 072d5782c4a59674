import { type Projection, project, rankOf } from "./projection.js";

/**
 * A linear forecast of the model's score. At each lead time it is normal, and its distance below the goal,
 * in standard deviations, is `gaps[lead] - slopes[lead] . coordinates`.
 */
export interface Forecast {
  coordinates: Projection;
  /** The time between two leads. */
  spacing: number;
  /** After the early leads, one stands for so many. */
  skip: number;
  /** One row for each lead. The last lead is so long that it stands for all later ones. */
  slopes: Float64Array;
  /** One row of leads for each starting time, `period` apart, or a single row if time does not matter. */
  gaps: Float64Array;
  period: number;
  /**
   * For each lead, the deviation of the standardised score's change since the lead before. A forecast that was
   * stored without it counts every lead beyond the goal, and not only the first of each run of them.
   */
  roughness?: Float64Array;
}

/** The first leads, up to this many times `skip`, all count. */
export const EARLY_LEADS = 3;
/** A lead whose tail is below exp(-NEGLIGIBLE) times the largest is left out. */
const NEGLIGIBLE = 7;

/**
 * Evaluates a forecast: the logarithm of the expected number of times that the score rises through the goal in the
 * time left (Rice 1944). For a rare event, that is close to its chance.
 */
export class ForecastEvaluator {
  private readonly coordinates: Float64Array;
  private readonly distances: Float64Array;

  constructor(private readonly forecast: Forecast) {
    const rank = rankOf(forecast.coordinates);
    this.coordinates = new Float64Array(rank);
    this.distances = new Float64Array(forecast.slopes.length / rank);
  }

  evaluate(features: Float64Array, from: number, time: number, timeLeft: number): number {
    const { coordinates, distances } = this;
    const { slopes, gaps, spacing, skip, period, roughness } = this.forecast;
    project(this.forecast.coordinates, features, from, coordinates, 0);
    const fitting = Math.max(Math.round(timeLeft / spacing), 1);
    const leads = Math.min(fitting, distances.length);
    const row = distances.length * Math.min(Math.round(time / period), gaps.length / distances.length - 1);
    const rank = coordinates.length;
    const early = EARLY_LEADS * skip;
    let nearest = Infinity;
    // From the last lead back, so that the score changes smoothly as time runs out.
    for (let lead = leads - 1; lead >= 0; lead -= lead < early ? 1 : skip) {
      let distance = gaps[row + lead];
      for (let i = 0; i < rank; i++) distance -= slopes[lead * rank + i] * coordinates[i];
      distances[lead] = distance;
      if (distance < nearest) nearest = distance;
    }
    const exponent = nearest > 0 ? (nearest * nearest) / 2 : 0;
    const farthest = Math.sqrt(2 * (exponent + NEGLIGIBLE));
    let total = 0;
    for (let lead = leads - 1; lead >= 0; lead -= lead < early ? 1 : skip) {
      const distance = distances[lead];
      if (distance >= farthest) continue;
      const count = lead < early ? 1 : skip;
      const share =
        roughness && lead > 0
          ? arrivingShare(distance, (distances[lead - count] - distance) / count, roughness[lead])
          : 1;
      total += count * share * scaledTail(distance, exponent);
    }
    if (fitting > leads && fitting < Infinity) {
      const distance = distances[leads - 1];
      const share = roughness ? arrivingShare(distance, 0, roughness[leads - 1]) : 1;
      total += (fitting - leads) * share * scaledTail(distance, exponent);
    }
    // Beyond the goal the tails level off at 1, and the score must still tell states apart.
    return Math.log(total) - exponent + (nearest < 0 ? -0.1 * nearest : 0);
  }
}

/**
 * Of the paths that are beyond the goal at a lead, roughly the share that was below it one lead earlier. It is
 * 1 - exp(-hazard * rise), with the mean positive part of a normal rise, in forms that need no exponential.
 */
function arrivingShare(distance: number, approach: number, roughness: number): number {
  const z = Math.max(distance, 0);
  const hazard = (z + Math.sqrt(z * z + 8 / Math.PI)) / 2;
  const rise = (approach + Math.sqrt(approach * approach + (2 / Math.PI) * roughness * roughness)) / 2;
  const y = hazard * rise;
  const odds = y + (y * y) / 2;
  return odds / (1 + odds);
}

/** The normal tail at `z`, times exp(`exponent`). Komatsu's form of Mills's ratio, exact at 0 and good to 6 %. */
function scaledTail(z: number, exponent: number): number {
  const tail =
    (Math.sqrt(2 / Math.PI) * Math.exp(exponent - (z * z) / 2)) /
    (Math.abs(z) + Math.sqrt(z * z + 8 / Math.PI));
  return z < 0 ? 1 - tail : tail;
}
