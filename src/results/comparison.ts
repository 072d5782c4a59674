// Several databases side by side: one table, and one view.

import { relative, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Source } from "../database/source.js";
import { InputError } from "../errors.js";
import { isPlainObject } from "../model/value.js";
import { formatCount } from "../report/format.js";
import { stemOf } from "../report/output.js";
import { bandOf, type Figure, some, type View } from "../report/view.js";
import type { Result } from "../statistics/result.js";
import { summaryRows } from "./summary.js";

export interface NamedSource {
  name: string;
  source: Source;
}

/** The rows of a summary that become columns, after the answer. */
const COLUMNS = ["95 % interval", "Relative error", "Steps"];
/** Settings that do not bear on the answer or on its cost in steps. */
const IRRELEVANT = /^(database|runner|queue|slurm|dask)\.|^tams\.(figures|walltime|loglevel|logfile)/;
const MOST_SETTINGS = 4;

/** What is needed of each `Database`. The first one's input words the figures of all. */
export type Opened = readonly { path: string; source: Source }[];

export function namedSources(databases: Opened, given?: readonly string[]): NamedSource[] {
  const paths = databases.map(({ path }) => path);
  return namesOf(paths, given).map((name, i) => ({ name, source: databases[i].source }));
}

/** The names that were given, or else the shortest that tell the databases apart. */
function namesOf(paths: readonly string[], given?: readonly string[]): readonly string[] {
  const differ = (names: readonly string[]) => new Set(names).size === paths.length;
  if (given) {
    if (given.length === paths.length && differ(given)) return given;
    throw new InputError(`--names needs ${paths.length} different names, one for each database.`);
  }
  const names = [paths.map(stemOf), paths.map((path) => relative("", resolve(path)))].find(differ);
  if (!names) throw new InputError("the same database is named twice.");
  return names;
}

/** A row of headings, and then a row for each run: its answer, its cost, and the settings in which it differs. */
export async function comparisonTable(runs: readonly NamedSource[]): Promise<string[][]> {
  const settings = runs.map(({ source }) => new Map(settingsOf(source.recipe.input)));
  const differing = [...new Set(settings.flatMap((one) => [...one.keys()]))]
    .filter((key) => !IRRELEVANT.test(key))
    .filter((key) => settings.some((one) => !isDeepStrictEqual(one.get(key), settings[0].get(key))))
    .sort((a, b) => interestOf(b) - interestOf(a))
    .slice(0, MOST_SETTINGS);
  const rows = await Promise.all(
    runs.map(async ({ source }) => {
      const result = source.result();
      const summary = (await summaryRows(result)).filter((row) => !!row);
      const shown = summary.filter(([name], i) => i === 0 || COLUMNS.includes(name));
      return { cells: new Map([...shown, ...costOf(result)]), status: new Map(summary).get("Status") };
    }),
  );
  const order = [...COLUMNS, COST];
  const columns = [...new Set(rows.flatMap(({ cells }) => [...cells.keys()]))]
    .filter((name) => name !== "Status")
    .sort((a, b) => order.indexOf(a) - order.indexOf(b));
  return [
    ["Run", ...columns, "Status", ...differing],
    ...rows.map(({ cells, status }, i) =>
      [
        runs[i].name,
        ...columns.map((name) => cells.get(name)),
        status,
        ...differing.map((key) => settings[i].get(key)),
      ].map((cell) => (cell === undefined ? "-" : String(cell))),
    ),
  ];
}

/** What is compared is mostly the model, its score or the method, and least of all the seed. */
function interestOf(key: string): number {
  return /^model\.|^tams\.(score|method)$/.test(key) ? 1 : key === "tams.seed" ? -1 : 0;
}

const COST = "Steps for 10 %";

/** The error falls as the square root of the steps, so this ranks scores whatever the size of their runs. */
function costOf({ relative_error: error, error_reliable, steps }: Result): [string, string][] {
  if (!error) return [];
  return [[COST, error_reliable ? formatCount(steps * (error / 0.1) ** 2) : "not known"]];
}

function settingsOf(table: Readonly<Record<string, unknown>>, prefix = ""): [string, unknown][] {
  return Object.entries(table).flatMap(([key, value]): [string, unknown][] => {
    if (isPlainObject(value)) return settingsOf(value, `${prefix}${key}.`);
    return Array.isArray(value) && value.some(isPlainObject) ? [] : [[prefix + key, value]];
  });
}

/** The estimates side by side, and the figures that all the runs have. */
export async function comparedFigures(
  runs: readonly NamedSource[],
  views: readonly View[],
): Promise<Figure[]> {
  const { estimatesFigure, figureOfAll } = await import("../report/comparison-figures.js");
  const names = runs.map(({ name }) => name);
  const shared = views[0].figures.flatMap(({ name }) => {
    const figures = views.flatMap((view) => view.figures.find((figure) => figure.name === name) ?? []);
    return figures.length === views.length ? [figureOfAll(figures, names)] : [];
  });
  const results = runs.map(({ source }) => source.result());
  if (!results.some(({ probability }) => typeof probability === "number")) return shared;
  const title = "Probability in each run";
  function spec() {
    const bands = results.flatMap((result, i) => bandOf(result).map((band) => ({ name: names[i], ...band })));
    const points = some(bands, "no run has an estimate above 0");
    const missing = names.filter((one) => !points.some(({ name }) => name === one));
    const subtitle = missing.length > 0 ? `no estimate above 0 for ${missing.join(", ")}` : undefined;
    return { ...estimatesFigure(points), title: { text: title, subtitle } };
  }
  return [
    { name: "probabilities", title, caption: "Each run's estimate with its 95 % interval.", spec },
    ...shared,
  ];
}
