import type { Entries } from "../database/entries.js";
import type { RepairRules } from "../database/repair.js";
import type { Writer } from "../database/writer.js";
import type { Input, Requirements } from "../input/input.js";
import type { ModelSource } from "../model/source.js";
import type { StepRules } from "../model/step-rules.js";
import type { JobSource } from "../runner/dispatch.js";
import type { Setup } from "../runner/protocol.js";
import type { SharedRunner } from "../runner/shared-runner.js";
import type { RunState } from "../statistics/result.js";
import type { Surroundings } from "../trajectory/context.js";
import type { Job } from "../trajectory/job.js";
import type { Keep } from "../trajectory/recorder.js";
import type { DatabasePath, ResumeRules } from "./changes.js";
import type { Halter } from "./halt.js";
import type { Log } from "./log.js";
import type { ModelWarnings } from "./model-warnings.js";
import type { MethodProgress } from "./progress.js";
import type { Retries } from "./retries.js";
import type { Needs, WorkdirCollector } from "./workdir-collector.js";

/**
 * A way of running a model. `execute` gives each its database, wall time, signals and progress.
 * `Data` is what it reads from files other than the input.
 */
export interface Method<Findings extends object, Data = undefined> extends RepairRules {
  /** As results and databases name it. */
  name: string;
  requirements: Requirements;
  /** The tables that its answer depends on, besides the model's. */
  tables: readonly string[];
  /** The keys of `tables` that a resumed run may change. Any other change is refused. */
  resuming?(stored: StoredRun): ResumeRules;
  /** A database that the input names for this method alone, in place of `[database] path`. */
  database?(input: Input): DatabasePath | undefined;
  /** A database that it reads, and that may be `[database] path` too. */
  source?(input: Input): string | undefined;
  /** The rules of stepping, where they differ from the input's. */
  stepRules?(input: Input): StepRules;
  /** For a method whose trajectories do not begin at the model's initial state: what `tams check` tries instead. */
  trial?: {
    stepRules(input: Input): StepRules;
    /** Warnings, from the range of the score in each trajectory that was tried. */
    doubts(input: Input, tried: readonly { lowest: number; highest: number; steps: number }[]): string[];
  };
  /** Where `tams check` must step the model otherwise than a run would. */
  checkRules?(input: Input): Partial<CommandRules>;
  /** Splitting only: the plan from which a reader computes the result. Other methods store their findings. */
  plan?(input: Input): object;
  /** Called before any database is touched, so that a faulty file costs nothing. */
  read?(input: Input): Data;
  /** Checks that `--output` can be written, and returns what writes it once the run has finished. */
  output?(input: Input, file: string): { write(findings: Findings): void };
  start(context: RunContext, data: Data): Work<Findings> | Promise<Work<Findings>>;
}

/** What the rules for resuming may ask about a database. */
export interface StoredRun {
  /** Whether it holds any trajectory beyond the initial ensemble. */
  hasSplit: boolean;
}

export type { DatabasePath };

/** What a method works with. */
export interface RunContext {
  input: Input;
  seed: number;
  model: ModelSource;
  surroundings: Surroundings;
  log: Log;
  /** Warnings about the model, which stay in the database and in every later result. */
  warnings: ModelWarnings;
  /** Whether the model has changed since the database's last run. */
  modelChanged: boolean;
  halt: Halter;
  retries: Retries;
  workdirs: WorkdirCollector;
  /** Whether workdirs are only a home for states, so that the user does not want those of finished work. */
  freesWorkdirs: boolean;
  /** Undefined without a database, as is `writer`. */
  database: DatabasePath | undefined;
  writer: Writer | undefined;
  /** A collection of named values in the database, if there is one. */
  entries(collection: string): Promise<Entries | undefined>;
  /** A name that no other attempt in this database has. */
  nextAttempt(): string;
  /**
   * Runs jobs on the input's workers, until the source has finished or the run halts. The workers
   * start at the first call, and serve all later ones, also several at once.
   *
   * @param most The most jobs that can ever run at once, in this call or a later one.
   * @param changes How the setup of these jobs differs from the input's.
   */
  dispatch<J extends Job>(
    source: JobSource<J>,
    keep: Keep,
    most: number,
    changes?: Partial<Omit<Setup, "model">>,
  ): Promise<void>;
}

export type Workers = Pick<SharedRunner, "dispatch" | "nextTask" | "slowestStep">;

/** What a run borrows from the run that it is part of, and leaves to that one to close. */
export interface Parent {
  workers: Workers;
  model: ModelSource;
  log: Log;
  /** The folder for models' files, if the run has no database. */
  root: string;
}

/** A method under way. */
export interface Work<Findings> {
  /** Resolves to "halted" if it stopped because `halt` said so. */
  run(): Promise<"finished" | "halted" | "initial_ensemble">;
  /** The result so far. */
  findings(): Findings;
  /**
   * The keys of a finished result that are long lists, which `findings` leaves null. They are made only for
   * a caller who wants them. In a database, the method keeps each in pages, in a collection of its own.
   */
  lists?(): Record<string, { collection: string; items(): object[] }>;
  progress(): MethodProgress;
  /**
   * Called about once a second, and at the end. Captures what is new, and returns what writes it
   * within a transaction, or undefined if nothing is.
   */
  stage(): (() => void) | undefined;
  /** What it may still go on from, as of the last `stage`. Other workdirs are then deleted. Undefined keeps them all. */
  needs?(): Needs | undefined;
  /** Called after each commit. */
  committed?(last: boolean): Promise<void>;
}

/** An error that ends a run carries the run's result so far. */
export type FailedRun = Error & { result?: RunState };

/** How a command steps the model, for `tams check` to do the same. */
export interface CommandRules {
  stepRules: StepRules;
  /** The time of the model's initial state. */
  startTime: number;
  /** Whether the command calls `isTerminated`, and the hook that perturbs a state. */
  terminates: boolean;
  perturbs: boolean;
  /** Whether its trajectories begin elsewhere than at the model's initial state. */
  startsElsewhere: boolean;
  /** Why these are not quite the command's rules. */
  doubt?: string;
}
