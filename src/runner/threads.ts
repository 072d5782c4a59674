import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Piscina } from "piscina";
import { codeOf, ModelError, messageOf } from "../errors.js";
import { describeFailure, pointAt } from "../model/failure.js";
import { PYTHON_EXIT_SECONDS } from "../model/source.js";
import { packageFile } from "../package.js";
import { withCoreShare } from "./core-share.js";
import { failureReport, MEMORY_ADVICE, type Report, type Runner, type Setup, type Task } from "./protocol.js";
import { Cell, type Interim, newCells, type ThreadResult, type ThreadTask } from "./shared-cells.js";
import { packTask, releaseSoon, unpackReports } from "./wire.js";

const TICK_MILLISECONDS = 25;
const FROZEN_MILLISECONDS = 1000;
const CLOSE_MILLISECONDS = 200;

interface Flight {
  cells: Int32Array;
  onInterim: (reports: Report[]) => unknown;
  /** Ends the task's thread when a step overruns. */
  abort: EventEmitter | undefined;
  /** Where the worker was last seen, and since when. */
  job: number;
  step: number;
  progress: number;
  stepping: boolean;
  since: number;
  timedOut: boolean;
  done: Promise<unknown>;
}

/** Runs tasks on a pool of worker threads. */
export class ThreadRunner implements Runner {
  readonly taskSeconds = 0.025;
  slowestStep = 0;

  private readonly pool: Piscina<ThreadTask | undefined, ThreadResult>;
  private readonly flights = new Map<string, Flight>();
  private readonly spareCells: Int32Array[] = [];
  private readonly ticker = setInterval(() => this.tick(), TICK_MILLISECONDS);
  private lastTick = performance.now();
  private paused = false;
  /** An error that a model threw outside any task, such as from a timer. */
  private stray: unknown;

  /** @param workersHere How many workers share this machine's cores, if there are other pools. */
  constructor(
    private readonly setup: Setup,
    private readonly threads: number,
    env = withCoreShare(process.env, threads),
  ) {
    this.pool = new Piscina({
      filename: packageFile("dist/start-thread.cjs"),
      workerData: setup,
      env: { ...env },
      minThreads: threads,
      maxThreads: threads,
      recordTiming: false,
      // Flags such as --input-type or a test runner's loaders are not meant for our threads.
      execArgv: [],
    });
    this.pool.on("message", (interim: Interim) => void this.receive(interim));
    this.pool.on("error", (error: unknown) => {
      this.stray ??= error;
    });
  }

  capacity(workers: number, taskSeconds: number): number {
    // A short task waits in the pool's queue, so that no thread idles while its reports are taken in.
    return workers >= this.threads && taskSeconds < 4 * this.taskSeconds ? this.threads + 1 : workers;
  }

  /** @param onInterim Takes the reports sent while the task goes on. The thread waits for what it returns. */
  async run(
    task: Task,
    onReports: (reports: Report[]) => void,
    onInterim: Flight["onInterim"] = onReports,
  ): Promise<number> {
    const { stray } = this;
    // It is reported once, since the other runs that share these threads may be sound.
    this.stray = undefined;
    if (stray) throw this.strayFailure(stray);
    const cells = (this.spareCells.pop() ?? newCells(this.setup.checkpoints !== "never")).fill(0);
    cells[Cell.job] = -1;
    cells[Cell.pause] = Number(this.paused);
    const abort = Number.isFinite(this.setup.stepTimeout) ? new EventEmitter() : undefined;
    const done = this.pool.run({ task: packTask(task), variant: task.variant, cells }, { signal: abort });
    const flight = {
      cells,
      onInterim,
      abort,
      done,
      job: -1,
      step: 0,
      progress: 0,
      stepping: false,
      since: 0,
      timedOut: false,
    };
    this.flights.set(task.attempt, flight);
    let result: ThreadResult;
    try {
      result = await done;
    } catch (error) {
      if (flight.timedOut) onReports([failureReport(flight.job, flight.step, this.describeTimeout(flight))]);
      else if (cells[Cell.job] === -1) throw new ModelError(messageOf(error));
      else if (cells[Cell.job] < 0) throw this.strayFailure(error);
      else onReports([failureReport(cells[Cell.job], cells[Cell.step], this.describeCrash(error))]);
      return 0;
    } finally {
      this.flights.delete(task.attempt);
    }
    onReports(unpackReports(result.reports));
    releaseSoon(result.reports);
    this.spareCells.push(cells);
    return result.seconds;
  }

