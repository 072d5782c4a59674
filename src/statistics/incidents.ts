// What went wrong on a run's way, kept for its result and for repairing it.
import { isPlainObject } from "../model/value.js";
import type { Key } from "../trajectory/record.js";
import type { RunState } from "./result.js";

export interface Incidents {
  /** How often a failed step was repeated, over all the starts of the run. */
  retries: number;
  /** How many failed steps were taken again, by a retry or by resuming, in a model that may draw its own noise. */
  redraws: number;
  /** The last start ended on a failed step of such a model, which the next will take again. */
  willRedraw?: boolean;
  /** How many starts in a row have ended at their wall time within a step, and finished none. */
  stalls?: number;
  /** The last start failed as soon as it went on from a saved state: that of trajectory `key` at `step`, if it is one. */
  unusable?: { key?: Key; step: number };
}

export const NO_INCIDENTS: Readonly<Incidents> = { retries: 0, redraws: 0 };

/** What a new start, or a repair, takes over. */
export function carriedOver({ retries, redraws, willRedraw, stalls }: Incidents): Incidents {
  return { retries, redraws: redraws + (willRedraw ? 1 : 0), ...(stalls && { stalls }) };
}

/** Adds the count of retries to the result of a run that has made any, or whose `input` allows them. */
export function withRetries<Result extends RunState & { warnings?: string[] }>(
  result: Result,
  { retries, redraws }: Incidents,
  input: Readonly<Record<string, unknown>>,
): Result {
  const isCounted = retries > 0 || (isPlainObject(input.runner) && input.runner.retries !== undefined);
  const warning =
    `${redraws} failed step(s) were repeated, by a retry or by resuming. A model that draws its own noise, as a pyTAMS model does, may have drawn other noise for them. ` +
    "If its failures depend on the path, as a numerical blow-up does, the estimate is then biased against such paths.";
  return {
    ...result,
    ...(isCounted && { retries }),
    ...(redraws > 0 && result.warnings && { warnings: [...result.warnings, warning] }),
  };
}
