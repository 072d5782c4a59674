import { NdArray, unwrap } from "./python-values.js";
import { isPlainObject, isTypedArray } from "./value.js";

/** A few roundings to single precision, as a share of the value. */
const ROUNDING = 1e-6;

/**
 * The first place where `found` does not hold the numbers of `given`, such as "state.v[2]". The kinds of
 * list and of number do not count, nor do keys that only `found` has.
 */
export function firstMismatch(given: unknown, found: unknown, path = "state"): string | undefined {
  const [one, other] = [unwrap(given), unwrap(found)];
  // Text names a file in each instance's own workdir.
  if (one === null || one === undefined || typeof one === "string") return undefined;
  if (isPlainObject(one)) {
    if (!isPlainObject(other)) return path;
    for (const key of Object.keys(one)) {
      const inner = firstMismatch(one[key], other[key], `${path}.${key}`);
      if (inner !== undefined) return inner;
    }
    return undefined;
  }
  const isFlat = one instanceof NdArray || other instanceof NdArray;
  const [items, others] = [itemsOf(one, isFlat), itemsOf(other, isFlat)];
  if (!items && !others)
    return !isPlainObject(other) && isClose(Number(one), Number(other)) ? undefined : path;
  if (!items || items.length !== others?.length) return path;
  for (let i = 0; i < items.length; i++) {
    const inner = items[i] === others[i] ? undefined : firstMismatch(items[i], others[i], `${path}[${i}]`);
    // An index into the flattened items is none that the model's author would know.
    if (inner !== undefined) return isFlat ? path : inner;
  }
  return undefined;
}

function itemsOf(value: unknown, isFlat: boolean): ArrayLike<unknown> | undefined {
  if (value instanceof NdArray) return value.data;
  if (Array.isArray(value)) return isFlat ? value.flat(Infinity) : value;
  return isTypedArray(value) ? value : undefined;
}

function isClose(one: number, other: number): boolean {
  return Object.is(one, other) || Math.abs(one - other) <= ROUNDING * Math.abs(one);
}