  pause(attempts?: ReadonlySet<string>): void {
    this.paused ||= !attempts;
    for (const [attempt, { cells }] of this.flights) {
      if (attempts?.has(attempt) === false) continue;
      Atomics.store(cells, Cell.pause, 1);
      Atomics.add(cells, Cell.tick, 1);
    }
  }

  async close(seconds = Infinity): Promise<void> {
    clearInterval(this.ticker);
    if (this.setup.model.kind === "python") {
      const patience = 1000 * Math.max(0, Math.min(seconds, PYTHON_EXIT_SECONDS + 1));
      await Promise.race([this.releaseModels(), sleep(patience, undefined, { ref: false })]);
    }
    // A thread that is inside a blocking system call cannot be ended, and must not hold up the result.
    await Promise.race([this.pool.destroy(), sleep(CLOSE_MILLISECONDS, undefined, { ref: false })]);
  }

  /** Lets each thread's model process exit by itself, since ending the thread would kill it. */
  private async releaseModels(): Promise<void> {
    // The pool gives each idle thread one of these.
    const releaseIdle = () =>
      Promise.allSettled(
        Array.from({ length: this.threads }, () => this.pool.run(undefined, { name: "release" })),
      );
    const busy = [...this.flights.values()];
    for (const { cells } of busy) Atomics.store(cells, Cell.release, 1);
    await Promise.allSettled([releaseIdle(), ...busy.map(({ done }) => done)]);
    if (busy.length > 0) await releaseIdle();
  }

  private async receive({ attempt, reports }: Interim): Promise<void> {
    const flight = this.flights.get(attempt);
    if (!flight) return;
    await flight.onInterim(unpackReports(reports));
    releaseSoon(reports);
    Atomics.add(flight.cells, Cell.received, 1);
    Atomics.notify(flight.cells, Cell.received);
  }

  private tick(): void {
    const now = performance.now();
    // Time for which the whole process stood still, as after Ctrl-Z, is no step's.
    const frozen = now - this.lastTick > FROZEN_MILLISECONDS ? now - this.lastTick : 0;
    this.lastTick = now;
    for (const flight of this.flights.values()) {
      const { cells } = flight;
      flight.since += frozen;
      if (flight.timedOut) continue;
      Atomics.add(cells, Cell.tick, 1);
      const job = Atomics.load(cells, Cell.job);
      const stepping = Atomics.load(cells, Cell.stepping) === 1;
      const step = Atomics.load(cells, Cell.step);
      const progress = Atomics.load(cells, Cell.progress);
      const hasMoved = job !== flight.job || step !== flight.step || progress !== flight.progress;
      if (job < 0 || hasMoved || stepping !== flight.stepping) {
        Object.assign(flight, { job, step, progress, stepping, since: now });
        continue;
      }
      const seconds = (now - flight.since) / 1000;
      if (stepping) this.slowestStep = Math.max(this.slowestStep, seconds);
      if (seconds > this.setup.stepTimeout) {
        flight.timedOut = true;
        flight.abort?.emit("abort");
      }
    }
  }

  private strayFailure(error: unknown): ModelError {
    return new ModelError(
      `the model failed outside a step: ${describeFailure(error, this.setup.model.files)}`,
    );
  }

  private describeTimeout({ stepping }: Flight): string {
    const { stepTimeout, model } = this.setup;
    return `the model took longer than [runner] step_timeout = ${stepTimeout} s.${pointAt(stepping ? "advance" : "setup", model.files)}`;
  }

  private describeCrash(error: unknown): string {
    if (codeOf(error) === "ERR_WORKER_OUT_OF_MEMORY") return `its thread ran out of memory. ${MEMORY_ADVICE}`;
    return `its thread ended: ${describeFailure(error, this.setup.model.files)}`;
  }
}
