// What `--observables` may name: the model's own observables, and any part of its state.
import { InputError } from "../errors.js";
import { isScalar, numbersIn, partAt, type Scalar, scalarsIn } from "../model/value-parts.js";
import type { Snapshot } from "../trajectory/segment.js";

/** A field has too many numbers to offer each as an observable. */
const MOST_OFFERED = 16;

function isPartOfState(name: string): boolean {
  return /^state($|[.[])/.test(name);
}

function partNamed({ observables, state }: Snapshot, name: string): unknown {
  if (observables && Object.hasOwn(observables, name)) return observables[name];
  return isPartOfState(name) ? partAt(state, name.slice("state".length)) : undefined;
}

/** NaN where the snapshot lacks it, as where no state was kept. */
export function observableIn(snapshot: Snapshot, name: string): number {
  const part = partNamed(snapshot, name);
  return isScalar(part) && typeof part !== "string" ? Number(part) : Number.NaN;
}

/** The first `most` numbers and texts that these names stand for. "state.u" stands for all of that part. */
export function scalarsNamed(
  snapshot: Snapshot,
  names: readonly string[],
  most = Infinity,
): Map<string, Scalar> {
  const all = new Map<string, Scalar>();
  for (const name of names)
    for (const [key, scalar] of scalarsIn(partNamed(snapshot, name), name, most)) all.set(key, scalar);
  return all;
}

/**
 * The names of single numbers: those that were asked for, or else the model's observables, or if it has
 * none, the first numbers of its state.
 */
export function observableNames(snapshot: Snapshot, asked?: readonly string[]): string[] {
  const ofState = [...numbersIn(snapshot.state, "state", MOST_OFFERED + 1).keys()];
  const own = Object.keys(snapshot.observables ?? {});
  if (!asked) return snapshot.observables ? own : ofState.slice(0, MOST_OFFERED);
  const unknown = asked.find((name) => partNamed(snapshot, name) === undefined);
  if (unknown === undefined)
    return asked.flatMap((name) => [...numbersIn(partNamed(snapshot, name), name, MOST_OFFERED).keys()]);
  const known = [...own, ...ofState.map((name, i) => (i < MOST_OFFERED ? name : "and so on"))];
  throw new InputError(`this run has no observable "${unknown}". It has: ${known.join(", ") || "none"}.`);
}
