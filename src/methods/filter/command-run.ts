import { ModelError } from "../../errors.js";
import type { Series } from "../../input/series.js";
import type { Settings } from "../../input/tables.js";
import { ForwardModel, type ModelClass } from "../../model/forward-model.js";
import { Purpose } from "../../random/rng.js";
import { withLocalModel } from "../../session/local-model.js";
import type { RunContext } from "../../session/method.js";
import { ShareFailed } from "../../session/sharing.js";
import { isWorthProbing } from "../../trajectory/restore-probe.js";
import { MEDIANS } from "./distributions.js";
import type { Environment } from "./environment.js";
import { ParticleHost } from "./particle-host.js";
import { ParticleSharing } from "./particle-sharing.js";
import { Population } from "./population.js";
import type { ShareStore } from "./share-store.js";
import { omitsState, planStateCheck } from "./state-check.js";
import { checkStateOnce } from "./state-check-store.js";
import type { Summariser } from "./summary.js";

/** The check of the state needs no more than these. */
const TRIED_OBSERVATIONS = 10_000;

export interface Setting {
  Model: ModelClass;
  environment: Environment;
  /** Undefined where the particles draw from one stream. */
  sharing: ParticleSharing | undefined;
}

export interface FilterWork {
  /** For a retry it is called again, and must then go on from its last whole set of particles. */
  work(setting: Setting): Promise<void>;
  /** How many steps it has completed. */
  steps(): number;
  /** False for a database whose particles draw from one stream, and so must be stepped in turn. */
  keyed: boolean;
  mostParticles: number;
  /** Undefined without a database. */
  shareStore: ShareStore | undefined;
}

export function particleCount({ filter }: Settings): number {
  return filter.deterministic ? 1 : (filter.nparticles ?? 0);
}

/** The particles of `tams filter`. */
export function commandPopulation(
  { input: { settings }, seed, halt }: RunContext,
  { Model, environment, sharing }: Setting,
  watcher?: Summariser,
): Population {
  return new Population(new ParticleHost(Model, environment, halt.stop), {
    nparticles: particleCount(settings),
    seed,
    purpose: Purpose.filter,
    replica: 0,
    resampling: settings.filter.resampling,
    essThreshold: settings.filter.ess_threshold,
    stepSize: settings.trajectory.step_size,
    rng: settings.filter.deterministic ? MEDIANS : undefined,
    watcher,
    sharing,
  });
}

/** Runs a command's filters, until they are done or the run halts. */
export async function runFilters(
  context: RunContext,
  series: Series,
  { work, steps, keyed, mostParticles, shareStore }: FilterWork,
): Promise<"finished" | "halted"> {
  const { input, model, surroundings, halt, retries, log } = context;
  const sharing = keyed ? new ParticleSharing(context, mostParticles, shareStore) : undefined;
  const remote = sharing?.steps.isRemote ? sharing.steps : undefined;
  if (!keyed)
    log.info(
      "An earlier version began this database, so it keeps its random numbers and runs on one thread.",
    );
  const environment = () => ({
    ...surroundings,
    params: input.params,
    files: model.files,
    attempt: context.nextAttempt(),
  });
  const describe = (error: unknown) =>
    error instanceof ModelError && !(error instanceof ShareFailed) && !halt.stop.aborted
      ? error.message
      : undefined;

  async function run(Model: ModelClass): Promise<void> {
    await retries.repeat(() => work({ Model, environment: environment(), sharing }), describe, steps);
    const tried = series.first(TRIED_OBSERVATIONS);
    const check = planStateCheck(tried, series.data.startTime, input.settings.trajectory.step_size);
    if (!check || !isWorthProbing(model)) return;
    await checkStateOnce(context, steps() === saved, async () =>
      remote
        ? (await remote.ask<{ omits: boolean }>(check, String)).omits
        : omitsState(Model, environment(), check),
    );
  }

  const saved = steps();
  try {
    // Where only the workers have the model, no instance is made here, and the base class stands in for it.
    await (remote ? run(ForwardModel as unknown as ModelClass) : withLocalModel(context, run));
    return "finished";
  } catch (error) {
    if (halt.stop.aborted && error === halt.stop.reason) return "halted";
    if (error instanceof ModelError && saved > 0 && steps() === saved)
      error.message = retries.blameSavedState(error.message, { step: 0 });
    throw error;
  }
}
