import { Matrix } from "ml-matrix";
import { mean } from "../../../statistics/arithmetic.js";
import type { Forecast } from "../../../trajectory/learned/forecast.js";
import { type Projection, project, rankOf } from "../../../trajectory/learned/projection.js";
import { Col, columnOf, rowLength, type Sample } from "./sample.js";
import { eigenpairs, moments, spread, standardised, type Whitening } from "./whitening.js";

/** With no more independent features than this, the network sees them all. */
const FEW = 4;
const MOST_FORECASTING = 4;
const MOST_DISPLACED = 3;
/** A forecast's coordinate counts if it has this share of the first one's weight. */
const TELLING = 0.01;
/** A direction is displaced if plain trajectories have less than this share of the whole sample's variance in it. */
const DISPLACED = 0.6;
/** A direction is new if this much of its length lies outside those before it. */
const NEW = 0.2;

/**
 * The uncorrelated combinations of features that the network sees: the model's score, those that forecast it,
 * and those in which splitting has taken trajectories furthest from where plain ones go.
 */
export function chooseCoordinates(whitening: Whitening, forecast: Forecast | undefined): Projection {
  const { rank, score } = whitening;
  const others = rank <= FEW ? Matrix.eye(rank).to2DArray() : displacedDirections(whitening);
  const chosen: Matrix[] = [];
  for (const direction of [
    score,
    ...(forecast ? forecastingDirections(whitening, forecast) : []),
    ...others,
  ]) {
    const rest = Matrix.rowVector(direction);
    for (const earlier of chosen) rest.sub(Matrix.mul(earlier, rest.dot(earlier)));
    const length = rest.norm();
    if (length > NEW) chosen.push(rest.div(length));
  }
  return whitening.projection(chosen.map((direction) => direction.getRow(0)));
}

/** The values of each coordinate at these rows. */
export function coordinatesAt(
  sample: Sample,
  coordinates: Projection,
  rows: readonly number[],
): Float64Array[] {
  const point = new Float64Array(rankOf(coordinates));
  const columns = Array.from(point, () => new Float64Array(rows.length));
  rows.forEach((row, k) => {
    project(coordinates, sample.rows, row * rowLength(sample) + Col.features, point, 0);
    for (let axis = 0; axis < point.length; axis++) columns[axis][k] = point[axis];
  });
  return columns;
}

function forecastingDirections(whitening: Whitening, { coordinates, slopes }: Forecast): number[][] {
  const rank = rankOf(coordinates);
  const powers = new Array<number>(rank).fill(0);
  for (let at = 0; at < slopes.length; at += rank) {
    const lead = slopes.subarray(at, at + rank);
    lead.forEach((slope, i) => {
      powers[i] += (slope / Math.max(Math.hypot(...lead), 1)) ** 2;
    });
  }
  return whitening
    .directions(coordinates)
    .filter((_, i) => powers[i] > TELLING * powers[0])
    .slice(0, MOST_FORECASTING);
}

function displacedDirections(whitening: Whitening): number[][] {
  const { sample, scales, most } = whitening;
  const plain = [...columnOf(sample, Col.logWeight).entries()].flatMap(([row, logWeight]) =>
    logWeight > -1 ? [row] : [],
  );
  if (plain.length < 2) return [];
  const columns = standardised(
    sample,
    scales,
    spread(plain.length, most).map((i) => plain[i]),
  ).map((column) => {
    const centre = mean(column);
    return column.map((value) => value - centre);
  });
  return eigenpairs(whitening.transform(moments(columns)))
    .reverse()
    .filter(({ value }) => value < DISPLACED)
    .slice(0, MOST_DISPLACED)
    .map(({ vector }) => vector);
}
