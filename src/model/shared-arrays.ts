// The large typed arrays of a state are copied out of the model once, into memory that threads share, and
// never change afterwards. So the recording, the point to go on from and the coordinator all use that copy.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import {
  copyValue,
  isTypedArray,
  newArray,
  TYPED_ARRAYS,
  type TypedArray,
  type TypedArrayName,
  typedArrayName,
  type Value,
} from "./value.js";

export const LARGE_ARRAY_BYTES = 256 << 10;
const BYTES_BETWEEN_COLLECTIONS = 32 << 20;

/** A model's own arrays may lie in shared memory too, and may change. */
const unchanging = new WeakSet<object>();

/** An array for the caller to fill, and for nobody to change after that. It is shared if it is large. */
export function arrayToKeep(name: TypedArrayName, byteLength: number): TypedArray {
  if (byteLength < LARGE_ARRAY_BYTES) return newArray(name, byteLength);
  collectGarbage(byteLength);
  const array = new TYPED_ARRAYS[name](new SharedArrayBuffer(byteLength) as never);
  unchanging.add(array);
  return array;
}

/** Like `copyValue`, but the copy must never be changed or given to a model. */
export function keepValue<T>(value: T): T & Value {
  return copyValue(value, (array) => {
    if (array.byteLength < LARGE_ARRAY_BYTES) return undefined;
    if (unchanging.has(array)) return array;
    const copy = arrayToKeep(typedArrayName(array), array.byteLength);
    copy.set(array as never);
    return copy;
  });
}

/** The size of the shared arrays in a value that was kept, in this thread or in the one that has sent it. */
export function sharedBytes(kept: Value): number {
  if (typeof kept !== "object" || kept === null) return 0;
  if (isTypedArray(kept)) {
    if (kept.byteLength < LARGE_ARRAY_BYTES || !(kept.buffer instanceof SharedArrayBuffer)) return 0;
    unchanging.add(kept);
    return kept.byteLength;
  }
  let bytes = 0;
  for (const part of Array.isArray(kept) ? kept : Object.values(kept)) bytes += sharedBytes(part);
  return bytes;
}

let uncollected = 0;
let nextCollection = 0;
let collect: (() => void) | undefined;

/**
 * V8 does not count shared memory, which it frees only when every thread has collected its garbage. So a
 * thread says here how much of it is passing through, and collects when that has added up.
 */
export function collectGarbage(passingBytes: number): void {
  uncollected += passingBytes;
  if (uncollected < BYTES_BETWEEN_COLLECTIONS) return;
  const began = performance.now();
  if (began < nextCollection) return;
  // Another thread may take the flag back between these lines.
  while (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("globalThis.gc") as typeof collect;
    // Under other flags V8 refuses all cached bytecode, Node's own too, and later threads start slowly.
    setFlagsFromString("--no-expose-gc");
  }
  const before = process.cpuUsage();
  collect();
  // With a large heap a collection is slow, and must leave time for the work.
  const { user } = process.cpuUsage(before);
  nextCollection = performance.now() + (user > 100_000 ? user / 250 : 0);
  uncollected = 0;
}
