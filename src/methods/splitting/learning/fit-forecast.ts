// Fits the features one lag later as a linear function of the features now. Powers of that map give the
// mean and the spread of the model's score at every lead time, so no pilot needs to have reached the event.
import { Matrix, solve } from "ml-matrix";
import { sum } from "../../../statistics/arithmetic.js";
import { EARLY_LEADS, type Forecast } from "../../../trajectory/learned/forecast.js";
import { Col, columnOf, movesOf, type Sample } from "./sample.js";
import { dot, eigenpairs, moments, spread, standardised, type Whitening } from "./whitening.js";

const MOST_LEADS = 256;
const MOST_COORDINATES = 24;
/** The forecast ends where the present explains less than this share of the score's variance. */
const FORGOTTEN = 1e-4;
/** Where it still explains more than this at the last lead, the leads are too few. */
const REMEMBERED = 0.02;
/** The forcing is fitted as a constant in each of at most this many periods. */
const MOST_PERIODS = 100;
const MOVES_PER_PERIOD = 50;
/** Two leads are alike if their slopes differ by less than this share. */
const ALIKE = 0.17;

export interface ForecastTask {
  /** In steps. It is doubled, up to `longestLag`, until the leads span the model's memory. */
  lag: number;
  longestLag: number;
  endTime: number;
  /** The model's score at the event. */
  goal: number;
}

interface Moves {
  from: number[];
  to: number[];
  /** The share of the lag that each lasted. */
  shares: number[];
  /** The mean time of a whole lag. */
  duration: number;
}

function someMoves(sample: Sample, lag: number, most: number): Moves {
  const all = movesOf(sample, lag);
  const kept = spread(all.length, most).map((i) => all[i]);
  const gaps = (values: Float64Array) => kept.map(([from, to]) => values[to] - values[from]);
  const shares = gaps(columnOf(sample, Col.step)).map((steps) => steps / lag);
  const duration = sum(gaps(columnOf(sample, Col.time))) / sum(shares);
  return { from: kept.map(([from]) => from), to: kept.map(([, to]) => to), shares, duration };
}

/** x <- map x + forcing[period] + noise, in whitened coordinates. */
interface LinearModel {
  map: Matrix;
  noise: Matrix;
  forcing: number[][];
  lagsPerPeriod: number;
}

/** Least squares with a constant for each period, which is to centre both sides within each. */
function fitLinearModel(
  whitening: Whitening,
  moves: Moves,
  periodOf: number[],
  periods: number,
): LinearModel {
  const { sample, scales, forward, rank } = whitening;
  const { shares } = moves;
  const before = standardised(sample, scales, moves.from);
  const change = standardised(sample, scales, moves.to);
  const totals = new Float64Array(periods);
  shares.forEach((share, k) => {
    totals[periodOf[k]] += share;
  });
  const centre = (column: Float64Array) => {
    const means = new Float64Array(periods);
    for (let k = 0; k < column.length; k++)
      means[periodOf[k]] += (shares[k] * column[k]) / totals[periodOf[k]];
    for (let k = 0; k < column.length; k++)
      column[k] = (column[k] - means[periodOf[k]]) * Math.sqrt(shares[k]);
    return [...means];
  };
  change.forEach((column, i) => {
    for (let k = 0; k < column.length; k++) column[k] = (column[k] - before[i][k]) / shares[k];
  });
  const meanBefore = forward.mmul(new Matrix(before.map(centre)));
  const meanChange = forward.mmul(new Matrix(change.map(centre)));
  const cross = whitening.transform(moments(before, change));
  const gram = whitening.transform(moments(before)).add(Matrix.eye(rank, rank, 1e-8));
  const drift = solve(gram, cross).transpose();
  return {
    map: Matrix.eye(rank).add(drift),
    noise: whitening.transform(moments(change)).sub(drift.mmul(cross)),
    forcing: meanChange.sub(drift.mmul(meanBefore)).transpose().to2DArray(),
    lagsPerPeriod: 1,
  };
}

const quadratic = (form: Matrix, vector: number[]) =>
  dot(Matrix.rowVector(vector).mmul(form).getRow(0), vector);

/**
 * The score at each lead is `weights` times the coordinates now, plus forcing, plus noise of this `variance`, which
 * has this `covariance` with that of the lead before.
 */
function leadsOf({ map, noise }: LinearModel, score: number[], most: number) {
  const leads = [{ weights: score, variance: 0, covariance: 0 }];
  while (leads.length <= most) {
    const last = leads[leads.length - 1];
    const kick = Matrix.rowVector(last.weights).mmul(noise).getRow(0);
    const variance = last.variance + Math.max(dot(kick, last.weights), 0);
    const covariance = leads.length > 1 ? last.covariance + dot(kick, leads[leads.length - 2].weights) : 0;
    const weights = Matrix.rowVector(last.weights).mmul(map).getRow(0);
    leads.push({ weights, variance, covariance });
    if (!(dot(weights, weights) > FORGOTTEN * variance)) break;
  }
  return leads;
}

