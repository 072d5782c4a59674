import { execFile } from "node:child_process";
import { codeOf, InputError, messageOf, TamsError } from "../../errors.js";
import { slurmSeconds } from "../../input/tables-queue.js";
import { withoutFilters } from "./slurm-environment.js";

const COMMAND_SECONDS = 120;
/** pyTAMS's default. */
const PARTITION = "regular";
/** Slurm's default for the time between SIGTERM and SIGKILL. */
const KILL_WAIT_SECONDS = 30;

/** Runs one of Slurm's commands, and returns what it printed. */
export function slurm(
  program: string,
  args: readonly string[],
  env = withoutFilters(process.env),
  stdin = "",
): Promise<string> {
  return new Promise((succeed, reject) => {
    const child = execFile(
      program,
      args,
      { env, timeout: 1000 * COMMAND_SECONDS },
      (error, stdout, stderr) => {
        if (!error) succeed(stdout);
        else if (codeOf(error) === "ENOENT")
          reject(new InputError(`[dask] backend = "slurm" needs ${program}, which is not on the PATH.`));
        else reject(new TamsError(`${program} failed:\n${stderr.trim() || messageOf(error)}`));
      },
    );
    child.stdin?.on("error", () => {}).end(stdin);
  });
}

/** The partition for an input that names none: the user's default, else pyTAMS's unless the cluster lacks it. */
export async function defaultPartition(): Promise<string | undefined> {
  if (process.env.SBATCH_PARTITION) return undefined;
  const listed = await slurm("sinfo", ["--noheader", "--format=%R"]).catch(() => PARTITION);
  return listed.split(/\s+/).includes(PARTITION) ? PARTITION : undefined;
}

/** If Slurm is ending the job that this process runs in: the seconds between its SIGTERM and its SIGKILL. */
export async function killWait(): Promise<number | undefined> {
  const { SLURM_CLUSTERS: _, ...env } = withoutFilters(process.env);
  if (!env.SLURM_JOB_ID) return undefined;
  const ask = (program: string, ...args: string[]) => slurm(program, args, env).catch(() => "");
  const [state, config] = await Promise.all([
    ask("squeue", "--noheader", "--format=%T", `--jobs=${env.SLURM_JOB_ID}`),
    ask("scontrol", "show", "config"),
  ]);
  if (!state.includes("COMPLETING")) return undefined;
  return Number(/^KillWait\s*=\s*(\d+)/m.exec(config)?.[1] ?? KILL_WAIT_SECONDS);
}

/** A job that is queued or running, as squeue shows it. */
export interface QueuedJob {
  id: string;
  state: string;
  /** One name, or several with commas. */
  partition: string;
  nodes: number;
  /** Its time limit, as Slurm writes it. */
  time: string;
  reason: string;
}

/** @param selection Options of squeue. */
export async function listJobs(selection: readonly string[]): Promise<QueuedJob[]> {
  const printed = await slurm("squeue", ["--noheader", "--all", "--format=%A|%T|%P|%D|%l|%r", ...selection]);
  // With --clusters, there are headings even so.
  return Array.from(
    printed.matchAll(/^\s*(\d+)\|(.*?)\|(.*?)\|(.*?)\|(.*?)\|(.*)$/gm),
    ([, id, state, partition, nodes, time, reason]) => ({
      id,
      state,
      partition,
      nodes: Number.parseInt(nodes, 10),
      time,
      reason: reason.trim(),
    }),
  );
}

/** Whether any of a job's partitions allows its nodes and its time, when all nodes are up. True if that cannot be told. */
export async function fitsPartition(
  { partition, nodes, time }: QueuedJob,
  cluster: readonly string[],
): Promise<boolean> {
  const fits = async (name: string) => {
    const args = ["--noheader", "--format=%s %D %l", `--partition=${name}`, ...cluster];
    const printed = await slurm("sinfo", args).catch(() => "");
    const [, least, most = least, total, longest] = /^(\d+)(?:-(\w+))? (\d+) (\S+)/m.exec(printed) ?? [];
    // The largest size and the longest time may be "infinite".
    const isTooLong = Number(slurmSeconds(time)) > Number(slurmSeconds(longest));
    return !(nodes < Number(least) || nodes > Number(most) || nodes > Number(total) || isTooLong);
  };
  return (await Promise.all(partition.split(",").map(fits))).includes(true);
}
