// Adds values of one shape to the rows of a flat array.
import { columnSource, isUnrolled, runSource } from "./column-source.js";
import type { Numbers } from "./numbers.js";
import type { Shape } from "./shape.js";

/** Values of one shape, and how many they are. */
interface Rows {
  readonly shape: Shape | undefined;
  readonly numbers: Numbers;
  length: number;
}

/** Adds a value to the rows only if it has their shape, and returns whether it has. */
export type Flatten = (this: Rows, value: unknown) => boolean;

const FLATTENERS: Record<Shape["kind"], Flatten> = {
  number: flattenNumber,
  array: flattenArray,
  Float64Array: flattenTyped,
  object: flattenObject,
};

export function flattenerOf(shape: Shape | undefined): Flatten {
  if (!shape) return refuse;
  if (shape.kind === "number" || !isUnrolled(shape)) return FLATTENERS[shape.kind];
  const { keys, open, add, close } = columnSource("rows", shape, "value", "return false;");
  const body = `${keys}
    return function flatten(value) { const rows = this, most = 1; ${open} ${add} ${close} return true; };`;
  return runSource<Flatten>(body, { rows: { shape } });
}

function refuse(): boolean {
  return false;
}

function flattenNumber(this: Rows, value: unknown): boolean {
  if (typeof value !== "number") return false;
  this.numbers.push(value);
  this.length++;
  return true;
}

function flattenTyped(this: Rows, value: unknown): boolean {
  if (!(value instanceof Float64Array) || value.length !== this.shape?.width) return false;
  this.numbers.append(value);
  this.length++;
  return true;
}

function flattenArray(this: Rows, value: unknown): boolean {
  if (!Array.isArray(value) || value.length !== this.shape?.width) return false;
  const { numbers } = this;
  numbers.reserve(value.length);
  const { data, length: at } = numbers;
  for (let i = 0; i < value.length; i++) {
    const part: unknown = value[i];
    if (typeof part !== "number") return false;
    data[at + i] = part;
  }
  numbers.length += value.length;
  this.length++;
  return true;
}

function flattenObject(this: Rows, value: unknown): boolean {
  // Several times faster than asking for the prototype.
  if ((value as object | undefined)?.constructor !== Object) return false;
  const { numbers } = this;
  const { keys } = this.shape as Shape;
  numbers.reserve(keys.length);
  const { data, length: at } = numbers;
  let count = 0;
  for (const key in value as object) {
    const part = (value as Record<string, unknown>)[key];
    if (key !== keys[count] || typeof part !== "number") return false;
    data[at + count++] = part;
  }
  if (count !== keys.length) return false;
  numbers.length += count;
  this.length++;
  return true;
}
