import { type ErrorBar, MANY_REPLICAS, missedTarget, splittingError } from "../../statistics/error-bar.js";
import type { Tally } from "../../statistics/tally.js";
import type { SplittingPlan } from "./plan.js";

/** Sound scores stay below about 4 times the ideal variance. */
const POOR_EXCESS = 6;
/** An iteration that discards more than this share of the ensemble has all but ended the run. */
const STALL_SHARE = 0.9;

const LEARN = 'To have a better score learned from pilot runs, set [tams] score = "learned".';

const short = (value: number, digits = 4) => Number(value.toPrecision(digits));

/** What the user of a finished splitting run should know, each with what to change. */
export function warningsFor(plan: SplittingPlan, tallies: readonly Tally[]): string[] {
  if (tallies.every(({ steps }) => steps === 0)) {
    return [
      tallies.some(({ converged }) => converged > 0)
        ? "Trajectories converged at time 0, and no step was taken. Check the sign and size of [trajectory] targetscore, or target_state."
        : "Every trajectory ended at time 0, before its first step. Start them outside min_score, stop_state and isTerminated().",
    ];
  }
  const bar = splittingError(tallies, plan.ntrajectories);
  const some = ({ length }: readonly Tally[]) =>
    tallies.length === 1 ? "The run" : `${length} of ${tallies.length} replicas`;
  const capped = tallies.filter((tally) => tally.outcome === "iteration_limit");
  const extinct = tallies.filter((tally) => tally.outcome === "extinct");
  const tied = tallies.filter((tally) => hasStalled(tally, plan));
  const orLearn = plan.learnedScore ? "" : ` ${LEARN}`;
  return [
    capped.length > 0 && `${some(capped)} ${atLimit(capped[0], plan, bar)}`,
    extinct.length > 0 &&
      `${some(extinct)} went extinct: no trajectory rose above level ${short(extinct[0].level)}, so none was left to branch from. ` +
        "That counts as 0, which keeps the mean unbiased but does not show that the event is impossible. " +
        `Raise [tams] ntrajectories${plan.ndiscard > 1 ? ", lower ndiscard" : ""}, or use a score with fewer ties.${orLearn}`,
    4 * tied.length > tallies.length &&
      `${some(tied)} stalled on a level where ${tied[0].largestDiscard} of ${plan.ntrajectories} trajectories tied, so all that followed came from the few others. ` +
        `Use a score that tells those trajectories apart, or raise [tams] ntrajectories.${orLearn}`,
    bar && !bar.reliable && unreliable(bar, tallies.length, orLearn),
    bar &&
      bar.excess > POOR_EXCESS &&
      `The score function looks poor: the variance is ${short(bar.excess, 2)} times what a perfect one would give. ` +
        "The estimate is unbiased all the same, but costs that much more, and most runs fall below the true value. " +
        `A good score ranks states by their chance of reaching the target in the time that is left.${orLearn}`,
    missedTarget(plan.targetRelativeError, bar),
  ].filter((warning) => typeof warning === "string");
}

function hasStalled({ outcome, largestDiscard }: Tally, { ntrajectories, ndiscard }: SplittingPlan): boolean {
  return outcome !== "extinct" && largestDiscard - ndiscard > STALL_SHARE * (ntrajectories - ndiscard);
}

function atLimit(tally: Tally, plan: SplittingPlan, bar: ErrorBar | undefined): string {
  const { level, maxScore, iterations, converged } = tally;
  const reached = iterations > 0 ? `, at level ${short(level)} of ${plan.targetScore}` : "";
  const stalled = iterations > 0 && converged === 0 && maxScore - level < 1e-3 * (plan.targetScore - level);
  return [
    `reached the limit nsplititer = ${plan.nsplititer} before all trajectories converged${reached}.`,
    ...(bar ? [] : ["No trajectory did, so 0 only means too rare to see."]),
    stalled
      ? "The levels have stalled there, so raising [tams] nsplititer may not help: check that the score can rise further."
      : "Raise [tams] nsplititer and run again; with a database, the run goes on from here.",
  ].join(" ");
}

function unreliable(
  { lineages, needed }: ErrorBar & { needed: number },
  replicas: number,
  orLearn: string,
): string {
  const few = `The error bar may be too narrow: the estimate rests on few independent lineages, ${lineages.toFixed(1)} in effect.`;
  if (lineages < needed) {
    return (
      `${few} This score needs about ${short(Math.ceil(needed), 2)}, since states with the same score differ widely in their chance of going on. ` +
      "The run may have missed the rare routes that carry most of the probability, and would then be too low. " +
      `Improve the score function, or raise [tams] ntrajectories or replicas.${orLearn}`
    );
  }
  const more = replicas < MANY_REPLICAS ? `, set replicas to ${2 * MANY_REPLICAS} or more` : " or replicas";
  return `${few} Raise [tams] ntrajectories${more}, or improve the score function.`;
}
