import { REPAIR_ADVICE } from "../errors.js";
import { batchSources } from "../model/batch/batching.js";
import type { ModelSource, Retrying } from "../model/source.js";
import { intercept, type JobSource } from "../runner/dispatch.js";
import type { Report } from "../runner/protocol.js";
import type { Incidents } from "../statistics/incidents.js";
import type { Job } from "../trajectory/job.js";
import { describeKey } from "../trajectory/record.js";
import type { Log } from "./log.js";

export interface RetryOptions {
  /** `[runner] retries`. */
  retries: number;
  model: ModelSource;
  log: Log;
  /** Is kept up to date. */
  incidents: Incidents;
  /** Whether jobs may start from states that an earlier process saved. */
  resumed: boolean;
  /** Whether the model has been seen to draw from a generator that tams does not provide. */
  hasOwnDraws(): boolean;
}

/** How the shell reports a command, or a library of it, that cannot be loaded. */
const NOT_STARTED = /exited with code 12[67]\.|could not be started\./;

/**
 * Repeats what has failed, and counts that. A job holds its last checkpoint together with the generator
 * there, so sending it again takes the same steps with the same noise.
 */
export class Retries implements Retrying {
  readonly retries: number;
  /** How often each job has failed, by step. */
  private readonly failures = new WeakMap<Job, Map<number, number>>();

  constructor(private readonly options: RetryOptions) {
    this.retries = options.retries;
  }

  /** How often to repeat the work around a failed step. A simulator has repeated the step itself. */
  get limit(): number {
    return this.options.model.kind === "simulator" ? 0 : this.retries;
  }

  /** Whether a step that is taken again may have other noise. */
  private get mayRedraw(): boolean {
    const { model, hasOwnDraws } = this.options;
    if (model.kind === "simulator") return !model.takesSeed;
    return model.kind === "python" ? !batchSources.has(model) : hasOwnDraws();
  }

  onRetry(failure: string): void {
    const { incidents, log } = this.options;
    incidents.retries++;
    if (this.mayRedraw) incidents.redraws++;
    log.warn(`Repeating a step that failed: ${failure}`);
  }

  /**
   * For a method that steps the model itself: does `work` again when it fails.
   *
   * @param describe Gives the failure, or undefined for an error that is not the model's.
   * @param progress Grows when `work` has got further, which renews its retries.
   */
  async repeat<T>(
    work: () => Promise<T>,
    describe: (error: unknown) => string | undefined,
    progress = () => 0,
  ): Promise<T> {
    for (let count = 0, reached = progress(); ; count++) {
      try {
        return await work();
      } catch (error) {
        if (progress() > reached) [count, reached] = [0, progress()];
        const failure = describe(error);
        if (failure && count >= this.limit) this.giveUp();
        if (!failure || count >= this.limit) throw error;
        this.onRetry(failure);
      }
    }
  }

  /** The same source, which hears of a failure only when the retries are used up. */
  around<J extends Job>(source: JobSource<J>): JobSource<J> {
    return intercept(source, {
      accept: (job, report) => {
        for (const failure of report.rare?.retried ?? []) this.onRetry(failure);
        if (!report.rare?.failure) source.accept(job, report);
        else if (this.repeats(job, report)) source.giveBack(job);
        else {
          this.giveUp();
          source.accept(job, { ...report, rare: { failure: this.explain(job, report) } });
        }
      },
    });
  }

  /** For a failure right after going on from a state: notes that for `tams repair`, and adds the advice. */
  blameSavedState(failure: string, unusable: Incidents["unusable"]): string {
    const { incidents, resumed } = this.options;
    if (!resumed || NOT_STARTED.test(failure)) return failure;
    incidents.unusable = unusable;
    if (failure.includes(REPAIR_ADVICE)) return failure;
    return `${failure}\nThe model had just gone on from a saved state. If that names a file which was not flushed when an earlier run was killed, or which a copy has missed: ${REPAIR_ADVICE} It then discards work, so rule out other causes first, and see the cost with --dry-run.`;
  }

  private giveUp(): void {
    if (this.mayRedraw) this.options.incidents.willRedraw = true;
  }

  private repeats(job: Job, { step, rare }: Report): boolean {
    const counts = this.failures.get(job) ?? new Map<number, number>();
    const count = (counts.get(step) ?? 0) + 1;
    this.failures.set(job, counts.set(step, count));
    if (count <= this.limit) this.onRetry(`trajectory ${describeKey(job)}, step ${step}: ${rare?.failure}`);
    return count <= this.limit;
  }

  private explain({ replica, slot, generation, origin, point }: Job, { step, rare }: Report): string {
    const text = `${rare?.failure}${this.limit > 0 ? `\nIt failed ${this.limit + 1} times at this step.` : ""}`;
    if (!point || origin === "new" || origin === "shot") return text;
    // A score that is no number shows only once the step has been counted.
    const atOnce = step <= point.step + point.noises.length + 1;
    return atOnce
      ? this.blameSavedState(text, { key: { replica, slot, generation }, step: point.step })
      : text;
  }
}
