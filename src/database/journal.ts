import { isNull, not } from "drizzle-orm";
import { emptyList } from "../empty-list.js";
import { DatabaseError, REPAIR_ADVICE } from "../errors.js";
import { valueToText } from "../model/value-text.js";
import { canBeExtended, type Iteration, type Tally } from "../statistics/tally.js";
import type { Job } from "../trajectory/job.js";
import type { CheckpointText } from "../trajectory/pieces.js";
import {
  ancestorKey,
  type Crossing,
  describeKey,
  type Key,
  keyText,
  type Point,
  type TrajectoryRecord,
} from "../trajectory/record.js";
import { learnedHighsIn, pointAboveIn, pointIn } from "../trajectory/segment.js";
import { compact, removeWorkdir } from "./compaction.js";
import { Entries, REPLAYS } from "./entries.js";
import { explain } from "./folder.js";
import { prepareStatements } from "./journal-statements.js";
import { readPlace } from "./packs.js";
import { Pruner } from "./pruner.js";
import { keyOf, Queries, type SegmentRow } from "./queries.js";
import * as schema from "./schema.js";
import { decodeSegment } from "./segment-xml.js";
import type { Writer } from "./writer.js";

/** What a trajectory has newly computed. */
export interface Advance {
  firstStep: number;
  checkpoint: CheckpointText | undefined;
  checksum?: number | undefined;
  rare?: { crossings?: Crossing[]; workdir?: string };
}

/** Rows that await their commit. */
class Group {
  readonly records = new Set<TrajectoryRecord>();
  readonly segments = emptyList<SegmentRow>();
  readonly iterations = emptyList<Iteration>();
  readonly diagnostics: (typeof schema.diagnostics.$inferInsert)[] = [];
  readonly freed: Key[] = [];
  /** Finished replicas, all of whose snapshots go. */
  readonly freedReplicas: number[] = [];
  readonly replicas = new Set<number>();
  readonly replays: (() => void)[] = [];
  /** The first `indexed` segments by trajectory. Most runs never ask for one. */
  private readonly index = new Map<string, SegmentRow[]>();
  private indexed = 0;

  segmentsOf(key: Key): SegmentRow[] {
    for (; this.indexed < this.segments.length; this.indexed++) {
      const row = this.segments[this.indexed];
      this.index.set(keyText(row), [...(this.index.get(keyText(row)) ?? []), row]);
    }
    return this.index.get(keyText(key)) ?? [];
  }
}

/**
 * Stores trajectories and iterations as a run makes them, in groups. A group is the whole state at one
 * moment, so an ancestor is never committed later than its child, nor a level charged twice.
 */
export class Journal {
  readonly tallies: Tally[];
  private readonly queries: Queries;
  private readonly pruner: Pruner | undefined;
  private readonly statements: ReturnType<typeof prepareStatements>;
  private readonly replays: Entries;
  private open = new Group();
  private committing: Group | undefined;
  private knownReplicas: number;
  /** All segments in checkpoint files below this number are in the last staged group or an earlier one. */
  private committedBelow = 0;
  private deadWorkdirs: string[] = [];
  private broken: unknown;

  constructor(
    private readonly writer: Writer,
    private readonly keeps: { archive_discarded: boolean; keep_paths?: boolean | number },
    /** The folder that holds work/. */
    private readonly root = writer.path,
  ) {
    this.queries = new Queries(writer.orm);
    this.replays = new Entries(writer.orm, REPLAYS);
    this.tallies = this.queries.tallies();
    this.knownReplicas = this.tallies.length;
    this.pruner = keeps.archive_discarded && keeps.keep_paths !== false ? undefined : new Pruner();
    this.statements = prepareStatements(writer.orm);
  }

  /** Takes back outcomes that a changed plan has outdated. */
  reopen(tallies: readonly Tally[]): void {
    for (const tally of tallies) tally.outcome = null;
    if (tallies.length > 0) this.writer.transact(() => this.statements.tallies(tallies));
  }

