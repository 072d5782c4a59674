// Steps a model by hand, so that a check can leave out calls, or add some.

import type { ModelClass } from "../model/forward-model.js";
import type { ModelSource } from "../model/source.js";
import type { StepRules } from "../model/step-rules.js";
import { bytesOf, copyValue, type Value } from "../model/value.js";
import { type Generator, Purpose, type RngState, stream } from "../random/rng.js";
import { modelFailure } from "../session/local-model.js";
import { type Model, type Start, takeStep, withInstance } from "../trajectory/by-hand.js";
import { type Surroundings, TrajectoryContext } from "../trajectory/context.js";
import { EndRule } from "../trajectory/end-rule.js";
import { gapBetween } from "./gap.js";

/** The first walk sets the length of all the others. */
const LIMITS = { leastSteps: 3, steps: 1000, seconds: 0.25, bytes: 32 << 20 };

/** The model under test. */
export interface Subject {
  Model: ModelClass;
  source: ModelSource;
  stepRules: StepRules;
  /** The time of the model's initial state. */
  startTime: number;
  seed: number;
  surroundings: Surroundings;
  /** The clock, in milliseconds. It decides how much of a costly model is tried. */
  now(): number;
}

export interface Frame {
  step: number;
  time: number;
  /** What `makeNoise` gave for the step that led here, and the generator afterwards. */
  noise: Value;
  rng: RngState;
  seen: { score: number; state: Value };
  observables: Readonly<Record<string, number>>;
}

export interface Walk {
  frames: Frame[];
  /** The methods after which the state was not what it had been. */
  meddlers: Set<string>;
}

export const initialStart = ({ startTime }: Subject): Start => ({ step: 0, time: startTime });

let attempts = 0;

export function newContext({ surroundings }: Subject, slot: number): TrajectoryContext {
  return new TrajectoryContext(surroundings, { replica: 0, slot, generation: 0 }, `check-${++attempts}`);
}

/** A trajectory from the initial state, with all the calls of a run. Without `steps`, it is as long as is quick. */
export function walkAfresh(subject: Subject, slot: number, steps?: number): Promise<Walk> {
  const { stepRules, seed } = subject;
  const rng = stream(seed, Purpose.noise, 0, slot, 0);
  return tryInstance(subject, slot, rng, initialStart(subject), async (model, context) => {
    const endRule = new EndRule(stepRules);
    const meddlers = new Set<string>();
    const frames = [await frameOf(model, context, null, rng)];
    const deadline = subject.now() + 1000 * LIMITS.seconds;
    const most = steps ?? Math.min(LIMITS.steps, LIMITS.bytes / bytesOf(frames[0].seen.state));
    const isDone = () =>
      (steps !== undefined || context.step >= LIMITS.leastSteps) &&
      (context.step >= most || (steps === undefined && subject.now() > deadline));
    while (endRule.judge(model, frames[context.step].seen.score, context) === "unfinished" && !isDone()) {
      let noise: Value;
      const calls = { makeNoise: () => (noise = copyValue(model.makeNoise(rng))) };
      if (context.step < 8 || context.step % 32 === 0)
        await watch(model, { ...readers(model, stepRules), ...calls }, meddlers);
      else calls.makeNoise();
      if (!(await takeStep(model, context, stepRules, noise, true))) break;
      frames.push(await frameOf(model, context, noise, rng));
    }
    return { frames, meddlers };
  });
}

/**
 * Restores the first of `frames` into a new instance, and replays the noise of the rest.
 *
 * @param rng What the instance draws from, though it is advanced with the recorded noise.
 * @param bare Call nothing but `advance`, as a run's replay does, and so return the last frame alone.
 */
export function walkAgain(
  subject: Subject,
  frames: readonly Frame[],
  rng: Generator,
  bare = false,
): Promise<Frame[]> {
  const [{ step, time, seen }, ...rest] = frames;
  const { stepRules } = subject;
  return tryInstance(subject, 0, rng, { step, time, state: seen.state }, async (model, context) => {
    const again: Frame[] = [];
    for (const frame of rest) {
      const isRead = !bare || frame === rest.at(-1);
      const noise = bare ? null : copyValue(model.makeNoise(rng));
      await takeStep(model, context, stepRules, frame.noise, isRead);
      if (isRead) again.push(await frameOf(model, context, noise, rng));
      if (!bare)
        for (const read of Object.values(readers(model, stepRules, again.at(-1)?.seen.score))) read?.();
    }
    return again;
  });
}

/** As `withInstance`, and says where the model failed. */
export function tryInstance<T>(
  subject: Subject,
  slot: number,
  generator: Generator,
  start: Start,
  use: (model: Model, context: TrajectoryContext) => Promise<T>,
): Promise<T> {
  const context = newContext(subject, slot);
  return withInstance(subject.Model, context, generator, start, (model) => use(model, context)).catch(
    (error) => {
      throw modelFailure(error, `step ${context.step}`, subject.source);
    },
  );
}

/** The methods that must leave the state alone, besides `makeNoise` and `getState`. */
function readers(
  model: Model,
  { targetScore, event }: StepRules,
  score?: number,
): Record<string, (() => unknown) | undefined> {
  return {
    score: score === undefined ? () => (score = model.score()) : undefined,
    isConverged:
      event === "score" && model.isConverged ? () => model.isConverged?.(score ?? 0, targetScore) : undefined,
    isTerminated: model.isTerminated?.bind(model),
    observables: model.observables?.bind(model),
  };
}

async function watch(model: Model, calls: ReturnType<typeof readers>, meddlers: Set<string>): Promise<void> {
  let before = copyValue(await model.getState());
  for (const [name, call] of Object.entries({ getState: () => {}, ...calls })) {
    if (!call) continue;
    call();
    const after = copyValue(await model.getState());
    if (gapBetween(before, after).size > 0 && !meddlers.has("getState")) meddlers.add(name);
    before = after;
  }
}

async function frameOf(
  model: Model,
  { step, time }: TrajectoryContext,
  noise: Value,
  rng: Generator,
): Promise<Frame> {
  const score = model.score();
  const observables = { ...model.observables?.() };
  const seen = { score, state: copyValue(await model.getState()) };
  return { step, time, noise, rng: rng.state(), seen, observables };
}
