// What becomes of a run's Slurm jobs when it stops, and how the run that resumes it finds them.
import { SlurmLauncher } from "../../runner/queue/slurm.js";
import { killWait } from "../../runner/queue/slurm-commands.js";
import type { WorkerProcesses } from "../../runner/queue/worker-processes.js";
import type { RunContext } from "../method.js";
import { jobName, jobScript, SHARED_FOLDER, submissionsFileIn } from "./plan.js";
import type { RunFolder } from "./run-folder.js";

/** The share of Slurm's KillWait for which steps are awaited. The rest is for committing and cancelling. */
const KILL_WAIT_SHARE = 2 / 3;

const NETWORK_ADVICE =
  'The nodes must be able to reach Redis. For the private server, set [runner] redis_bind to an interface that they can reach, such as "ib0".';

export async function slurmLauncher(
  { input, log, writer }: RunContext,
  id: string,
  folder: RunFolder,
  env: NodeJS.ProcessEnv,
): Promise<SlurmLauncher> {
  return new SlurmLauncher({
    script: await jobScript(input.settings, id, folder.joinFile),
    name: jobName(id),
    logs: SHARED_FOLDER,
    record: writer && submissionsFileIn(folder.path),
    env,
    advice: NETWORK_ADVICE,
    log,
  });
}

/** Acts as soon as the run is asked to stop, and returns what remains to do once it has. */
export function endJobsWithRun(
  { halt, writer }: RunContext,
  launcher: SlurmLauncher,
  processes: WorkerProcesses,
  folder: RunFolder,
  hasFailed: () => boolean,
): () => Promise<void> {
  // A queue wait may be longer than a run, so a chain of runs must not give up its place.
  const willResume = () => writer !== undefined && halt.reason === "walltime" && !hasFailed();
  let deadline: NodeJS.Timeout | undefined;
  let stopping: Promise<unknown> | undefined;

  async function leaveBeforeKill(): Promise<void> {
    const signalled = performance.now();
    const seconds = await killWait();
    if (seconds === undefined) return;
    deadline = setTimeout(
      () => halt.giveUp(),
      signalled + 1000 * KILL_WAIT_SHARE * seconds - performance.now(),
    );
  }

  // Slurm's SIGKILL reaches every process of a job, so none could tidy up afterwards.
  halt.stop.addEventListener("abort", () => {
    if (halt.reason !== "signal") return;
    stopping = Promise.all([
      leaveBeforeKill(),
      processes.close().then(() => launcher.cancel("--state=PENDING")),
    ]);
  });

  return async () => {
    await Promise.all([processes.close(), stopping]);
    clearTimeout(deadline);
    folder.outlivesRun = willResume() && (await launcher.handOver());
    if (!folder.outlivesRun) await launcher.stop();
  };
}