  created(record: TrajectoryRecord): void {
    this.open.records.add(record);
    this.pruner?.add(record);
  }

  advanced(record: TrajectoryRecord, { firstStep, checkpoint, checksum, rare }: Advance): void {
    const { open } = this;
    // An initial trajectory has no row before its first snapshots.
    if (record.generation === 0 && firstStep === 0) this.pruner?.add(record);
    open.records.add(record);
    open.replicas.add(record.replica);
    for (const crossing of rare?.crossings ?? []) {
      open.diagnostics.push({ ...keyOf(record), ...crossing, value: valueToText(crossing.value) });
    }
    if (!checkpoint) return;
    const { replica, slot, generation, step: lastStep } = record;
    const maxScore = record.maxLearned ?? record.maxScore;
    const { file, offset, length, crc32 } = this.append(checkpoint, checksum);
    const workdir = rare?.workdir ?? null;
    const row = {
      replica,
      slot,
      generation,
      firstStep,
      lastStep,
      maxScore,
      file,
      offset,
      length,
      crc32,
      workdir,
    };
    open.segments.push(row);
  }

  replayed(record: TrajectoryRecord, nearer: Point): void {
    this.open.records.add(record);
    this.open.replays.push(this.replays.stage(keyText(record), nearer));
  }

  iterated(
    iteration: Iteration,
    discarded: readonly TrajectoryRecord[],
    children: readonly TrajectoryRecord[],
  ): void {
    const { open } = this;
    open.iterations.push(iteration);
    open.replicas.add(iteration.replica);
    for (const record of children) open.records.add(record);
    for (const record of discarded) {
      open.records.add(record);
      for (const key of this.pruner?.discard(record) ?? []) open.freed.push(key);
    }
  }

  finished(tally: Tally): void {
    const { replica } = tally;
    if (this.keeps.keep_paths === false && tally.outcome && !canBeExtended(tally))
      this.open.freedReplicas.push(replica);
    this.open.replicas.add(replica);
    this.pruner?.forget(replica);
  }

  /** Closes the open group, and returns what writes it within a transaction. */
  stage(): (() => void) | undefined {
    if (this.broken) throw this.broken;
    const group = this.open;
    if (group.records.size + group.replicas.size === 0) return undefined;
    this.committing = group;
    this.open = new Group();
    // Copied now, since the run goes on while the checkpoints are synced.
    const records = Array.from(group.records, copyRecord);
    // Replicas are numbered without gaps, so one that has nothing to show yet still gets its row.
    for (; this.knownReplicas < this.tallies.length; this.knownReplicas++)
      group.replicas.add(this.knownReplicas);
    const tallies = Array.from(group.replicas, (replica) => structuredClone(this.tallies[replica]));
    this.committedBelow = this.writer.packs.firstOpen;
    return () => {
      const { statements } = this;
      statements.records(records);
      statements.segments(group.segments);
      statements.iterations(group.iterations);
      statements.diagnostics(group.diagnostics);
      statements.tallies(tallies);
      for (const write of group.replays) write();
      this.deadWorkdirs = [
        ...group.freed.flatMap(statements.free),
        ...group.freedReplicas.flatMap(statements.freeReplica),
      ];
    };
  }

  /** After a commit: deletes the files that its rows no longer point to. */
  async sweep(last: boolean): Promise<void> {
    this.committing = undefined;
    if (!this.pruner) return;
    const { path, packs } = this.writer;
    try {
      for (const name of new Set(this.deadWorkdirs.splice(0))) removeWorkdir(this.root, name);
      if (last) packs.roll();
      await compact(this.writer, last ? packs.firstOpen : this.committedBelow, last ? 0.9 : 0.5);
    } catch (error) {
      throw explain(error, path, "write");
    }
  }

  /** A stored trajectory's first snapshot strictly above `level`. */
  pointAbove(key: Key, level: number): Point | undefined {
    const row = this.segmentsOf(key).find(({ maxScore }) => maxScore > level);
    if (!row) return undefined;
    return pointAboveIn(decodeSegment(this.read(row)), level);
  }

