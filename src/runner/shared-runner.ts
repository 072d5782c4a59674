import { setImmediate as nextTurn } from "node:timers/promises";
import { serialize } from "node:v8";
import { batchSources } from "../model/batch/batching.js";
import type { Job } from "../trajectory/job.js";
import { dispatch, type Halt, type JobRunner, type JobSource } from "./dispatch.js";
import type { Runner, Setup, Variant } from "./protocol.js";

/** More than the first tasks of any source, which are short because their cost is not known yet. */
const SHORT_TASKS = 8;

/** One source's share of the workers. */
interface Share extends JobRunner {
  /** The attempts that it has in flight. */
  readonly attempts: Set<string>;
}

/**
 * Lets several sources of jobs use one set of workers, in turn or at once, each with its own setup:
 * the stages of one run, or the points of a sweep.
 */
export class SharedRunner {
  /** Called when the sources under way have left a worker without a task. */
  onSpare?: () => void;
  /** Whether `onSpare` can add another source. */
  expectsMore: () => boolean = () => false;

  private starting: Promise<Runner> | undefined;
  private runner: Runner | undefined;
  /** What the workers were started with. */
  private base: Setup | undefined;
  /** Oldest first, which is the order in which they are offered a free worker. */
  private readonly shares = new Set<Share>();
  private inFlight = 0;
  /** Tasks that have ended, and whose source has not yet had its turn to send the next. */
  private settling = 0;
  private capacity = 1;
  private tasks = 0;
  private variants = 0;

  /** @param launch Called when the first job is there, with the most jobs that can ever run at once. */
  constructor(private readonly launch: (setup: Setup, most: number) => Promise<Runner>) {}

  get slowestStep(): number {
    return this.runner?.slowestStep ?? 0;
  }

  get hasSpare(): boolean {
    return this.inFlight + this.settling < this.capacity;
  }

  /** Counts from 1, over all sources. */
  nextTask(): number {
    return ++this.tasks;
  }

  /** Starts the workers, unless that has been done. */
  async start(setup: Setup, most: number): Promise<Runner> {
    this.base ??= setup;
    this.starting ??= this.launch(setup, most);
    this.runner = await this.starting;
    this.runner.onGrowth = () => this.offer();
    return this.runner;
  }

  /** As `dispatch`. All setups must name the same model. */
  async dispatch<J extends Job>(
    source: JobSource<J>,
    setup: Setup,
    most: number,
    halt: Halt,
    nextAttempt: () => string,
  ): Promise<void> {
    const runner = this.runner ?? (await this.start(setup, most));
    const share = this.shareOf(runner, setup, this.variantOf(this.base ?? setup, setup));
    this.shares.add(share);
    try {
      const running = dispatch(source, share, halt, nextAttempt);
      this.noteSpare();
      await running;
    } finally {
      this.shares.delete(share);
    }
  }

  async close(seconds?: number): Promise<void> {
    // Whoever started them has been told if that failed.
    await (await this.starting?.catch(() => undefined))?.close(seconds);
  }

  private shareOf(runner: Runner, { model }: Setup, variant: Variant | undefined): Share {
    const attempts = new Set<string>();
    let shortTasks = 0;
    return {
      attempts,
      get taskSeconds() {
        return runner.taskSeconds;
      },
      get batchRows() {
        return runner.batchRows;
      },
      set batchRows(rows) {
        runner.batchRows = rows;
        batchSources.add(model);
      },
      capacity: (workers, taskSeconds) => {
        this.capacity = runner.capacity(workers, taskSeconds);
        // A source with too few jobs to fill its tasks does best with one at a time, while others can use the rest.
        if (shortTasks >= SHORT_TASKS && (this.expectsMore() || this.shares.size >= this.capacity)) return 1;
        // Each source may always have one task, or it would take having none for its end.
        return Math.max(this.capacity - (this.inFlight - attempts.size), 1);
      },
      pause: () => runner.pause(attempts),
      run: async (task, onReports) => {
        attempts.add(task.attempt);
        this.inFlight++;
        try {
          const seconds = await runner.run({ ...task, variant }, onReports);
          shortTasks =
            seconds < runner.taskSeconds / 2
              ? shortTasks + 1
              : Math.max(Math.min(shortTasks - 1, SHORT_TASKS), 0);
          return seconds;
        } finally {
          attempts.delete(task.attempt);
          this.inFlight--;
          if (this.shares.size > 1 || this.onSpare) void this.offerAfterOwner();
        }
      },
    };
  }

  /** The source whose task has ended takes its turn first. */
  private async offerAfterOwner(): Promise<void> {
    this.settling++;
    await nextTurn();
    await nextTurn();
    this.settling--;
    if (this.hasSpare) this.offer();
  }

  private offer(): void {
    for (const share of this.shares) share.onGrowth?.();
    this.noteSpare();
  }

  private noteSpare(): void {
    if (this.hasSpare) this.onSpare?.();
  }

  private variantOf(base: Setup, setup: Setup): Variant | undefined {
    const keys = Object.keys({ ...base, ...setup }) as (keyof Setup)[];
    const changed = keys.filter((key) => key !== "model" && setup[key] !== base[key]);
    if (changed.length === 0) return undefined;
    const changes = Object.fromEntries(changed.map((key) => [key, setup[key]]));
    return { id: ++this.variants, changes: serialize(changes) };
  }
}
