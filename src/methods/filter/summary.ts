import { ContractError } from "../../model/forward-model.js";
import { isPlainObject } from "../../model/value.js";
import type { Packed } from "../../trajectory/column.js";
import type { Shape } from "../../trajectory/shape.js";
import type { Spread } from "./findings.js";
import { weightedSummary } from "./quantiles.js";

/** A state of more numbers than this is a field, whose every cell nobody wants a figure of. */
const MAX_WIDTH = 32;

/** What is read of the model, at a particle's state. */
interface Watched {
  score(): number;
  observables?: (() => Record<string, number>) | undefined;
}

/** The values of each name in turn, for some particles. */
export interface Watch {
  names: readonly string[];
  values: Float64Array;
}

type Part = [name: string, values: Float64Array];

/**
 * Summarises the particles at each observation: the model's `observables`, or without them a small state
 * of numbers, or else the score.
 */
export class Summariser {
  private names: readonly string[] = [];
  /** The values of each name in turn, for all particles. */
  private values = new Float64Array(0);
  /** Whether the states themselves are summarised, if the model has no observables. */
  ownsState = false;
  private hasMet = false;

  constructor(
    private readonly size: number,
    private readonly levels: readonly number[],
  ) {}

  /** Call before the particles leave `states`. */
  prepare({ shape }: Packed): void {
    this.ownsState = shape !== undefined && shape.width <= MAX_WIDTH;
  }

  // Short and free of calls, so that V8 never allocates the object that `observables` returns.
  watch(model: Watched, particle: number): void {
    const { names, values, size } = this;
    if (model.observables !== undefined) {
      const named = model.observables();
      values[particle] = named[names[0]];
      for (let k = 1; k < names.length; k++) values[k * size + particle] = named[names[k]];
    } else if (names.length > 0) values[particle] = model.score();
  }

  summarise({ shape, numbers }: Packed, weights: Float64Array): Record<string, Spread> {
    const { names, values, size, levels } = this;
    const parts: Part[] = names.map((name, k) => [name, values.subarray(k * size, (k + 1) * size)]);
    if (names.length === 0 && shape) parts.push(...partsOf(shape, numbers));
    return Object.fromEntries(parts.map(([name, part]) => [name, weightedSummary(part, weights, levels)]));
  }

  /** Call with the first particle, before `watch`. */
  meet(model: Watched): void {
    const named = model.observables ? model.observables() : this.ownsState ? {} : { score: 0 };
    if (!isPlainObject(named) || Object.values(named).some((value) => typeof value !== "number"))
      throw new ContractError("observables", "observables() must return an object of numbers.");
    this.adopt(Object.keys(named));
  }

  /** What it has watched, for the summariser of a population that these particles are part of. */
  share(): Watch | undefined {
    return this.hasMet ? { names: this.names, values: this.values } : undefined;
  }

  /** Takes what another has watched of the particles from `first` on. */
  absorb({ names, values }: Watch, first: number): void {
    if (first === 0 || !this.hasMet) this.adopt(names);
    const count = values.length / Math.max(names.length, 1);
    for (const [k, name] of this.names.entries()) {
      const [from, to] = [names.indexOf(name) * count, k * this.size + first];
      if (from < 0) this.values.fill(Number.NaN, to, to + count);
      else this.values.set(values.subarray(from, from + count), to);
    }
  }

  private adopt(names: readonly string[]): void {
    this.names = names;
    this.hasMet = true;
    const length = Math.max(this.names.length, 1) * this.size;
    if (this.values.length !== length) this.values = new Float64Array(length);
  }
}

function partsOf({ kind, width, keys }: Shape, numbers: Float64Array): Part[] {
  if (kind === "number") return [["state", numbers]];
  return Array.from({ length: width }, (_, k) => [keys[k] ?? `state_${k}`, everyNth(numbers, width, k)]);
}

function everyNth(numbers: Float64Array, width: number, offset: number): Float64Array {
  const part = new Float64Array(numbers.length / width);
  for (let i = 0; i < part.length; i++) part[i] = numbers[i * width + offset];
  return part;
}
