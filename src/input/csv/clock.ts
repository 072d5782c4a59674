// A column of times as model time.
import { type Faults, show } from "../faults.js";
import { elapsed, formatMoment, parseMoment, type TimeUnit } from "../times.js";
import { resembledFormat, resemblesClock } from "./calendar-digits.js";
import { refuse } from "./cells.js";
import { isMissing, isNumber, type Mark, toNumber } from "./numerals.js";
import type { Column } from "./sheet.js";
import type { TimeColumn } from "./time-columns.js";
import { cachedReader, type DateReader, FORMAT_HELP, looksLikeDate } from "./time-formats.js";

export interface TimeOptions {
  startTime?: number | string | undefined;
  timeUnit?: TimeUnit | undefined;
  timeFormat?: string | undefined;
}

/** A time is NaN where it has a fault. */
export interface Clock {
  start: number;
  times: Float64Array;
  /** For dates: the milliseconds since 1970. */
  instants?: Float64Array;
}

/** Digits that run together are taken for a date only within these years. */
const PLAUSIBLE = [Date.UTC(1600, 0), Date.UTC(2400, 0)];
const WEEK = 7 * 864e5;

/** The format that the whole column fits, or undefined if it holds plain numbers. */
export function chooseFormat(
  { cells, formats, parts }: TimeColumn,
  lines: readonly number[],
  { timeFormat, startTime }: TimeOptions,
  faults: Faults,
): string | undefined {
  if (timeFormat?.toLowerCase() === "number") return undefined;
  if (timeFormat) {
    if (cachedReader(timeFormat)) return timeFormat;
    refuse(
      faults,
      "",
      `[filter] time_format cannot be ${show(timeFormat)}. It is "number", or has a year and may have: ${FORMAT_HELP}.`,
    );
  }
  const first = cells.find((text) => isNumber(text) || looksLikeDate(text)) ?? { text: cells.first, row: 0 };
  const isNumeric = parts.length === 1 && isNumber(first.text);
  const readings = formats
    .filter((format) => cachedReader(format)?.(first.text))
    .map((format) => ({
      format,
      instants: Float64Array.from(cells, (text) => cachedReader(format)?.(text)?.milliseconds ?? Number.NaN),
    }));
  const whole = readings.filter(({ instants }) =>
    instants.every((at) => (isNumeric ? at >= PLAUSIBLE[0] && at < PLAUSIBLE[1] : !Number.isNaN(at))),
  );
  const line = lines[first.row];
  if (isNumeric && (whole.length === 0 || (whole[0].format === "%y%m%d" && !/date|yy/.test(cells.name)))) {
    const isHinted = whole.length > 0 || (readings.length > 0 && /date|yy|week|month/.test(cells.name));
    const resembled = isHinted ? readings[0].format : resembledFormat(cells);
    if (resembled)
      faults.warn(
        line,
        `times such as ${first.text} are read as plain numbers. If they are dates, set [filter] time_format, such as "${resembled}". If not, set it to "number".`,
      );
    else if (resemblesClock(cells))
      faults.warn(
        line,
        `times such as ${first.text} are read as plain numbers. If they are hours and minutes, list the column of dates too in [filter] time_column. If not, set time_format = "number".`,
      );
    else if (/date|timestamp/.test(cells.name) && Number(first.text) > 1e4)
      faults.warn(
        line,
        `times such as ${first.text} are read as plain numbers, though they may count days or seconds since some date. Set [filter] time_format = "number" to say so.`,
      );
    return undefined;
  }
  // Where none fits all rows, the one that gets furthest shows the faulty ones.
  const faulty = ({ instants }: { instants: Float64Array }) => instants.filter(Number.isNaN).length;
  if (whole.length === 0) return readings.sort((a, b) => faulty(a) - faulty(b))[0]?.format ?? "";

  const ordered = whole.filter(({ instants }) => directionOf(instants) !== 0);
  const [chosen, ...rivals] = bestWeeks(ordered.length > 0 ? ordered : whole);
  const rival = rivals.find(({ instants }) => instants.some((at, row) => at !== chosen.instants[row]));
  if (rival) {
    const row = rival.instants.findIndex((at, index) => at !== chosen.instants[index]);
    const ways = [chosen, rival].map(
      ({ format, instants }) => `"${format}" for ${formatMoment(instants[row])}`,
    );
    const text = cells.find((_, index) => index === row)?.text;
    refuse(
      faults,
      lines[row],
      `the date ${show(text)} is ambiguous, and no other row settles it. Set [filter] time_format to ${ways.join(" or to ")}.`,
    );
  }
  if (isSpanOfYears(cells))
    refuse(
      faults,
      line,
      `${show(first.text)} may be a month or a season that spans two years. Write the first year alone, or set [filter] time_format = "%Y-%m".`,
    );
  // The two calendars begin a week on different days, which shows against a start that is a date.
  const weekdayMatters = /^[^W]*%[VE]/.test(chosen.format) && /^\d{4}-\d\d-\d\d/.test(String(startTime));
  if (
    isNumeric ||
    weekdayMatters ||
    (parts.length === 1 && /%[VE]|^%b-%y/.test(chosen.format) && !chosen.format.includes("W"))
  ) {
    const meaning = /%[VE]/.test(chosen.format) ? "weeks" : /%[dj]/.test(chosen.format) ? "dates" : "months";
    faults.warn(
      line,
      `the times are read as ${meaning}: ${first.text} is ${formatMoment(chosen.instants[first.row])}. Set [filter] time_format = "${chosen.format}" to say so, or to another format${isNumeric ? ' or "number"' : ""}.`,
    );
  }
  return chosen.format;
}

