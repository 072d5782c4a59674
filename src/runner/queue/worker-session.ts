import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Worker } from "bullmq";
import type { Redis } from "ioredis";
import { messageOf, TamsError } from "../../errors.js";
import { libraries } from "../../libraries/index.js";
import type { Halt } from "../dispatch.js";
import { failureReport, type Report, type Setup } from "../protocol.js";
import { ThreadRunner } from "../threads.js";
import { type PackedReports, releaseSoon, unpackReports } from "../wire.js";
import {
  decodeTask,
  type Keys,
  keysOf,
  type Message,
  type News,
  type Notice,
  type Order,
  packReports,
  QUEUE,
} from "./messages.js";
import { type Address, another, refusal, secondsLeft, within } from "./redis.js";
import { download, encode, largestOf, upload } from "./transfer.js";

/** How much later than its model's programs a worker may get a signal meant for all. */
const SIGNAL_MILLISECONDS = 250;

/** Why a worker left a run. */
export type Departure = "ended" | "stopped" | "deserted";

export interface SessionOptions {
  address: Address;
  notice: Notice;
  setup: Setup;
  /** What the coordinator calls this worker. */
  name: string;
  halt: Halt;
  /** The environment of the model and its programs. */
  env: NodeJS.ProcessEnv;
  tooLarge(bytes: number): string | undefined;
}

interface Current {
  attempt: string;
  dropped: boolean;
  paused: boolean;
  /** Lets the thread go on once the coordinator has heard this message. */
  held: { count: number; release: () => void } | undefined;
}

/**
 * One worker's service to one run. The model runs in a thread, so this one stays free to renew the
 * job's lock, to beat and to hear orders, however long a step blocks.
 */
export class WorkerSession {
  tasks = 0;
  private readonly id = randomBytes(8).toString("hex");
  private readonly keys: Keys;
  private readonly redis: Redis;
  private readonly orders: Redis;
  private readonly threads: ThreadRunner;
  private current: Current | undefined;
  private count = 0;
  /** Seconds that the run had left when last seen, less the beats since. */
  private lease: number;
  private bull: Worker | undefined;
  private stopping = false;
  private failure: Error | undefined;
  private depart: (departure: Departure) => void = () => {};

  constructor(
    redis: Redis,
    private readonly options: SessionOptions,
  ) {
    this.keys = keysOf(options.notice.run);
    this.lease = options.notice.timeout;
    this.redis = another(redis);
    this.orders = another(redis);
    this.threads = new ThreadRunner(options.setup, 1, options.env);
  }

  get slowestStep(): number {
    return this.threads.slowestStep;
  }

  /** Works until the run ends, its coordinator is gone, or this worker is halted. */
  async serve(): Promise<Departure> {
    const { halt, notice } = this.options;
    const departed = new Promise<Departure>((resolve) => {
      this.depart = resolve;
    });
    const stop = () => this.stop();
    const abandon = () => this.depart("stopped");
    halt.stop.addEventListener("abort", stop);
    halt.abandon.addEventListener("abort", abandon);
    if (halt.stop.aborted) stop();
    const seconds = Math.min(notice.timeout / 5, 2);
    const timer = setInterval(() => this.beat(seconds), 1000 * seconds);
    this.must(this.begin());

    const departure = await departed;
    this.stopping = true;
    clearInterval(timer);
    halt.stop.removeEventListener("abort", stop);
    halt.abandon.removeEventListener("abort", abandon);
    if (this.current) this.current.dropped = true;
    if (departure === "stopped") await within(2, this.tell({ kind: "bye", error: this.failure?.message }));
    await Promise.all([within(1, Promise.resolve(this.bull?.close(true))), this.threads.close()]);
    this.redis.disconnect();
    this.orders.disconnect();
    if (this.failure) throw this.failure;
    return departure;
  }

  private async begin(): Promise<void> {
    const { keys } = this;
    this.orders.on("message", (channel: string, text: string) =>
      channel === keys.end ? this.depart("ended") : this.obey(JSON.parse(text)),
    );
    await this.orders.subscribe(keys.end, keys.orders(this.id));
    // The run may have ended before this worker could hear of it.
    if (!(await this.redis.exists(keys.notice))) return this.depart("ended");
    if (this.stopping) return;
    this.must(this.tell({ kind: "beat", attempt: undefined, node: process.versions.node }));
    const { Worker } = libraries("queue");
    this.bull = new Worker(QUEUE, (job) => this.work(String(job.id)), {
      connection: this.redis,
      prefix: keys.prefix,
      // The coordinator finds a lost worker sooner, and sends the work again from its last report.
      skipStalledCheck: true,
      runRetryDelay: 200,
    }).on("error", () => {});
  }

