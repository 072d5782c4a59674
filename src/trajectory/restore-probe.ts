// An experiment: does a new instance that is given a state and the same noise follow the same path?

import { rmSync } from "node:fs";
import type { ModelClass } from "../model/forward-model.js";
import type { StepRules } from "../model/step-rules.js";
import { copyValue, type Value } from "../model/value.js";
import { Purpose, stream } from "../random/rng.js";
import { type Model, type Start, takeStep, withInstance } from "./by-hand.js";
import type { TrajectoryContext } from "./context.js";
import { EndRule } from "./end-rule.js";

export interface Probe {
  Model: ModelClass;
  stepRules: StepRules;
  /** Gives each instance a context with a workdir of its own. */
  newContext(): TrajectoryContext;
  start: Start;
  /** The steps before the state is taken, in which what it omits can drift, and the steps after. */
  steps: number;
  /** What to compare. By default, the score. */
  measure?(model: Model): number;
}

/** The scores that a probe saw. */
export interface ProbeResult {
  /** Of the first instance: where it started, and after each step. */
  original: number[];
  /** Of the second: straight after it was given the state, which is that of `original[steps]`. */
  restored: number;
  /** The largest gap between the two over the later steps. 0 if two restored instances differ as well. */
  gap: number;
  /** Whether they do: the model draws within its step, or its instances share a variable. */
  isRandom: boolean;
}

/** Undefined if the trajectory ended too soon to tell, or the model failed. A run will then say so itself. */
export async function probeRestoring(probe: Probe): Promise<ProbeResult | undefined> {
  const contexts: TrajectoryContext[] = [];
  const from = <T>(start: Start, use: (model: Model, context: TrajectoryContext) => Promise<T>) => {
    const generator = stream(0, Purpose.sampling, start.step, contexts.length);
    const context = probe.newContext();
    contexts.push(context);
    return withInstance(probe.Model, context, generator, start, (model) => use(model, context));
  };
  try {
    const { scores, middle, noises } = await from(probe.start, (...args) => record(probe, ...args));
    if (!middle || noises.length === 0) return undefined;
    const repeat = () => from(middle, (...args) => replay(probe, noises, ...args));
    const again = await repeat();
    const gap = largestGap(scores.slice(probe.steps + 1), again.slice(1));
    // A model that draws within its step never repeats a path, whatever its state holds.
    const isRandom = gap > 0 && largestGap(again, await repeat()) > 0;
    return { original: scores, restored: again[0], gap: isRandom ? 0 : gap, isRandom };
  } catch {
    return undefined;
  } finally {
    for (const { plannedWorkdir } of contexts) rmSync(plannedWorkdir, { recursive: true, force: true });
  }
}

async function record(
  { stepRules, steps, measure = scoreOf }: Probe,
  model: Model,
  context: TrajectoryContext,
) {
  const endRule = new EndRule(stepRules);
  const scores = [measure(model)];
  const noises: Value[] = [];
  let middle: Start | undefined;
  for (let taken = 0; taken < 2 * steps; taken++) {
    if (endRule.judge(model, scores[taken], context) !== "unfinished") break;
    if (taken === steps)
      middle = { step: context.step, time: context.time, state: copyValue(await model.getState()) };
    const noise = copyValue(model.makeNoise(context.generator as NonNullable<typeof context.generator>));
    if (!(await takeStep(model, context, stepRules, noise, true))) break;
    if (middle) noises.push(noise);
    scores.push(measure(model));
  }
  return { scores, middle, noises };
}

async function replay(
  { stepRules, measure = scoreOf }: Probe,
  noises: readonly Value[],
  model: Model,
  context: TrajectoryContext,
) {
  const scores = [measure(model)];
  for (const noise of noises) {
    await takeStep(model, context, stepRules, noise, true);
    scores.push(measure(model));
  }
  return scores;
}

function scoreOf(model: Model): number {
  return model.score();
}

function largestGap(one: readonly number[], other: readonly number[]): number {
  return Math.max(...one.map((score, index) => Math.abs(score - other[index]) || 0));
}
