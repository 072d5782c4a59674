import { join } from "node:path";
import { DatabaseError, InputError, NothingToShow } from "../errors.js";
import type { Table } from "../model/forward-model.js";
import type { StepRules } from "../model/step-rules.js";
import type { Value } from "../model/value.js";
import { valueFromText } from "../model/value-text.js";
import { sum } from "../statistics/arithmetic.js";
import type { OwnCrossing } from "../statistics/diagnostics.js";
import { withRetries } from "../statistics/incidents.js";
import type { Findings, Result } from "../statistics/result.js";
import { withWarnings } from "../statistics/result.js";
import { Path } from "../trajectory/path.js";
import { ancestorKey, describeKey, type Key, keyText } from "../trajectory/record.js";
import { type Snapshot, snapshotIn } from "../trajectory/segment.js";
import type { Recipe } from "../trajectory/trajectory.js";
import { type Connection, connectForReading, formatVersion, type Orm } from "./connection.js";
import { Entries } from "./entries.js";
import { explain, SQLITE_FILE } from "./folder.js";
import { readIncidents } from "./incidents.js";
import { liveHolder } from "./lock.js";
import { storedWarnings } from "./model-warnings.js";
import { DamagedError, readPlace } from "./packs.js";
import { crossingsInPages, historyInPages } from "./pages.js";
import { Queries, type SegmentRow, type StoredRecord } from "./queries.js";
import * as schema from "./schema.js";
import { type Checkpoint, decodeSegment } from "./segment-xml.js";
import type { FindingsOf, Source } from "./source.js";
import { verify } from "./verify.js";
import type { RunRow } from "./writer.js";

/** Descendants share their ancestors' segments, so recent ones are kept, up to this many bytes. */
const CACHE_BYTES = 128 << 20;
const STREAM_CACHE_BYTES = 16 << 20;
const CACHE_ROWS = 100_000;

/** Reads one of our databases without changing it, also while a run writes to it. */
export class Reader implements Source {
  readonly created: string;
  readonly writtenBy: string;
  readonly recipe: Recipe;
  readonly orm: Orm;
  readonly queries: Queries;
  private readonly connection: Connection;
  private readonly cache = new Map<string, { segment: Checkpoint; bytes: number }>();
  private cachedBytes = 0;
  /** The rows of recent trajectories, as of this `data_version`. Relatives' lineages are mostly the same. */
  private readonly rows = new Map<string, { record: StoredRecord | undefined; segments: SegmentRow[] }>();
  private rowsVersion: unknown;

  constructor(
    readonly folder: string,
    private readonly findingsOf?: FindingsOf,
  ) {
    try {
      this.connection = connectForReading(join(folder, SQLITE_FILE));
      if (formatVersion(this.connection) === 0) throw notBegun(folder);
      this.orm = this.connection.orm;
      this.queries = new Queries(this.orm);
    } catch (error) {
      throw explain(error, folder, "read");
    }
    const run = this.read(() => this.run());
    const input = valueFromText(run.input) as Table;
    this.created = run.created;
    this.writtenBy = `tams ${run.version}`;
    const stepRules = valueFromText(run.stepRules) as unknown as StepRules;
    this.recipe = { stepRules, seed: run.seed, input, params: (input.model ?? {}) as Table };
  }

  /** Runs queries against one state of the database. A writer waits meanwhile, so keep it short. */
  read<T>(queries: () => T): T {
    try {
      return this.connection.sqlite.transaction(queries)();
    } catch (error) {
      throw explain(error, this.folder, "read");
    }
  }

  result(): Result {
    return this.read(() => {
      const run = this.run();
      const killed = run.status === "running" && !liveHolder(this.orm, this.folder);
      const status = killed ? "interrupted" : run.status;
      const findings = run.plan
        ? this.findingsOf?.({
            method: run.method,
            plan: valueFromText(run.plan) as object,
            tallies: this.queries.tallies(),
            plainSteps: () => this.queries.plainSteps(),
            entries: (collection) => new Entries(this.orm, collection),
          })
        : this.withLists(valueFromText(run.findings ?? "{}") as Table);
      const resumable = status === "interrupted" || status === "failed";
      const { stopReason: stop_reason, error, method, model, seed } = run;
      const result = {
        status,
        stop_reason,
        resumable,
        error,
        method,
        model,
        seed,
        ...(findings as Findings),
      };
      return withRetries(
        withWarnings(result, storedWarnings(this.orm)),
        readIncidents(this.orm),
        this.recipe.input,
      );
    });
  }

  replicas(): number {
    return this.read(() => this.queries.tallies().length);
  }

  history(replica: number) {
    return historyInPages(this, replica);
  }

  crossings(replica: number): Iterable<OwnCrossing> {
    return crossingsInPages(this, replica);
  }

  hasOwnEvent(): boolean {
    return this.read(() => this.queries.disagreesWith(this.recipe.stepRules.targetScore));
  }

