// A forecast is all but exact where the dynamics are linear. Knowing that tells more than a few noisy pilots can.
import { Matrix, solve } from "ml-matrix";
import { firstOf } from "../../../trajectory/learned/projection.js";
import { chooseCoordinates, coordinatesAt } from "./coordinates.js";
import { Col, columnOf, movesOf } from "./sample.js";
import { moments, spread, standardised, type Whitening } from "./whitening.js";

const MOST_MOVES = 20_000;
const COORDINATES = 4;
/** A forcing that changes in time is linear too. It is taken out as a constant in each of so many periods. */
const PERIODS = 100;
/** By chance, each further term explains about 1 / moves of the variance. This many times as much is no chance. */
const SIGNIFICANT = 8;
/** A smaller gain, in the variance of a coordinate, is rounding. */
const ROUNDING = 1e-6;

/** Whether products of the leading coordinates help the features to predict their change over `lag` steps. */
export function isNonlinear(whitening: Whitening, lag: number, endTime: number): boolean {
  const { sample, scales, most } = whitening;
  const [steps, times] = [Col.step, Col.time].map((column) => columnOf(sample, column));
  const all = movesOf(sample, lag).filter(([from, to]) => steps[to] - steps[from] === lag);
  const moves = spread(all.length, Math.min(MOST_MOVES, most / 3)).map((i) => all[i]);
  if (moves.length === 0) return false;
  const [starts, ends] = [0, 1].map((side) => moves.map((move) => move[side]));
  const periods = starts.map((row) => Math.min(Math.floor((PERIODS * times[row]) / endTime), PERIODS - 1));
  const centred = (column: Float64Array) => centredWithin(periods, column);

  const coordinates = firstOf(chooseCoordinates(whitening, undefined), COORDINATES);
  const [before, after] = [starts, ends].map((rows) => coordinatesAt(sample, coordinates, rows));
  const changes = after.map((column, i) => centred(column.map((value, k) => value - before[i][k])));
  const products = before.flatMap((a, i) => [
    ...before.slice(i).map((b) => product(a, b)),
    product(a, product(a, a)),
  ]);
  const terms = [...standardised(sample, scales, starts), ...products].map(centred);
  const [gram, cross] = [moments(terms), moments(terms, changes)];
  const [linear, curved] = [sample.width, terms.length].map((count) => explained(gram, cross, count));
  const byChance = (SIGNIFICANT * products.length) / moves.length;
  return moments(changes)
    .diag()
    .some((variance, i) => curved[i] - linear[i] > byChance * (variance - linear[i]) + ROUNDING);
}

const product = (a: Float64Array, b: Float64Array) => a.map((value, k) => value * b[k]);

function centredWithin(periods: readonly number[], column: Float64Array): Float64Array {
  const [totals, counts] = [new Float64Array(PERIODS), new Float64Array(PERIODS)];
  for (let k = 0; k < column.length; k++) {
    totals[periods[k]] += column[k];
    counts[periods[k]]++;
  }
  return column.map((value, k) => value - totals[periods[k]] / counts[periods[k]]);
}

/** The variance of each change that least squares on the first `count` terms explains. */
function explained(gram: Matrix, cross: Matrix, count: number): number[] {
  const own = cross.subMatrix(0, count - 1, 0, cross.columns - 1);
  const regular = gram.subMatrix(0, count - 1, 0, count - 1).add(Matrix.eye(count, count, 1e-10));
  return own.transpose().mmul(solve(regular, own)).diag();
}
