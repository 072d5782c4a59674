import { InputError } from "../errors.js";
import { workerCounts } from "../input/worker-counts.js";
import type { Runner, Setup } from "../runner/protocol.js";
import type { RunContext } from "./method.js";

const MAX_LOCAL_WORKERS = 1024;

/** @param most The most jobs that can ever run at once. */
export async function startRunner(context: RunContext, setup: Setup, most: number): Promise<Runner> {
  const { initial, splitting } = workerCounts(context.input.settings);
  const workers = Math.min(Math.max(initial, splitting), most);
  const { runner, dask } = context.input.settings;
  const here = runner.type === "threads" || dask.backend === "local";
  if (here && workers > MAX_LOCAL_WORKERS)
    throw new InputError(
      `[runner] asks for ${workers} workers on this machine, and the limit is ${MAX_LOCAL_WORKERS}.`,
    );
  const { writer, log } = context;
  if (writer && (runner.type !== "queue" || dask.backend !== "slurm"))
    (await import("./queue/waiting-jobs.js")).warnOfWaitingJobs(writer.path, log);
  if (runner.type === "queue") return (await import("./queue/start.js")).startQueue(context, setup, workers);
  const { ThreadRunner } = await import("../runner/threads.js");
  return new ThreadRunner(setup, workers);
}
