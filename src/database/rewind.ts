// Takes a replica of a splitting run back to a moment that it has really passed through. All that came later
// goes, even where it is sound, since a model with its own generator would not take the same path again.

import { and, eq, gt, gte } from "drizzle-orm";
import { charge, emptyTally, type Iteration, type Tally } from "../statistics/tally.js";
import { ancestorKey, type Key, keyText } from "../trajectory/record.js";
import { pointIn } from "../trajectory/segment.js";
import type { Orm } from "./connection.js";
import { Entries, REPLAYS } from "./entries.js";
import { readPlace } from "./packs.js";
import { byKey, keyOf, Queries, type StoredRecord } from "./queries.js";
import * as schema from "./schema.js";
import { decodeSegment } from "./segment-xml.js";
import { prepareTwinsWrite, TWINS, twinsOf } from "./twins.js";

/** A replica's totals after these iterations, with these trajectories born. The outcome is left to the run. */
export function tallyOf(
  replica: number,
  size: number,
  iterations: readonly Iteration[],
  born: readonly StoredRecord[],
): Tally {
  const tally = emptyTally(replica);
  for (const { discarded, level } of iterations) {
    charge(tally, discarded, size);
    tally.level = level;
  }
  for (const { status, step, branchStep, maxScore, discarded } of born) {
    tally.steps += step - branchStep;
    if (status === "unfinished") continue;
    tally.maxScore = Math.max(tally.maxScore, maxScore);
    if (discarded !== null) continue;
    tally.ended++;
    tally.converged += Number(status === "converged");
  }
  return tally;
}

export class Rewinder {
  private readonly queries: Queries;

  /** @param size The ensemble's. */
  constructor(
    private readonly orm: Orm,
    private readonly folder: string,
    private readonly size: number,
  ) {
    this.queries = new Queries(orm);
  }

  /**
   * To be called within a transaction. Returns the replica's new totals.
   *
   * @param sound For each damaged trajectory, by its key's text: how many of its segments can stay.
   */
  rewind(replica: number, sound: ReadonlyMap<string, number>): Tally {
    const { orm, queries } = this;
    const { trajectories, iterations, replicas } = schema;
    const records = queries.records(replica, true);
    const past = queries.iterations(replica);
    const last = this.lastSoundIteration(records, past, sound);
    if (last < past.length) this.thinTwins(replica, last / past.length);
    for (const record of records) {
      const lost = record.freed && isActiveAfter(record, last);
      const kept = lost ? 0 : sound.get(keyText(record));
      if (record.born === null || record.born > last || (kept === 0 && record.generation === 0))
        this.remove(record);
      else if (kept !== undefined) this.shorten(record, kept);
    }
    const later = and(eq(trajectories.replica, replica), gt(trajectories.discarded, last));
    orm.update(trajectories).set({ discarded: null }).where(later).run();
    orm
      .delete(iterations)
      .where(and(eq(iterations.replica, replica), gt(iterations.index, last)))
      .run();
    const tally = tallyOf(replica, this.size, queries.iterations(replica), queries.records(replica));
    orm.update(replicas).set(tally).where(eq(replicas.replica, replica)).run();
    return tally;
  }

  /** Removes this replica and all later ones. */
  removeFrom(first: number): void {
    const { segments, diagnostics, trajectories, iterations, replicas } = schema;
    const twins = new Entries(this.orm, TWINS);
    for (const { replica } of this.queries.tallies().slice(first)) twins.delete(String(replica));
    const replays = new Entries(this.orm, REPLAYS);
    for (const name of replays.names()) if (Number.parseInt(name, 10) >= first) replays.delete(name);
    for (const table of [segments, diagnostics, trajectories, iterations, replicas])
      this.orm.delete(table).where(gte(table.replica, first)).run();
  }

  /** The counts of twins have no history, so each keeps its share. Only a warning depends on them. */
  private thinTwins(replica: number, share: number): void {
    const { both = 0, expected = 0 } = twinsOf(this.orm, replica) ?? {};
    const twins = { rises: [], both: share * both, expected: share * expected };
    prepareTwinsWrite(this.orm)([{ ...emptyTally(replica), twins }]);
  }

  /** After it, the only members of the ensemble with anything to recompute are those that it has just made. */
  private lastSoundIteration(
    records: readonly StoredRecord[],
    iterations: readonly Iteration[],
    sound: ReadonlyMap<string, number>,
  ): number {
    const gap = iterations.findIndex(({ index }, at) => index !== at + 1);
    let last = gap < 0 ? iterations.length : gap;
    const known = new Set(records.map(keyText));
    for (const record of records) {
      if (record.born === null) continue;
      const ancestor = ancestorKey(record);
      if (ancestor && !known.has(keyText(ancestor))) return 0;
      if (sound.has(keyText(record))) last = Math.min(last, record.born);
    }
    // With archive_discarded = false, a member of that time may have lost its snapshots since.
    const freed = records.filter((record) => record.freed).sort((a, b) => Number(b.born) - Number(a.born));
    for (const record of freed) if (isActiveAfter(record, last)) last = Number(record.born);
    return records.filter((record) => isActiveAfter(record, last)).length === this.size ? last : 0;
  }

  private remove(key: Key): void {
    this.dropFrom(key, 0, 0);
    this.orm.delete(schema.trajectories).where(byKey(schema.trajectories)).run(keyOf(key));
  }

  /** Leaves it unfinished, at the end of its first `count` segments or else at its branch. */
  private shorten(record: StoredRecord, count: number): void {
    const { queries } = this;
    const { trajectories } = schema;
    const update = (changes: Partial<StoredRecord>) =>
      this.orm
        .update(trajectories)
        .set({ ...changes, freed: false })
        .where(byKey(trajectories))
        .run(keyOf(record));
    // It has no step of its own. If it ended where its ancestor did, it must not be revived.
    if (record.step === record.branchStep) return void update({});
    const own = queries.segments(record)[count - 1];
    const step = own?.lastStep ?? record.branchStep;
    const row = own ?? queries.segments(ancestorKey(record) as Key).find(({ lastStep }) => lastStep >= step);
    const { time, score } = pointIn(decodeSegment(readPlace(this.folder, row)), step);
    this.dropFrom(record, own ? step : 0, own ? step + 1 : 0);
    // Not the rows' maxScore, which is the learned one where there is such a score.
    const scores = queries
      .segments(record)
      .flatMap((kept) => [...decodeSegment(readPlace(this.folder, kept)).scores]);
    update({ step, time, maxScore: scores.reduce((a, b) => Math.max(a, b), score), status: "unfinished" });
  }

  private dropFrom(key: Key, firstStep: number, crossingStep: number): void {
    const { segments, diagnostics } = schema;
    this.orm
      .delete(segments)
      .where(and(byKey(segments), gte(segments.firstStep, firstStep)))
      .run(keyOf(key));
    this.orm
      .delete(diagnostics)
      .where(and(byKey(diagnostics), gte(diagnostics.step, crossingStep)))
      .run(keyOf(key));
    new Entries(this.orm, REPLAYS).delete(keyText(key));
  }
}

function isActiveAfter({ born, discarded }: StoredRecord, iteration: number): boolean {
  return born !== null && born <= iteration && (discarded === null || discarded > iteration);
}
