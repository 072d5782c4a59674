// Reads a CSV file of observations.
import { dirname, relative, resolve } from "node:path";
import { columnKey, refuse } from "./csv/cells.js";
import { checkOrder, chooseFormat, directionOf, readDates, readNumbers } from "./csv/clock.js";
import { findMark, isNumber, type Mark } from "./csv/numerals.js";
import { type Column, readSheet, type Sheet } from "./csv/sheet.js";
import { type TimeColumn, timeColumnOf, withOtherParts } from "./csv/time-columns.js";
import { cachedReader } from "./csv/time-formats.js";
import { MissingValues, readValues } from "./csv/values.js";
import { Faults, show } from "./faults.js";
import type { Input } from "./input.js";
import { Series } from "./series.js";
import { suggest } from "./suggest.js";
import type { TimeUnit } from "./times.js";

/** They mean what their namesakes in `[filter]` do. */
export interface CsvOptions {
  timeColumn: string;
  /** Further columns that hold parts of the time, such as the month and the day. */
  timeParts?: readonly string[] | undefined;
  timeFormat?: string | undefined;
  header?: readonly string[] | undefined;
  missing?: number | string | readonly (number | string)[] | undefined;
  startTime?: number | string | undefined;
  timeUnit?: TimeUnit | undefined;
  columns?: readonly string[] | undefined;
  decimal?: Mark | undefined;
}

/** The observations that an input names. */
export function seriesOf({ settings, model }: Input): Series {
  const { observations = "", time_column = "", start_time, time_unit, time_format } = settings.filter;
  const { header, missing, columns, decimal } = settings.filter;
  const [timeColumn, ...timeParts] = [time_column].flat();
  const times = {
    timeColumn,
    timeParts,
    timeFormat: time_format,
    startTime: start_time,
    timeUnit: time_unit,
  };
  const file = resolve(model.folder, observations);
  return readSeries(
    file,
    { ...times, header, missing, columns, decimal },
    dirname(file).startsWith(process.cwd()) ? relative(".", file) : file,
  );
}

/** Throws an `InputError` with the line of each fault. */
export function readSeries(file: string, options: CsvOptions, shownAs = file): Series {
  const faults = new Faults(shownAs);
  const names = [options.timeColumn, options.timeParts ?? []].flat();
  const sheet = readSheet(file, names[0], options.header, faults);
  const { lines, header } = sheet;
  const missing = new MissingValues(options.missing);
  const time = wholeTime(sheet, names, options, faults);
  const data = dataColumns(sheet, time, options, missing, faults);
  const format = chooseFormat(time, lines, options, faults);
  const mark =
    options.decimal ?? findMark(format === undefined ? [time.cells, ...data] : data, header.delimiter);
  if (typeof mark !== "string") {
    const readings = [mark.text.replace(",", "."), mark.text.replace(/[.,]/, "")].join(" or ");
    refuse(
      faults,
      lines[mark.row],
      `"${mark.text}" could be ${readings}. Set [filter] decimal to "." or ",".`,
    );
  }

  const clock =
    format === undefined
      ? readNumbers(time.cells, lines, options, mark, faults)
      : readDates(time.cells, lines, options, format, faults);
  checkOrder(time.cells, lines, clock, options, faults);
  const columns = data.map((column) => ({
    name: column.name,
    values: readValues(column, lines, mark, missing, faults),
  }));
  faults.throwIfAny();
  const { times, instants, start: startTime } = clock;
  if (directionOf(times) < 0)
    for (const list of [lines, times, instants, ...columns.map(({ values }) => values)]) list?.reverse();
  const timeUnit = instants ? (options.timeUnit ?? "day") : null;
  return new Series({
    file: shownAs,
    lines,
    times,
    instants,
    columns,
    startTime,
    timeUnit,
    warnings: faults.warnings,
  });
}

/** A year that repeats, beside a column of months, is only a part of the time. */
function wholeTime(sheet: Sheet, names: string[], options: CsvOptions, faults: Faults): TimeColumn {
  const named = timeColumnOf(sheet, names, options.timeUnit, faults);
  const whole = names.length === 1 && !options.timeFormat && withOtherParts(sheet, named.cells);
  if (!whole) return named;
  const list = JSON.stringify(whole.parts.map(({ name }) => name)).replaceAll(",", ", ");
  if (new Set(named.cells).size === sheet.lines.length) {
    const finer = whole.parts
      .slice(whole.parts.indexOf(named.cells) + 1)
      .find((part) => part.find((text) => text !== part.first));
    const fits = (format: string) => !whole.cells.find((text) => !cachedReader(format)?.(text));
    if (finer && !options.columns && whole.formats.some(fits))
      faults.warn(
        sheet.header.line,
        `"${finer.name}" is not taken for a part of the time. If it is one, set [filter] time_column = ${list}. If not, list the columns that you want in [filter] columns.`,
      );
    return named;
  }
  faults.warn(
    sheet.header.line,
    `"${named.cells.name}" repeats, so the times are dates from several columns, and a time of 1 is one ${options.timeUnit ?? "day"}. Set [filter] time_column = ${list} to say so.`,
  );
  return whole;
}

function dataColumns(
  sheet: Sheet,
  time: TimeColumn,
  options: CsvOptions,
  missing: MissingValues,
  faults: Faults,
): Column[] {
  const { header, lines, columns } = sheet;
  const others = columns.filter((column) => !time.parts.includes(column));
  const wanted = options.columns?.map(columnKey);
  const isValue = (text: string) => !missing.hasText(text);
  // A column of nothing but text, such as a station's name, is no observation.
  const holdsNumbers = (column: Column) =>
    column.name !== "" && (column.find(isNumber) || !column.find(isValue));
  const data = others.filter((column) => wanted?.includes(column.name) ?? holdsNumbers(column));
  const names = others.map(({ name }) => name).filter(Boolean);
  for (const name of wanted?.filter((name) => !names.includes(name)) ?? [])
    faults.add(
      header.line,
      `no column is named "${name}", as [filter] columns says. ${suggest(name, names)}`,
    );
  for (const { name } of [...time.parts, ...data]) {
    if (others.some((other) => other.name === name && other !== columns.find((one) => one.name === name)))
      faults.add(
        header.line,
        `two columns are named "${name}". Rename one, or name all columns in [filter] header.`,
      );
  }
  faults.throwIfAny();
  if (!data.some((column) => column.find(isValue))) {
    const text = others
      .filter(({ name }) => name)
      .map((column) => column.find(isValue))
      .find(Boolean);
    const such = text ? `: ${show(text.text)} is not one` : "";
    refuse(
      faults,
      text ? lines[text.row] : header.line,
      `no column besides "${time.cells.name}" holds any number${such}.`,
    );
  }
  const leftOut = wanted ? [] : others.filter((column) => !data.includes(column));
  if (leftOut.length > 0) {
    const reasons = leftOut.map((column) =>
      column.name
        ? `"${column.name}", which holds text such as ${show(column.find(isValue)?.text)}`
        : "the first, unnamed column, which is taken for row names",
    );
    faults.warn(
      header.line,
      `left out: ${reasons.join("; ")}. List the columns that you want in [filter] columns to say so.`,
    );
  }
  return data;
}
