import type { RngState } from "../../random/rng.js";
import type { Report } from "../../runner/protocol.js";
import type { Job } from "../../trajectory/job.js";
import type { Key, Point, Status, TrajectoryRecord } from "../../trajectory/record.js";
import { highAbove, type RecordHighs } from "../../trajectory/record-highs.js";

/** Finds a stored trajectory's first snapshot strictly above a level. */
export type ReadPoint = (key: Key, level: number) => Point | undefined;

/** A trajectory as splitting sees it. While it is unfinished, it is also the job that advances it. */
export class Member implements TrajectoryRecord, Job {
  step: number;
  time = 0;
  maxScore = -Infinity;
  maxLearned: number | undefined = undefined;
  status: Status = "unfinished";
  born: number | null = null;
  discarded: number | null = null;

  origin: Job["origin"] = "new";
  point: Point | undefined = undefined;
  rng: RngState | undefined = undefined;
  /** What the model failed with. Like all provisional work, it counts only once this member is born. */
  failure: string | undefined = undefined;

  /** The score at which it branched. Not stored, so NaN in a restored member. */
  branchScore = Number.NaN;

  /** Its record highs, or undefined if they are only on disk. */
  highsList: RecordHighs[] | undefined = [];
  /** The next occupant of its slot, which may exist before this one is discarded. */
  successor: Member | undefined = undefined;
  /** Whether the lookahead has tried to find that successor's ancestor. */
  lookedAt = false;

  constructor(
    readonly replica: number,
    readonly slot: number,
    readonly generation: number,
    readonly ancestorSlot: number | null,
    readonly ancestorGeneration: number | null,
    readonly root: number,
    readonly branchStep: number,
  ) {
    this.step = branchStep;
  }

  static initial(replica: number, slot: number, point: Point | undefined): Member {
    const member = new Member(replica, slot, 0, null, null, slot, 0);
    member.born = 0;
    member.point = point;
    return member;
  }

  /** A member as the database has it. An unfinished one also needs the job that goes on with it. */
  static restored(record: TrajectoryRecord, job: Pick<Job, "origin" | "point" | "rng"> | undefined): Member {
    const { replica, slot, generation, ancestorSlot, ancestorGeneration, root, branchStep } = record;
    const member = new Member(replica, slot, generation, ancestorSlot, ancestorGeneration, root, branchStep);
    const { step, time, maxScore, status, born } = record;
    return Object.assign(member, { step, time, maxScore, status, born, highsList: undefined }, job);
  }

  get ended(): boolean {
    return this.status !== "unfinished";
  }

  /** Known once it has ended. A converged snapshot counts as +infinity. */
  get level(): number {
    return this.status === "converged" ? Infinity : (this.maxLearned ?? this.maxScore);
  }

  /** Makes its successor: a copy of `ancestor` up to the first snapshot strictly above `level`. */
  replaceFrom(ancestor: Member, level: number, readPoint: ReadPoint): Member {
    // With no score above the level, the ancestor survived by converging on its last snapshot.
    const point = ancestor.pointAbove(level, readPoint);
    const step = point ? point.step + point.noises.length : ancestor.step;
    const { replica, slot, generation } = this;
    const child = new Member(
      replica,
      slot,
      generation + 1,
      ancestor.slot,
      ancestor.generation,
      ancestor.root,
      step,
    );
    if (point && step < ancestor.step) {
      child.origin = "branch";
      child.point = point;
      child.time = point.time;
      child.maxScore = point.ranked?.maxScore ?? point.score;
      child.maxLearned = point.ranked?.learned;
    } else {
      // The ancestor ended on that snapshot, so the child does too. Reviving it would bias the estimate.
      child.status = ancestor.status;
      child.time = ancestor.time;
      child.maxScore = ancestor.maxScore;
      child.maxLearned = ancestor.maxLearned;
    }
    child.branchScore = child.maxLearned ?? child.maxScore;
    this.successor = child;
    return child;
  }

  /** The score at which it branched off its ancestor, above `level`. */
  startingScore(ancestor: Member, level: number, readPoint: ReadPoint): number {
    if (!Number.isNaN(this.branchScore)) return this.branchScore;
    return ancestor.pointAbove(level, readPoint)?.score ?? level;
  }

  /** Known once it has ended. */
  riseFrom(score: number): number {
    return this.level === Infinity ? Infinity : this.level - score;
  }

  absorb(report: Report): void {
    this.status = report.status;
    this.step = report.step;
    this.time = report.time;
    this.maxScore = report.maxScore;
    this.maxLearned = report.maxLearned;
    if (!report.highs) this.highsList = undefined;
    // Not push(), which would reserve room for 16 more in each of a million members.
    else if (this.highsList)
      this.highsList = this.highsList.length > 0 ? [...this.highsList, report.highs] : [report.highs];
    this.origin = "restore";
    this.point = report.rare?.resume?.point;
    this.rng = report.rare?.resume?.rng;
  }

  private pointAbove(level: number, readPoint: ReadPoint): Point | undefined {
    if (!this.highsList) return readPoint(this, level);
    for (const highs of this.highsList) {
      const point = highAbove(highs, level);
      if (point) return point;
    }
    return undefined;
  }
}
