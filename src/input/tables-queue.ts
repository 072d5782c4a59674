// The keys for running on a queue.
import * as v from "valibot";
import { show } from "./faults.js";
import { choice, duration, integer, path, text, texts, toSeconds } from "./fields.js";

const optional = v.optional;

/** What is wrong with a Redis URL, if anything. It never repeats the URL. */
export function redisUrlFault(typed: string, isSecret = false): string | undefined {
  const url = URL.canParse(typed) ? new URL(typed) : undefined;
  if (
    !url?.hostname ||
    !/^rediss?:$/.test(url.protocol) ||
    !/^(\/\d*)?$/.test(url.pathname + url.search + url.hash)
  )
    return 'must be a URL such as "redis://host:6379", "redis://host:6379/2" or "rediss://host".';
  // Some tools take a lone user for the password.
  if ((url.password || url.username) && !isSecret)
    return "must hold no user or password, since others could read them there. Put the whole URL in TAMS_REDIS_URL, or the password in TAMS_REDIS_PASSWORD or in the file that [runner] redis_password_file names.";
  return undefined;
}

/** Slurm's forms keep Slurm's meaning, as in pyTAMS: "30" is minutes, and "10:30" minutes and seconds. */
export function slurmSeconds(value: number | string): number {
  const [, days, clock] = /^(?:(\d+)-)?(\d+(?::\d+){0,2})$/.exec(String(value).trim()) ?? [];
  if (!clock) return /^[-\d.\s]*$/.test(String(value)) ? Number.NaN : toSeconds(value);
  const fields = clock.split(":").map(Number);
  const units = days || fields.length === 3 ? [3600, 60, 1] : [60, 1];
  return fields.reduce((sum, field, i) => sum + field * units[i], 86400 * Number(days ?? 0));
}

function slurmTime(about: string) {
  const fault = ({ input }: { input: unknown }) =>
    `must be a time above 0, such as "04:00:00", "2-00:00:00" or "90m", not ${show(input)}.`;
  return v.pipe(
    v.union([v.number(), v.string()], fault),
    v.description(about),
    v.check((value) => slurmSeconds(value) >= 1 && slurmSeconds(value) < 2 ** 31, fault),
    v.transform(slurmSeconds),
  );
}

/** No quoting keeps a line break inside an #SBATCH line. */
function line(about: string) {
  return v.pipe(
    text(about),
    v.check((value) => !/\p{Cc}/u.test(value), "must be one line, without control characters."),
  );
}

export const QUEUE_RUNNER_KEYS = {
  type: optional(
    choice("Where the workers run.", ["threads", "queue"], { asyncio: "threads", dask: "queue" }),
    "threads",
  ),
  redis_url: optional(
    v.pipe(
      text("The Redis server of the queue. Without one, a private server is started."),
      v.check(
        (url) => !redisUrlFault(url),
        ({ input }) => redisUrlFault(input) ?? "",
      ),
    ),
  ),
  redis_password_file: optional(path("A file that holds the password of that server.")),
  redis_bind: optional(line("The address, host name or network interface of the private server.")),
  worker_timeout: optional(
    v.pipe(
      duration("A worker, coordinator or Redis that is silent for this long counts as lost."),
      v.check((seconds) => seconds >= 1 && seconds <= 86400, "must be from 1 second to 1 day."),
    ),
    20,
  ),
};

/** Outside quotes, a word that starts like an option. */
const SECOND_OPTION = /^(?:[^"']|"[^"]*"|'[^']*')*?\s--?[A-Za-z]/;

const dask = {
  backend: optional(choice("What starts the queue's workers.", ["local", "slurm", "none"]), "local"),
  queue: optional(line('The Slurm partition. By default "regular", or without one the cluster\'s default.')),
  worker_walltime: optional(slurmTime("The time limit of each Slurm job."), "04:00:00"),
  worker_wait: optional(
    duration("How long a Slurm job that starts between two runs of a chain waits for the next run."),
    "10m",
  ),
  ntasks_per_job: optional(integer("The Slurm tasks of each job, for a model that calls srun.", 1, 1e6), 1),
  ntasks_per_node: optional(integer("How many of those share a node. By default, all.", 1, 1e6)),
  ncores_per_worker: optional(integer("The CPUs of each worker, per Slurm task.", 1, 1e4), 1),
  workers_per_job: optional(integer("The workers in each Slurm job or local process.", 1, 1024), 1),
  account: optional(line("The Slurm account to charge.")),
  memory: optional(
    v.pipe(
      text("The memory of each Slurm job, per node."),
      v.regex(
        /^\s*\d+(\.\d+)?\s*[MGT](i?B)?\s*$/i,
        'must be an amount with its unit, such as "500M" or "4GB".',
      ),
    ),
  ),
  job_extra_directives: optional(
    v.pipe(
      texts("More options for sbatch, one each."),
      v.check(
        (all) => all.every((one) => /^--?[A-Za-z][\w-]*([= ]\P{Cc}*)?$/u.test(one)),
        'must hold one option of sbatch each, on one line, such as ["--gres=gpu:1", "--exclusive"].',
      ),
      v.check(
        (all) => !all.some((one) => SECOND_OPTION.test(one)),
        'has two options in one text. Give each its own, as in ["--mail-type=END", "--exclusive"].',
      ),
    ),
    [],
  ),
  job_prologue: optional(texts("Shell commands that each Slurm job runs before its worker."), []),
};

export const QUEUE_TABLES = { dask };