  /** A stored trajectory's learned score: its highest, and that of the snapshot at which it branched. */
  learnedScores(record: TrajectoryRecord): { maxLearned: number; branchScore: number } {
    const own = this.segmentsOf(record);
    const ancestor = ancestorKey(record);
    if (!ancestor) return { maxLearned: own.at(-1)?.maxScore ?? -Infinity, branchScore: -Infinity };
    const row = own[0] ?? this.segmentsOf(ancestor).find(({ lastStep }) => lastStep >= record.branchStep);
    const highs = row ? learnedHighsIn(decodeSegment(this.read(row))) : [];
    // A copy of a converged trajectory has no such snapshot, and needs none.
    const high = highs.find(({ step }) => step === record.branchStep);
    if (!high && record.status !== "converged") throw this.incomplete(ancestor);
    const branchScore = high?.learned ?? -Infinity;
    return { maxLearned: own.at(-1)?.maxScore ?? branchScore, branchScore };
  }

  /**
   * A replica's trajectories that are not discarded, by slot and generation, each unfinished one with
   * how to go on. Their checkpoints are checked now, rather than days into the run.
   */
  restore(replica: number): { record: TrajectoryRecord; job?: Pick<Job, "origin" | "point" | "rng"> }[] {
    const { trajectories } = schema;
    this.pruner?.load(this.queries.records(replica, not(trajectories.freed)));
    return this.queries.records(replica, isNull(trajectories.discarded)).map((record) => {
      const rows = this.segmentsOf(record);
      for (const row of rows) this.read(row);
      const ancestor = ancestorKey(record);
      if ((rows.at(-1)?.lastStep ?? (ancestor && record.branchStep)) !== record.step)
        throw this.incomplete(record);
      if (record.status !== "unfinished") return { record };
      const nearer = rows.length === 0 && (this.replays.get(keyText(record)) as unknown as Point | undefined);
      if (nearer) return { record, job: { origin: "branch", point: nearer, rng: undefined } };
      const source = rows.length > 0 || !ancestor ? record : ancestor;
      const row = this.segmentsOf(source).find(({ lastStep }) => lastStep >= record.step);
      if (!row) throw this.incomplete(source);
      const segment = decodeSegment(this.read(row));
      const point = pointIn(segment, record.step);
      return {
        record,
        job:
          source === record
            ? { origin: "restore", point, rng: segment.rng }
            : { origin: "branch", point, rng: undefined },
      };
    });
  }

  private incomplete(key: Key): DatabaseError {
    return new DatabaseError(
      `${this.writer.path} lacks a checkpoint of ${describeKey(key)}. ${REPAIR_ADVICE}`,
    );
  }

  private segmentsOf(key: Key): SegmentRow[] {
    const staged = [this.committing, this.open].flatMap((group) => group?.segmentsOf(key) ?? []);
    return [...this.queries.segments(key), ...staged];
  }

  private read(row: SegmentRow): Buffer {
    try {
      this.writer.packs.flushFor(row);
    } catch (error) {
      throw explain(error, this.writer.path, "write");
    }
    return readPlace(this.writer.path, row);
  }

  private append(checkpoint: CheckpointText, checksum: number | undefined) {
    try {
      return this.writer.packs.append(checkpoint, checksum);
    } catch (error) {
      // The trajectory has taken in steps that are not stored, so the group is no longer whole.
      this.broken = explain(error, this.writer.path, "write");
      throw this.broken;
    }
  }
}

function copyRecord(record: TrajectoryRecord): TrajectoryRecord {
  const { replica, slot, generation, ancestorSlot, ancestorGeneration, root, branchStep } = record;
  const { step, time, maxScore, status, born, discarded } = record;
  return {
    replica,
    slot,
    generation,
    ancestorSlot,
    ancestorGeneration,
    root,
    branchStep,
    step,
    time,
    maxScore,
    status,
    born,
    discarded,
  };
}
