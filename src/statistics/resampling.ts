// Weighing and resampling a population. The schemes are those compared by Douc, Cappé and Moulines
// (2005). In each, a member's expected number of copies is its weight times the number drawn.
import type { Rng } from "../random/rng.js";

export const RESAMPLINGS = ["systematic", "stratified", "residual", "multinomial"] as const;
export type Resampling = (typeof RESAMPLINGS)[number];

export interface Weighing {
  /** ln(sum(exp(logWeights))). -Infinity if no member has any weight. */
  logTotal: number;
  /** The effective sample size, 1 / sum(weight^2): from 1 to the number of members, or 0 if none has weight. */
  ess: number;
  /** How many members have a logarithm of -Infinity. */
  dead: number;
}

/** Fills `weights` with exp(logWeights), scaled to sum to 1, or with zeros if all are -Infinity. */
export function normalise(logWeights: Float64Array, weights: Float64Array): Weighing {
  const top = highest(logWeights);
  if (top === -Infinity) {
    weights.fill(0);
    return { logTotal: top, ess: 0, dead: logWeights.length };
  }
  const tally = { dead: 0 };
  const total = exponentiate(logWeights, top, weights, tally);
  return { logTotal: top + Math.log(total), ess: (total * total) / scaleDown(weights, total), ...tally };
}

// One loop to a function: V8 compiles a long loop while it runs, and gives up on the unrun code after it.
function highest(logs: Float64Array): number {
  let top = -Infinity;
  for (let i = 0; i < logs.length; i++) if (logs[i] > top) top = logs[i];
  return top;
}

const FRACTIONS = new Float64Array(256).map((_, j) => 2 ** (-j / 256));
const POWERS = new Float64Array(1076).map((_, k) => 2 ** -k);

/**
 * Returns the sum. Each exponential comes from two tables and a short series (Tang 1989), to within the
 * rounding error of its argument. `Math.exp` would cost a filter as much as a cheap model's step.
 */
function exponentiate(
  logs: Float64Array,
  top: number,
  weights: Float64Array,
  tally: { dead: number },
): number {
  const fractions = FRACTIONS;
  const powers = POWERS;
  const step = Math.LN2 / 256;
  let total = 0;
  for (let i = 0; i < logs.length; i++) {
    const x = logs[i] - top;
    let weight = 0;
    if (x > -745) {
      const n = (0.5 - x * (1 / step)) | 0;
      const r = x + n * step;
      weight = powers[n >> 8] * fractions[n & 255] * (1 + r + r * r * (1 / 2 + r * (1 / 6 + r * (1 / 24))));
    } else if (logs[i] === -Infinity) tally.dead++;
    weights[i] = weight;
    total += weight;
  }
  return total;
}

/** Returns the sum of the squares as they were. */
function scaleDown(weights: Float64Array, total: number): number {
  const scale = 1 / total;
  let squares = 0;
  for (let i = 0; i < weights.length; i++) {
    squares += weights[i] * weights[i];
    weights[i] *= scale;
  }
  return squares;
}

/**
 * Fills `ancestors` with indices into `weights`, in ascending order, and returns it. The weights must
 * sum to 1. A member without weight is never drawn.
 */
export function resample(
  scheme: Resampling,
  weights: Float64Array,
  rng: Rng,
  ancestors: Int32Array = new Int32Array(weights.length),
): Int32Array {
  const count = ancestors.length;
  if (scheme === "residual") return residual(weights, rng, ancestors);
  if (scheme === "systematic") return accumulate(systematic(weights, rng.uniform(), ancestors));
  const points = scheme === "stratified" ? onePerStratum(count, rng) : sortedUniforms(count, rng);
  const last = lastWithWeight(weights);
  for (let i = 0, member = 0, reach = weights[0]; i < count; i++) {
    while (reach <= points[i] && member < last) reach += weights[++member];
    ancestors[i] = member;
  }
  return ancestors;
}

/** Rounding may leave the sum of the weights below a point, which then goes to this member. */
function lastWithWeight(weights: Float64Array): number {
  return weights.findLastIndex((weight) => weight > 0);
}

/** Counts at each place the members whose copies end before it, so that no branch depends on a weight. */
function systematic(weights: Float64Array, offset: number, ancestors: Int32Array): Int32Array {
  const count = ancestors.length;
  const last = lastWithWeight(weights);
  ancestors.fill(0);
  for (let member = 0, reach = 0; member < last; member++) {
    reach += weights[member];
    const next = Math.ceil(reach * count - offset) | 0;
    if (next < count) ancestors[next]++;
  }
  return ancestors;
}

function accumulate(counts: Int32Array): Int32Array {
  for (let i = 0, total = 0; i < counts.length; i++) counts[i] = total += counts[i];
  return counts;
}

function onePerStratum(count: number, rng: Rng): Float64Array {
  const points = new Float64Array(count);
  for (let i = 0; i < count; i++) points[i] = (i + rng.uniform()) / count;
  return points;
}

/** Partial sums of exponentials are uniforms in order, with no sorting (Devroye 1986, chapter V). */
function sortedUniforms(count: number, rng: Rng): Float64Array {
  const points = new Float64Array(count);
  let total = 0;
  for (let i = 0; i < count; i++) points[i] = total -= Math.log(1 - rng.uniform());
  total -= Math.log(1 - rng.uniform());
  for (let i = 0; i < count; i++) points[i] /= total;
  return points;
}

/** Each member gets the whole part of its expected copies, and the fractions compete for the rest. */
function residual(weights: Float64Array, rng: Rng, ancestors: Int32Array): Int32Array {
  const count = ancestors.length;
  // The slack keeps equal weights at one copy each, where 49 * (1 / 49) falls just short of 1.
  const copies = weights.map((weight) => Math.floor(weight * count * (1 + 4 * Number.EPSILON)));
  const left = copies.reduce((rest, whole) => rest - whole, count);
  if (left > 0) {
    const fractions = weights.map((weight, member) => Math.max(weight * count - copies[member], 0) / left);
    for (const member of resample("multinomial", fractions, rng, new Int32Array(left))) copies[member]++;
  }
  for (let member = 0, at = 0; member < weights.length; member++) {
    for (let copy = 0; copy < copies[member]; copy++) ancestors[at++] = member;
  }
  return ancestors;
}
