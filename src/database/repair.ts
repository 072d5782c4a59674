// Takes a damaged database back to its last consistent point, from which its run recomputes the rest.
import { copyFileSync, lstatSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { count, notInArray, sql } from "drizzle-orm";
import { DatabaseError } from "../errors.js";
import { valueFromText } from "../model/value-text.js";
import { carriedOver } from "../statistics/incidents.js";
import { WORK_FOLDER } from "../trajectory/context.js";
import type { Orm } from "./connection.js";
import { Diagnosis } from "./diagnosis.js";
import { Entries, TAGS } from "./entries.js";
import { CHECKPOINT_FOLDER, inside, SQLITE_FILE, stampedName, syncFolder } from "./folder.js";
import { INCIDENTS, readIncidents, writeIncidents } from "./incidents.js";
import { findOrphans } from "./orphans.js";
import { listPacks, packName } from "./packs.js";
import { Queries } from "./queries.js";
import { Rewinder } from "./rewind.js";
import * as schema from "./schema.js";
import type { RunRow, Writer } from "./writer.js";

const REMOVED_FOLDER = "removed";

type Collections = (name: string) => Entries;

/** What a method adds to the repair of its database. The functions run within a transaction. */
export interface RepairRules {
  /** A folder of databases within the run's own, for a stage that simply starts again without them. */
  nestedFolder?: string;
  /**
   * Gives up the work under way, and keeps what is finished. Without it, unusable progress means starting over.
   *
   * @param damaged The collections that hold an entry which cannot be read.
   * @returns A sentence on what it has done, or undefined if only starting over will do.
   */
  goBack?(entries: Collections, damaged: ReadonlySet<string>): string | undefined;
  /**
   * Called when a replica is back at its initial ensemble. If what that started from is gone, it forgets all
   * that it knows of this replica and the later ones, and returns true to have those removed.
   */
  forgetFrom?(entries: Collections, replica: number): boolean;
}

export interface RepairReport {
  faults: string[];
  /** What was done about them, in sentences. */
  actions: string[];
  /** The folder that holds what was removed. Null if nothing was. */
  kept_in: string | null;
}

class DryRun extends Error {}

export function repair(writer: Writer, run: RunRow, rules: RepairRules, dryRun: boolean): RepairReport {
  const { orm, path } = writer;
  const structure = String(orm.values<[string]>(sql`PRAGMA integrity_check`)[0][0]);
  if (structure !== "ok") {
    throw new DatabaseError(
      `${join(path, SQLITE_FILE)} is itself damaged, which cannot be repaired: ${structure}. ` +
        "Copy the database again while no run is writing, restore it from a backup, or set [database] restart = true.",
    );
  }
  const diagnosis = new Diagnosis(orm, path);
  const nested =
    rules.nestedFolder && diagnosis.checkNested(rules.nestedFolder) ? rules.nestedFolder : undefined;
  const report: RepairReport = { faults: diagnosis.faults, actions: [], kept_in: null };
  if (report.faults.length === 0) return report;

  const kept = dryRun ? undefined : keepRows(path);
  try {
    writer.transact(() => {
      // First, since the search for orphans reads every entry.
      for (const { collection, name } of diagnosis.dispensable) new Entries(orm, collection).delete(name);
      const orphans = diagnosis.damagedCollections.size > 0 ? [] : findOrphans(orm, path);
      const before = { counts: segmentCounts(orm), orphans: new Set(orphans) };
      report.actions = treat(diagnosis, writer, run, rules);
      if (nested) report.actions.push(`The work under way in ${nested}/ starts again.`);
      if (!kept) throw new DryRun();
      if (nested) renameSync(join(path, nested), join(kept, nested));
      keepFiles(writer, kept, before);
    });
  } catch (error) {
    if (!(error instanceof DryRun)) throw error;
  }
  return { ...report, kept_in: kept ?? null };
}

function treat(diagnosis: Diagnosis, { orm, path }: Writer, run: RunRow, rules: RepairRules): string[] {
  const entries = (collection: string) => new Entries(orm, collection);
  const actions = diagnosis.dispensable.map(
    ({ collection, name }) => `Removed the entry "${name}" of "${collection}".`,
  );
  writeIncidents(orm, carriedOver(readIncidents(orm)));
  if (diagnosis.sound.size === 0 && !diagnosis.progressIsUnusable) return actions;
  orm.update(schema.run).set({ status: "interrupted", stopReason: null, error: null, findings: null }).run();

  if (diagnosis.progressIsUnusable) {
    const action = rules.goBack?.(entries, diagnosis.damagedCollections);
    if (!action) return [...actions, startOver(orm)];
    actions.push(action);
  }
  const { tams } = valueFromText(run.input) as { tams?: { ntrajectories?: number } };
  const plan = valueFromText(run.plan ?? "{}") as { ntrajectories?: number };
  const rewinder = new Rewinder(orm, path, plan.ntrajectories ?? tams?.ntrajectories ?? 0);
  for (const before of new Queries(orm).tallies()) {
    const sound = diagnosis.sound.get(before.replica);
    if (!sound) continue;
    const { replica, iterations, steps } = rewinder.rewind(before.replica, sound);
    if (iterations === 0 && rules.forgetFrom?.(entries, replica)) {
      rewinder.removeFrom(replica);
      return [...actions, `Replica ${replica} and all later ones start again.`];
    }
    actions.push(
      `Replica ${replica} goes on after iteration ${iterations} of ${before.iterations}, with ${steps} of its ${before.steps} steps.`,
    );
  }
  return actions;
}

function startOver(orm: Orm): string {
  const { segments, diagnostics, trajectories, iterations, replicas, entries } = schema;
  for (const table of [segments, diagnostics, trajectories, iterations, replicas]) orm.delete(table).run();
  orm
    .delete(entries)
    .where(notInArray(entries.collection, [TAGS, INCIDENTS]))
    .run();
  return "No earlier checkpoint is left, so the run starts over with the same seed.";
}

/** How many segments lie in each checkpoint file. */
function segmentCounts(orm: Orm): Map<number, number> {
  const { segments } = schema;
  const rows = orm
    .select({ file: segments.file, count: count() })
    .from(segments)
    .groupBy(segments.file)
    .all();
  return new Map(rows.map((row) => [row.file, row.count]));
}

/** Makes the folder for what is removed, with the rows as they were. */
function keepRows(path: string): string {
  mkdirSync(join(path, REMOVED_FOLDER), { recursive: true });
  const kept = stampedName(join(inside(path, REMOVED_FOLDER), "repair"));
  for (const folder of [CHECKPOINT_FOLDER, WORK_FOLDER]) mkdirSync(join(kept, folder), { recursive: true });
  keepCopy(path, kept, SQLITE_FILE);
  return kept;
}

/** Before the commit, since the next run deletes the files that no row points to. */
function keepFiles(
  { orm, path }: Writer,
  kept: string,
  before: { counts: Map<number, number>; orphans: Set<string> },
): void {
  const after = segmentCounts(orm);
  for (const file of listPacks(path))
    if (before.counts.get(file) !== after.get(file)) keepCopy(path, kept, packName(file));
  for (const name of findOrphans(orm, path).filter((one) => !before.orphans.has(one)))
    renameSync(join(inside(path, WORK_FOLDER), name), join(kept, WORK_FOLDER, name));
  for (const folder of [CHECKPOINT_FOLDER, WORK_FOLDER, ".", ".."]) syncFolder(join(kept, folder));
}

function keepCopy(path: string, kept: string, name: string): void {
  const [from, to] = [join(path, name), join(kept, name)];
  // What a link leads to is not the database's to change.
  if (lstatSync(from).isSymbolicLink()) renameSync(from, to);
  else {
    copyFileSync(from, to);
    // A file is synced in the same way.
    syncFolder(to);
  }
}
