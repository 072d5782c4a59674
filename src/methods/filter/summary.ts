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
  /** How many of the names the first particle has. */
  firstNames: number;
  values: Float64Array;
}

type Part = [name: string, values: Float64Array];

/**
 * Summarises the particles at each observation: the model's `observables`, or without them a small state
 * of numbers, or else the score.
 */
export class Summariser {
  protected names: readonly string[] = [];
  /** The values of each name in turn, for all particles. */
  protected values = new Float64Array(0);
  /** Whether the states themselves are summarised, if the model has no observables. */
  ownsState = false;
  /** How many names the first particle at this observation has, once it has been met. */
  private firstNames: number | undefined;

  constructor(
    protected readonly size: number,
    private readonly levels: readonly number[],
  ) {}

  /** Call before the particles leave `states`. */
  prepare({ shape }: Packed): void {
    this.ownsState = shape !== undefined && shape.width <= MAX_WIDTH;
    this.firstNames = undefined;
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

  /** Call before `watch`. The first particle at an observation gives the names and their order. */
  meet(model: Watched): void {
    if (this.firstNames !== undefined) return;
    const named = model.observables ? model.observables() : this.ownsState ? {} : { score: 0 };
    if (!isPlainObject(named) || Object.values(named).some((value) => typeof value !== "number"))
      throw new ContractError("observables", "observables() must return an object of numbers.");
    this.adopt(Object.keys(named));
  }

  /** What it has watched of some particles, for the summariser of a population that they are part of. */
  share(first = 0, end = this.size): Watch | undefined {
    const { names, firstNames, size } = this;
    if (firstNames === undefined) return undefined;
    const values = new Float64Array(names.length * (end - first));
    for (let k = 0; k < names.length; k++)
      values.set(this.values.subarray(k * size + first, k * size + end), k * (end - first));
    return { names, firstNames, values };
  }

  /** Takes what another has watched of the particles from `first` on. */
  absorb({ names, firstNames, values }: Watch, first: number): void {
    if (this.firstNames === undefined) this.adopt(names.slice(0, firstNames));
    const count = values.length / Math.max(names.length, 1);
    for (const [k, name] of this.names.entries()) {
      const [from, to] = [names.indexOf(name) * count, k * this.size + first];
      if (from < 0) this.values.fill(Number.NaN, to, to + count);
      else this.values.set(values.subarray(from, from + count), to);
    }
  }

  private adopt(names: readonly string[]): void {
    this.names = names;
    this.firstNames = names.length;
    const length = Math.max(this.names.length, 1) * this.size;
    if (this.values.length !== length) this.values = new Float64Array(length);
  }
}

/** Watches a share of the particles. It keeps every name, since it cannot know which the population's first has. */
export class ShareSummariser extends Summariser {
  override watch(model: Watched, particle: number): void {
    const named = model.observables?.();
    if (!named) return void super.watch(model, particle);
    let next = 0;
    for (const name in named) if (name !== this.names[next++] && !this.names.includes(name)) this.add(name);
    const { names, values, size } = this;
    for (let k = 0; k < names.length; k++) values[k * size + particle] = named[names[k]];
  }

  private add(name: string): void {
    const kept = this.values.subarray(0, this.names.length * this.size);
    this.names = [...this.names, name];
    this.values = new Float64Array(kept.length + this.size).fill(Number.NaN);
    this.values.set(kept);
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
