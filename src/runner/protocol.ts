import type { Note } from "../model/notes.js";
import type { ModelSource } from "../model/source.js";
import type { StepRules } from "../model/step-rules.js";
import type { Value } from "../model/value.js";
import type { RngState } from "../random/rng.js";
import type { Surroundings } from "../trajectory/context.js";
import type { Excursion } from "../trajectory/excursions.js";
import type { Job } from "../trajectory/job.js";
import type { CheckpointText } from "../trajectory/pieces.js";
import type { Crossing, Point, Position, Status } from "../trajectory/record.js";
import type { RecordHighs } from "../trajectory/record-highs.js";
import type { Keep } from "../trajectory/recorder.js";

/** What a worker is told when it starts. A task may vary all of it but the model. */
export interface Setup extends Surroundings {
  model: ModelSource;
  stepRules: StepRules;
  seed: number;
  keep: Keep;
  /** When a trajectory that goes on hands over what it has. */
  checkpoints: "never" | "periodically" | "every step";
  /** Seconds that one step may take. Infinity for no limit. */
  stepTimeout: number;
  /** How often a model that can do so by itself repeats a failed step. */
  retries: number;
}

/** Jobs for one worker to do in order. */
export interface Task {
  /** Unique within a database. */
  attempt: string;
  jobs: readonly Job[];
  variant?: Variant;
}

/** How a task's setup differs from the one that its worker was started with. */
export interface Variant {
  /** Unique among a runner's setups, so that a worker need decode the changes only once. */
  id: number;
  /** Part of a `Setup`, serialised. */
  changes: Uint8Array;
}

/** How far a job has come. A long one reports several times, each time with what is new. */
export interface Report {
  /** The job's index in its task. */
  index: number;
  status: Status;
  /** Step and time of the last snapshot. */
  step: number;
  time: number;
  maxScore: number;
  /** Where a learned score ranks: its highest value so far. */
  maxLearned?: number;
  /** The step rules' sum so far. */
  sum: number;
  /** The index among the step rules' states of the one that it ended in, or -1. */
  entered: number;
  highs: RecordHighs | undefined;
  /** The new snapshots, as the XML element to store. Its memory is reused once the report is taken in. */
  checkpoint: CheckpointText | undefined;
  /** The CRC-32 of a checkpoint that comes as bytes. The worker computes it, to spare the coordinator. */
  checksum?: number | undefined;
  /** The step that they start from. */
  firstStep: number;
  rare: RareReport | undefined;
}

/** The parts that most reports lack. */
export interface RareReport {
  /** For an unfinished job: how to go on. */
  resume?: { point: Point; rng: RngState };
  crossings?: Crossing[];
  excursions?: Excursion[];
  /** For learning a score: step, time, level and features of some of the new snapshots. */
  sample?: Float64Array;
  workdir?: string;
  /** What the worker has noticed about the model since its last report. */
  notes?: Note[];
  /** For the first shot from a state: where that lies. */
  start?: Position;
  /** For a shot, if asked for: the state that it was perturbed to. */
  perturbed?: [Value];
  /** It was paused within its replay, and can go on from this point. Nothing else in the report counts. */
  nearer?: Point;
  /** The failures of the steps that the model has repeated by itself since the last report. */
  retried?: string[];
  /** The model failed, and nothing else in the report counts. */
  failure?: string;
  /** The model steps this many trajectories in one call. The report is of no job. */
  batchRows?: number;
  /** To a job's request. */
  answer?: object | undefined;
}

export function failureReport(index: number, step: number, failure: string): Report {
  return steplessReport(index, step, { failure });
}

export function steplessReport(index: number, step: number, rare: RareReport): Report {
  return {
    index,
    status: "unfinished",
    step,
    time: Number.NaN,
    maxScore: Number.NaN,
    sum: Number.NaN,
    entered: -1,
    highs: undefined,
    checkpoint: undefined,
    firstStep: step,
    rare,
  };
}

/** Carries tasks to workers, wherever they are. */
export interface Runner {
  /**
   * Resolves to the seconds that the worker spent, once it will report no more. Jobs that have not
   * ended by then are the caller's to send again, from their last report.
   */
  run(task: Task, onReports: (reports: Report[]) => void): Promise<number>;
  /** How many tasks to keep in flight when the input allows `workers` at this stage, at this cost per task. */
  capacity(workers: number, taskSeconds: number): number;
  /** Set by the caller, for a runner whose workers come and go: called when the capacity may have grown. */
  onGrowth?: () => void;
  /** Set by the caller, once a worker has said that the model steps this many trajectories in one call. */
  batchRows?: number;
  /** How long a task should take for its round trip not to matter, in seconds. */
  readonly taskSeconds: number;
  /** The longest that a step has been seen to take, in seconds. */
  readonly slowestStep: number;
  /** Asks these tasks to hand back their work after the current step. By default, all present and future ones. */
  pause(attempts?: ReadonlySet<string>): void;
  /** Ends the workers, abandoning whatever they are doing. A Python model gets at most `seconds` to exit. */
  close(seconds?: number): Promise<void>;
}

export const MEMORY_ADVICE =
  "Set [database] path to keep trajectories on disk, raise [trajectory] sparse_freq to keep fewer states, or use fewer trajectories.";
