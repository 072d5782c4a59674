import type { SplittingAnalysis } from "../../../analysis/analysis.js";
import type { StoredRecord } from "../../../database/queries.js";
import { numbersIn } from "../../../model/value-parts.js";
import { valueToText } from "../../../model/value-text.js";
import { snapshotsTable } from "../../../report/snapshots-table.js";
import { affordable } from "../../../report/stored-paths.js";
import type { Cell, DataTable, ViewOptions } from "../../../report/view.js";
import { activeOf } from "../../../statistics/history.js";
import type { Estimate } from "../../../statistics/result.js";
import type { Summary } from "../../../statistics/weighted.js";
import { ancestorKey, trajectoryId } from "../../../trajectory/record.js";
import { splittingPaths } from "./paths.js";

type Type = DataTable["columns"][number]["type"];

/** Columns by name: each one's type, and how a row gives its cell. */
type Fields<Row> = Record<string, readonly [Type, (row: Row) => Cell]>;

/** A value's first numbers get columns of their own. The rest is in its JSON. */
const MOST_VALUE_COLUMNS = 32;

function table<Row>(name: string, fields: () => Fields<Row>, rows: () => Iterable<Row>): DataTable {
  let known: Fields<Row> | undefined;
  const entries = () => {
    known ??= fields();
    return Object.entries(known);
  };
  return {
    name,
    get columns() {
      return entries().map(([name, [type]]) => ({ name, type }));
    },
    *rows() {
      const cells = entries().map(([, [, cell]]) => cell);
      for (const row of rows()) yield cells.map((cell) => cell(row));
    },
  };
}

/** Columns of numbers, named as the row's own keys. */
function own<Key extends string>(type: Type, ...keys: Key[]): Fields<Record<Key, Cell>> {
  return Object.fromEntries(keys.map((key) => [key, [type, (row: Record<Key, Cell>) => row[key]]]));
}

interface Weighed {
  record: StoredRecord | Omit<StoredRecord, "freed">;
  logWeight: number;
}

const WHO: Fields<Weighed> = {
  replica: ["integer", ({ record }) => record.replica],
  trajectory: ["text", ({ record }) => trajectoryId(record)],
  active: ["boolean", ({ record }) => record.discarded === null],
};

const WEIGHT: Fields<{ logWeight: number }> = {
  weight: ["number", ({ logWeight }) => Math.exp(logWeight)],
  log_weight: ["number", ({ logWeight }) => logWeight],
};

const ESTIMATE: Fields<Estimate> = {
  ...own("number", "probability", "log10_probability", "relative_error"),
  low95: ["number", ({ interval95 }) => interval95?.[0] ?? null],
  high95: ["number", ({ interval95 }) => interval95?.[1] ?? null],
  ...own("boolean", "error_reliable"),
};

const SUMMARY: Fields<Summary> = {
  ...own("number", "mean", "sd"),
  ...Object.fromEntries(
    ["q05", "q25", "q50", "q75", "q95"].map((name, i) => [
      name,
      ["number", (row: Summary) => row.quantiles[i]],
    ]),
  ),
};

