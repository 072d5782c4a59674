// Cloning an object per job would cost as much as a cheap trajectory, so the common fields of a
// whole batch travel in one array of numbers.
import { crc32 } from "node:zlib";
import { collectGarbage, LARGE_ARRAY_BYTES, sharedBytes } from "../model/shared-arrays.js";
import { Column, keptAt, type Packed } from "../trajectory/column.js";
import { type Job, ORIGINS } from "../trajectory/job.js";
import { Numbers } from "../trajectory/numbers.js";
import { type CheckpointText, lengthOf, type Piece, writePiece } from "../trajectory/pieces.js";
import { STATUSES } from "../trajectory/record.js";
import { NO_NOISES, type RecordHighs } from "../trajectory/record-highs.js";
import type { Shape } from "../trajectory/shape.js";
import type { RareReport, Report, Task } from "./protocol.js";
import { packResume, rngAt, unpackResume } from "./wire-resume.js";

export interface PackedTask {
  attempt: string;
  numbers: Float64Array;
  states: Packed;
  /** By job, for those that begin with a replay. */
  noises: Map<number, NonNullable<Job["point"]>["noises"]>;
  /** Of a task's only job. */
  request: Job["request"];
}

const JOB_WIDTH = 16;

export function packTask({ attempt, jobs }: Task): PackedTask {
  const numbers = new Float64Array(JOB_WIDTH * jobs.length);
  const states = new Column(true);
  const noises: PackedTask["noises"] = new Map();
  jobs.forEach((job, index) => {
    const { point, rng } = job;
    const at = JOB_WIDTH * index;
    numbers[at] = job.replica;
    numbers[at + 1] = job.slot;
    numbers[at + 2] = job.generation;
    numbers[at + 3] = ORIGINS.indexOf(job.origin);
    numbers[at + 4] = job.maxScore;
    numbers[at + 5] = point ? states.length : -1;
    numbers[at + 9] = job.until ?? Infinity;
    numbers[at + 10] = job.sum ?? 0;
    numbers[at + 11] = job.maxLearned ?? Number.NaN;
    for (let word = 0; word < 4; word++) numbers[at + 12 + word] = rng ? rng[word] : Number.NaN;
    if (!point) return;
    if (point.noises.length > 0) noises.set(index, point.noises);
    numbers[at + 6] = point.step;
    numbers[at + 7] = point.time;
    numbers[at + 8] = point.score;
    states.push(point.state);
  });
  return { attempt, numbers, states: states.pack(), noises, request: jobs[0]?.request };
}

const unlessNaN = (value: number) => (Number.isNaN(value) ? undefined : value);

export function jobCount(task: PackedTask): number {
  return task.numbers.length / JOB_WIDTH;
}

export function unpackJob({ numbers, states, noises, request }: PackedTask, index: number): Job {
  const at = JOB_WIDTH * index;
  const state = numbers[at + 5] < 0 ? undefined : keptAt(states, numbers[at + 5]);
  if (!states.shape) collectGarbage(sharedBytes(state));
  return {
    replica: numbers[at] | 0,
    slot: numbers[at + 1] | 0,
    generation: numbers[at + 2] | 0,
    origin: ORIGINS[numbers[at + 3]],
    maxScore: numbers[at + 4],
    until: numbers[at + 9],
    sum: numbers[at + 10],
    maxLearned: unlessNaN(numbers[at + 11]),
    rng: rngAt(numbers, at + 12),
    request,
    point:
      numbers[at + 5] < 0
        ? undefined
        : {
            step: numbers[at + 6] | 0,
            time: numbers[at + 7],
            state,
            noises: noises.get(index) ?? NO_NOISES,
            score: numbers[at + 8],
          },
  };
}

export function unpackJobs(task: PackedTask): Job[] {
  return Array.from({ length: jobCount(task) }, (_, index) => unpackJob(task, index));
}

export interface PackedReports {
  numbers: Float64Array;
  checkpoints: Uint8Array;
  /** The shape of the record highs in `numbers`. */
  shape: Shape | undefined;
  /** By position among the reports. */
  highsList: Map<number, RecordHighs>;
  rare: Map<number, RareReport>;
  /** The checkpoints that hold shared arrays. They go into base64 only as they are written to disk. */
  pieces: Map<number, Piece[]>;
  /** Roughly the memory that all this takes. */
  bytes: number;
}

const REPORT_WIDTH = 13;

const isSharedPiece = (piece: Piece) =>
  typeof piece !== "string" && piece.buffer instanceof SharedArrayBuffer;

export class ReportPacker {
  /** Roughly what is held, in bytes. */
  bytes = 0;
  private readonly numbers = new Numbers();
  private checkpoints: Buffer = Buffer.alloc(0);
  private lent = this.checkpoints;
  private written = 0;
  private shape: Shape | undefined = undefined;
  private highsList: PackedReports["highsList"] = new Map();
  private rare: PackedReports["rare"] = new Map();
  private pieces: PackedReports["pieces"] = new Map();
  private count = 0;

  /** Lends memory for checkpoints. What `take` returns lies in it if it fits, until the next `add`. */
  lend(memory: Uint8Array): void {
    this.checkpoints = this.lent = Buffer.from(memory.buffer, memory.byteOffset, memory.length);
  }

