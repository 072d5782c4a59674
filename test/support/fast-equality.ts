// toEqual is slow on the long lists of snapshots that tests compare. This settles plain data that is the
// same bit for bit, and leaves everything else to toEqual.
import { expect } from "vitest";

function isSameData(a, b) {
  if (Object.is(a, b)) return true;
  if (!a || !b || typeof a !== "object") return false;
  const kind = Object.getPrototypeOf(a);
  if (kind !== Object.getPrototypeOf(b)) return false;
  if (kind === Array.prototype || kind === Float64Array.prototype) {
    for (let i = 0; i < a.length; i++) if (!isSameData(a[i], b[i])) return false;
    return a.length === b.length;
  }
  if (kind !== Object.prototype) return false;
  const keys = Reflect.ownKeys(a);
  return (
    keys.length === Reflect.ownKeys(b).length &&
    keys.every((key) => Object.hasOwn(b, key) && isSameData(a[key], b[key]))
  );
}

// This file runs anew for each test file, and they share one `expect`.
const ADDED = Symbol.for("tams.fastEquality");
if (!globalThis[ADDED])
  expect.addEqualityTesters([(a, b) => (typeof a === "object" && isSameData(a, b)) || undefined]);
globalThis[ADDED] = true;
