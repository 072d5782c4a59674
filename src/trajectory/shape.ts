// Values that are nothing but numbers, as rows of a flat array.
import { isPlainObject, type Value } from "../model/value.js";

/** The layout of a value that is nothing but `width` numbers. */
export interface Shape {
  kind: "number" | "array" | "Float64Array" | "object";
  width: number;
  keys: readonly string[];
}

const NUMBER: Shape = { kind: "number", width: 1, keys: [] };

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
