import { Entries } from "../../database/entries.js";
import type { Reader } from "../../database/reader.js";
import type { Source } from "../../database/source.js";
import { curvesFigure, probabilityCurve } from "../../report/curve-figures.js";
import { formatEstimate, formatInteger } from "../../report/format.js";
import { withKeptPaths } from "../../report/kept-paths-view.js";
import {
  bandOf,
  columnsOf,
  type EventWords,
  NOT_YET_KNOWN,
  type SummaryRow,
  some,
  type View,
  type ViewOptions,
} from "../../report/view.js";
import { variance, Z95 } from "../../statistics/arithmetic.js";
import type { Estimate } from "../../statistics/result.js";
import { type CloningFindings, type CloningOutcome, cumulantAt, tailAt } from "./findings.js";
import { cloningPaths } from "./paths-store.js";

const CURVE_POINTS = 40;

export function headline({ duration }: EventWords, source: Source): string {
  const { target_score: target } = source.result() as unknown as CloningFindings;
  if (target === undefined) return `Extreme averages over ${duration}`;
  return `Probability of the score reaching ${target} within ${duration}`;
}

export function summary(result: CloningFindings): SummaryRow[] {
  const { cumulant, cumulant_error: error, k, side, tails, replicas, target_score: target } = result;
  const finished = replicas.every(({ outcome }) => outcome !== null);
  return [
    target === undefined
      ? [
          `Cumulant at k = ${k}`,
          cumulant === null ? NOT_YET_KNOWN : `${cumulant.toPrecision(5)} ± ${error?.toPrecision(2)}`,
        ]
      : [`P(score reaches ${target})`, finished ? describeEstimate(result) : NOT_YET_KNOWN],
    ...tails.map(
      (tail): SummaryRow => [
        `P(average ${side === "above" ? ">" : "<"} ${tail.threshold})`,
        describeEstimate(tail),
      ],
    ),
    [
      "Trajectories",
      `${formatInteger(result.ntrajectories)}${replicas.length > 1 ? ` in each of ${formatInteger(replicas.length)} replicas` : ""}`,
    ],
    ["Steps", formatInteger(result.steps)],
  ];
}

function describeEstimate({
  log10_probability: log10,
  log10_interval95: interval,
  error_reliable,
}: Estimate): string {
  if (log10 === null) return "none seen";
  const shown = formatEstimate(log10, interval);
  return `${shown.value} (95 % interval ${shown.interval}${error_reliable ? "" : ", unreliable"})`;
}

export const heeds = ["replica", "observables"] as const;

export function view(reader: Reader, options: ViewOptions): View {
  let loaded: CloningOutcome[] | undefined;
  const outcomes = () =>
    (loaded ??= [...new Entries(reader.orm, "gktl.outcomes").values()] as unknown as CloningOutcome[]);
  const findings = reader.result() as unknown as CloningFindings;
  // Trajectories that stop at a target have no time average.
  const own =
    findings.target_score === undefined ? averagesView(findings, outcomes) : { figures: [], tables: [] };
  return withKeptPaths(own, reader, cloningPaths(reader, outcomes, options.replica), options);
}

function averagesView(
  { k, side, end_time: endTime }: CloningFindings,
  outcomes: () => CloningOutcome[],
): View {
  const grid = (from: number, to: number) =>
    outcomes().length === 0
      ? []
      : Array.from({ length: CURVE_POINTS + 1 }, (_, i) => from + ((to - from) * i) / CURVE_POINTS);

  function tails() {
    // The outermost averages are too few to say anything.
    const averages = Float64Array.from(
      outcomes().flatMap(({ sums }) => Array.from(sums, (sum) => sum / endTime)),
    ).sort();
    const [from, to] = [0.01, 0.99].map((share) => averages[Math.round(share * (averages.length - 1))]);
    return grid(from, to).flatMap((x) =>
      bandOf(tailAt(outcomes(), side, x, endTime).tail).map((band) => ({ x, ...band })),
    );
  }

  function cumulants() {
    // Reweighting holds while it shifts the sums by no more than their own spread.
    const sums = outcomes().flatMap((outcome) => [...outcome.sums]);
    const spread = Math.sqrt(variance(sums));
    const reach = spread > 0 ? 1 / spread : 1;
    return grid(k - reach, k + reach).map((x) => ({ x, ...cumulantAt(outcomes(), x, endTime) }));
  }

  const drawn = <T>(points: T[]) => some(points, "no replica has finished with a spread of averages");
  return {
    figures: [
      {
        name: "tail",
        title: "Tail of the time average",
        caption: `The probability of a time average ${side} each value, with the bias taken out, and its 95 % interval.`,
        spec: () => probabilityCurve(drawn(tails()), "Time average", `Probability of lying ${side}`),
      },
      {
        name: "cumulant",
        title: "Cumulant generating function",
        caption: `ln E[exp(k S)] / T, reweighted from the run at k = ${k}, with its 95 % interval.`,
        spec() {
          const points = drawn(cumulants()).map(({ x, cumulant, error, reliable }) => ({
            x,
            y: cumulant,
            low: cumulant - Z95 * error,
            high: cumulant + Z95 * error,
            reliable,
          }));
          const series = [{ name: "estimate", points }];
          return curvesFigure({ series, xTitle: "k", yTitle: "ln E[exp(k S)] / T" });
        },
      },
    ],
    tables: [
      {
        name: "tail",
        columns: columnsOf("number", ["time_average", "log10_probability", "log10_low95", "log10_high95"]),
        rows: () => tails().map(({ x, log10, low, high }) => [x, log10, low, high]),
      },
      {
        name: "cumulant",
        columns: columnsOf("number", ["k", "cumulant", "error"]),
        rows: () => cumulants().map(({ x, cumulant, error }) => [x, cumulant, error]),
      },
      {
        name: "population",
        columns: [
          ...columnsOf("integer", ["replica", "slot", "root"]),
          ...columnsOf("number", ["time_average", "log_weight"]),
        ],
        *rows() {
          for (const [replica, { sums, roots, logMasses }] of outcomes().entries()) {
            for (const [slot, sum] of sums.entries())
              yield [replica, slot, roots[slot], sum / endTime, logMasses[slot]];
          }
        },
      },
    ],
  };
}
