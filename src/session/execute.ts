import { randomInt, randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError, messageOf } from "../errors.js";
import type { Input } from "../input/input.js";
import { prepareModel, releaseModel } from "../model/load.js";
import type { Setup } from "../runner/protocol.js";
import { SharedRunner } from "../runner/shared-runner.js";
import { NO_INCIDENTS, withRetries } from "../statistics/incidents.js";
import { type RunState, withWarnings } from "../statistics/result.js";
import { keepsEveryState } from "../trajectory/clock.js";
import { Halter } from "./halt.js";
import { Log } from "./log.js";
import type { FailedRun, Method, Parent, RunContext, Work } from "./method.js";
import { ModelWatch } from "./model-watch.js";
import { Monitor } from "./monitor.js";
import type { RunOptions } from "./options.js";
import { Retries } from "./retries.js";
import { noteStall } from "./stall.js";
import type { Storage } from "./storage.js";
import { WorkdirCollector } from "./workdir-collector.js";
import { startRunner } from "./workers.js";

/** The seed of `deterministic = true`. */
const DEFAULT_SEED = 0;

/**
 * Runs a method on a checked input. Resolves when it has finished or stopped early, and rejects when
 * it has failed; either way, its work is committed first.
 */
export async function execute<Findings extends object, Data>(
  method: Method<Findings, Data>,
  given: Input,
  options: RunOptions,
  parent?: Parent,
): Promise<RunState & Findings> {
  const input = { ...given, stepRules: method.stepRules?.(given) ?? given.stepRules };
  const startedAt = options.startedAt ?? performance.now();
  const { tams, database, trajectory, runner: runnerSettings } = input.settings;
  const data = method.read?.(input) as Data;
  const model = parent?.model ?? (await prepareModel(input.model));
  const log = parent?.log ?? new Log(tams);
  for (const warning of input.warnings) log.warn(warning);

  const fixed = tams.seed ?? (tams.deterministic ? DEFAULT_SEED : undefined);
  const seeds = { fixed, fresh: fixed ?? randomInt(2 ** 32) };
  let storage: Storage | undefined;
  let place = method.database?.(input);
  if (!place && database.path) {
    const { claimPath } = await import("./shared-path.js");
    const path = claimPath(database.path, method.name, input.schema.commands, log, method.source?.(input));
    place = { path, key: "database.path" };
  }
  if (place) {
    const { Storage } = await import("./storage.js");
    const restart = database.restart && !options.resume;
    storage = new Storage({ ...place, restart, seeds, method, input, model, log });
  }
  const seed = storage?.row.seed ?? seeds.fresh;
  const root = storage?.writer.path ?? parent?.root ?? join(tmpdir(), `tams-${randomUUID()}`);
  let watch: ModelWatch;
  try {
    watch = new ModelWatch(model, input.model.folder, storage?.modelRecords(), log);
  } catch (error) {
    // Its records are damaged, and a repair needs the lock.
    storage?.close();
    throw error;
  }
  const halt = new Halter(tams.walltime, startedAt, options.signal);
  const ownRunner: SharedRunner = new SharedRunner((setup, most) => startRunner(context, setup, most));
  const runner = parent?.workers ?? ownRunner;
  const incidents = storage?.incidents ?? { ...NO_INCIDENTS };
  const resumed = (storage?.row.starts ?? 1) > 1;
  const retries = new Retries({
    retries: runnerSettings.retries,
    model,
    log,
    incidents,
    resumed,
    hasOwnDraws: () => watch.hasOwnDraws,
  });
  const workdirs = new WorkdirCollector(root);

  const context: RunContext = {
    input,
    seed,
    model,
    log,
    warnings: watch.warnings,
    modelChanged: watch.changes !== undefined,
    halt,
    retries,
    workdirs,
    // In a borrowed folder, another run may need what this one does not.
    freesWorkdirs: root !== parent?.root && (model.kind === "simulator" || !database.archive_discarded),
    surroundings: { params: input.params, input: input.tree, root },
    database: place,
    writer: storage?.writer,
    entries: async (collection) => storage?.entries(collection),
    nextAttempt: () => `${storage?.row.starts ?? 1}-${runner.nextTask()}`,
    async dispatch(source, keep, most, changes) {
      if (source.finished) return;
      // A model in another process times its own steps, since it takes many between two reports.
      const stepTimeout = (model.kind === "module" && runnerSettings.step_timeout) || Infinity;

      // Without a database, only a retry has a use for a checkpoint.
      const checkpoints =
        storage && trajectory.chkfile_dump_all
          ? "every step"
          : storage || retries.limit > 0
            ? "periodically"
            : "never";
      const setup: Setup = {
        ...context.surroundings,
        model,
        stepRules: input.stepRules,
        seed,
        keep,
        checkpoints,
        stepTimeout,
        retries: retries.retries,
        ...changes,
      };
      // The step under way, and with sparse states one more to get a state to stop on.
      halt.handBackSeconds = () => (keepsEveryState(setup.stepRules) ? 1.2 : 2.2) * runner.slowestStep;
      await runner.dispatch(
        watch.reading(retries.around(context.freesWorkdirs ? workdirs.around(source) : source)),
        setup,
        most,
        halt,
        context.nextAttempt,
      );
    },
  };

  const state = (
    status: RunState["status"],
    stop_reason: RunState["stop_reason"],
    error: string | null,
  ): RunState => ({
    status,
    stop_reason,
    resumable: storage !== undefined && status !== "finished",
    error,
    method: method.name,
    model: model.name,
    seed,
  });

  const resultOf = <Found>(ending: RunState, findings: Found) =>
    withRetries(withWarnings({ ...ending, ...findings }, watch.warnings.texts), incidents, input.tree);

  let work: Work<Findings> | undefined;
  let monitor: Monitor | undefined;
  let succeeded = false;
  try {
    const saving = place ? `, saving to ${place.path}` : "";
    log.info(`Running ${method.name} on ${model.name} with seed ${seed}${saving}`, { seed });
    storage?.freeOrphans(workdirs);
    work = watch.begin(await method.start(context, data));
    monitor = new Monitor(work, storage, context, startedAt, options.onProgress);
    const stepsBefore = work.progress().steps;
    const outcome = await work.run();
    const isCutOff = outcome === "halted" && halt.reason === "walltime" && halt.abandon.aborted;
    const isFruitless = isCutOff && work.progress().steps === stepsBefore && !parent;
    noteStall({ walltime: tams.walltime, slowestStep: runner.slowestStep, isFruitless }, incidents, log);
    const reason = outcome === "halted" ? halt.reason : outcome === "finished" ? null : outcome;
    const ending = state(outcome === "finished" ? "finished" : "interrupted", reason, null);
    await monitor.finish(ending);
    log.info(reason ? `Stopped early (${reason})` : "Finished");
    succeeded = true;
    const lists = Object.entries((!reason && !options.brief && work.lists?.()) || {});
    const made = Object.fromEntries(lists.map(([key, { items }]) => [key, items()]));
    return resultOf(ending, { ...work.findings(), ...made });
  } catch (error) {
    // Bad input that only the method could find, such as a file that has changed, is no failure of the run.
    if (error instanceof InputError && (!work || (storage?.isNew && work.progress().steps === 0))) {
      await monitor?.stop();
      storage?.withdraw();
      throw error;
    }
    const ending = state("failed", null, messageOf(error));
    await monitor?.finish(ending).catch(() => {});
    storage?.noteFailure(ending);
    if (log.file) log.error(messageOf(error));
    if (error instanceof Error) (error as FailedRun).result = resultOf(ending, work?.findings());
    throw error;
  } finally {
    halt.dispose();
    await ownRunner.close(halt.secondsLeft);
    if (!parent) releaseModel(model);
    if (succeeded) storage?.freeOrphans(workdirs);
    await workdirs.settled();
    storage?.close();
    if (!storage && !parent) rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  }
}
