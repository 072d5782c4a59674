import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { isRestartState } from "../model/simulator/restart.js";
import type { Incidents } from "../statistics/incidents.js";
import { ancestorKey, describeKey, type Key, keyText } from "../trajectory/record.js";
import { connectForReading, type Orm } from "./connection.js";
import { damagedEntry, faultOf, findDamage } from "./damage.js";
import { collectionsIn, DONE_SHARES, Entries, REPLAYS, SHOTS, TAGS } from "./entries.js";
import { SQLITE_FILE } from "./folder.js";
import { INCIDENTS, readIncidents } from "./incidents.js";
import { KEPT_SEGMENTS } from "./kept-paths.js";
import { ABOUT_MODEL } from "./model-warnings.js";
import { DamagedError, readPlace } from "./packs.js";
import { Queries, type StoredRecord } from "./queries.js";
import { replicas } from "./schema.js";
import { decodeSegment } from "./segment-xml.js";
import { TWINS } from "./twins.js";
import { disagreement } from "./verify.js";

/** No estimate depends on these, so a damaged entry goes alone. */
const isDispensable = (collection: string) =>
  [TAGS, INCIDENTS, REPLAYS, SHOTS, TWINS, DONE_SHARES].includes(collection) ||
  collection.startsWith(ABOUT_MODEL);

/** All that is wrong with a database, in the form that repairing it takes. No run may be writing. */
export class Diagnosis {
  readonly faults: string[] = [];
  /** By replica that needs repair, and by damaged trajectory: how many of its segments can stay. */
  readonly sound = new Map<number, Map<string, number>>();
  readonly dispensable: { collection: string; name: string }[] = [];
  readonly damagedCollections = new Set<string>();
  /** Whether the method cannot go on from what it has saved in entries. */
  progressIsUnusable = false;
  private readonly queries: Queries;

  constructor(
    private readonly orm: Orm,
    private readonly folder: string,
  ) {
    this.queries = new Queries(orm);
    // Without their twins, whose entries may be damaged.
    for (const tally of orm.select().from(replicas).all()) {
      const records = this.queries.records(tally.replica, true);
      const fault = disagreement(tally, records, this.queries.iterations(tally.replica));
      if (fault) this.faults.push(fault);
      if (fault) this.sound.set(tally.replica, new Map());
      for (const record of records) {
        const damage = !record.freed && findDamage(folder, record, this.queries.segments(record));
        if (damage) this.add(record, damage.sound, damage.fault);
      }
    }
    for (const collection of collectionsIn(orm)) this.checkEntries(collection);
    const { unusable } = readIncidents(orm);
    // Damage that can be seen is the likelier cause of that failure.
    if (unusable && this.faults.length === 0) this.distrust(unusable);
  }

  /** Returns whether the databases in this folder of the run's must go. */
  checkNested(name: string): boolean {
    const folder = join(this.folder, name);
    if (!existsSync(folder)) return false;
    const known = this.faults.length;
    for (const path of readdirSync(folder).map((part) => join(folder, part))) {
      try {
        const { orm, sqlite } = connectForReading(join(path, SQLITE_FILE));
        try {
          this.faults.push(...new Diagnosis(orm, path).faults);
        } finally {
          sqlite.close();
        }
      } catch (error) {
        this.faults.push(`${path} cannot be read: ${faultOf(error)}.`);
      }
    }
    // The state that the model could not go on from was one of theirs.
    const isToBlame = this.progressIsUnusable && this.damagedCollections.size === 0;
    if (isToBlame) this.progressIsUnusable = false;
    return isToBlame || this.faults.length > known;
  }

  private add(record: StoredRecord, sound: number, fault: string): void {
    const replica = this.sound.get(record.replica) ?? new Map<string, number>();
    this.sound.set(record.replica, replica.set(keyText(record), sound));
    this.faults.push(fault);
  }

  private checkEntries(collection: string): void {
    const entries = new Entries(this.orm, collection);
    for (const name of entries.names()) {
      let fault: string | undefined;
      try {
        fault = damagedEntry(this.folder, collection, entries.get(name));
      } catch (error) {
        if (!(error instanceof DamagedError)) throw error;
        fault = faultOf(error);
        if (!isDispensable(collection)) this.damagedCollections.add(collection);
      }
      if (!fault) continue;
      this.faults.push(fault);
      // Giving up the work under way would not bring a finished path back.
      if (collection === KEPT_SEGMENTS) this.damagedCollections.add(collection);
      if (isDispensable(collection)) this.dispensable.push({ collection, name });
      else this.progressIsUnusable = true;
    }
  }

  /** The model could not go on from a state that looks sound, so the files which that names are not. */
  private distrust({ key, step }: NonNullable<Incidents["unusable"]>): void {
    const { queries } = this;
    const replay = key && new Entries(this.orm, REPLAYS).names().find((name) => name === keyText(key));
    if (replay && queries.segments(key).length === 0) {
      this.faults.push(`the model could not go on from where the replay for ${describeKey(key)} was paused.`);
      this.dispensable.push({ collection: REPLAYS, name: replay });
      return;
    }
    let writer = key && queries.record(key);
    while (writer && ancestorKey(writer) && step <= writer.branchStep)
      writer = queries.record(ancestorKey(writer) as Key);
    const row = writer && queries.segments(writer).find(({ lastStep }) => lastStep >= step);
    if (!writer || !row) {
      this.faults.push("the model could not go on from the last saved states.");
      this.progressIsUnusable = true;
      return;
    }
    const fault = `the model could not go on from step ${step} of ${describeKey(writer)}.`;
    // A simulator has closed each restart, so the others need not go with it.
    if (decodeSegment(readPlace(this.folder, row)).states.values?.some(isRestartState)) {
      this.add(
        writer,
        queries.segments(writer).findIndex(({ lastStep }) => lastStep >= step),
        fault,
      );
      return;
    }
    const beforeAttempt = (record: StoredRecord, workdir: string | null) =>
      queries.segments(record).findIndex((segment) => segment.workdir === workdir);
    this.add(writer, beforeAttempt(writer, row.workdir), fault);
    // The same kill has caught the files of all that were under way.
    for (const { replica } of queries.tallies()) {
      for (const record of queries.records(replica, true)) {
        const last =
          record.status === "unfinished" &&
          keyText(record) !== keyText(writer) &&
          queries.segments(record).at(-1);
        if (last)
          this.add(record, beforeAttempt(record, last.workdir), `${describeKey(record)} was under way too.`);
      }
    }
  }
}