export function splittingTables(analysis: SplittingAnalysis, options: ViewOptions): DataTable[] {
  const { source, result } = analysis;
  const diagnosed = source.recipe.stepRules.diagnostics.length > 0;
  return [
    table<Weighed>(
      "trajectories",
      () => ({
        ...WHO,
        ancestor: [
          "text",
          ({ record }) => {
            const key = ancestorKey(record);
            return key ? trajectoryId(key) : null;
          },
        ],
        root: ["text", ({ record }) => trajectoryId({ slot: record.root, generation: 0 })],
        branch_step: ["integer", ({ record }) => record.branchStep],
        born_at: ["integer", ({ record }) => record.born],
        discarded_at: ["integer", ({ record }) => record.discarded],
        status: ["text", ({ record }) => record.status],
        length: ["integer", ({ record }) => record.step + 1],
        time: ["number", ({ record }) => record.time],
        max_score: ["number", ({ record }) => record.maxScore],
        ...WEIGHT,
      }),
      () => analysis.weighedRecords(),
    ),
    snapshotsTable(splittingPaths(analysis, options.archived), options.observables),
    table(
      "iterations",
      () => ({
        ...own("integer", "replica"),
        iteration: ["integer", ({ index }) => index],
        ...own("number", "level"),
        ...own("integer", "discarded"),
        ...WEIGHT,
        min_score: ["number", ({ minScore }) => minScore],
        max_score: ["number", ({ maxScore }) => maxScore],
      }),
      function* () {
        for (const replica of analysis.replicas) yield* analysis.history(replica).iterations;
      },
    ),
    table(
      "replicas",
      () => ({
        ...own("integer", "replica"),
        ...own("text", "outcome"),
        ...own("number", "probability", "log10_probability"),
      }),
      () =>
        result.replicas
          .map((one, i) => ({ replica: (result.pilot?.replicas ?? 0) + i, ...one }))
          .filter(({ replica }) => (options.replica ?? replica) === replica),
    ),
    table(
      "levels",
      () => ({
        ...own("number", "level"),
        ...ESTIMATE,
        ...own("number", "return_time", "log10_return_time"),
        ...own("boolean", "return_time_reliable"),
      }),
      () => analysis.levels(options.levels),
    ),
    table(
      "horizons",
      () => ({ ...own("number", "time"), ...ESTIMATE }),
      () => analysis.horizons(options.times),
    ),
    table(
      "path",
      () => ({
        ...own("text", "quantity"),
        ...own("number", "time", "share"),
        ...SUMMARY,
        ...own("number", "lineages"),
      }),
      function* () {
        const paths = affordable(source, activeOf(analysis.history()), 1000);
        for (const observable of [undefined, ...analysis.observables(options.observables ?? [])]) {
          for (const point of analysis.transitionPath({ observable, align: options.align, paths }))
            yield { quantity: observable ?? "score", ...point };
        }
      },
    ),
    ...(diagnosed ? diagnosticTables(analysis) : []),
  ];
}

function numberFields(names: readonly string[]): Fields<{ numbers: Map<string, number> }> {
  return Object.fromEntries(
    names.map((name) => [name, ["number", ({ numbers }) => numbers.get(name) ?? null]]),
  );
}

function diagnosticTables(analysis: SplittingAnalysis): DataTable[] {
  const numbersOf = (value: unknown) => numbersIn(value, "value", MOST_VALUE_COLUMNS);
  function valueNames(): string[] {
    const names = new Set<string>();
    for (const { value } of analysis.source.crossings?.(analysis.shown) ?? [])
      for (const name of numbersOf(value).keys()) if (names.size < 4 * MOST_VALUE_COLUMNS) names.add(name);
    return [...names];
  }
  return [
    table(
      "diagnostics",
      () => ({
        ...WHO,
        ...own("text", "label"),
        ...own("number", "level"),
        ...own("integer", "step"),
        ...own("number", "time"),
        ...WEIGHT,
        ...numberFields(valueNames()),
        ...own("text", "json"),
      }),
      function* () {
        for (const { record, logWeight, crossings } of analysis.holders(analysis.replicas)) {
          for (const { label, level, step, time, value } of crossings) {
            // As text, a negative number would look like a formula, and be marked as none.
            const json = typeof value === "number" ? null : valueToText(value, true);
            yield { record, logWeight, label, level, step, time, json, numbers: numbersOf(value) };
          }
        }
      },
    ),
    table(
      "diagnostic-statistics",
      () => ({
        ...own("text", "label"),
        ...own("number", "level", "probability", "log10_probability"),
        ...own("integer", "count"),
        ...own("number", "effective_count"),
        ...own("text", "quantity"),
        ...SUMMARY,
        ...own("number", "lineages"),
      }),
      () =>
        analysis.diagnosticStatistics().flatMap(({ time, values, ...level }) =>
          Object.entries({ time, ...values }).map(([quantity, summary]) => ({
            ...level,
            quantity,
            ...summary,
          })),
        ),
    ),
  ];
}
