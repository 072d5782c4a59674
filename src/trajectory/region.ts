import type { Region } from "../model/step-rules.js";

/** Reads a collective variable by name. */
export type ReadCv = (cv: string) => number;

/** Both bounds belong to a range. A periodic one runs upwards from `min`, round the period if need be. */
export function isInside(region: Region, read: ReadCv): boolean {
  if (region.type !== "cv") {
    const holds = (part: Region) => isInside(part, read);
    return region.type === "union" ? region.parts.some(holds) : region.parts.every(holds);
  }
  const { min, max, period } = region;
  const value = read(region.cv);
  if (period === null) return value >= min && value <= max;
  return max - min >= period || wrap(value - min, period) <= wrap(max - min, period);
}

function wrap(value: number, period: number): number {
  return value - period * Math.floor(value / period);
}

function rangesOf(region: Region): Extract<Region, { type: "cv" }>[] {
  return region.type === "cv" ? [region] : region.parts.flatMap(rangesOf);
}

function cvsOf(region: Region): string[] {
  return [...new Set(rangesOf(region).map(({ cv }) => cv))];
}

const MAX_PROBES = 100_000;

/**
 * A point that lies in both regions, off their borders. Undefined also where each uses a variable that
 * the other does not, since only the model knows how those are related.
 */
export function findOverlap(a: Region, b: Region): Record<string, number> | undefined {
  const ranges = [...rangesOf(a), ...rangesOf(b)];
  const cvs = [...new Set(ranges.map(({ cv }) => cv))];
  if (cvs.length > Math.max(cvsOf(a).length, cvsOf(b).length)) return undefined;
  // The borders cut each axis into stretches, and one probe in each settles the matter.
  const axes = cvs.map((cv) => {
    const own = ranges.filter((range) => range.cv === cv);
    const period = own.find((range) => range.period !== null)?.period ?? null;
    const borders = own.flatMap(({ min, max }) => [min, max]).filter(Number.isFinite);
    const turns = period === null ? borders : borders.flatMap((at) => [at - period, at, at + period]);
    const cuts = [...new Set(turns.map((at) => Number(at.toPrecision(12))))].sort((x, y) => x - y);
    const between = cuts.slice(1).map((at, i) => (at + cuts[i]) / 2);
    return [...between, (cuts[0] ?? 0) - 1, (cuts.at(-1) ?? 0) + 1];
  });
  const probes = Math.min(
    axes.reduce((count, axis) => count * axis.length, 1),
    MAX_PROBES,
  );
  for (let probe = 0; probe < probes; probe++) {
    const point = new Map<string, number>();
    let rest = probe;
    for (const [i, axis] of axes.entries()) {
      point.set(cvs[i], axis[rest % axis.length]);
      rest = Math.floor(rest / axis.length);
    }
    const read = (cv: string) => point.get(cv) ?? Number.NaN;
    if (isInside(a, read) && isInside(b, read)) return Object.fromEntries(point);
  }
  return undefined;
}

/** Why `cv` cannot be read, given the observables that there are. */
export function describeMissingCv(
  cv: string,
  observables: Readonly<Record<string, unknown>> | undefined,
): string {
  if (observables && Object.hasOwn(observables, cv))
    return `the observable "${cv}" is ${String(observables[cv])}.`;
  const known = ["score", ...Object.keys(observables ?? {})].join(", ");
  return `"${cv}" is neither the score nor one of the model's observables(). The choices are ${known}.`;
}
