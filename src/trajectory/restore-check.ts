import type { ForwardModel, ModelClass } from "../model/forward-model.js";
import type { Notes } from "../model/notes.js";
import type { StepRules } from "../model/step-rules.js";
import type { TrajectoryContext } from "./context.js";
import type { Point } from "./record.js";
import { probeRestoring } from "./restore-probe.js";

/** A worker looks at all of its first restorations, and then at one in so many. */
const ALL_UNTIL = 32;
const ONE_IN = 16;
/** A gap below this share of the scores' range is rounding, as of a state that is saved in single precision. */
const ROUNDING = 0.005;
/** One gap proves little, since rounding can move a score that takes whole values by a whole unit. */
const TELLING_GAPS = 2;
export const PROBE_STEPS = 3;
/** Many probes come to nothing, since the trajectory ends within them. */
const MOST_PROBES = 12;
const ENOUGH_PASSED = 3;
/** From this restoration on, the few steps of a probe no longer show in the cost of a run. */
const ROUTINE_PROBE = 128;

/** Whether `gap` is more than rounding, for a score that was seen to take these values. */
export function exceedsRounding(gap: number, scores: readonly number[]): boolean {
  const finite = scores.filter(Number.isFinite);
  return finite.length > 1 && gap > ROUNDING * (Math.max(...finite) - Math.min(...finite));
}

/**
 * Watches whether a state that is put back is whole. It should give the score that was recorded, and the
 * step after it should be like any other. A replay that misses its score is proof. The other signs have
 * innocent causes too, such as a score that only `advance` updates, so a probe has the last word on them.
 */
export class RestoreCheck {
  /** How many more scores of this trajectory it wants to see. */
  awaited = 0;
  /** Whether this worker has seen `init` start a trajectory, so that a probe may do so too. */
  usesInit = false;

  private restorations = 0;
  private looks = 0;
  private probes = 0;
  private passed = 0;
  /** No path repeats, as when a program's one process keeps what its state omits. The jumps then decide. */
  private defiesProbes = false;
  private isDone = false;
  private lowest = Infinity;
  private highest = -Infinity;
  /** The largest gaps from the recorded score. They are judged late, when the range is known. */
  private replayGaps: number[] = [];
  private restoreGaps: number[] = [];
  /** The sizes of the first step after a restoration, and of the second, summed. */
  private readonly jumps = { first: 0, second: 0, count: 0 };
  private firstJump = Number.NaN;
  private last = Number.NaN;

  constructor(
    private readonly Model: ModelClass,
    private readonly stepRules: StepRules,
    private readonly notes: Notes,
    private readonly mayProbe = true,
  ) {}

  /** Counts a restoration, and tells whether to call `compare` for it. */
  wantsNext(): boolean {
    return !this.isDone && (++this.restorations <= ALL_UNTIL || this.restorations % ONE_IN === 0);
  }

  /** Takes the model once it should be at `point`. */
  compare(model: ForwardModel<unknown, unknown, unknown>, point: Point): void {
    this.looks++;
    this.see(point.score);
    this.last = point.score;
    this.awaited = 2;
    const gap = Math.abs(scoreIfAny(model) - point.score);
    if (!(gap > 0)) return;
    const keep = (gaps: number[]) => [...gaps, gap].sort((a, b) => b - a).slice(0, TELLING_GAPS);
    if (point.noises.length > 0) this.replayGaps = keep(this.replayGaps);
    else this.restoreGaps = keep(this.restoreGaps);
    if (this.looks >= 4 && this.areTelling(this.replayGaps)) this.report();
  }

  /** Takes the score after a step, while `awaited` is above 0. */
  stepped(score: number): void {
    const jump = Math.abs(score - this.last);
    this.see(score);
    this.last = score;
    if (--this.awaited === 1) this.firstJump = jump;
    else if (Number.isFinite(this.firstJump + jump)) {
      this.jumps.first += this.firstJump;
      this.jumps.second += jump;
      this.jumps.count++;
      if (this.defiesProbes && this.jumps.count >= ALL_UNTIL && this.jumpsDiffer) this.report();
    }
  }

  get wantsProbe(): boolean {
    if (!this.mayProbe) return false;
    if (this.isDone || this.probes >= MOST_PROBES || this.passed >= ENOUGH_PASSED || this.looks < 4)
      return false;
    return this.jumpsDiffer || this.areTelling(this.restoreGaps) || this.restorations >= ROUTINE_PROBE;
  }

  /** Call it while no other instance is in use, since a model may keep its state in a library's globals. */
  async probe(point: Point, context: TrajectoryContext): Promise<void> {
    const { Model, stepRules } = this;
    // What only `init` sets up, such as two views of one array, no restored instance has to lose.
    const fromInit = ++this.probes === 2 && this.usesInit;
    const start = fromInit ? { step: 0, time: 0 } : point;
    const newContext = () => context.forProbe();
    const found = await probeRestoring({ Model, stepRules, newContext, start, steps: PROBE_STEPS });
    if (!found) return;
    this.defiesProbes ||= found.isRandom;
    const scores = [this.lowest, this.highest, ...found.original.slice(1)];
    // If two states give one score, `setState` leaves the score for the next step to update.
    const missesScore = !fromInit && point.noises.length === 0 && found.restored !== found.original[0];
    const gap = Math.max(found.gap, missesScore ? Math.abs(found.original[0] - point.score) : 0);
    if (exceedsRounding(gap, scores)) this.report();
    else if (!fromInit) this.passed++;
  }

  private get jumpsDiffer(): boolean {
    const { first, second, count } = this.jumps;
    const factor = count < ALL_UNTIL ? 3 : 2;
    return count >= 8 && (first > factor * second || second > factor * first);
  }

  private areTelling(gaps: readonly number[]): boolean {
    return gaps.length === TELLING_GAPS && exceedsRounding(Math.min(...gaps), [this.lowest, this.highest]);
  }

  private see(score: number): void {
    if (!Number.isFinite(score)) return;
    this.lowest = Math.min(this.lowest, score);
    this.highest = Math.max(this.highest, score);
  }

  private report(): void {
    this.isDone = true;
    this.notes.add({ kind: "partial state" });
  }
}

/** NaN if the model cannot give a score before it has taken a step. A run never needs it to. */
function scoreIfAny(model: ForwardModel<unknown, unknown, unknown>): number {
  try {
    return Number(model.score());
  } catch {
    return Number.NaN;
  }
}
