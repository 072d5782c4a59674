// A model may have thousands of features, of which few matter. Every one that does not adds noise to a fit.
import { type Reduction, reduce } from "../../../trajectory/learned/features.js";
import { Col, movesOf, rowCount, rowLength, type Sample } from "./sample.js";
import { addMultiple, dot, type Scales, scalesOf, spread, standardised } from "./whitening.js";

/** More features than this are reduced. */
export const MOST_FEATURES = 128;
const MOST_DRIVERS = 64;
const MOST_MEANS = 48;
/** The numbers that one search for a driver may read. */
const SEARCH_NUMBERS = 1e6;

/**
 * The model's score, the features that predict its change over `lag` steps, those that predict theirs, and so
 * on. Each is the one that explains most of what is left (forward selection), if that is more than chance would.
 */
export function driversOf(sample: Sample, scales: Scales, lag: number): number[] {
  const all = movesOf(sample, lag);
  const moves = spread(all.length, Math.max(SEARCH_NUMBERS / sample.width, 1000)).map((i) => all[i]);
  const before = standardised(
    sample,
    scales,
    moves.map(([from]) => from),
  );
  const after = standardised(
    sample,
    scales,
    moves.map(([, to]) => to),
  );
  const unexplained = before.map((column) => dot(column, column));
  const basis: Float64Array[] = [];
  const remainder = (column: Float64Array) => {
    const rest = column.slice();
    for (const unit of basis) addMultiple(rest, -dot(rest, unit), unit);
    return rest;
  };
  const extend = (column: Float64Array) => {
    const rest = remainder(column);
    const length = Math.sqrt(dot(rest, rest));
    if (!(length > 0)) return;
    const unit = rest.map((value) => value / length);
    basis.push(unit);
    before.forEach((other, i) => {
      unexplained[i] -= dot(other, unit) ** 2;
    });
  };
  extend(new Float64Array(moves.length).fill(1));
  extend(before[0]);

  const chosen = [0];
  const significant = (2 * Math.log(sample.width) + 6) / moves.length;
  for (let explained = 0; explained < chosen.length && chosen.length < MOST_DRIVERS; ) {
    const rest = remainder(after[chosen[explained]]);
    const gains = before.map((column, i) =>
      unexplained[i] > 1e-8 * moves.length ? dot(column, rest) ** 2 / unexplained[i] : 0,
    );
    const best = gains.reduce((top, gain, i) => (gain > gains[top] ? i : top), 0);
    if (gains[best] > Math.max(significant * dot(rest, rest), 1e-12 * moves.length)) {
      chosen.push(best);
      extend(before[best]);
    } else explained++;
  }
  return chosen;
}

/** The drivers of the score, and where neighbouring features move together, as in a field, their means. */
export function chooseReduction(sample: Sample, lag: number): Reduction {
  const scales = scalesOf(sample);
  const sums = driversOf(sample, scales, lag).map((index) => ({ indices: [index], weights: [1] }));
  const varying = [...scales.inverse.keys()].filter((index) => index > 0 && scales.inverse[index] > 0);
  const columns = standardised(sample, scales, spread(rowCount(sample), SEARCH_NUMBERS / sample.width));
  const size = Math.ceil(varying.length / MOST_MEANS);
  for (let first = 0; first < varying.length; first += size) {
    const indices = varying.slice(first, first + size);
    const mean = new Float64Array(columns[0].length);
    for (const index of indices) addMultiple(mean, 1 / indices.length, columns[index]);
    // The mean of n independent features has the variance 1 / n.
    if (size > 1 && dot(mean, mean) / mean.length < Math.min(3 / indices.length, 0.8)) continue;
    const total = indices.reduce((all, index) => all + scales.inverse[index], 0);
    sums.push({ indices, weights: indices.map((index) => scales.inverse[index] / total) });
  }
  let terms = 0;
  return {
    ends: Int32Array.from(sums, ({ indices }) => (terms += indices.length)),
    indices: Int32Array.from(sums.flatMap(({ indices }) => indices)),
    weights: Float64Array.from(sums.flatMap(({ weights }) => weights)),
  };
}

export function reduced(sample: Sample, reduction: Reduction): Sample {
  const width = reduction.ends.length;
  const [before, after] = [rowLength(sample), rowLength({ width })];
  const rows = new Float64Array(rowCount(sample) * after);
  for (let row = 0; row < rowCount(sample); row++) {
    rows.set(sample.rows.subarray(row * before, row * before + Col.features), row * after);
    reduce(reduction, sample.rows, row * before + Col.features, rows, row * after + Col.features);
  }
  return { width, rows };
}
