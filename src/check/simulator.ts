// What a simulator that runs and exits can get wrong without failing.

import type { RestartState } from "../model/simulator/restart.js";
import { Purpose, stream } from "../random/rng.js";
import type { Start } from "../trajectory/by-hand.js";
import type { Problem } from "./problem.js";
import { initialStart, type Subject, tryInstance } from "./walk.js";

/** Few, since each may take minutes. */
const STEPS = 3;
/** A smaller share of the score is taken for rounding, as from the order of a parallel sum. */
const ROUNDING = 1e-9;
/** A restart may well be saved so. */
const SINGLE_PRECISION = 1e-4;

/** The path of a restart, with the score and the observables of the run that led to it. */
interface Printed extends Start {
  values: Record<string, number>;
}

export async function simulatorProblems(subject: Subject): Promise<Problem[]> {
  const { stepSize, sparseFreq, sparseStart } = subject.stepRules;
  const problems: Problem[] = [];
  const { scores: first, last } = await walk(subject, stepSize, 0);
  const { scores: again } = await walk(subject, stepSize, 0);
  const gap = Math.max(...first.map((score, i) => Math.abs(score - again[i]) / Math.abs(score) || 0));
  if (gap > 0) {
    const replays = sparseFreq > 1 || sparseStart > 1;
    problems.push({
      severity: replays && gap > ROUNDING ? "error" : "warning",
      kind: "randomness",
      message:
        `The same restart and {seed} gave the scores ${first.join(", ")}, and then ${again.join(", ")}. Draw from {seed} alone, and not from the clock. ` +
        "Otherwise a run cannot be repeated, a retry takes other noise, and sparse_freq replays another path than the one that was scored.",
    });
  } else if (String(first) === String((await walk(subject, stepSize, 1)).scores)) {
    problems.push({
      severity: "warning",
      kind: "noise",
      message:
        `Other seeds gave the same scores for ${STEPS} steps. If that goes on, the copies of a trajectory never separate. ` +
        "A deterministic model needs a tiny perturbation that is drawn from {seed}, and a score that is printed with all its digits.",
    });
  }
  const [start, ...resting] = (await walk(subject, 0, 0)).scores;
  if (resting.some((score) => differs(start, score, ROUNDING))) {
    problems.push({
      severity: "error",
      kind: "score",
      message:
        `With a {dt} of 0, one restart got the scores ${[start, ...resting].join(", ")}. ` +
        "The command must then take no step and add no perturbation, since tams scores the initial restarts so.",
    });
  } else problems.push(...(await restartProblems(subject, last)));
  return problems;
}

const differs = (one: number, other: number, share: number) => Math.abs(other - one) > share * Math.abs(one);

/** Scores a restart that a run has written, which should give what that run printed. */
async function restartProblems(subject: Subject, written: Printed): Promise<Problem[]> {
  const { last: read } = await walk(subject, 0, 0, written);
  const name = Object.keys(written.values).find((key) =>
    differs(written.values[key], read.values[key], SINGLE_PRECISION),
  );
  if (name === undefined) return [];
  const message =
    `A run printed ${name} ${written.values[name]}, and its restart gave ${read.values[name]} with a {dt} of 0. ` +
    "That is harmless for an average or a peak over the run. Otherwise the restart leaves out part of the state, or is not read back, and the result will be wrong.";
  return [{ severity: "warning", kind: "state", message }];
}

/** Some runs from an initial restart, whose seeds depend on `variant`. A restart that was `written` is only scored. */
function walk(subject: Subject, dt: number, variant: number, written?: Start) {
  const start = written ?? initialStart(subject);
  const rng = stream(subject.seed, Purpose.sampling, variant);
  return tryInstance(subject, 0, stream(subject.seed, Purpose.noise), start, async (model, context) => {
    const scores = [model.score()];
    for (; !written && context.step < STEPS && !model.isTerminated?.(); context.step++) {
      context.time += (await model.advance(dt, model.makeNoise(rng), true)) as number;
      scores.push(model.score());
    }
    const { restart } = (await model.getState()) as RestartState;
    const values: Printed["values"] = { score: model.score(), ...model.observables?.() };
    return { scores, last: { step: context.step, time: context.time, state: restart, values } };
  });
}