/** The model with a forcing that changes in time, if that explains much more of the score than chance would. */
function withForcing(whitening: Whitening, moves: Moves, steady: LinearModel, lags: number): LinearModel {
  const count = moves.from.length;
  const lagsPerPeriod = Math.ceil(lags / Math.min(MOST_PERIODS, Math.ceil(count / MOVES_PER_PERIOD)));
  const periods = Math.ceil(lags / lagsPerPeriod);
  const times = columnOf(whitening.sample, Col.time);
  const periodOf = moves.from.map((row) =>
    Math.min(Math.floor(times[row] / (lagsPerPeriod * moves.duration) + 1e-6), periods - 1),
  );
  const forced = { ...fitLinearModel(whitening, moves, periodOf, periods), lagsPerPeriod };
  const leads = leadsOf(steady, whitening.score, Math.min(lags, MOST_LEADS));
  const unexplained = ({ noise }: LinearModel) => sum(leads.map(({ weights }) => quadratic(noise, weights)));
  return unexplained(forced) < (1 - (2 * periods + 10) / count) * unexplained(steady) ? forced : steady;
}

/** Undefined where the sample is too small, or the score has not varied. */
export function fitForecast(whitening: Whitening, task: ForecastTask): Forecast | undefined {
  const { sample, scales, rank, score } = whitening;
  const moves = someMoves(sample, task.lag, whitening.most);
  if (scales.inverse[0] === 0 || moves.from.length < 3 * rank + 10) return undefined;
  const lags = Math.max(Math.round(task.endTime / moves.duration), 1);
  const steady = fitLinearModel(
    whitening,
    moves,
    moves.from.map(() => 0),
    1,
  );
  const model = lags < Infinity ? withForcing(whitening, moves, steady, lags) : steady;
  const leads = leadsOf(model, score, Math.min(lags, MOST_LEADS)).slice(1);
  const { weights, variance } = leads[leads.length - 1];
  if (lags > MOST_LEADS && dot(weights, weights) > REMEMBERED * variance && task.lag < task.longestLag)
    return fitForecast(whitening, { ...task, lag: 2 * task.lag });

  // Noise may take several lags to reach the score.
  const deviations = leads.map((lead) => Math.sqrt(Math.max(lead.variance, 1e-4 * variance)));
  if (!deviations.every((deviation) => deviation > 0 && deviation < Infinity)) return undefined;
  const slopes = new Matrix(leads.map((lead, i) => lead.weights.map((weight) => weight / deviations[i])));
  const basis = principalDirections(slopes);
  const goal = (task.goal - scales.mean[0]) * scales.inverse[0];
  const gaps = model.forcing.flatMap((_, start) =>
    forcedScores(model, leads, score, start).map((forced, lead) => (goal - forced) / deviations[lead]),
  );
  return {
    coordinates: whitening.projection(basis),
    spacing: moves.duration,
    skip: skipOf(slopes),
    slopes: Float64Array.from(slopes.mmul(new Matrix(basis).transpose()).to1DArray()),
    gaps: Float64Array.from(gaps),
    period: model.lagsPerPeriod * moves.duration,
    roughness: Float64Array.from(leads, ({ covariance }, i) =>
      Math.sqrt(Math.max(2 - (2 * covariance) / (deviations[i] * deviations[Math.max(i - 1, 0)]), 1e-6)),
    ),
  };
}

/** What the forcing from period `start` on adds to the score at each lead. */
function forcedScores(
  { forcing, lagsPerPeriod }: LinearModel,
  leads: { weights: number[] }[],
  score: number[],
  start: number,
): number[] {
  return leads.map((_, lead) => {
    let total = 0;
    for (let lag = 0; lag <= lead; lag++) {
      const period = Math.min(start + Math.floor(lag / lagsPerPeriod), forcing.length - 1);
      total += dot(leads[lead - lag - 1]?.weights ?? score, forcing[period]);
    }
    return total;
  });
}

/** How many of the later leads are so alike that one can stand for them. */
function skipOf(slopes: Matrix): number {
  const rows = slopes.to2DArray();
  const alike = (skip: number) =>
    rows.slice(EARLY_LEADS * skip).every((row, i) => {
      const earlier = rows[i + (EARLY_LEADS - 1) * skip];
      return Math.hypot(...row.map((part, k) => part - earlier[k])) < ALIKE * Math.max(Math.hypot(...row), 1);
    });
  let skip = 1;
  while (4 * EARLY_LEADS * skip < rows.length && alike(2 * skip)) skip *= 2;
  return skip;
}

/** The few directions that span the leads' slopes, the most telling first. The first leads' steep ones count no more than others. */
function principalDirections(slopes: Matrix): number[][] {
  const capped = new Matrix(
    slopes.to2DArray().map((row) => row.map((part) => part / Math.max(Math.hypot(...row), 1))),
  );
  const pairs = eigenpairs(capped.transpose().mmul(capped));
  return pairs
    .filter(({ value }, i) => i === 0 || value > 1e-7 * pairs[0].value)
    .slice(0, MOST_COORDINATES)
    .map(({ vector }) => vector);
}
