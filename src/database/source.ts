import type { Value } from "../model/value.js";
import type { OwnCrossing } from "../statistics/diagnostics.js";
import type { Findings, Result } from "../statistics/result.js";
import type { Iteration, Tally } from "../statistics/tally.js";
import type { Path } from "../trajectory/path.js";
import type { Key } from "../trajectory/record.js";
import type { Snapshot } from "../trajectory/segment.js";
import type { Recipe } from "../trajectory/trajectory.js";
import type { Entries } from "./entries.js";
import type { StoredRecord } from "./queries.js";

/** What a splitting run stores in place of its findings. */
export interface StoredSplitting {
  method: string;
  plan: object;
  tallies: Tally[];
  /** The mean steps of a trajectory that runs from the start. */
  plainSteps?(): number;
  /** A collection of named values. pyTAMS has none. */
  entries?(collection: string): Entries;
}

/** Computes findings from that. A source that is opened without one gives only the state of such a run. */
export type FindingsOf = (stored: StoredSplitting) => Findings | undefined;

/** What `Database` needs of a folder, whichever program wrote it. */
export interface Source {
  /** ISO 8601. */
  readonly created: string;
  /** The program that made it, such as "tams 1.0.0". */
  readonly writtenBy: string;
  /** The input, the seed and the rules of stepping. */
  readonly recipe: Recipe;
  result(): Result;
  /** How many replicas of splitting have begun. */
  replicas(): number;
  /** A replica at one moment: its active and discarded trajectories by slot and generation, and its iterations. */
  history(replica: number): { records: StoredRecord[]; iterations: Iteration[] };
  /** A trajectory's snapshots, from step 0 to the step in its record. */
  path(key: Key & { step: number }): Path;
  /** As `path`, but a segment at a time, so that a path need not fit in memory. */
  snapshots?(key: Key & { step: number }): Iterable<Snapshot<Value, Value>>;
  /** As `path`, but without states and noises, so that it fits in memory however large they are. */
  outline?(key: Key & { step: number }): Path;
  /** The level crossings in each trajectory's own steps, without those that it inherits. */
  crossings?(replica: number): Iterable<OwnCrossing>;
  /** Whether the stored trajectories show that the model's own test, and not the target score, decides the event. */
  hasOwnEvent?(): boolean;
  /** About how many bytes are read for each snapshot of a path. */
  snapshotBytes?(): number;
  /** The generator after an unfinished trajectory's last step, if it is known. */
  generator(record: StoredRecord): Recipe["rng"];
  /** Every fault found, each in a sentence. */
  verify(): string[];
  close(): void;
}

/** A path's times, scores and observables. Its states are read only if one of `names` is no observable. */
export function outlineOf(source: Source, key: Key & { step: number }, names: readonly string[] = []): Path {
  const outline = source.outline?.(key);
  const isObservable = (name: string) => Object.hasOwn(outline?.snapshot(0).observables ?? {}, name);
  return outline && names.every(isObservable) ? outline : source.path(key);
}

export function* snapshotsOf(source: Source, key: Key & { step: number }): Iterable<Snapshot<Value, Value>> {
  if (source.snapshots) return yield* source.snapshots(key);
  const path = source.path(key);
  for (let step = 0; step < path.length; step++) yield path.snapshot(step);
}
