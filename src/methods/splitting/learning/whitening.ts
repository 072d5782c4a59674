import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import type { Projection } from "../../../trajectory/learned/projection.js";
import { Col, rowCount, rowLength, type Sample } from "./sample.js";

/** A direction with less than this share of the largest variance only repeats the others, up to rounding. */
const REDUNDANT = 1e-10;
/** These bound the time that a fit takes. */
const MOST_ROWS = 60_000;
const MOST_PRODUCTS = 1.5e8;

/** The mean of each feature, and 1 over its standard deviation, or 0 for a constant one. */
export interface Scales {
  mean: Float64Array;
  inverse: Float64Array;
}

export function scalesOf(sample: Sample): Scales {
  const { width, rows } = sample;
  const [length, count] = [rowLength(sample), rowCount(sample)];
  const mean = new Float64Array(width);
  const inverse = new Float64Array(width);
  const range = new Float64Array(width);
  for (let at = Col.features; at < rows.length; at += length)
    for (let i = 0; i < width; i++) {
      mean[i] += rows[at + i] / count;
      range[i] = Math.max(range[i], Math.abs(rows[at + i] - rows[Col.features + i]));
    }
  // In units of the range, since the square of a feature may underflow or overflow.
  for (let at = Col.features; at < rows.length; at += length)
    for (let i = 0; i < width; i++) inverse[i] += ((rows[at + i] - mean[i]) / range[i]) ** 2 / count;
  for (let i = 0; i < width; i++) {
    const deviation = range[i] * Math.sqrt(inverse[i]);
    inverse[i] = deviation > 1e-13 * Math.abs(mean[i]) && 1 / deviation < Infinity ? 1 / deviation : 0;
  }
  return { mean, inverse };
}

/** The features of some rows in standard deviations from their means, as one array for each feature. */
export function standardised(
  sample: Sample,
  { mean, inverse }: Scales,
  picked: ArrayLike<number>,
): Float64Array[] {
  const length = rowLength(sample);
  return Array.from(mean, (centre, i) => {
    const column = new Float64Array(picked.length);
    for (let k = 0; k < column.length; k++)
      column[k] = (sample.rows[picked[k] * length + Col.features + i] - centre) * inverse[i];
    return column;
  });
}

export function dot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export function addMultiple(to: Float64Array, factor: number, part: Float64Array): void {
  for (let i = 0; i < to.length; i++) to[i] += factor * part[i];
}

/** The mean product of each of `left` with each of `right`. */
export function moments(left: readonly Float64Array[], right = left): Matrix {
  const result = new Matrix(left.length, right.length);
  const [lefts, rights] = [left, right].map((columns) =>
    [...columns.keys()].filter((i) => columns[i].some(Boolean)),
  );
  for (const i of lefts) {
    const wanted = left === right ? rights.filter((j) => j >= i) : rights;
    for (let at = 0; at < wanted.length; at += 4) {
      const group = wanted.slice(at, at + 4);
      const totals = fourDots(left[i], ...group.map((j) => right[j]));
      group.forEach((j, k) => {
        result.set(i, j, totals[k] / left[i].length);
        if (left === right) result.set(j, i, result.get(i, j));
      });
    }
  }
  return result;
}

/** Independent sums overlap in the processor, so four take hardly longer than one. */
function fourDots(x: Float64Array, a = x, b = x, c = x, d = x): number[] {
  let [first, second, third, fourth] = [0, 0, 0, 0];
  for (let i = 0; i < x.length; i++) {
    first += x[i] * a[i];
    second += x[i] * b[i];
    third += x[i] * c[i];
    fourth += x[i] * d[i];
  }
  return [first, second, third, fourth];
}

/** A symmetric matrix's eigenvalues and eigenvectors, the largest first. */
export function eigenpairs(symmetric: Matrix): { value: number; vector: number[] }[] {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(symmetric, {
    assumeSymmetric: true,
  });
  return realEigenvalues
    .map((value, i) => ({ value, vector: eigenvectorMatrix.getColumn(i) }))
    .sort((a, b) => b.value - a.value);
}

/** At most `most` of the numbers below `count`, evenly spread. */
export function spread(count: number, most: number): number[] {
  const length = Math.min(count, Math.floor(most));
  return Array.from({ length }, (_, i) => Math.floor((i * count) / length));
}

/** Coordinates in which a sample's features are uncorrelated and have unit variance, whatever their units were. */
export class Whitening {
  /** The most rows that a fit sums over. */
  readonly most: number;
  /** Takes standardised features to the coordinates. It has no rows if every feature is constant. */
  readonly forward: Matrix;
  /** The model's score, in standard deviations, is this combination of the coordinates. */
  readonly score: number[];
  private readonly backward: Matrix;

  constructor(
    readonly sample: Sample,
    /** A feature whose inverse deviation is 0 here is left out. */
    readonly scales: Scales,
  ) {
    this.most = Math.min(MOST_ROWS, MOST_PRODUCTS / sample.width ** 2);
    const pairs = eigenpairs(moments(standardised(sample, this.scales, spread(rowCount(sample), this.most))));
    const kept = pairs.filter(({ value }) => value > REDUNDANT * pairs[0].value);
    this.forward = new Matrix(kept.length, sample.width);
    kept.forEach(({ value, vector }, i) => {
      this.forward.setRow(
        i,
        vector.map((part) => part / Math.sqrt(value)),
      );
    });
    this.backward = this.forward.clone().mulColumnVector(kept.map(({ value }) => value));
    this.score = kept.map(({ value, vector }) => vector[0] * Math.sqrt(value));
  }

  get rank(): number {
    return this.forward.rows;
  }

  /** Moments of standardised features, as moments of the coordinates. */
  transform(standard: Matrix): Matrix {
    return this.forward.mmul(standard).mmul(this.forward.transpose());
  }

  /** The inverse of `projection`. */
  directions({ weights }: Projection): number[][] {
    const { inverse } = this.scales;
    const standard = Matrix.from1DArray(weights.length / inverse.length, inverse.length, [...weights]);
    standard.mulRowVector(Array.from(inverse, (factor) => (factor > 0 ? 1 / factor : 0)));
    return standard.mmul(this.backward.transpose()).to2DArray();
  }

  /** What computes these combinations of the coordinates from the features as the model gives them. */
  projection(directions: readonly number[][]): Projection {
    const { mean, inverse } = this.scales;
    const weights = new Matrix(directions).mmul(this.forward).mulRowVector([...inverse]);
    return { mean, weights: Float64Array.from(weights.to1DArray()) };
  }
}
