// Values that are nothing but numbers, as rows of a flat array. A run with a database flattens three at every step.
import { isPlainObject, type Value } from "../model/value.js";
import type { Numbers } from "./numbers.js";

/** The layout of a value that is nothing but `width` numbers. */
export interface Shape {
  kind: "number" | "array" | "Float64Array" | "object";
  width: number;
  keys: readonly string[];
}

/** Values of one shape, and how many they are. */
interface Rows {
  readonly shape: Shape | undefined;
  readonly numbers: Numbers;
  length: number;
}

/** Adds a value to the rows only if it has their shape, and returns whether it has. */
export type Flatten = (this: Rows, value: unknown) => boolean;

const NUMBER: Shape = { kind: "number", width: 1, keys: [] };

/** Up to this many numbers, a value gets code without a loop. */
const MAX_UNROLLED = 8;

/** By kind and width. Each takes the keys of a shape. */
const unrolled = new Map<string, (...keys: string[]) => Flatten>();

/** The shape that a value has if its parts are all numbers, which its `Flatten` checks. */
export function likelyShape(value: unknown): Shape | undefined {
  if (typeof value === "number") return NUMBER;
  let shape: Shape | undefined;
  if (Array.isArray(value)) shape = { kind: "array", width: value.length, keys: [] };
  else if (value instanceof Float64Array) shape = { kind: "Float64Array", width: value.length, keys: [] };
  else if (isPlainObject(value) && !Object.hasOwn(value, "__proto__")) {
    shape = { kind: "object", width: Object.keys(value).length, keys: Object.keys(value) };
  }
  return shape && shape.width > 0 ? shape : undefined;
}

export function unflatten(shape: Shape, numbers: Float64Array, at: number): Value {
  if (shape.kind === "number") return numbers[at];
  if (shape.kind === "Float64Array") return numbers.slice(at, at + shape.width);
  if (shape.kind === "array") {
    const items = [];
    for (let i = 0; i < shape.width; i++) items.push(numbers[at + i]);
    return items;
  }
  const object: Record<string, number> = {};
  for (let i = 0; i < shape.width; i++) object[shape.keys[i]] = numbers[at + i];
  return object;
}

export function flattenerOf(shape: Shape | undefined): Flatten {
  if (!shape) return refuse;
  const { kind, width, keys } = shape;
  if (kind === "number") return flattenNumber;
  if (kind === "Float64Array") return flattenTyped;
  if (width > MAX_UNROLLED) return kind === "array" ? flattenArray : flattenObject;
  const make = unrolled.get(kind + width) ?? unroll(kind, width);
  unrolled.set(kind + width, make);
  return make(...keys);
}

/**
 * `flattenArray` or `flattenObject` for one width. Where each part is read by a constant, V8 never allocates
 * the array that a model returns, nor its numbers, which saves a third of the cost of keeping a cheap step.
 * The keys are arguments, so no text of the user's becomes code.
 */
function unroll(kind: "array" | "object", width: number): (...keys: string[]) => Flatten {
  const each = (code: (i: number) => string, separator: string) =>
    Array.from({ length: width }, (_, i) => code(i)).join(separator);
  const check =
    kind === "array"
      ? `if (!Array.isArray(value) || value.length !== ${width}) return false;`
      : `if (value?.constructor !== Object) return false;
         let count = 0;
         for (const key in value) if (key !== keys[count++]) return false;
         if (count !== ${width}) return false;`;
  const body = `const [${each((i) => `key${i}`, ",")}] = keys;
    return function flatten(value) {
      ${check}
      const ${each((i) => `part${i} = value[${kind === "array" ? i : `key${i}`}]`, ",")};
      if (${each((i) => `typeof part${i} !== "number"`, "||")}) return false;
      const { numbers } = this, at = numbers.length;
      if (at + ${width} > numbers.data.length) numbers.reserve(${width});
      const { data } = numbers;
      ${each((i) => `data[at + ${i}] = part${i};`, "")}
      numbers.length = at + ${width};
      this.length++;
      return true;
    };`;
  return new Function("...keys", body) as (...keys: string[]) => Flatten;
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
