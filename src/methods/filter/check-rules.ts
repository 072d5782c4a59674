import { InputError } from "../../errors.js";
import type { Input } from "../../input/input.js";
import { seriesOf } from "../../input/observations.js";
import { DEFAULT_STEP_RULES, type StepRules } from "../../model/step-rules.js";
import type { CommandRules } from "../../session/method.js";
import { stepsBetween } from "./propagation.js";

/** A particle goes from the start time to the last observation, and nothing ends it before. */
export function checkRules(input: Input): Partial<CommandRules> {
  const { filter, trajectory } = input.settings;
  const stepRules: StepRules = { ...DEFAULT_STEP_RULES, event: "none", stepSize: input.stepRules.stepSize };
  const rules = { stepRules, terminates: false, startsElsewhere: false };
  const withoutTimes = (why: string) => ({
    ...rules,
    doubt: `The model was tried from time 0 in steps of ${stepRules.stepSize}, since the times of the observations are not known: ${why}`,
  });
  if (filter.observations === undefined || filter.time_column === undefined)
    return withoutTimes("[filter] needs observations and time_column.");
  try {
    const { times, startTime } = seriesOf(input).data;
    const next = times.find((time) => time > startTime);
    if (next === undefined) return { ...rules, stepRules: { ...stepRules, endTime: 0 } };
    const { dt } = stepsBetween(startTime, next, trajectory.step_size ?? Infinity);
    return {
      ...rules,
      startTime,
      stepRules: { ...stepRules, stepSize: dt, endTime: times[times.length - 1] },
    };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return withoutTimes(error.message);
  }
}
