// What a propagation is given and what it checks, whether it takes its particles singly or in batches.
import { ContractError } from "../../model/forward-model.js";
import type { Rng } from "../../random/rng.js";
import { Column, type Packed } from "../../trajectory/column.js";
import type { Observation, Proposal } from "./options.js";
import type { ParticleLoop } from "./particle-loop.js";
import type { Summariser } from "./summary.js";

export function checkedLog(value: unknown, member: string): number {
  if (typeof value === "number" && value < Infinity) return value;
  const advice = Number.isNaN(value) ? " Return -Infinity for what is impossible." : "";
  throw new ContractError(
    member,
    `${member}() gave ${String(value)}, not the logarithm of a density.${advice}`,
  );
}

export class States extends Column {
  /** If the states so far are single numbers: memory for `count` in all, which the caller may write to. */
  roomForNumbers(count: number): Float64Array | undefined {
    if (!this.holdsNumbers) return undefined;
    this.numbers.reserve(count - this.length);
    return this.numbers.data;
  }

  /** Takes in what has been written to `roomForNumbers`. */
  keepNumbers(count: number): void {
    if (this.holdsNumbers) this.length = this.numbers.length = count;
  }

  private get holdsNumbers(): boolean {
    return this.shape?.kind === "number";
  }
}

export interface PropagationPlan {
  from: number;
  observation: Observation;
  stepSize: number;
  rng: Rng;
  proposal: Proposal<unknown, unknown> | undefined;
  states: Packed;
  /** Which of `states` each particle starts from. */
  ancestors: Int32Array;
  /** Whether particles may be copies of one another since their last step. */
  branched: boolean;
  paramsOf: ParticleLoop["paramsOf"];
  /** Each particle's weight so far. The propagation adds to it. */
  logWeights: Float64Array;
  /** Receives the states at the observation. */
  arrived: States;
  /** Is shown the model in each of those states. */
  watcher: Summariser | undefined;
}

export function noLikelihood(): ContractError {
  return new ContractError(
    "class",
    "it lacks logLikelihood(observation), the log-density of an observation given the current state.",
  );
}
