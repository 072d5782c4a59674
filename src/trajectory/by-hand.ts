// For tests of a model, which make their own calls in place of a stepper's.
import { construct, type ForwardModel, type ModelClass } from "../model/forward-model.js";
import type { StepRules } from "../model/step-rules.js";
import { copyValue, type Value } from "../model/value.js";
import type { Generator } from "../random/rng.js";
import { passesHorizon, timeAfter } from "./clock.js";
import type { TrajectoryContext } from "./context.js";

export type Model = ForwardModel<unknown, unknown, unknown>;

/** Where an instance begins. Without a state, the model's own `init` gives one. */
export interface Start {
  step: number;
  time: number;
  state?: Value;
  /** Whether `setState` is all that it gets, as a particle of a filter does. */
  skipsHook?: boolean | undefined;
}

/** Makes an instance at `start`, for as long as `use` takes. */
export async function withInstance<T>(
  Model: ModelClass,
  context: TrajectoryContext,
  generator: Generator,
  start: Start,
  use: (model: Model) => Promise<T>,
): Promise<T> {
  const model = construct(Model, Object.assign(context, { generator, step: start.step, time: start.time }));
  try {
    await model.setup?.();
    if ("state" in start) {
      await model.setState(copyValue(start.state));
      if (!start.skipsHook) await model.onRestore?.();
    } else await model.init?.(generator);
    return await use(model);
  } finally {
    // The first error is the one to report, and a run of the model shows any that this throws.
    await Promise.resolve()
      .then(() => model.dispose?.())
      .catch(() => {});
  }
}

/** One step. Returns whether it counts, which it does not if it passes the end time. */
export async function takeStep(
  model: Model,
  context: TrajectoryContext,
  stepRules: StepRules,
  noise: Value,
  needState: boolean,
): Promise<boolean> {
  const { stepSize, endTime } = stepRules;
  const advanced = await model.advance(stepSize, copyValue(noise), needState);
  const counts = !passesHorizon(context, advanced, stepRules);
  context.time = counts ? timeAfter(context.step, context.time, stepSize, advanced) : endTime;
  context.step++;
  return counts;
}
