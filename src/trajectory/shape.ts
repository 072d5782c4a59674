// Values that are nothing but numbers, as rows of a flat array.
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

const FLATTENERS: Record<Shape["kind"], Flatten> = {
  number: flattenNumber,
  array: flattenArray,
  Float64Array: flattenTyped,
  object: flattenObject,
};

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
  return shape ? FLATTENERS[shape.kind] : refuse;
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
