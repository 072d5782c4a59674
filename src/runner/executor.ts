import { existsSync } from "node:fs";
import { describeFailure } from "../model/failure.js";
import type { ModelClass } from "../model/forward-model.js";
import { type Notes, notesOn } from "../model/notes.js";
import { bytesOf } from "../model/value.js";
import type { RngState } from "../random/rng.js";
import { TrajectoryContext } from "../trajectory/context.js";
import type { Job } from "../trajectory/job.js";
import type { Piece } from "../trajectory/pieces.js";
import { PointCheck } from "../trajectory/point-check.js";
import type { Key } from "../trajectory/record.js";
import { blame, Recorder } from "../trajectory/recorder.js";
import { RestoreCheck } from "../trajectory/restore-check.js";
import { isWorthProbing } from "../trajectory/restore-probe.js";
import type { Segment } from "../trajectory/segment.js";
import { Stepper } from "../trajectory/stepper.js";
import { type RareReport, type Setup, steplessReport } from "./protocol.js";
import { Cell, checkpointMemory } from "./shared-cells.js";
import { jobCount, type PackedReports, type PackedTask, ReportPacker, unpackJob } from "./wire.js";

/** A task that has turned out slower or larger than planned hands back the jobs that it has not begun. */
const TASK_MILLISECONDS = 500;
export const TASK_BYTES = 8 << 20;

/** A trajectory is checkpointed when its unsaved work is a quarter of its age, within these bounds. */
const CHECKPOINT_MILLISECONDS = { least: 1000, most: 300_000 };

/** The failures of the steps that this thread's model has repeated by itself. They go with the next report. */
export const retriedSteps: string[] = [];
export const takeRetried = () => (retriedSteps.length > 0 ? retriedSteps.splice(0) : undefined);

export type Encode = (key: Key, segment: Segment, rng: RngState | undefined) => Piece[];
type HandOver = (index: number) => void;

/** Does a worker's tasks: steps each job, and decides when to checkpoint and when to hand it back. */
export class Executor {
  private readonly recorder: Recorder;
  private readonly stepper: Stepper;
  private readonly notes: Notes;
  private firstStep = 0;

  constructor(
    Model: ModelClass,
    private readonly setup: Setup,
    private readonly encode: Encode | undefined,
    private readonly packer = new ReportPacker(),
    recordingBytes?: number,
  ) {
    this.recorder = new Recorder(setup.stepRules, setup.keep, recordingBytes);
    this.stepper = new Stepper(Model, setup.stepRules, setup.seed, this.recorder);
    this.stepper.keepsPerturbed = setup.keep.perturbed === true;
    this.notes = notesOn(setup.model);
    // A simulator is watched even without probes: it may not repeat a run, and then a replay misses its score.
    const mayProbe = isWorthProbing(setup.model);
    if (recordingBytes === undefined) {
      this.stepper.restoreCheck = new RestoreCheck(Model, setup.stepRules, this.notes, mayProbe);
      if (mayProbe) this.stepper.pointCheck = new PointCheck(Model, setup.stepRules, this.notes);
    }
  }

  /** @param send Delivers interim reports, and returns when the coordinator has them. */
  async execute(
    task: PackedTask,
    cells: Int32Array,
    send: (reports: PackedReports) => void,
  ): Promise<PackedReports> {
    const { packer } = this;
    const started = performance.now();
    packer.lend(checkpointMemory(cells));
    const handOver = (index: number) => {
      cells[Cell.job] = -1;
      send(packer.take());
      cells[Cell.job] = index;
    };
    for (let index = 0, tick = cells[Cell.tick]; index < jobCount(task); index++) {
      if (!(await this.runJob(task, index, cells, handOver))) break;
      if (packer.bytes > TASK_BYTES || cells[Cell.pause]) break;
      if (cells[Cell.tick] === tick) continue;
      tick = cells[Cell.tick];
      if (performance.now() - started > TASK_MILLISECONDS) break;
    }
    cells[Cell.job] = -2;
    return packer.take();
  }

