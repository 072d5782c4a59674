import { setTimeout as sleep } from "node:timers/promises";
import type { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { TamsError } from "../../errors.js";
import { libraries } from "../../libraries/index.js";
import type { Report, Runner, Task } from "../protocol.js";
import { releaseSoon } from "../wire.js";
import { nodeWarning } from "./build.js";
import {
  encodeTask,
  type Keys,
  keysOf,
  type Message,
  type Notice,
  QUEUE,
  type Roll,
  type SharedSetup,
} from "./messages.js";
import { type Address, another, leaseOf, promptly, refusal, sizeCheck, sweep, within } from "./redis.js";
import { type OwnerEvents, ROLL_SECONDS, TaskOwners } from "./task-owners.js";
import { decode, download, encode, largestOf, upload } from "./transfer.js";

const INBOX_BATCH = 64;
/** Tasks grow with the number of workers, to aim at this many a second in all. */
const TASKS_PER_SECOND = 1000;

export interface QueueOptions extends Pick<OwnerEvents, "joined" | "proven" | "left"> {
  address: Address;
  notice: Notice;
  setup: SharedSetup;
  /** How many workers are started for this run. Any that join besides those are used too. */
  launched: number;
  warn(message: string): void;
  /** Ends whatever was started for this run. */
  onClose(): Promise<void>;
}

/** Carries tasks to `tams worker` processes through a BullMQ queue. */
export class QueueRunner implements Runner {
  onGrowth?: () => void;
  /** How many tasks have been sent. */
  sent = 0;

  private readonly keys: Keys;
  private readonly owners: TaskOwners;
  private readonly queue: Queue;
  /** Tasks have their own connection, so that large states do not hold up the notice and the orders. */
  private readonly outbox: Redis;
  private readonly inbox: Redis;
  private readonly presence: Redis;
  private readonly nodeVersions = new Set<string>();
  private readonly timer = setInterval(() => this.tick(), 1000 * ROLL_SECONDS);
  /** Attempts on their way to the queue. */
  private readonly sending = new Set<string>();
  private readonly rejects = new Set<(error: unknown) => void>();
  private failure: { error: unknown } | undefined;
  /** Ticks since a roll last came back. */
  private unheard = 0;
  private calling = false;
  private closed = false;

  static async start(redis: Redis, options: QueueOptions): Promise<QueueRunner> {
    const tooLarge = await sizeCheck(redis, options.address);
    const fault = tooLarge(encode(options.setup).length);
    if (fault) throw new TamsError(fault);
    await announce(redis, options).catch((error: unknown) => {
      throw refusal(error, options.address);
    });
    sweep(redis).catch(() => {});
    return new QueueRunner(redis, options, tooLarge);
  }

  private constructor(
    private readonly redis: Redis,
    private readonly options: QueueOptions,
    private readonly tooLarge: (bytes: number) => string | undefined,
  ) {
    const keys = keysOf(options.notice.run);
    this.keys = keys;
    this.outbox = another(redis);
    this.inbox = another(redis);
    this.presence = another(redis);
    this.must(this.presence.subscribe(keys.presence));
    const { Queue } = libraries("queue");
    this.queue = new Queue(QUEUE, {
      connection: this.outbox,
      prefix: keys.prefix,
      streams: { events: { maxLen: 1 } },
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    }).on("error", () => {});
    this.owners = new TaskOwners(options.notice.timeout, {
      ...options,
      order: (worker, order) => this.must(redis.publish(keys.orders(worker), JSON.stringify(order))),
      withdrawn: (attempt) => this.must(this.outbox.unlink(keys.task(attempt), keys.parts(attempt))),
    });
    this.listen().catch((error: unknown) => this.fail(error));
  }

  get slowestStep(): number {
    return this.owners.slowestStep;
  }

  get taskSeconds(): number {
    return Math.min(Math.max(this.owners.workers.size / TASKS_PER_SECOND, 0.05), 0.4);
  }

  capacity(workers: number, taskSeconds: number): number {
    const present = this.owners.workers.size;
    if (workers < this.options.launched && workers < present) return workers;
    // Short tasks wait in the queue, so that no worker idles for a round trip. One waits for the first worker.
    return Math.max(present + (taskSeconds < 4 * this.taskSeconds ? Math.ceil(present / 4) : 0), 1);
  }

  run(whole: Task, onReports: (reports: Report[]) => void): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.failure) return reject(this.failure.error);
      this.rejects.add(reject);
      const task = this.owners.open(whole, onReports, (seconds) => {
        this.rejects.delete(reject);
        resolve(seconds);
      });
      if (task) this.must(this.send(task));
    });
  }

  pause(attempts?: ReadonlySet<string>): void {
    this.owners.pause(attempts);
  }

  get failed(): boolean {
    return this.failure !== undefined;
  }

  /** Ends the run with an error. */
  fail(error: unknown): void {
    this.failure ??= { error };
    for (const reject of this.rejects) reject(this.failure.error);
    this.rejects.clear();
  }

  async close(): Promise<void> {
    const { redis, keys } = this;
    this.closed = true;
    clearInterval(this.timer);
    await within(1, this.queue.close());
    this.inbox.disconnect();
    this.presence.disconnect();
    this.outbox.disconnect();
    await promptly(redis, () => Promise.all([redis.del(keys.notice), redis.publish(keys.end, "")]));
    await this.options.onClose();
  }

  private async send(task: Task): Promise<void> {
    const { attempt } = task;
    const parts: Uint8Array[] = [];
    const bytes = encodeTask(task, parts);
    const fault = this.tooLarge(largestOf(bytes, parts));
    if (fault) return this.fail(new TamsError(fault));
    this.sent++;
    this.sending.add(attempt);
    if (parts.length > 0) await upload(this.outbox, this.keys.parts(attempt), parts);
    // One connection keeps the two in order.
    await Promise.all([
      this.outbox.set(this.keys.task(attempt), bytes),
      this.queue.add("task", {}, { jobId: attempt }),
    ]);
    this.sending.delete(attempt);
  }

  private async listen(): Promise<void> {
    while (!this.closed) {
      for (const bytes of await this.take()) {
        if (this.closed || this.failure) return;
        await this.receive(bytes);
      }
    }
  }

  private async receive(bytes: Buffer): Promise<void> {
    const parts: Uint8Array[] = [];
    const message = decode<Message | Roll>(bytes, parts);
    if (message.kind === "roll") {
      this.unheard = 0;
      return this.owners.call(message);
    }
    if (parts.length > 0) {
      const heard = () => {
        this.unheard = 0;
      };
      // Without its parts a message counts as lost, which the table of owners notices.
      const key = this.keys.parts(String(message.parts));
      if (!(await download(this.inbox, key, parts, heard).catch(() => false)) || this.closed) return;
    }
    const before = this.owners.workers.size;
    this.owners.hear(message);
    if (message.kind === "beat" && message.node) this.compareNode(message.node);
    if ("reports" in message && message.reports) releaseSoon(message.reports);
    if (this.owners.workers.size > before) this.onGrowth?.();
  }

  private compareNode(version: string): void {
    const warning = nodeWarning(version, this.options.notice.node);
    if (warning && !this.nodeVersions.has(version)) this.options.warn(warning);
    this.nodeVersions.add(version);
  }

  /** Waits for a message, and takes those behind it in the same round trip. */
  private async take(): Promise<Buffer[]> {
    const { inbox } = this.keys;
    try {
      const [first, rest] = await Promise.all([
        this.inbox.blpopBuffer(inbox, 0),
        this.inbox.lrangeBuffer(inbox, 0, INBOX_BATCH - 1),
      ]);
      // Nothing else takes from the list, so the two need not be atomic.
      if (rest.length > 0) this.must(this.inbox.ltrim(inbox, rest.length, -1));
      return first ? [first[1], ...rest] : rest;
    } catch {
      // The table of owners notices what is missing, and `tick` that nothing comes.
      if (!this.closed) await sleep(1000 * ROLL_SECONDS);
      return [];
    }
  }

  private tick(): void {
    const { address, notice } = this.options;
    if (++this.unheard * ROLL_SECONDS > notice.timeout + ROLL_SECONDS)
      this.fail(new TamsError(`Redis at ${address.url} has not answered for ${notice.timeout} s.`));
    if (this.calling || this.failure) return;
    this.calling = true;
    this.must(
      this.callRoll().finally(() => {
        this.calling = false;
      }),
    );
  }

  private async callRoll(): Promise<void> {
    const { redis, keys, options } = this;
    if (!(await redis.pexpire(keys.notice, leaseOf(options.notice))) && !this.closed) {
      options.warn(`Redis at ${options.address.url} had lost this run. Going on from the last reports.`);
      await announce(redis, options);
    }
    const ids = [...this.owners.workers.keys()];
    const unclaimed = this.owners.unclaimed().filter((attempt) => !this.sending.has(attempt));
    const [listeners, queued] = await Promise.all([
      ids.length > 0 ? redis.pubsub("NUMSUB", ...ids.map(keys.orders)) : [],
      unclaimed.length > 0 ? redis.lrange(this.queue.toKey("wait"), 0, -1) : [],
    ]);
    const waiting = new Set(queued);
    const roll: Roll = {
      kind: "roll",
      absent: ids.filter((_, i) => Number(listeners[2 * i + 1]) === 0),
      astray: unclaimed.filter((attempt) => !waiting.has(attempt)),
    };
    if (!this.closed) await redis.rpush(keys.inbox, encode(roll));
  }

  private must(command: Promise<unknown>): void {
    command.catch((error: unknown) => this.closed || this.fail(refusal(error, this.options.address)));
  }
}

/** Both keys appear at once, since a worker that finds a notice without its setup takes the run for ended. */
const ANNOUNCE = "redis.call('set', KEYS[1], ARGV[1], 'PX', ARGV[2]) redis.call('set', KEYS[2], ARGV[3])";

async function announce(redis: Redis, { notice, setup }: QueueOptions): Promise<void> {
  const keys = keysOf(notice.run);
  const values = [JSON.stringify(notice), leaseOf(notice), encode(setup)];
  await redis.eval(ANNOUNCE, 2, keys.notice, keys.setup, ...values);
}
