import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import { join } from "node:path";
import type { Settings } from "../../input/tables.js";
import { PYTHON_EXIT_SECONDS } from "../../model/source.js";
import { withCoreShare } from "../../runner/core-share.js";
import type { Runner, Setup } from "../../runner/protocol.js";
import { ownBuild } from "../../runner/queue/build.js";
import { LocalLauncher } from "../../runner/queue/local.js";
import type { Notice } from "../../runner/queue/messages.js";
import { type Address, CONNECT_SECONDS, connect, promptly, sweep } from "../../runner/queue/redis.js";
import { QueueRunner } from "../../runner/queue/runner.js";
import { PrivateRedis } from "../../runner/queue/server.js";
import { SlurmLauncher } from "../../runner/queue/slurm.js";
import { shellQuote } from "../../runner/queue/slurm-script.js";
import { WorkerProcesses } from "../../runner/queue/worker-processes.js";
import type { RunContext } from "../method.js";
import { digestOf, givenAddress, identityOf, SECRET_VARIABLES, writeInvitation } from "./access.js";
import { jobName, launches, SHARED_FOLDER, workerCommandLine } from "./plan.js";
import { RunFolder } from "./run-folder.js";
import { endJobsWithRun, slurmLauncher } from "./slurm-jobs.js";
import { lastingId } from "./waiting-jobs.js";

type Undo = (() => unknown)[];

/** Starts a queue with its Redis and its workers, all of which end when the runner is closed. */
export async function startQueue(context: RunContext, setup: Setup, workers: number): Promise<Runner> {
  const undo: Undo = [];
  const close = async () => {
    for (const step of undo.splice(0).reverse()) await step();
  };
  try {
    return await assemble(context, setup, workers, undo, close);
  } catch (error) {
    await close();
    throw error;
  }
}

async function assemble(
  context: RunContext,
  whole: Setup,
  workers: number,
  undo: Undo,
  onClose: () => Promise<void>,
) {
  const { input, log, halt, writer } = context;
  const { settings } = input;
  const warn = (message: string) => log.warn(message);
  const notice = noticeOf(context);
  const { run, timeout } = notice;
  const address = givenAddress(settings, warn) ?? (await startRedis(settings, warn, undo));
  const redis = await connect(address, CONNECT_SECONDS);
  // Undone after the workers have ended, so that none writes a key again.
  undo.push(
    () => redis.disconnect(),
    () => promptly(redis, () => sweep(redis, run)),
  );

  const id = writer && settings.dask.backend === "slurm" ? lastingId(writer.path) : run;
  const folder = new RunFolder(settings, id);
  undo.push(() => folder.close());
  const { joinFile } = folder;
  writeInvitation(joinFile, { run, address, model: input.model, timeout });
  // Done at once, since a batch system may kill this process before the steps under way have ended.
  if (settings.dask.backend !== "local")
    halt.stop.addEventListener("abort", () => folder.withdrawInvitation());
  const { model: _, ...setup } = whole;
  // Other machines do not see this one's temporary folder.
  if (!writer && settings.dask.backend !== "local") setup.root = join(folder.path, "scratch");

  const size = launches(settings, workers);
  let processes: WorkerProcesses | undefined;
  const level = (name: string) => (processes?.has(name) ? "debug" : "info");
  const runner = await QueueRunner.start(redis, {
    address,
    notice,
    setup,
    launched: size > 0 ? workers : 0,
    warn,
    onClose,
    joined(name) {
      log[level(name)](`A worker has joined: ${name}`);
      processes?.joined(name);
    },
    proven: (name) => processes?.proven(name),
    left(name, trouble) {
      if (trouble) warn(`Lost a worker, ${name}: ${trouble}`);
      else log[level(name)](`A worker has left: ${name}`);
      processes?.left(name);
    },
  });
  undo.push(() => log.debug(`Sent ${runner.sent} tasks`));
  log.info(
    `The queue is at ${address.url}. Workers can join with: tams worker --join ${shellQuote(joinFile)}`,
  );
  if (size === 0) return runner;

  // Slurm stores a job's environment, and a model may print its own.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([key]) => !SECRET_VARIABLES.includes(key)),
  );
  const exitSeconds = context.model.kind === "python" ? PYTHON_EXIT_SECONDS : 0;
  const launcher =
    settings.dask.backend === "local"
      ? new LocalLauncher(workerCommandLine(settings, joinFile), withCoreShare(env, workers), exitSeconds)
      : await slurmLauncher(context, id, folder, env);
  const giveUp = (error: unknown) => runner.fail(error);
  const started = new WorkerProcesses({ launcher, size, stop: halt.stop, warn, giveUp });
  processes = started;
  if (launcher instanceof SlurmLauncher) {
    log.info(
      `Submitting ${size} Slurm job${size > 1 ? "s" : ""} named ${jobName(id)}, with logs in ${SHARED_FOLDER}/`,
    );
    undo.push(endJobsWithRun(context, launcher, started, folder, () => runner.failed));
  } else undo.push(() => started.close().then(() => launcher.stop()));
  return runner;
}

function noticeOf({ input, model }: RunContext): Notice {
  const { stepTimeout, floats } = input.model;
  return {
    run: randomBytes(8).toString("hex"),
    ...ownBuild(),
    model: { name: model.name, identity: identityOf(model), stepTimeout, floats },
    input: digestOf(input),
    timeout: input.settings.runner.worker_timeout,
    started: Date.now(),
  };
}

async function startRedis(
  { runner, dask }: Settings,
  warn: (message: string) => void,
  undo: Undo,
): Promise<Address> {
  const bind = runner.redis_bind ?? (dask.backend === "slurm" ? hostname() : "127.0.0.1");
  const server = await PrivateRedis.start(bind, warn);
  undo.push(() => server.close());
  return server.address;
}
