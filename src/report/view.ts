import type { TopLevelSpec } from "vega-lite";
import { InputError, NothingToShow } from "../errors.js";
import type { Estimate } from "../statistics/result.js";
import type { PathEntry, StoredPaths } from "./path-list.js";
import type { Wording } from "./wording.js";

/** A name and its value in a summary. False or null leaves the row out. */
export type SummaryRow = readonly [string, string | number] | false | null | undefined;

export const NOT_YET_KNOWN = "not known until the run has finished";

export function errorRow({ relative_error: error, error_reliable }: Estimate): SummaryRow {
  return (
    error !== null && [
      "Relative error",
      `${(100 * error).toFixed(1)} %${error_reliable ? "" : " (unreliable)"}`,
    ]
  );
}

/** What a run's event is, for its headline. */
export interface EventWords {
  /** Such as "the score reaching 0.95". */
  event: string;
  /** Such as "within 100 years". */
  limits: string;
  /** Of the horizon, such as "100 years". */
  duration: string | undefined;
  /** What the user calls each quantity. */
  labels?: Wording["labels"];
}

export const FIGURE_FORMATS = ["svg", "png", "pdf"] as const;
export type FigureFormat = (typeof FIGURE_FORMATS)[number];

export interface Figure {
  /** For `tams plot` and for file names, such as "scores". */
  name: string;
  title: string;
  /** How to read it, in a sentence or two. */
  caption: string;
  /**
   * The marks and their data, thinned to what can be seen. Title, size and theme are added when it is
   * drawn. Users' text belongs in data values and titles, never in a field's name or an expression.
   *
   * @throws NothingToShow
   */
  spec(wording?: Wording): TopLevelSpec;
}

export { NothingToShow } from "../errors.js";

/** A figure's marks, and what part of the run they show. */
export type Drawing = [spec: TopLevelSpec, ...notes: (string | false)[]];

export function figure(
  name: string,
  title: string,
  caption: string,
  draw: (wording: Wording) => Drawing,
): Figure {
  return {
    name,
    title,
    caption,
    spec(wording = {}) {
      const [spec, ...notes] = draw(wording);
      return { ...spec, title: { text: title, subtitle: notes.filter(Boolean).join(", ") || undefined } };
    },
  };
}

/** An estimate as a point with its band, in base-10 logarithms. An estimate of 0 gives none. */
export function bandOf({
  log10_probability: log10,
  log10_interval95: interval,
  error_reliable: reliable,
}: Estimate) {
  return typeof log10 === "number" && interval
    ? [{ log10, low: interval[0], high: interval[1], reliable }]
    : [];
}

export function some<Item>(items: Item[], otherwise: string): Item[] {
  if (items.length === 0) throw new NothingToShow(otherwise);
  return items;
}

export type Cell = number | string | boolean | null;

export interface DataTable {
  /** For `tams export`, such as "iterations". */
  name: string;
  columns: readonly { name: string; type: "number" | "integer" | "text" | "boolean" }[];
  /** Too large to be written unless it is asked for by name. */
  large?: boolean;
  /** Once its rows have been read: a sentence for each thing that they had no room for. */
  losses?: ReadonlySet<string>;
  /** Streamed: one cell per column. */
  rows(): Iterable<readonly Cell[]>;
}

export function columnsOf(type: DataTable["columns"][number]["type"], names: readonly string[]) {
  return names.map((name) => ({ name, type }));
}

/** What `plot`, `report` and `export` show of a database. Nothing costly happens until it is asked for. */
export interface View {
  figures: Figure[];
  tables: DataTable[];
  /** Absent if the method has no trajectories to show. */
  paths?: StoredPaths;
}

/** What the user may choose about a view. Each method heeds those that apply to it. */
export interface ViewOptions {
  /** Only this replica. By default curves and tables take in all, and the first one's trajectories are drawn. */
  replica?: number;
  /** Whether discarded trajectories are shown too. */
  archived?: boolean;
  /** Observables or parts of the state. The first is drawn against time, and the first two as a plane. */
  observables?: readonly string[];
  /** Whether the mean path lays trajectories together at their arrival, as by default, or at their start. */
  align?: "start" | "end";
  /** The array in the state that is drawn against space and time. By default, the largest. */
  field?: string;
  /** The rows of the tables of levels and of horizons. By default, a grid. */
  levels?: readonly number[];
  times?: readonly number[];
}

/** The figures or tables of these names. */
export function named<T extends { name: string }>(
  all: readonly T[],
  names: readonly string[],
  kind: string,
): T[] {
  return names.map((name) => {
    const found = all.find((item) => item.name === name);
    if (found) return found;
    const known = all.map((item) => item.name).join(", ") || "none";
    throw new InputError(`this run has no ${kind} "${name}". It has: ${known}.`);
  });
}

/** All the entries, of which there is at least one. */
export function listPaths(paths: StoredPaths): PathEntry[] {
  return some([...paths.entries()], "this run has stored no paths yet.");
}