/** ISO and epidemiological weeks differ in which years have 53. The calendar without gaps is the file's. */
function bestWeeks<Reading extends { format: string; instants: Float64Array }>(
  readings: Reading[],
): Reading[] {
  const gaps = ({ instants }: Reading) =>
    instants.filter((at, row) => Math.abs(at - instants[row - 1]) > WEEK).length;
  const [best] = readings.filter(({ format }) => /%[VE]/.test(format)).sort((a, b) => gaps(a) - gaps(b));
  return readings.filter((reading) => reading === best || !/%[VE]/.test(reading.format));
}

/** Such as the winters 2001-02, 2002-03 and 2003-04. */
function isSpanOfYears(cells: Column): boolean {
  const spans = (text: string) =>
    /^\d{4}[-/]\d\d$/.test(text) && (Number(text.slice(0, 4)) + 1) % 100 === Number(text.slice(5));
  return !cells.find((text) => !spans(text)) && cells.find((_, row) => row > 0) !== undefined;
}

/** 1 if the times rise all the way, -1 if three or more fall all the way, and else 0. */
export function directionOf(times: Float64Array): number {
  if (times.every((time, row) => row === 0 || time > times[row - 1])) return 1;
  return times.length > 2 && times.every((time, row) => row === 0 || time < times[row - 1]) ? -1 : 0;
}

const earliestOf = (times: Float64Array) =>
  directionOf(times) < 0 ? times[times.length - 1] : times.find(Number.isFinite);

export function readNumbers(
  cells: Column,
  lines: readonly number[],
  options: TimeOptions,
  mark: Mark,
  faults: Faults,
): Clock {
  const times = new Float64Array(lines.length);
  let row = 0;
  for (const text of cells) {
    times[row] = toNumber(text, mark);
    if (Number.isNaN(times[row])) faults.add(lines[row], badTime(text, "number", options));
    row++;
  }
  const { startTime = earliestOf(times) ?? 0, timeUnit } = options;
  const start = typeof startTime === "number" ? startTime : toNumber(startTime, ".");
  if (!Number.isNaN(times[0])) {
    if (Number.isNaN(start))
      faults.add(
        lines[0],
        `the times are numbers, so [filter] start_time must be one too, not ${show(startTime)}.`,
      );
    if (timeUnit)
      faults.add(lines[0], "the times are numbers, and [filter] time_unit is for dates. Remove it.");
  }
  return { start, times };
}

