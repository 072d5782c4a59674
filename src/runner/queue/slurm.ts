import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, readFileSync, readSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { messageOf, TamsError } from "../../errors.js";
import { ifKilled } from "./if-killed.js";
import { fitsPartition, listJobs, type QueuedJob, slurm } from "./slurm-commands.js";
import { submissionEnvironment, withoutFilters } from "./slurm-environment.js";
import { needsAttention, obstacleOf } from "./slurm-reasons.js";
import { type Launcher, lastLines } from "./worker-processes.js";

const LOG_BYTES = 4000;
/** Stands for the cluster that Slurm's commands address by default. */
const DEFAULT_CLUSTER = "";

export interface SlurmOptions {
  script: string;
  /** The name that the script gives its jobs. */
  name: string;
  logs: string;
  /** Where to keep the `Submissions`, if a later run can take this one's jobs over. */
  record: string | undefined;
  env: NodeJS.ProcessEnv;
  /** Added to the account of a job that failed. */
  advice: string;
  log: Record<"info" | "warn", (message: string) => void>;
}

/** What a run needs to know of the jobs that the run before it has left in the queue. */
interface Submissions {
  /** A hash of their script. */
  script: string;
  clusters: string[];
}

type Job = QueuedJob & { cluster: string };

const nameOf = (id: string) => `Slurm job ${id}`;
const clusterFlag = (cluster: string) => (cluster === DEFAULT_CLUSTER ? [] : [`--clusters=${cluster}`]);
const isPending = (job: Job) => job.state === "PENDING";

/** Starts workers as Slurm jobs. */
export class SlurmLauncher implements Launcher {
  readonly poll = { least: 0.5, most: 30 };
  hasWorked = false;
  /** Selects this run's jobs, and no others. */
  private readonly ours: string[];
  /** For each cluster that may hold jobs: calls off their cancelling at this process's death. */
  private readonly clusters = new Map<string, () => void>();
  private readonly scriptHash: string;
  /** Why jobs were waiting at the last look, and since when, on the clock of `performance.now()`. */
  private reasons = new Map<string, number>();
  private squeueFails = false;

  constructor(private readonly options: SlurmOptions) {
    this.ours = [`--name=${options.name}`, `--user=${process.getuid?.()}`];
    this.scriptHash = createHash("sha256").update(options.script).digest("hex");
  }

  async inherit(): Promise<string[]> {
    const earlier = readSubmissions(this.options.record);
    for (const cluster of earlier?.clusters ?? []) this.watch(cluster);
    if (earlier?.script !== this.scriptHash) {
      await this.cancel();
      return [];
    }
    this.hasWorked = true;
    const jobs = (await this.list()) ?? [];
    const names = jobs.filter((job) => job.state !== "COMPLETING").map(({ id }) => nameOf(id));
    if (names.length > 0) this.options.log.info(`Taking over from the last run: ${names.join(", ")}`);
    return names;
  }

  async start(): Promise<string> {
    const { script, name, logs, env, record } = this.options;
    // Here the name outranks the environment and the extra directives: the jobs are found by it.
    const args = ["--parsable", `--job-name=${name}`];
    // Slurm puts the working directory before a relative path, and then expands every % in both.
    if (process.cwd().includes("%")) args.push(`--output=${resolve(logs).replaceAll("%", "%%")}/%j.log`);
    // A submission that seems to fail may have gone through.
    this.watch(DEFAULT_CLUSTER);
    const printed = await slurm("sbatch", args, submissionEnvironment(env, script), script);
    const [, id, cluster = DEFAULT_CLUSTER] = /^(\d+)(?:;(\S+))?$/m.exec(printed) ?? [];
    if (!id) throw new TamsError(`sbatch printed no job id:\n${printed.trim()}`);
    const isNew = !this.hasWorked || !this.clusters.has(cluster);
    this.hasWorked = true;
    this.watch(cluster);
    const submissions: Submissions = { script: this.scriptHash, clusters: [...this.clusters.keys()] };
    if (record && isNew) writeFileSync(record, JSON.stringify(submissions));
    return nameOf(id);
  }

  async alive(): Promise<Set<string> | undefined> {
    const jobs = await this.list();
    if (!jobs) return undefined;
    this.logReasons(jobs);
    await this.failIfAllBlocked(jobs);
    return new Set(jobs.map(({ id }) => nameOf(id)));
  }

  postMortem(name: string): string {
    const file = join(this.options.logs, `${name.replace(/\D/g, "")}.log`);
    try {
      const log = readEnd(file);
      const advice = log.includes("cannot reach Redis") ? `\n${this.options.advice}` : "";
      return `The log of ${name}, ${file}, ${lastLines(log)}${advice}`;
    } catch {
      return `${name} left no log at ${file}. It was cancelled, or its node cannot write to that folder.`;
    }
  }

