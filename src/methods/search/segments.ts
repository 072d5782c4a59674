import type { ModelClass } from "../../model/forward-model.js";
import type { StepRules } from "../../model/step-rules.js";
import type { RngState } from "../../random/rng.js";
import { keepsEveryState } from "../../trajectory/clock.js";
import type { TrajectoryContext } from "../../trajectory/context.js";
import type { Job } from "../../trajectory/job.js";
import type { Key, Point, Status } from "../../trajectory/record.js";
import { Recorder } from "../../trajectory/recorder.js";
import { pointIn, type SegmentRecorder } from "../../trajectory/segment.js";
import { Stepper } from "../../trajectory/stepper.js";
import { type Replay, type Replayed, replayPath } from "./replay.js";
import { copyWalked, type Walked } from "./walked.js";

export interface Arrival {
  segment: Walked;
  status: Status;
  /** Where to go on from. Undefined if the trajectory has ended. */
  point: Point | undefined;
}

export interface SearchSetup {
  Model: ModelClass;
  stepRules: StepRules;
  seed: number;
  /** Whether `setState` is all that it takes to turn an instance into another walker. */
  reusable: boolean;
  contextFor(key: Key): TrajectoryContext;
  /** Those of a worker, through which its steps are timed. */
  cells?: Int32Array;
  /** Makes a walker's move, and makes it again if it fails and the input allows that. */
  retrying(move: () => Promise<Arrival>): Promise<Arrival>;
}

/** Takes the walkers of a search through a model, one at a time, by the rules of any other trajectory. */
export class SegmentRunner {
  /** The last instance's. Its step says where a failure happened. */
  context: TrajectoryContext | undefined;
  private readonly stepper: Stepper;
  private readonly segment: SegmentRecorder;
  private idle = false;

  constructor(private readonly setup: SearchSetup) {
    const { Model, stepRules, seed } = setup;
    const recorder = new Recorder({ ...stepRules, diagnostics: [] }, { segments: true, highsBytes: -1 });
    this.segment = recorder.segment as SegmentRecorder;
    this.stepper = new Stepper(Model, stepRules, seed, recorder);
    if (setup.cells) this.stepper.cells = setup.cells;
  }

  /**
   * A new walker stays at time 0: at its point, or where the model's `init` puts it. Any other goes on
   * until its step, or until the trajectory ends.
   */
  move(job: Job): Promise<Arrival> {
    return this.setup.retrying(() => (job.origin === "new" ? this.start(job) : this.walk(job)));
  }

  private async start(job: Job): Promise<Arrival> {
    await this.begin(job);
    return this.arrive(0);
  }

  private async walk(job: Job): Promise<Arrival> {
    const { stepper, idle } = this;
    const { point, rng, until: end } = job as Job & { point: Point; rng: RngState; until: number };
    // An instance that fails on the way is not used again.
    this.idle = false;
    if (idle) await stepper.moveTo(point, rng);
    else await this.begin(job);
    const plain = keepsEveryState(this.setup.stepRules) ? end : end - 1;
    while (stepper.status === "unfinished" && stepper.context.step < end)
      await (stepper.context.step < plain ? stepper.advance(plain) : stepper.advanceToState());
    return this.arrive(point.step + 1);
  }

  async replay(replay: Replay, between: () => unknown): Promise<Replayed> {
    await this.close();
    this.context = this.setup.contextFor(replay.key);
    return replayPath(replay, this.setup, this.context, between);
  }

  async close(): Promise<void> {
    this.idle = false;
    await this.stepper.dispose();
  }

  private async begin(job: Job): Promise<void> {
    await this.close();
    this.context = this.setup.contextFor(job);
    await this.stepper.begin(job, this.context);
  }

  private async arrive(firstStep: number): Promise<Arrival> {
    const { status, context } = this.stepper;
    const segment = this.segment.view();
    const walked = copyWalked(segment, firstStep, context.workdirName);
    const point = status === "unfinished" ? pointIn(segment, context.step) : undefined;
    // Walkers that shared a workdir would overwrite each other's files.
    this.idle = this.setup.reusable && context.workdirName === undefined;
    if (!this.idle) await this.close();
    return { segment: walked, status, point };
  }
}