  private async work(attempt: string): Promise<void> {
    const current: Current = { attempt, dropped: false, paused: false, held: undefined };
    this.current = current;
    let reports: PackedReports | undefined;
    let seconds = 0;
    try {
      const key = this.keys.task(attempt);
      this.must(this.tell({ kind: "claim", attempt }));
      const bytes = await this.redis.getBuffer(key);
      this.must(this.redis.unlink(key));
      const task =
        bytes && (await decodeTask(bytes, (parts) => download(this.redis, this.keys.parts(attempt), parts)));
      if (task && !current.paused && !this.stopping) {
        const last: Report[] = [];
        const keep = (some: Report[]) => void last.push(...some);
        seconds = await this.threads.run(task, keep, (interim) => this.handOver(current, interim));
        reports = packReports(await this.withoutCasualty(last));
        this.tasks++;
      }
    } catch (error) {
      // It is this worker that cannot run the model, and another may.
      if (!current.dropped) this.fail(error instanceof TamsError ? error : new TamsError(messageOf(error)));
    }
    this.current = undefined;
    if (!current.dropped) await this.report({ kind: "done", attempt, reports, seconds });
  }

  /** Slurm's signal to stop also kills the programs that a model has started, which is no fault of the model. */
  private async withoutCasualty(reports: Report[]): Promise<Report[]> {
    if (!reports.some(({ rare }) => rare?.failure)) return reports;
    await sleep(SIGNAL_MILLISECONDS);
    return this.stopping ? reports.filter(({ rare }) => !rare?.failure) : reports;
  }

  /** Holding the thread keeps a fast model from filling Redis with checkpoints. */
  private async handOver(current: Current, reports: Report[]): Promise<void> {
    if (current.dropped) return;
    await this.report({ kind: "interim", attempt: current.attempt, reports: packReports(reports) });
    if (current.dropped) return;
    await new Promise<void>((release) => {
      current.held = { count: this.count, release };
    });
  }

  private obey({ attempt, heard, action }: Order): void {
    const { current } = this;
    if (current?.attempt !== attempt) return;
    if (action !== "continue") {
      current.paused = true;
      this.threads.pause(new Set([attempt]));
    }
    if (action === "drop") current.dropped = true;
    if (current.held && (current.dropped || heard >= current.held.count)) current.held.release();
  }

  private beat(seconds: number): void {
    this.lease -= seconds;
    // Two beats of grace, so that a notice that a restarted Redis lost can come back.
    if (this.lease < -2 * seconds) this.depart("deserted");
    if (this.redis.status !== "ready" || !this.bull) return;
    this.must(this.tell({ kind: "beat", attempt: this.current?.attempt }));
    this.must(
      secondsLeft(this.redis, this.options.notice).then((left) => {
        if (left > 0) this.lease = left;
      }),
    );
  }

  private tell(news: News): Promise<unknown> {
    return this.push(encode(this.nextMessage(news)));
  }

  /** Resolves as soon as the message has its count, and so before it can be answered. */
  private async report(news: News & { attempt: string; reports: PackedReports | undefined }): Promise<void> {
    const { attempt, reports } = news;
    const parts: Uint8Array[] = [];
    let bytes = encode(this.nextMessage(news), parts);
    const fault = this.options.tooLarge(largestOf(bytes, parts));
    const last = fault && reports && unpackReports(reports).at(-1);
    if (last) {
      // Any other worker would meet the same limit, so the task ends here, as the failure of its job.
      this.obey({ attempt, heard: this.count, action: "drop" });
      const failure = packReports([failureReport(last.index, last.step, fault)]);
      return void this.must(this.tell({ kind: "done", attempt, reports: failure, seconds: 0 }));
    }
    if (parts.length > 0) {
      const name = `${this.id}-${this.count}`;
      await this.must(upload(this.redis, this.keys.parts(name), parts));
      // Beats have gone out meanwhile, so it has another count.
      bytes = encode({ ...this.nextMessage(news), parts: name }, []);
    }
    this.must(this.push(bytes));
    if (reports) releaseSoon(reports);
  }

  private nextMessage(news: News): Message {
    const { id: worker, slowestStep } = this;
    return { ...news, worker, name: this.options.name, count: this.count + 1, slowestStep };
  }

  private push(message: Buffer): Promise<unknown> {
    this.count++;
    return this.redis.rpush(this.keys.inbox, message);
  }

  /** Takes no more tasks, hands back the one under way, and leaves. */
  private stop(): void {
    if (this.stopping) return;
    this.stopping = true;
    this.threads.pause();
    const leave = () => this.depart("stopped");
    Promise.resolve(this.bull?.close()).then(leave, leave);
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.stop();
  }

  private must(command: Promise<unknown>): Promise<unknown> {
    return command.catch(
      (error: unknown) => this.stopping || this.fail(refusal(error, this.options.address)),
    );
  }
}