  snapshotBytes(): number {
    const rows = this.read(() => this.orm.select().from(schema.segments).limit(100).all());
    const snapshots = sum(rows.map(({ firstStep, lastStep }) => lastStep - firstStep + 1));
    return sum(rows.map(({ length }) => length)) / Math.max(snapshots, 1);
  }

  path(key: Key & { step: number }): Path {
    return this.assemble(key, false);
  }

  outline(key: Key & { step: number }): Path {
    return this.assemble(key, true);
  }

  *snapshots(key: Key & { step: number }): Iterable<Snapshot<Value, Value>> {
    let rows = this.read(() => this.lineage(key));
    for (let index = 0, step = 0; index < rows.length; index++) {
      let segment: Checkpoint;
      try {
        segment = this.segment(rows[index], false, STREAM_CACHE_BYTES);
      } catch {
        // A running writer may just have moved the segment to another file.
        rows = this.read(() => this.lineage(key));
        segment = this.read(() => this.segment(rows[index], false, STREAM_CACHE_BYTES));
      }
      const last = Math.min(rows[index + 1]?.firstStep ?? rows[index].lastStep, key.step);
      for (; step <= last; step++) yield snapshotIn(segment, step);
    }
  }

  generator(record: StoredRecord): Recipe["rng"] {
    const row = this.queries.segments(record).find(({ lastStep }) => lastStep === record.step);
    return row && this.segment(row).rng;
  }

  verify(): string[] {
    return verify(this, this.connection);
  }

  close(): void {
    this.connection.sqlite.close();
  }

  /** Stored findings name the collections that hold their long lists. */
  private withLists({ lists = {}, ...findings }: Table): object {
    const named = Object.entries(this.findingsOf ? (lists as Record<string, string>) : {});
    const read = (collection: string) => [...new Entries(this.orm, collection).values()].flat();
    return { ...findings, ...Object.fromEntries(named.map(([key, collection]) => [key, read(collection)])) };
  }

  private run(): RunRow {
    const run = this.orm.select().from(schema.run).get();
    if (!run) throw notBegun(this.folder);
    return run;
  }

  private assemble(key: Key & { step: number }, bare: boolean): Path {
    const load = () =>
      Path.of(this.read(() => this.lineage(key)).map((row) => this.segment(row, bare))).until(key.step);
    try {
      return load();
    } catch (error) {
      // A running writer may just have moved the segment to another file.
      if (error instanceof DamagedError) return load();
      throw explain(error, this.folder, "read");
    }
  }

  /** The segments that make up a path, its ancestors' included, in order. */
  private lineage(key: Key & { step: number }): SegmentRow[] {
    const version = this.connection.sqlite.pragma("data_version", { simple: true });
    if (version !== this.rowsVersion || this.rows.size > CACHE_ROWS) this.rows.clear();
    this.rowsVersion = version;
    const parts: SegmentRow[][] = [];
    const seen = new Set<string>();
    // The snapshot at a branch comes from the ancestor, who has the noise that led to it.
    let needed = key.step;
    for (let next: Key | undefined = key; next; ) {
      const name = keyText(next);
      const rows = this.rows.get(name) ?? {
        record: this.queries.record(next),
        segments: this.queries.segments(next),
      };
      this.rows.set(name, rows);
      const { record, segments: own } = rows;
      if (record?.freed && record.discarded === null)
        throw new NothingToShow("its paths were not kept, as [database] keep_paths = false asks.");
      if (!record || record.freed || seen.has(name)) {
        const reason = record?.freed ? "were deleted, as archive_discarded = false asks" : "are missing";
        throw new DatabaseError(`the snapshots of ${describeKey(next)} in ${this.folder} ${reason}.`);
      }
      seen.add(name);
      parts.push(
        own.filter(({ firstStep }) => firstStep < needed || (firstStep === 0 && record.generation === 0)),
      );
      needed = Math.min(needed, record.branchStep);
      next = ancestorKey(record);
    }
    return parts.reverse().flat();
  }

  private segment(row: SegmentRow, bare = false, cacheBytes = CACHE_BYTES): Checkpoint {
    const name = `${row.file}/${row.offset}/${row.crc32}/${bare}`;
    const entry = this.cache.get(name) ?? this.decode(row, bare);
    if (!this.cache.delete(name)) this.cachedBytes += entry.bytes;
    this.cache.set(name, entry);
    for (const [oldest, { bytes }] of this.cache) {
      if (this.cachedBytes <= cacheBytes) break;
      this.cache.delete(oldest);
      this.cachedBytes -= bytes;
    }
    return entry.segment;
  }

  private decode(row: SegmentRow, bare: boolean): { segment: Checkpoint; bytes: number } {
    const segment = decodeSegment(readPlace(this.folder, row));
    if (!bare) return { segment, bytes: row.length };
    // Cloned, since a string that the parser sliced would keep the whole text alive.
    const outline = structuredClone({ ...segment, states: { values: [] }, noises: { values: [] } });
    return { segment: outline, bytes: row.length };
  }
}

export function notBegun(path: string): InputError {
  return new InputError(`${path} holds no run yet. Start one with "tams run".`);
}