  async stop(): Promise<void> {
    await this.cancel();
    this.release();
  }

  /** Ends the jobs that run, and leaves the others their place in the queue. Returns whether there are any. */
  async handOver(): Promise<boolean> {
    await this.cancel("--state=RUNNING");
    const pending = (await this.list())?.filter(isPending);
    if (pending?.length === 0) return false;
    this.release();
    const holders = new Set(pending?.map((job) => job.cluster) ?? this.clusters.keys());
    this.options.log.info(
      "The worker jobs that still wait stay in Slurm's queue, for the run that resumes this one. " +
        `If none will, cancel them with: ${[...holders].map((cluster) => this.cancelCommand(cluster)).join("; ")}`,
    );
    return true;
  }

  async cancel(...filter: string[]): Promise<void> {
    for (const cluster of this.clusters.keys()) {
      await slurm("scancel", [...this.selection(cluster), ...filter]).catch((error: unknown) => {
        if (this.hasWorked)
          this.options.log.warn(
            `${messageOf(error)}\nCancel the workers with: ${this.cancelCommand(cluster)}`,
          );
      });
    }
  }

  private selection(cluster: string): string[] {
    return [...this.ours, ...clusterFlag(cluster)];
  }

  private cancelCommand(cluster: string): string {
    return `scancel ${this.selection(cluster).join(" ")}`;
  }

  private watch(cluster: string): void {
    if (this.clusters.has(cluster)) return;
    this.clusters.set(
      cluster,
      ifKilled(["scancel", ...this.selection(cluster)], withoutFilters(process.env)),
    );
  }

  private release(): void {
    for (const callOff of this.clusters.values()) callOff();
  }

  /** Undefined if a cluster does not answer. */
  private async list(): Promise<Job[] | undefined> {
    // Both the default cluster and a named one may show the same job.
    const jobs = new Map<string, Job>();
    try {
      for (const cluster of this.clusters.keys())
        for (const job of await listJobs(this.selection(cluster))) jobs.set(job.id, { ...job, cluster });
    } catch (error) {
      if (!this.squeueFails) this.options.log.warn(`Cannot see the worker jobs for now. ${messageOf(error)}`);
      this.squeueFails = true;
      return undefined;
    }
    this.squeueFails = false;
    return [...jobs.values()];
  }

  private logReasons(jobs: readonly Job[]): void {
    const waiting = jobs.filter(
      (job) => (isPending(job) && job.reason !== "None") || job.state === "SUSPENDED",
    );
    const before = this.reasons;
    this.reasons = new Map(waiting.map(({ reason }) => [reason, before.get(reason) ?? performance.now()]));
    for (const reason of this.reasons.keys()) {
      if (before.has(reason)) continue;
      const [first, ...others] = waiting.filter((job) => job.reason === reason);
      const subject = `${nameOf(first.id)} ${others.length > 0 ? `and ${others.length} more are` : "is"}`;
      this.options.log[needsAttention(reason) ? "warn" : "info"](`${subject} ${first.state} (${reason})`);
    }
  }

  /** Throws if no job runs and none ever will. */
  private async failIfAllBlocked(jobs: readonly Job[]): Promise<void> {
    const isBlocked = (job: Job) => {
      const obstacle = obstacleOf(job.reason);
      const seconds = (performance.now() - (this.reasons.get(job.reason) ?? 0)) / 1000;
      return isPending(job) && obstacle && seconds >= (obstacle.patience ?? 0);
    };
    const [job] = jobs;
    if (!job || !jobs.every(isBlocked)) return;
    // A job for several partitions shows the reason of one, and may start in another.
    const mayPass = job.reason === "PartitionNodeLimit" || job.partition.includes(",");
    if (mayPass && (await fitsPartition(job, clusterFlag(job.cluster)))) return;
    throw new TamsError(
      `the worker jobs can never start: ${nameOf(job.id)} is PENDING (${job.reason}) in the partition ` +
        `${job.partition}. ${obstacleOf(job.reason)?.advice}`,
    );
  }
}

function readSubmissions(file: string | undefined): Submissions | undefined {
  try {
    const { script, clusters } = JSON.parse(readFileSync(file ?? "", "utf8")) as Submissions;
    return { script, clusters: clusters.map(String) };
  } catch {
    return undefined; // No jobs were left.
  }
}

function readEnd(file: string): string {
  const descriptor = openSync(file, "r");
  try {
    const bytes = Buffer.alloc(LOG_BYTES);
    const from = Math.max(fstatSync(descriptor).size - LOG_BYTES, 0);
    return bytes.toString("utf8", 0, readSync(descriptor, bytes, 0, LOG_BYTES, from));
  } finally {
    closeSync(descriptor);
  }
}
