// What a coordinator and its workers exchange through Redis, and under which keys.
import type { ModelSpec } from "../../model/source.js";
import type { Report, Setup, Task } from "../protocol.js";
import { type PackedReports, type PackedTask, packTask, ReportPacker, unpackJobs } from "../wire.js";
import type { Build } from "./build.js";
import { decode, encode } from "./transfer.js";

/** The name of each run's BullMQ queue, under that run's prefix. */
export const QUEUE = "tasks";

/** Every key and channel of a run begins with its id, so runs can share a server. */
export function keysOf(run: string) {
  const prefix = `tams:${run}`;
  return {
    prefix,
    /** Expires unless the coordinator renews it. */
    notice: `${prefix}:notice`,
    setup: `${prefix}:setup`,
    /** A list: all that the coordinator hears, in one order. */
    inbox: `${prefix}:inbox`,
    /** Not in the job's data, where BullMQ would take seconds to turn a large state into JSON. */
    task: (attempt: string) => `${prefix}:task:${attempt}`,
    /** A hash: the large arrays of a task, by its attempt, or of a message, by its `parts`. */
    parts: (name: string) => `${prefix}:parts:${name}`,
    /** Channels. */
    end: `${prefix}:end`,
    /** Carries nothing. The coordinator listens to it, which shows that its process is there. */
    presence: `${prefix}:presence`,
    orders: (worker: string) => `${prefix}:orders:${worker}`,
  };
}

export type Keys = ReturnType<typeof keysOf>;

/** Announces a run. It is JSON, so that a worker of any version can read why it is refused. */
export interface Notice extends Build {
  run: string;
  model: { name: string; identity: string } & Pick<ModelSpec, "stepTimeout" | "floats">;
  /** A hash of the input, by which a worker knows its own run among several. */
  input: string;
  /** Seconds of silence after which the other side counts as lost. */
  timeout: number;
  /** Milliseconds since 1970. */
  started: number;
}

/** A worker has its own model, and takes no path to code from the queue. */
export type SharedSetup = Omit<Setup, "model">;

export type News =
  | { kind: "beat"; attempt: string | undefined; node?: string }
  | { kind: "claim"; attempt: string }
  | { kind: "interim"; attempt: string; reports: PackedReports }
  | { kind: "done"; attempt: string; reports: PackedReports | undefined; seconds: number }
  | { kind: "bye"; error: string | undefined };

/** A worker numbers its messages, since a broken connection can repeat one or lose one. */
export type Message = News & {
  worker: string;
  name: string;
  count: number;
  slowestStep: number;
  parts?: string;
};

/**
 * The coordinator's clock. It goes through the inbox too, so that neither a backlog nor a busy
 * coordinator makes a worker look silent.
 */
export interface Roll {
  kind: "roll";
  /** Workers that have no connection to Redis. */
  absent: string[];
  /** Attempts that are neither claimed nor waiting in the queue. */
  astray: string[];
}

/** The answer to a message about an attempt. A lost one is made good by the answer to the next beat. */
export interface Order {
  attempt: string;
  /** The `count` of that message. */
  heard: number;
  action: "continue" | "pause" | "drop";
}

export function encodeTask(task: Task, parts: Uint8Array[]): Buffer {
  return encode({ ...task, jobs: packTask(task) }, parts);
}

/** @param fill Fetches the parts that travel apart, and returns whether it could. */
export async function decodeTask(
  bytes: Buffer,
  fill: (parts: Uint8Array[]) => Promise<boolean>,
): Promise<Task | undefined> {
  const parts: Uint8Array[] = [];
  const task = decode<Omit<Task, "jobs"> & { jobs: PackedTask }>(bytes, parts);
  if (parts.length > 0 && !(await fill(parts))) return undefined;
  return { ...task, jobs: unpackJobs(task.jobs) };
}

/** Copies the checkpoints, whose memory the thread reuses. */
export function packReports(reports: readonly Report[]): PackedReports {
  const packer = new ReportPacker();
  const sizes = reports.map(({ checkpoint }) => (checkpoint instanceof Uint8Array ? checkpoint.length : 0));
  packer.lend(new Uint8Array(sizes.reduce((sum, size) => sum + size, 0)));
  for (const report of reports) packer.add(report, report.checkpoint);
  return packer.take();
}
