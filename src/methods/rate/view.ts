import { SplittingAnalysis } from "../../analysis/analysis.js";
import { Entries } from "../../database/entries.js";
import { Reader } from "../../database/reader.js";
import type { Source } from "../../database/source.js";
import { probabilityCurve } from "../../report/curve-figures.js";
import { formatEstimate, formatInteger, formatLog10 } from "../../report/format.js";
import {
  columnsOf,
  type DataTable,
  errorRow,
  figure,
  NOT_YET_KNOWN,
  NothingToShow,
  type SummaryRow,
  some,
  type View,
  type ViewOptions,
} from "../../report/view.js";
import { Z95 } from "../../statistics/arithmetic.js";
import type { Rates, Result } from "../../statistics/result.js";
import type { MethodView } from "../entry.js";
import type { LastStageView } from "../stages.js";
import type { Flux } from "./flux.js";

/** What splitting shows that holds only for trajectories from time 0 to a horizon. */
const LEFT_OUT = ["levels", "return-times", "horizons", "replicas"];

const show = (value: number, digits = 3) => (value > 0 ? formatLog10(Math.log10(value), digits) : "0");
const percent = (error: number | null) => (error === null ? "" : ` ± ${(100 * error).toFixed(1)} %`);
const short = (value: number) => String(Number(value.toPrecision(4)));

export const viewOver = (splitting: LastStageView): MethodView => ({
  heeds: ["replica", "levels", "archived", "align", "observables", "field"],
  headline: ({ event }) => `Rate of, and mean time to, ${event}`,
  summary: (result: Result & Rates) => [...rateRows(result), ...splitting.effortRows(result)],
  view: (source, options) => view(splitting, source, options),
});

function rateRows(result: Result & Rates): SummaryRow[] {
  const { rate, log10_rate, rate_interval95, mean_time, mean_time_interval95, flux } = result;
  const within = (log10: number, bounds: number[] | null, unit = "") => {
    const { value, interval } = formatEstimate(log10, bounds?.map(Math.log10));
    return `${value}${unit}${interval ? ` (95 % interval ${interval})` : ""}`;
  };
  const answer = log10_rate === null ? rate : within(log10_rate, rate_interval95, " per unit of time");
  return [
    mean_time !== null && ["Mean time", within(Math.log10(mean_time), mean_time_interval95)],
    ["Rate", answer ?? NOT_YET_KNOWN],
    errorRow(result),
    ...(flux ? fluxRows(flux) : []),
  ];
}

function fluxRows(flux: NonNullable<Rates["flux"]>): SummaryRow[] {
  const surface = flux.surface === null ? "the origin's border" : `score ${short(flux.surface)}`;
  return [
    [
      "Flux",
      `${show(flux.flux)}${percent(flux.flux_relative_error)} through ${surface}, from ${formatInteger(flux.crossings)} crossings`,
    ],
    [
      "Flux runs",
      `${flux.trajectories} per replica, each for ${short(flux.flux_time)} after ${short(flux.equilibration_time)} of equilibration`,
    ],
    [
      "From there",
      `${show(flux.probability)}${percent(flux.probability_relative_error)} of the crossings reach the destination` +
        (flux.transition_time === null ? "" : `, in a mean time of ${short(flux.transition_time)}`),
    ],
  ];
}

function view(splitting: MethodView, stored: Source, options: ViewOptions): View {
  const source = timedFromCrossings(stored);
  const { figures, tables, ...rest } = splitting.view(source, options);
  const result = source.result() as Result & Rates;
  const levels = () => levelRates(new SplittingAnalysis(source, options.replica), result, options);
  const caption =
    "How often the score reaches a level, counted once for each excursion from the origin. The band is the 95 % interval at each level.";
  const own: DataTable[] = [
    {
      name: "rate",
      columns: columnsOf("number", [
        "rate",
        "rate_low95",
        "rate_high95",
        "mean_time",
        "mean_time_low95",
        "mean_time_high95",
        "relative_error",
      ]),
      rows: () => [
        [
          result.rate,
          ...(result.rate_interval95 ?? [null, null]),
          result.mean_time,
          ...(result.mean_time_interval95 ?? [null, null]),
          result.relative_error,
        ],
      ],
    },
    {
      name: "levels",
      columns: columnsOf("number", ["level", "rate", "log10_rate", "low95", "high95"]),
      rows: () => levels().map(({ x, log10, low, high }) => [x, 10 ** log10, log10, 10 ** low, 10 ** high]),
    },
  ];
  return {
    ...rest,
    figures: [
      figure("levels", "Rate of reaching each level", caption, () => {
        if (!result.flux) throw new NothingToShow("it takes a finished run");
        return [probabilityCurve(some(levels(), "no level beyond the surface was reached"), "Level", "Rate")];
      }),
      ...figures.filter(({ name }) => !LEFT_OUT.includes(name)),
    ],
    tables: [...own, ...tables.filter(({ name }) => !LEFT_OUT.includes(name))],
  };
}

/** In base-10 logarithms. Below the surface nothing is known. */
function levelRates(analysis: SplittingAnalysis, { flux }: Rates, { levels }: ViewOptions) {
  if (!flux?.flux) return [];
  const fluxWidth = (Z95 * (flux.flux_relative_error ?? 0)) / Math.LN10;
  return analysis
    .levels(levels)
    .flatMap(({ level, log10_probability, log10_interval95: interval, error_reliable }) => {
      if (log10_probability === null || interval === null || level < (flux.surface ?? -Infinity)) return [];
      const log10 = log10_probability + Math.log10(flux.flux);
      const width = Math.hypot(log10_probability - interval[0], fluxWidth);
      return [{ x: level, log10, low: log10 - width, high: log10 + width, reliable: error_reliable }];
    });
}

/** The model's clock runs on from the flux stage, but paths are compared from their crossing on. */
function timedFromCrossings(source: Source): Source {
  if (!(source instanceof Reader)) return source;
  const view: Reader = Object.create(source);
  view.path = (key) => source.path(key).fromTimeZero();
  view.outline = (key) => source.outline(key).fromTimeZero();
  view.snapshots = function* (key) {
    let start: number | undefined;
    for (const snapshot of source.snapshots(key)) {
      start ??= snapshot.time;
      yield { ...snapshot, time: snapshot.time - start };
    }
  };
  view.history = (replica) => {
    const { records, ...rest } = source.history(replica);
    const flux = source.read(() => new Entries(source.orm, "rate").get(`flux/${replica}`));
    const { starts = [] } = (flux ?? {}) as Partial<Flux>;
    const since = (root: number) => starts[root % starts.length]?.time ?? 0;
    return {
      records: records.map((record) => ({ ...record, time: record.time - since(record.root) })),
      ...rest,
    };
  };
  return view;
}
