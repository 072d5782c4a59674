// The only list of methods.
import type { FindingsOf } from "../database/source.js";
import { DatabaseError } from "../errors.js";
import { committor } from "./committor/index.js";
import type { MethodEntry } from "./entry.js";
import { filter } from "./filter/index.js";
import { fit } from "./fit/index.js";
import { gktl } from "./gktl/index.js";
import { monteCarlo } from "./montecarlo/index.js";
import { rateBy } from "./rate/index.js";
import { search } from "./search/index.js";
import { ams, tams } from "./splitting/index.js";

/** In the order of the help. The first is the default. */
export const METHODS: readonly MethodEntry[] = [
  tams,
  ams,
  rateBy(ams),
  monteCarlo,
  gktl,
  committor,
  search,
  filter,
  fit,
];

export function methodNamed(name: string): MethodEntry {
  const entry = METHODS.find((method) => method.name === name);
  if (entry) return entry;
  throw new DatabaseError(`this version of tams has no method "${name}". Upgrade it to read this run.`);
}

export const storedFindings: FindingsOf = (stored) => methodNamed(stored.method).findingsOf?.(stored);
