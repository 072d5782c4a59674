import { ContractError } from "../model/forward-model.js";
import type { StepRules } from "../model/step-rules.js";

const TOLERANCE = 1e-9;
/** For the times that a model returns, which it may have computed in single precision. */
const MODEL_TOLERANCE = 1e-6;

/** The steps that a duration takes. A ratio within 1e-9 of an integer is that integer; any other rounds up. */
export function stepsIn(duration: number, stepSize: number): number {
  const ratio = duration / stepSize;
  const nearest = Math.round(ratio);
  // Beyond a million steps, the division itself is less accurate than the tolerance.
  const tolerance = Math.max(TOLERANCE, 4 * Number.EPSILON * ratio);
  return Math.abs(ratio - nearest) <= tolerance ? nearest : Math.ceil(ratio);
}

/**
 * The time after the step from `step`, given what `advance` returned. While the model takes the steps
 * asked of it, times are multiples of the step size and gather no rounding error.
 */
export function timeAfter(step: number, time: number, stepSize: number, advanced: unknown): number {
  if (advanced === undefined || advanced === stepSize) {
    return time === step * stepSize ? (step + 1) * stepSize : time + stepSize;
  }
  if (typeof advanced === "number" && advanced > 0 && advanced < Infinity) return time + advanced;
  const advice =
    advanced === Infinity
      ? "A wait without end needs [trajectory] end_time. Otherwise, end the trajectory in isTerminated()."
      : "Return nothing, or the time advanced.";
  throw new ContractError("advance", `advance() returned ${String(advanced)}. ${advice}`);
}

/** Whether what `advance` returned is a step of the model's own choosing, such as the wait for a jump. */
export function isOwnStep(advanced: unknown, stepSize: number): advanced is number {
  return typeof advanced === "number" && Math.abs(advanced - stepSize) > MODEL_TOLERANCE * stepSize;
}

/**
 * Whether the step from `step` and `time` lands after the end time, so that its outcome must not count.
 * A model that keeps to the grid never does: its horizon is rounded up to a whole step.
 */
export function passesHorizon(
  { step, time }: { step: number; time: number },
  advanced: unknown,
  { endTime, stepSize }: Pick<StepRules, "endTime" | "stepSize">,
): boolean {
  const length = advanced === undefined ? stepSize : advanced;
  if (typeof length !== "number" || !(time + length > endTime * (1 + MODEL_TOLERANCE))) return false;
  return isOwnStep(length, stepSize) || Math.abs(time - step * stepSize) > MODEL_TOLERANCE * time;
}

/** The time from which on a trajectory has reached `endTime`. */
export function closingTime(endTime: number): number {
  return endTime * (1 - TOLERANCE);
}

export function isStateDue(
  step: number,
  { sparseFreq, sparseStart }: Pick<StepRules, "sparseFreq" | "sparseStart">,
) {
  return step === 0 || (step >= sparseStart && (step - sparseStart) % sparseFreq === 0);
}

export function keepsEveryState(stepRules: Pick<StepRules, "sparseFreq" | "sparseStart">): boolean {
  return stepRules.sparseFreq === 1 && stepRules.sparseStart <= 1;
}
