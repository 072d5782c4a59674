import { createHash } from "node:crypto";
import { columnKey } from "./csv/cells.js";
import { formatMoment, type TimeUnit } from "./times.js";

/** What was measured at one time. */
export interface Observation {
  time: number;
  /** What `logLikelihood` is given. If every value is null, or there is none, it is not called. */
  values: Readonly<Record<string, number | null>>;
  /** Where it comes from, such as "nile.csv:12", for messages. */
  source?: string;
}

/** What a file holds, by column and in ascending order of time. */
export interface SeriesData {
  /** As messages name the file. */
  file: string;
  lines: readonly number[];
  times: Float64Array;
  /** For dates: the milliseconds since 1970. */
  instants: Float64Array | undefined;
  /** NaN stands for a missing value. */
  columns: { name: string; values: Float64Array }[];
  /** 0 if the times are dates, which are counted from the start. */
  startTime: number;
  /** Null if the times are numbers. */
  timeUnit: TimeUnit | null;
  /** How the file was read, wherever it might have been meant otherwise. */
  warnings: string[];
}

/** Observations, each of which is made when it is asked for, since objects take ten times the memory. */
export class Series {
  readonly length: number;
  private readonly Values: new () => object;
  private readonly prefix: string;

  constructor(readonly data: SeriesData) {
    this.length = data.times.length;
    this.prefix = `${data.file}:`;
    this.Values = valuesClass(data.columns.map(({ name }) => name));
  }

  at(row: number): Observation & { date?: string } {
    const { lines, times, instants, columns } = this.data;
    const values = new this.Values() as Record<string, number | null>;
    for (const { name, values: numbers } of columns)
      values[name] = Number.isNaN(numbers[row]) ? null : numbers[row];
    Object.freeze(values);
    const [time, source] = [times[row], this.prefix + lines[row]];
    return instants ? { time, values, source, date: formatMoment(instants[row]) } : { time, values, source };
  }

  first(count: number): Observation[] {
    return Array.from({ length: Math.min(count, this.length) }, (_, row) => this.at(row));
  }
}

/** Of the start time and the first so many observations. Columns may come in any order. */
export function digests(series: Series): (count: number) => string {
  const hash = createHash("sha256").update(`${series.data.startTime}`);
  let done = 0;
  return (count) => {
    for (; done < Math.min(count, series.length); done++) {
      const { time, date, values } = series.at(done);
      hash.update(JSON.stringify([time, date, Object.entries(values).sort()]));
    }
    return hash.copy().digest("hex");
  };
}

/** For an observation's values. A class, since V8 then makes its objects no larger than they need be. */
export function valuesClass(names: readonly string[]): new () => object {
  const Values = class {};
  Reflect.deleteProperty(Values.prototype, "constructor");
  Object.setPrototypeOf(Values.prototype, spellingsOf(names));
  return Values;
}

/**
 * The prototype of the values. It lets a model spell a column's name in any case, and makes reading a column that is not there an error,
 * where it would otherwise pass for a missing value. Names as they are listed cost nothing extra.
 */
function spellingsOf(names: readonly string[]): object {
  const spellings: object = Object.create(
    new Proxy(
      {},
      {
        get(plain, name, values) {
          if (typeof name === "symbol" || name in plain || name === "then" || name === "toJSON")
            return Reflect.get(plain, name, values);
          const key = columnKey(name);
          if (!names.includes(key)) {
            throw new RangeError(
              `the observations have no column of numbers named "${name}". They have ${names.join(", ")}, and their time is this.time.`,
            );
          }
          Object.defineProperty(spellings, name, {
            get() {
              return this[key];
            },
          });
          return values[key];
        },
      },
    ),
  );
  // Assigning to a name that the prototype has never reaches the proxy, which is slow.
  for (const name of names) Object.defineProperty(spellings, name, { writable: true });
  return spellings;
}
