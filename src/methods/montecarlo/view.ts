import { Entries } from "../../database/entries.js";
import type { Reader } from "../../database/reader.js";
import { probabilityCurve } from "../../report/curve-figures.js";
import { formatEstimate, formatInteger } from "../../report/format.js";
import { withKeptPaths } from "../../report/kept-paths-view.js";
import {
  columnsOf,
  type EventWords,
  NOT_YET_KNOWN,
  type SummaryRow,
  some,
  type View,
  type ViewOptions,
} from "../../report/view.js";
import { sum } from "../../statistics/arithmetic.js";
import { binomialInterval } from "../../statistics/binomial.js";
import type { Result } from "../../statistics/result.js";
import { lastStepIn, type MonteCarloCounts } from "./findings.js";
import { monteCarloPaths } from "./paths-store.js";

export const headline = ({ event, limits }: EventWords) => `Probability of ${event} ${limits}`;

export function summary(result: Result): SummaryRow[] {
  const { probability, interval95: interval, relative_error: error } = result;
  const shown = formatEstimate(Math.log10(probability ?? 0), interval?.map(Math.log10));
  return [
    ["Probability", probability === null ? NOT_YET_KNOWN : shown.value],
    interval && ["95 % interval", `${shown.interval} (exact)`],
    error !== null && ["Relative error", `${(100 * error).toFixed(1)} %`],
    ["Trajectories", `${formatInteger(result.ended)} ended, ${formatInteger(result.converged)} converged`],
    ["Steps", formatInteger(result.steps)],
  ];
}

export const heeds = ["replica", "observables"] as const;

export function view(reader: Reader, options: ViewOptions): View {
  return withKeptPaths(horizonsView(reader), reader, monteCarloPaths(reader, options.replica), options);
}

function horizonsView(reader: Reader): View {
  const { stepSize, endTime } = reader.recipe.stepRules;
  function byHorizon() {
    const saved = reader.read(() => new Entries(reader.orm, "montecarlo").get("progress"));
    const { ended = [], hitSteps = [] } = (saved as { counts: MonteCarloCounts } | undefined)?.counts ?? {};
    let hits = 0;
    return hitSteps.flatMap((count, bin) => {
      hits += count;
      if (count === 0) return [];
      const [low, high] = binomialInterval(hits, sum(ended));
      return [
        { x: Math.min(lastStepIn(bin) * stepSize, endTime), probability: hits / sum(ended), low, high },
      ];
    });
  }
  const horizons = {
    name: "horizons",
    title: "Probability by time horizon",
    caption:
      "The share of trajectories that had reached the event by each time, with its exact 95 % interval.",
    spec() {
      const curve = some(byHorizon(), "no trajectory has reached the event");
      const last = curve[curve.length - 1];
      if (last.x < endTime && endTime < Infinity) curve.push({ ...last, x: endTime });
      const logs = curve.map(({ x, probability, low, high }) => ({
        x,
        log10: Math.log10(probability),
        low: Math.log10(low),
        high: Math.log10(high),
      }));
      return probabilityCurve(logs, "Time horizon", "Probability", "step-after");
    },
  };
  return {
    figures: [horizons],
    tables: [
      {
        name: "horizons",
        columns: columnsOf("number", ["time", "probability", "low95", "high95"]),
        rows: () => byHorizon().map(({ x, probability, low, high }) => [x, probability, low, high]),
      },
    ],
  };
}
