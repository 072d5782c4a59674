import { demand } from "../../input/arguments.js";
import { isPlainObject, isTypedArray } from "../../model/value.js";
import { normalise } from "../../statistics/resampling.js";
import type { Cloud } from "../../trajectory/cloud.js";
import { packedAt } from "../../trajectory/column.js";
import { weightedSummary } from "./quantiles.js";

/** The weighted particles at one time. They stay as they are when the filter goes on. */
export class Particles<State = unknown> {
  readonly time: number;
  /** They sum to 1. */
  readonly weights: Float64Array;
  /** The effective sample size, 1 / sum(weight^2). */
  readonly ess: number;
  /** For each particle, its ancestor's index among the particles at the observation before. */
  readonly ancestors: Int32Array;
  readonly #cloud: Cloud;
  readonly #dead: number;

  /** @internal */
  constructor(cloud: Cloud, ancestors: Int32Array) {
    this.#cloud = cloud;
    this.time = cloud.time;
    this.ancestors = ancestors;
    this.weights = new Float64Array(cloud.logWeights.length);
    const { ess, dead } = normalise(cloud.logWeights, this.weights);
    this.ess = ess;
    this.#dead = dead;
  }

  get length(): number {
    return this.weights.length;
  }

  /** How many particles have been ruled out by a likelihood of 0. */
  get dead(): number {
    return this.#dead;
  }

  /** The entropy of the weights, in nats: ln(length) when they are equal. */
  get entropy(): number {
    return this.weights.reduce((sum, weight) => (weight > 0 ? sum - weight * Math.log(weight) : sum), 0);
  }

  /** A copy of one particle's state. */
  state(index: number): State {
    demand(index in this.weights, `there is no particle ${index}: there are ${this.length}, counted from 0.`);
    return packedAt(this.#cloud.states, index) as State;
  }

  states(): State[] {
    return Array.from(this.weights, (_, index) => this.state(index));
  }

  /** The weighted mean of the states, number by number. */
  weightedMean(): State {
    return this.#blend(this.weights);
  }

  /** The mean of the states of all living particles, whatever their weights. */
  mean(): State {
    return this.#blend(this.#cloud.logWeights.map((log) => Number(log > -Infinity)));
  }

  /** The weighted mean of the particles that have at least `share` of the highest weight. */
  robustMean(share = 0.5): State {
    demand(share >= 0 && share <= 1, `share must lie from 0 to 1, not ${share}.`);
    const least = share * this.weights[heaviest(this.weights)];
    return this.#blend(this.weights.map((weight) => (weight >= least ? weight : 0)));
  }

  /** The state with the highest weight. */
  best(): State {
    return this.state(heaviest(this.weights));
  }

  /** The weighted mean of a function of the state. With a condition, that is its probability. */
  expectation(of: (state: State) => number | boolean): number {
    return this.#map(of).reduce((sum, value, index) => sum + this.weights[index] * value, 0);
  }

  quantiles(levels: readonly number[], of: (state: State) => number = Number): number[] {
    demand(
      levels.every((level) => level >= 0 && level <= 1),
      "the levels of quantiles must lie from 0 to 1.",
    );
    return weightedSummary(this.#map(of), this.weights, levels).quantiles;
  }

  /** The probability of each value that a function of the state takes, in ascending order of value. */
  marginal<Key extends number | string | boolean>(of: (state: State) => Key): Map<Key, number> {
    const mass = new Map<Key, number>();
    this.weights.forEach((weight, index) => {
      if (weight === 0) return;
      const key = of(this.state(index));
      mass.set(key, (mass.get(key) ?? 0) + weight);
    });
    return new Map([...mass].sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  #map(of: (state: State) => number | boolean): Float64Array {
    return this.weights.map((weight, index) => (weight > 0 ? Number(of(this.state(index))) : 0));
  }

  #blend(weights: Float64Array): State {
    const counted = [...weights.keys()].filter((index) => weights[index] > 0);
    return blend(
      counted.map((index) => this.state(index)),
      counted.map((index) => weights[index]),
    ) as State;
  }
}

function heaviest(weights: ArrayLike<number>): number {
  let best = 0;
  for (let i = 1; i < weights.length; i++) if (weights[i] > weights[best]) best = i;
  return best;
}

/** The weighted mean of values of one shape. What is not a number is taken from the heaviest. */
export function blend(values: readonly unknown[], weights: readonly number[]): unknown {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  const best = heaviest(weights);
  const mix = (parts: readonly unknown[]): unknown => {
    const like = parts[best];
    const lengthOf = (part: unknown) => (isTypedArray(part) || Array.isArray(part) ? part.length : -1);
    demand(
      parts.every((part) => typeof part === typeof like && lengthOf(part) === lengthOf(like)),
      "the states differ in shape, so they have no mean. Use expectation() on what they have in common.",
    );
    const at = (key: string | number) => mix(parts.map((part) => (part as Record<string, unknown>)?.[key]));
    if (typeof like === "number")
      return (parts as number[]).reduce((sum, part, index) => sum + weights[index] * part, 0) / total;
    if (Array.isArray(like)) return like.map((_, index) => at(index));
    // Whole numbers have fractional means, which their own type would cut off.
    if (isTypedArray(like))
      return Float64Array.from({ length: like.length }, (_, index) => Number(at(index)));
    return isPlainObject(like) ? Object.fromEntries(Object.keys(like).map((key) => [key, at(key)])) : like;
  };
  return mix(values);
}
