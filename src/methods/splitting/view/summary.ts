import { formatEstimate, formatInteger, formatLog10 } from "../../../report/format.js";
import type { SummaryRow } from "../../../report/view.js";
import { errorRow, NOT_YET_KNOWN } from "../../../report/view.js";
import type { LearningResult, Result } from "../../../statistics/result.js";

export function summary(result: Result): SummaryRow[] {
  const { probability, log10_probability: log10, log10_interval95: interval } = result;
  const shown = log10 === null ? undefined : formatEstimate(log10, interval);
  return [
    ["Probability", shown?.value ?? probability ?? NOT_YET_KNOWN],
    !!shown?.interval && ["95 % interval", shown.interval],
    errorRow(result),
    ...effortRows(result),
  ];
}

/** What the run took. */
export function effortRows(result: Result): SummaryRow[] {
  const { pilot, log10_speedup: speedup = null } = result;
  const replicas = result.replicas.length;
  const each = replicas > 1 ? " per replica" : "";
  const count = formatInteger;
  const counts: SummaryRow[] = [
    (replicas > 1 || pilot) && [
      "Replicas",
      `${count(result.replicas.filter(({ outcome }) => outcome).length)} of ${count(replicas)} finished`,
    ],
    [
      "Trajectories",
      `${count(result.ntrajectories)}${each}: ${count(result.ended)} ended${each && " in all"}, ${count(result.converged)} converged`,
    ],
    result.nsplititer !== null && [
      "Splitting",
      `${count(result.iterations)} iterations, ${count(result.discarded)} discarded (limit ${count(result.nsplititer)}${each})`,
    ],
    ["Steps", count(result.steps)],
  ];
  return [
    ...(replicas > 0 ? counts : []),
    pilot && [
      "Pilot",
      `${pilot.replicas} replicas${replicas > 0 ? "" : " under way"} and ${count(pilot.steps)} steps, not counted, ` +
        `to aim at an error of ${Number((100 * pilot.target_relative_error).toPrecision(6))} %`,
    ],
    ...(result.learning ? learningRows(result.learning) : []),
    speedup !== null && ["Monte Carlo", `would take ${formatFactor(speedup)} times the steps for this error`],
  ];
}

const SCORES = {
  model: "the model's own, which proved as good as any that was learned",
  forecast: "learned, as a linear forecast of the model's score",
  table: "learned, as a table of chances",
  network: "learned, as a small neural network",
  novelty: "learned, as the distance from the usual states",
};
const NAMED_VARIABLES = 4;

function learningRows({ steps, rounds, used, score, gain, variables, pilots }: LearningResult): SummaryRow[] {
  const spent = `${rounds} round${rounds === 1 ? "" : "s"} and ${formatInteger(steps)} steps`;
  const own = pilots.filter((pilot) => pilot.score === "model");
  const hopeless = own.length > 0 && own.every((pilot) => pilot.log10_probability === null);
  const named = variables
    .slice(0, NAMED_VARIABLES)
    .map(({ name, share }) => `${name} (${Math.round(100 * share)} %)`);
  return [
    ["Learning", score === null ? `under way, after ${spent}` : `${spent}, not counted`],
    score !== null && ["Score", SCORES[score]],
    used &&
      gain !== null && [
        "Gain",
        `the model's score would take roughly ${formatFactor(Math.log10(gain))} times the steps`,
      ],
    used && hopeless && ["Gain", "with the model's score, the pilot did not reach the event"],
    named.length > 0 && ["Depends on", named.join(", ")],
  ];
}

function formatFactor(log10: number): string {
  if (log10 >= 6) return formatLog10(log10, 2);
  const factor = Number((10 ** log10).toPrecision(2));
  return factor < 1000 ? String(factor) : formatInteger(factor);
}
