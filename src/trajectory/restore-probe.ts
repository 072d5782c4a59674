// An experiment: does a new instance that is given a state and the same noise follow the same path?

import { rmSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import type { ModelClass } from "../model/forward-model.js";
import type { ModelSource } from "../model/source.js";
import type { StepRules } from "../model/step-rules.js";
import { copyValue, type Value } from "../model/value.js";
import { Generator, Purpose, type RngState, stream } from "../random/rng.js";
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
  /** Of the second: straight after it was given the state, which is that of `original[steps]`. Only for the score. */
  restored: number;
  /** The largest gap between the two over the later steps. 0 if two restored instances differ as well. */
  gap: number;
  /** Whether they do: the model draws within its step, or its instances share a variable. */
  isRandom: boolean;
}

/** Lends `use` a new instance at `start`. */
type Instances = <T>(
  start: Start,
  use: (model: Model, context: TrajectoryContext) => Promise<T>,
) => Promise<T>;

/** A simulator starts every step from its restart, so it has nothing else to remember. */
export const isWorthProbing = ({ kind }: Pick<ModelSource, "kind">): boolean => kind !== "simulator";

/** Runs an experiment on spare instances, and removes their files. Undefined if the model fails: a run will say so. */
export async function withSpareInstances<T>(
  { Model, newContext }: Pick<Probe, "Model" | "newContext">,
  experiment: (from: Instances) => Promise<T>,
): Promise<T | undefined> {
  const contexts: TrajectoryContext[] = [];
  try {
    return await experiment((start, use) => {
      const generator = stream(0, Purpose.sampling, start.step, contexts.length);
      const context = newContext();
      contexts.push(context);
      return withInstance(Model, context, generator, start, (model) => use(model, context));
    });
  } catch {
    return undefined;
  } finally {
    for (const { plannedWorkdir } of contexts) rmSync(plannedWorkdir, { recursive: true, force: true });
  }
}

/** Undefined if the trajectory ended too soon to tell, or the model failed. */
export function probeRestoring(probe: Probe): Promise<ProbeResult | undefined> {
  return withSpareInstances(probe, async (from) => {
    const { scores, middle, noises, draws } = await from(probe.start, (...args) => record(probe, ...args));
    if (!middle || noises.length === 0) return undefined;
    const later = scores.slice(probe.steps + 1);
    const repeat = () => from(middle, (...args) => replay(probe, noises, ...args));
    const again = await repeat();
    const found = { original: scores, restored: again[0], isRandom: false };
    const gap = largestGap(later, again.slice(1));
    // A model that draws within its step never repeats a path, whatever its state holds.
    if (gap > 0 && largestGap(again, await repeat()) > 0) return { ...found, gap: 0, isRandom: true };

    // The recorded noise hides any memory in `makeNoise`, as of correlated noise.
    const drawAgain = () => from(middle, (...args) => redraw(probe, draws, ...args));
    const redrawn = isDeepStrictEqual(draws[0], draws.at(-1)) ? undefined : await drawAgain();
    const noiseGap = redrawn ? largestGap(later, redrawn) : 0;
    const remembers = noiseGap > gap && isDeepStrictEqual(redrawn, await drawAgain());
    return { ...found, gap: remembers ? noiseGap : gap };
  });
}

async function record(
  { stepRules, steps, start, measure = scoreOf }: Probe,
  model: Model,
  context: TrajectoryContext,
) {
  const endRule = new EndRule(stepRules);
  const generator = context.generator as Generator;
  const scores = [measure(model)];
  const noises: Value[] = [];
  /** The generator before the steps that are repeated, and after each. */
  const draws: RngState[] = [];
  let middle: Start | undefined;
  for (let taken = 0; taken < 2 * steps; taken++) {
    if (endRule.judge(model, scores[taken], context) !== "unfinished") break;
    if (taken === steps) {
      middle = { ...start, step: context.step, time: context.time, state: copyValue(await model.getState()) };
      draws.push(generator.state());
    }
    const noise = copyValue(model.makeNoise(generator));
    if (!(await takeStep(model, context, stepRules, noise, true))) break;
    if (middle) {
      noises.push(noise);
      draws.push(generator.state());
    }
    scores.push(measure(model));
  }
  return { scores, middle, noises, draws };
}

/**
 * The scores after steps whose noise is made anew from the same draws. Undefined if any step takes other draws
 * this time. The model then only keeps some in reserve, such as a spare normal number, which does no harm.
 * The total would not tell: a reserve that is refilled a step sooner can take just as many.
 */
async function redraw(
  { stepRules, measure = scoreOf }: Probe,
  [before, ...afterEach]: readonly RngState[],
  model: Model,
  context: TrajectoryContext,
) {
  const generator = new Generator(before);
  const scores: number[] = [];
  for (const after of afterEach) {
    await takeStep(model, context, stepRules, copyValue(model.makeNoise(generator)), true);
    if (!isDeepStrictEqual(generator.state(), after)) return undefined;
    scores.push(measure(model));
  }
  return scores;
}

async function replay(
  { stepRules, measure = scoreOf }: Probe,
  noises: readonly Value[],
  model: Model,
  context: TrajectoryContext,
) {
  // Another measure may change the state, and the first instance took it before it gave that state.
  const scores = [measure === scoreOf ? measure(model) : Number.NaN];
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