  /** @param xml The checkpoint. */
  add(report: Omit<Report, "checkpoint">, xml: CheckpointText = [], highsBytes = 0): void {
    const { numbers } = this;
    const { highs } = report;
    const bytes = xml instanceof Uint8Array || !xml.some(isSharedPiece) ? this.write(xml) : this.hold(xml);
    if (report.rare?.resume) this.bytes += sharedBytes(report.rare.resume.point.state);
    this.shape ??= highs?.shape;
    const flat = highs?.shape !== undefined && highs.shape === this.shape;
    numbers.push(report.index);
    numbers.push(STATUSES.indexOf(report.status));
    numbers.push(report.step);
    numbers.push(report.time);
    numbers.push(report.maxScore);
    numbers.push(report.firstStep);
    numbers.push(bytes);
    numbers.push(flat ? highs.rows.length : -1);
    numbers.push(report.sum);
    numbers.push(report.entered);
    numbers.push(report.maxLearned ?? Number.NaN);
    const resumeAt = numbers.length;
    numbers.push(0);
    numbers.push(
      bytes > 0
        ? (report.checksum ?? crc32(this.checkpoints.subarray(this.written - bytes, this.written)))
        : 0,
    );
    if (flat) numbers.append(highs.rows);
    else if (highs) this.highsList.set(this.count, { ...highs, rows: highs.rows.slice() });
    const resumeWidth = report.rare ? packResume(report.rare, numbers) : 0;
    numbers.data[resumeAt] = resumeWidth;
    if (report.rare && resumeWidth === 0) this.rare.set(this.count, report.rare);
    this.count++;
    this.bytes += bytes + highsBytes;
  }

  take(): PackedReports {
    const checkpoints = this.checkpoints.subarray(0, this.written);
    const { shape, highsList, rare, pieces, bytes } = this;
    const packed = {
      numbers: this.numbers.view().slice(),
      checkpoints,
      shape,
      highsList,
      rare,
      pieces,
      bytes,
    };
    this.numbers.length = this.count = this.bytes = this.written = 0;
    // A buffer that it has grown would be copied whole with every later message.
    this.checkpoints = this.lent;
    this.shape = undefined;
    this.highsList = new Map();
    this.rare = new Map();
    this.pieces = new Map();
    return packed;
  }

  /** Returns the bytes that it takes in `checkpoints`, which are none. */
  private hold(xml: readonly Piece[]): number {
    // The other arrays are views of buffers that the next trajectory overwrites.
    this.pieces.set(
      this.count,
      xml.map((piece) => (typeof piece === "string" || isSharedPiece(piece) ? piece : piece.slice())),
    );
    for (const piece of xml) this.bytes += lengthOf(piece);
    return 0;
  }

  private write(xml: CheckpointText): number {
    const start = this.written;
    let end = start;
    if (xml instanceof Uint8Array) end += xml.length;
    else for (const piece of xml) end += lengthOf(piece);
    if (end > this.checkpoints.length) {
      const grown = Buffer.allocUnsafeSlow(Math.max(end, 2 * start));
      this.checkpoints.copy(grown, 0, 0, start);
      this.checkpoints = grown;
    }
    if (xml instanceof Uint8Array) this.checkpoints.set(xml, start);
    else for (const piece of xml) this.written = writePiece(piece, this.checkpoints, this.written);
    this.written = end;
    return end - start;
  }
}

export function unpackReports({
  numbers,
  checkpoints,
  shape,
  highsList,
  rare,
  pieces,
}: PackedReports): Report[] {
  const reports: Report[] = [];
  for (let at = 0, byte = 0; at < numbers.length; ) {
    const bytes = numbers[at + 6];
    const rows = numbers[at + 7];
    const end = at + REPORT_WIDTH + Math.max(rows, 0);
    const next = end + numbers[at + 11];
    const maxLearned = unlessNaN(numbers[at + 10]);
    reports.push({
      index: numbers[at] | 0,
      status: STATUSES[numbers[at + 1]],
      step: numbers[at + 2] | 0,
      time: numbers[at + 3],
      maxScore: numbers[at + 4],
      maxLearned,
      sum: numbers[at + 8],
      entered: numbers[at + 9] | 0,
      // Copied, or one long-lived trajectory would hold on to its whole batch.
      highs:
        rows < 0
          ? highsList.get(reports.length)
          : {
              rows: numbers.slice(at + REPORT_WIDTH, end),
              learned: maxLearned !== undefined,
              shape,
              blocks: undefined,
            },
      checkpoint: bytes > 0 ? checkpoints.subarray(byte, byte + bytes) : pieces.get(reports.length),
      checksum: bytes > 0 ? numbers[at + 12] : undefined,
      firstStep: numbers[at + 5] | 0,
      rare: next > end ? unpackResume(numbers, end, next) : rare.get(reports.length),
    });
    at = next;
    byte += bytes;
  }
  return reports;
}

/** Frees the shared arrays of reports that have been taken in, once the caller has let go of them. */
export function releaseSoon({ bytes, pieces, highsList, rare }: PackedReports): void {
  if (bytes > LARGE_ARRAY_BYTES && pieces.size + highsList.size + rare.size > 0)
    setImmediate(collectGarbage, bytes);
}
