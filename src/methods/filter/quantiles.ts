/** The number of a bin fits a byte, which `indexOf` searches for many at a time. */
const BINS = 256;
/** Sorting is quicker for this many values or fewer. */
const FEW = 32;
/** The bins span a sample of about this many values. The outer two take what lies beyond. */
const SAMPLE = 64;
/** Reused, since with few particles allocating it would take longer than all the rest. */
const OUTER_MASS = new Float64Array(BINS);

/**
 * The weighted mean, and for each of `levels` the least value at or below which that share of the weight
 * lies. The weights must sum to 1. Values without weight do not count, and any other NaN makes all NaN.
 */
export function weightedSummary(values: Float64Array, weights: Float64Array, levels: readonly number[]) {
  const histogram = histogramOf(values, weights, Math.ceil(values.length / SAMPLE), OUTER_MASS.fill(0));
  const { mean } = histogram;
  const quantiles = levels.map((level) =>
    Number.isNaN(mean) ? mean : select(values, weights, histogram, level),
  );
  return { mean, quantiles };
}

interface Histogram {
  mean: number;
  /** Each value's bin, and each bin's weight. */
  bins: Buffer;
  mass: Float64Array;
}

function histogramOf(
  values: Float64Array,
  weights: Float64Array,
  stride: number,
  mass = new Float64Array(BINS),
): Histogram {
  const [low, high] = rangeOf(values, weights, stride);
  const bins = Buffer.allocUnsafe(values.length);
  assignBins(bins, values, low, (BINS - 1) / (high - low));
  return { bins, mass, mean: weighBins(bins, mass, values, weights) };
}

/** Of every `stride`-th value that is finite and has weight. */
function rangeOf(values: Float64Array, weights: Float64Array, stride: number): Float64Array {
  const range = Float64Array.of(Infinity, -Infinity);
  for (let i = 0; i < values.length; i += stride) {
    if (weights[i] === 0 || !Number.isFinite(values[i])) continue;
    if (values[i] < range[0]) range[0] = values[i];
    if (values[i] > range[1]) range[1] = values[i];
  }
  return range;
}

/** A higher value never has a lower bin, whatever the range. */
function assignBins(bins: Buffer, values: Float64Array, low: number, scale: number): void {
  const last = BINS - 1;
  for (let i = 0; i < values.length; i++) {
    const place = (values[i] - low) * scale;
    bins[i] = place > 0 ? (place < last ? place | 0 : last) : 0;
  }
}

/** Returns the weighted sum. In one loop with `assignBins`, each value would wait for the last one's bin. */
function weighBins(bins: Buffer, mass: Float64Array, values: Float64Array, weights: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) {
    const weight = weights[i];
    const value = values[i];
    mass[bins[i]] += weight;
    if (weight > 0) sum += weight * value;
  }
  return sum;
}

/** Exact and in linear time: the histogram gives the quantile's bin, and only that is searched further. */
function select(
  values: Float64Array,
  weights: Float64Array,
  { bins, mass }: Histogram,
  share: number,
): number {
  const { at, rest } = locate(mass, share);
  const members = [];
  for (let i = bins.indexOf(at); i >= 0; i = bins.indexOf(at, i + 1)) if (weights[i] > 0) members.push(i);
  if (members.length === 1) return values[members[0]];
  const [part, partWeights] = [gather(values, members), gather(weights, members)];
  if (members.length > FEW) {
    if (part.every((value) => value === part[0])) return part[0];
    const finer = histogramOf(part, partWeights, 1);
    // Infinite values can keep all in one bin.
    if (finer.bins.some((bin) => bin !== finer.bins[0])) return select(part, partWeights, finer, rest);
  }
  members.sort((a, b) => values[a] - values[b] || 0);
  return values[members[locate(gather(weights, members), rest).at]];
}

function gather(from: Float64Array, members: readonly number[]): Float64Array {
  const part = new Float64Array(members.length);
  for (let i = 0; i < part.length; i++) part[i] = from[members[i]];
  return part;
}

/** The first place with any mass at which the running total reaches `share`, and what it has to add. */
function locate(mass: Float64Array, share: number): { at: number; rest: number } {
  const place = { at: 0, rest: share };
  for (let i = 0, total = 0; i < mass.length; i++) {
    if (mass[i] === 0) continue;
    place.at = i;
    place.rest = share - total;
    total += mass[i];
    if (total >= share) break;
  }
  return place;
}