export function readDates(
  cells: Column,
  lines: readonly number[],
  options: TimeOptions,
  format: string,
  faults: Faults,
): Clock {
  const read = cachedReader(format) as DateReader;
  const { startTime, timeUnit = "day" } = options;
  const typed = String(startTime).trim();
  const start = startTime === undefined ? undefined : (read(typed) ?? parseMoment(typed));
  if (startTime !== undefined && !start) {
    const advice = `must be one too, such as ${cells.first}, not ${show(startTime)}`;
    refuse(faults, lines[0], `the times are dates, so [filter] start_time ${advice}.`);
  }
  let [zoned, unzoned] = [start?.zoned === true, start?.zoned === false && typed.includes(":")];
  const instants = new Float64Array(lines.length);
  let row = 0;
  for (const text of cells) {
    const moment = read(text);
    if (!moment) faults.add(lines[row], badTime(text, "date", options));
    const agreed = !(zoned && unzoned);
    // A day alone means its start in UTC, whatever zone the other times are in.
    if (moment && text.includes(":")) [zoned, unzoned] = [zoned || moment.zoned, unzoned || !moment.zoned];
    if (agreed && zoned && unzoned)
      faults.add(
        lines[row],
        `the time "${text}" is ambiguous: give all times and [filter] start_time a zone, or none.`,
      );
    instants[row++] = moment?.milliseconds ?? Number.NaN;
  }
  const origin = start?.milliseconds ?? earliestOf(instants) ?? 0;
  return { start: 0, times: instants.map((instant) => elapsed(origin, instant, timeUnit)), instants };
}

function badTime(text: string, kind: "number" | "date", { timeFormat }: TimeOptions): string {
  if (isMissing(text)) return "this row has no time.";
  if (timeFormat)
    return `the time ${show(text)} does not fit [filter] time_format, "${timeFormat}", or is not in the calendar.`;
  if (kind === "date" ? isNumber(text) : parseMoment(text))
    return `the time ${show(text)} is not a ${kind} like the first. Write all times in one way.`;
  if (/^\d+:\d\d/.test(text))
    return `${show(text)} is a time of day without a date. Name both columns, as in [filter] time_column = ["date", "time"].`;
  return `${show(text)} is not a time, or is not written like the others. Write a number or a date of the calendar, such as 2024-03-31T12:00, or describe it in [filter] time_format.`;
}

/** Finds times that repeat, are out of order or lie before the start. The newest row may come first. */
export function checkOrder(
  cells: Column,
  lines: readonly number[],
  { start, times, instants }: Clock,
  options: TimeOptions,
  faults: Faults,
): void {
  const direction = directionOf(times);
  const earliest = direction < 0 ? times.length - 1 : 0;
  if (times[earliest] < start) {
    const text = cells.find((_, row) => row === earliest)?.text;
    faults.add(lines[earliest], `the time ${text} lies before [filter] start_time, ${options.startTime}.`);
  }
  if (direction !== 0) return;
  const resembled = instants || options.timeFormat ? undefined : resembledFormat(cells);
  const hint = resembled ? ` If the times are dates, set [filter] time_format = "${resembled}".` : "";
  const seen = new Map<number, number>();
  let before: { time: number; text: string; line: number } | undefined;
  let row = 0;
  for (const text of cells) {
    const [time, line] = [times[row], lines[row++]];
    if (Number.isNaN(time)) continue;
    if (seen.has(time)) {
      faults.add(
        line,
        `the time ${text} is on line ${seen.get(time)} too. Keep one row for each time. If another column holds the rest of the time, list both in [filter] time_column.${hint}`,
      );
    } else if (before && time < before.time)
      faults.add(
        line,
        `the time ${text} is out of order, after ${before.text} on line ${before.line}. Sort the rows by time.${hint}`,
      );
    if (!seen.has(time)) seen.set(time, line);
    before = { time, text, line };
  }
}
