// A column of observations as numbers, and the ways in which a file says that one is missing.
import { type Faults, show } from "../faults.js";
import { isMissing, isNumber, type Mark, toNumber } from "./numerals.js";
import type { Column } from "./sheet.js";

/** GISTEMP marks a gap so. Fortran also writes them for a number that is too wide for its format. */
const STARS = /^\*+$/;
/** Such as +0056,1. Nobody pads a number with a decimal comma so. */
const WITH_QUALITY_CODE = /^[-+]?0\d+,\d$/;

/** Fill values that hardly ever are data, and ones that may well be. */
const RARE_FILL = /^(-9{2,}\.9+|-9{3,}0*|9{3,}\.9+|9{4,}|-3276[78]|-214748364[78]|-7777|-8888)$/;
const COMMON_FILL = /^(-9\.9+|-[19]|-0\.99+|-?99|99\.9+|999|-888|32767|65535)$/;
/** NetCDF's 9.96921e36, CMIP's 1e20 and the largest single-precision number lie at or beyond this. */
const HUGE = 9.9e19;
/** Data that stay below this may well be -1 too. */
const LEAST_COUNT = 5;

/** What `[filter] missing` declares. */
export class MissingValues {
  private readonly texts: Set<string>;
  /** In single precision, since tools print such a value with as many digits as they like. */
  private readonly huge: Set<number>;
  private readonly numbers: Set<number>;
  readonly isDeclared: boolean;

  constructor(declared: number | string | readonly (number | string)[] | undefined) {
    const all = [declared ?? []].flat();
    const numbers = all.map((one) => (typeof one === "number" ? one : toNumber(one.trim(), ".")));
    this.isDeclared = declared !== undefined;
    this.texts = new Set(all.map((one) => String(one).trim().toLowerCase()));
    this.numbers = new Set(numbers.filter(Number.isFinite).flatMap((one) => [one, Math.fround(one)]));
    this.huge = new Set(numbers.filter((one) => Math.abs(one) >= HUGE).map(sixDigits));
  }

  hasText(cell: string): boolean {
    return isMissing(cell) || STARS.test(cell) || this.declaresText(cell);
  }

  declaresText(cell: string): boolean {
    return this.texts.has(cell.toLowerCase());
  }

  hasNumber(value: number): boolean {
    return this.numbers.has(value) || (Math.abs(value) >= HUGE && this.huge.has(sixDigits(value)));
  }
}

const sixDigits = (value: number) => Number(value.toPrecision(6));

/** NaN stands for a missing value. */
export function readValues(
  column: Column,
  lines: readonly number[],
  mark: Mark,
  missing: MissingValues,
  faults: Faults,
): Float64Array {
  const values = new Float64Array(lines.length);
  const place = `in column "${column.name}"`;
  const first: { percent?: number; plain?: number; stars?: number; coded?: number } = {};
  let row = 0;
  for (const text of column) {
    const line = lines[row];
    const value = toNumber(text, mark);
    values[row++] = missing.hasNumber(value) ? Number.NaN : value;
    if (!Number.isNaN(value)) {
      if (mark === "," && WITH_QUALITY_CODE.test(text)) first.coded ??= line;
      if (text.endsWith("%")) first.percent ??= line;
      else if (value !== 0 && !missing.hasNumber(value)) first.plain ??= line;
    } else if (STARS.test(text) && !missing.declaresText(text)) first.stars ??= line;
    else if (!missing.hasText(text)) faults.add(line, notANumber(text, place, mark));
  }
  if (first.percent && first.plain) {
    const where = Math.max(first.percent, first.plain);
    faults.add(where, `some numbers ${place} are percentages and others are not. Write all in one way.`);
  } else if (first.percent)
    faults.warn(first.percent, `the percentages ${place} are read as fractions: 5% is 0.05.`);
  if (first.coded) {
    faults.warn(
      first.coded,
      `the commas ${place} are read as decimal marks. If a quality code follows them, as in NOAA's hourly data, give it a column of its own.`,
    );
  }
  if (first.stars) {
    faults.warn(
      first.stars,
      `asterisks ${place} are read as missing. Fortran also writes them for a number that is too wide. If they are gaps, add them to [filter] missing.`,
    );
  }
  for (const [fill, at] of suspectedFills(values, missing.isDeclared)) {
    faults.warn(
      lines[at],
      `${fill} ${place} is a well-known fill value, and reaches the model as data. If it marks a gap, add it to [filter] missing, as in missing = [${fill}].`,
    );
  }
  return values;
}

function notANumber(text: string, place: string, mark: Mark): string {
  return isNumber(text)
    ? `"${text}" ${place} does not fit the file's decimal mark, "${mark}".`
    : `${show(text)} ${place} is not a finite number. If it marks a gap, add it to [filter] missing. Or leave the column out of [filter] columns.`;
}

/**
 * Each well-known fill value that stands out from the data, with its first row. A user who has declared
 * some has looked, and hears only of those that lie far apart, or are the only negative values.
 */
function suspectedFills(values: Float64Array, isDeclared: boolean): [number, number][] {
  const candidates = new Map<number, number>();
  let [low, high] = [Infinity, -Infinity];
  const shown = (value: number) =>
    Number.isInteger(value) && Math.abs(value) < 1e10 ? value : sixDigits(value);
  const isRare = (value: number) => Math.abs(value) >= HUGE || RARE_FILL.test(String(value));
  values.forEach((value, row) => {
    if (Number.isNaN(value)) return;
    const fill = (value <= -0.99 || value > 9.9) && shown(value);
    if (fill && (isRare(fill) || COMMON_FILL.test(String(fill)))) {
      if (!candidates.has(fill)) candidates.set(fill, row);
    } else [low, high] = [Math.min(low, value), Math.max(high, value)];
  });
  // Data that are all huge, such as numbers of molecules, are no fill values.
  const huge = [...candidates.keys()].filter((fill) => Math.abs(fill) >= HUGE);
  return [...candidates].filter(([fill]) => {
    const gap = Math.max(low - fill, fill - high);
    if (Math.abs(fill) >= HUGE) return huge.length <= 2 || fill === 9.96921e36;
    if (isRare(fill)) return gap > 0 || isRepeated(fill, values);
    // A gap in a series of counts, unless the data are signs or the like.
    if (fill === -1) return !isDeclared && low >= 0 && high >= LEAST_COUNT;
    // A buoy writes 99.0 throughout for a sensor that it does not have.
    if (high < low) return values.length > 1;
    return (fill < 0 && low >= 0) || gap > (isDeclared ? 3 : 1) * (high - low);
  });
}

/** Whether it occurs at least three times as often as the average other value. */
function isRepeated(fill: number, values: Float64Array): boolean {
  const others = values.filter((value) => value !== fill && !Number.isNaN(value));
  return values.filter((value) => value === fill).length >= (3 * others.length) / new Set(others).size;
}