  /**
   * Adds the reports of one job to the packer, and resolves to false if the model has failed.
   *
   * @param handOver Called after each checkpoint of a trajectory that goes on.
   */
  async runJob(task: PackedTask, index: number, cells: Int32Array, handOver: HandOver): Promise<boolean> {
    const { stepper, packer } = this;
    const job = unpackJob(task, index);
    const context = new TrajectoryContext(this.setup, job, task.attempt);
    try {
      stepper.cells = cells;
      cells[Cell.job] = index;
      const nearer = await stepper.begin(job, context);
      this.firstStep = context.step;
      if (nearer) {
        await stepper.dispose();
        packer.add(steplessReport(index, context.step, { nearer, retried: takeRetried() }));
      } else await this.advance(index, job, cells, handOver);
      return true;
    } catch (error) {
      const failure = describeFailure(blame(error, "getState"), this.setup.model.files);
      packer.add(steplessReport(index, context.step, { failure, retried: takeRetried() }));
      // The first error is the one to report.
      await Promise.resolve()
        .then(() => stepper.dispose())
        .catch(() => {});
      return false;
    }
  }

  private async advance(index: number, job: Job, cells: Int32Array, handOver: HandOver) {
    const { stepper, recorder, setup } = this;
    const began = performance.now();
    const everyStep = setup.checkpoints === "every step";
    const until = job.until ?? Infinity;
    let saved = began;
    let resume: RareReport["resume"];
    while (stepper.status === "unfinished") {
      const needsState = everyStep || cells[Cell.pause] || stepper.context.step + 1 >= until;
      const pending = needsState ? stepper.advanceToState() : stepper.advance(until - 1);
      if (pending) await pending;
      if (stepper.status !== "unfinished") break;

      const now = performance.now();
      const { least, most } = CHECKPOINT_MILLISECONDS;
      const interval =
        setup.checkpoints === "never" ? Infinity : Math.min(Math.max((now - began) / 4, least), most);
      // Wait a while for a state that is kept anyway, since an extra one takes room.
      const due = everyStep || recorder.full || now - saved > (stepper.hasState ? 1 : 2) * interval;
      if (!due && !cells[Cell.pause] && stepper.context.step < until) continue;
      if (!stepper.hasState) await stepper.advanceToState();
      if (stepper.status !== "unfinished") break;

      const here = {
        point: await stepper.here(recorder.segment?.sharedState(stepper.context.step)),
        rng: stepper.rng.state(),
      };
      if (cells[Cell.pause] || stepper.context.step >= until) {
        resume = here;
        break;
      }
      this.report(index, job, here);
      handOver(index);
      stepper.reopen(here.point);
      saved = performance.now();
      // Paused while waiting: all is handed over already.
      if (cells[Cell.pause]) return stepper.dispose();
    }
    // First, so that the model's files are complete before a checkpoint points to them.
    const disposing = stepper.dispose();
    if (disposing) await disposing;
    this.report(index, job, resume);
  }

  private report(index: number, job: Job, resume: RareReport["resume"]): void {
    const { segment, highs, crossings, ranker } = this.recorder;
    const { status, maxScore, sum, endRule, context, perturbed } = this.stepper;
    this.stepper.perturbed = undefined;
    const start = job.origin === "shot" && job.generation === 0 ? this.stepper.start : undefined;
    const excursions = this.recorder.excursions?.excursions;
    if (status !== "unfinished" && endRule.endedOnInfinity(status, this.stepper.score))
      this.notes.add({ kind: "infinite", initial: job.generation === 0 });
    const notes = this.notes.take();
    const { step, time } = context;
    // A model may have removed a folder that was only its scratch space.
    const workdir =
      context.workdirName && existsSync(context.plannedWorkdir) ? context.workdirName : undefined;
    const sample = ranker?.sample?.view().slice();
    const bytes = highs.bytes + (sample?.byteLength ?? 0) + (perturbed ? bytesOf(perturbed) : 0);
    const retried = takeRetried();
    this.packer.add(
      {
        index,
        status,
        step,
        time,
        maxScore,
        maxLearned: ranker?.maxLearned,
        sum,
        entered: status === "unfinished" ? -1 : endRule.entered,
        highs: highs.view(),
        firstStep: this.firstStep,
        rare:
          resume || crossings || excursions || sample || workdir || start || perturbed || retried || notes
            ? { resume, crossings, excursions, sample, workdir, start, perturbed, retried, notes }
            : undefined,
      },
      segment && this.encode?.(job, segment.view(), resume?.rng),
      bytes,
    );
    this.firstStep = step;
  }
}
