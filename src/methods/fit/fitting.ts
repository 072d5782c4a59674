import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Entries } from "../../database/entries.js";
import { together } from "../../database/paged-list.js";
import type { ParticleStore } from "../../database/particle-store.js";
import { InputError } from "../../errors.js";
import { digests, type Series } from "../../input/series.js";
import type { Settings } from "../../input/tables.js";
import { otherWays } from "../../session/changes.js";
import type { RunContext, Work } from "../../session/method.js";
import { evenWork } from "../../session/progress.js";
import { Throttle } from "../../session/throttle.js";
import type { Needs } from "../../session/workdir-collector.js";
import { runFilters, type Setting } from "../filter/command-run.js";
import { observationsChanged } from "../filter/resuming.js";
import { seriesWarnings } from "../filter/series.js";
import type { ShareStore } from "../filter/share-store.js";
import { particleNeeds } from "../filter/workdirs.js";
import { combineLikelihoods, type FitFindings, type FitRow, fitWarnings } from "./findings.js";
import { type FitIteration, IteratedFilter, type Pass } from "./iterated-filter.js";
import { parametersOf } from "./priors.js";
import type { Swarm } from "./start-swarm.js";
import type { SwarmStore } from "./store.js";

/** Between two checkpoints the fit works for at least this many times what the last took to encode. */
const WORK_PER_CHECKPOINT = 50;

/** A fit after its last whole pass over the observations. */
interface Checkpoint {
  digest: string;
  /** As in a `Cloud`, for all passes. */
  keyed?: boolean;
  /** Of the swarm that it started from, if it was given one. */
  startDigest?: string | undefined;
  /** The swarm. Absent before the first iteration. */
  free?: Float64Array[];
  trace: FitIteration[];
  evaluations: number[];
  /** What the evaluations were made with. They are made again when it changes, and the iterations kept. */
  rules?: { nparticles: number; essThreshold: number };
  /** Of the iterations, and of the evaluations. */
  steps: number;
  evaluationSteps: number;
  /** Present if the database also holds the particles of the next pass, as far as that has got. */
  pass?: Omit<Pass, "cloud"> | undefined;
}

/** A fit under way: its passes, then the filters that measure its likelihood. */
export class Fitting implements Work<FitFindings> {
  private readonly state: Checkpoint;
  private readonly settings: Settings;
  private readonly nparticles: number;
  private changed = false;
  /** By iteration, the swarms that are not stored yet. */
  private readonly newSwarms: [number, Swarm][] = [];
  /** The fitter, or before there is one what it will go on from. */
  private fitter: Pick<IteratedFilter, "pass"> = { pass: undefined };
  private stagedPass: Pass | undefined;
  private readonly saving = new Throttle(WORK_PER_CHECKPOINT);

  constructor(
    private readonly context: RunContext,
    private readonly series: Series,
    private readonly swarm: Swarm | undefined,
    private readonly store: { entries: Entries; particles: ParticleStore; swarms: SwarmStore } | undefined,
    private readonly shareStore: ShareStore | undefined,
  ) {
    this.settings = context.input.settings;
    const { fit, filter } = this.settings;
    this.nparticles = fit.nparticles ?? filter.nparticles ?? 0;
    const digest = digests(series)(series.length);
    const stored = store?.entries.get("checkpoint") as Checkpoint | undefined;
    if (stored && stored.digest !== digest) throw observationsChanged(context);
    const startDigest = swarm && createHash("sha256").update(JSON.stringify(swarm)).digest("hex");
    if (stored && stored.startDigest !== startDigest && context.database) {
      const { path, key } = context.database;
      throw new InputError(
        `cannot resume ${path}, because [fit] start_swarm differs from what it started with. Put that back, ${otherWays(key)}`,
      );
    }
    this.state = stored ?? {
      digest,
      startDigest,
      keyed: true,
      trace: [],
      evaluations: [],
      steps: 0,
      evaluationSteps: 0,
    };
    const rules = { nparticles: filter.nparticles ?? this.nparticles, essThreshold: filter.ess_threshold };
    const evaluatesAfresh =
      this.state.trace.length < fit.iterations || !isDeepStrictEqual(rules, this.state.rules);
    if (evaluatesAfresh) Object.assign(this.state, { rules, evaluations: [], evaluationSteps: 0 });
    const { pass } = this.state;
    const cloud = pass && (pass.walk || !evaluatesAfresh) ? store?.particles.checkpoint()?.cloud : undefined;
    this.stagedPass = this.fitter.pass = cloud && { ...pass, cloud };
  }

  run(): Promise<"finished" | "halted"> {
    return runFilters(this.context, this.series, {
      work: (setting) => this.fit(setting),
      steps: () => this.steps,
      keyed: this.state.keyed === true,
      mostParticles: Math.max(this.nparticles, this.state.rules?.nparticles ?? 0),
      shareStore: this.shareStore,
    }).finally(() => this.saving.makeDue());
  }

  private async fit({ Model, environment, sharing }: Setting): Promise<void> {
    const { state, nparticles, context } = this;
    const { fit, filter, trajectory } = this.settings;
    const fitter = new IteratedFilter(Model, {
      environment,
      sharing,
      swarm: this.swarm,
      observations: this.series.first(Infinity),
      nparticles,
      parameters: parametersOf(this.settings),
      startTime: this.series.data.startTime,
      stepSize: trajectory.step_size,
      resampling: filter.resampling,
      cooling: fit.cooling,
      coolingFraction: fit.cooling_fraction,
      seed: context.seed,
      signal: context.halt.stop,
    });
    fitter.pass = this.fitter.pass;
    this.fitter = fitter;
    if (state.free) fitter.resume(state.free, state.trace);

    while (state.trace.length < fit.iterations) {
      state.trace.push(await fitter.step());
      state.free = fitter.free;
      if (this.store) this.newSwarms.push([state.trace.length, fitter.swarm]);
      state.steps += fitter.lastSteps;
      this.changed = true;
    }
    while (state.evaluations.length < fit.evaluations) {
      state.evaluations.push(await fitter.evaluateOnce(state.evaluations.length, state.rules));
      state.evaluationSteps += fitter.lastSteps;
      this.changed = true;
    }
  }

  findings(): FitFindings {
    const { trace, evaluations } = this.state;
    const { fit } = this.settings;
    const likelihood = evaluations.length === fit.evaluations ? combineLikelihoods(evaluations) : undefined;
    const estimates = Object.entries(trace.at(-1)?.parameters ?? {});
    return {
      log_likelihood: likelihood?.logLikelihood ?? null,
      log_likelihood_error: likelihood?.error ?? null,
      parameters: Object.fromEntries(estimates.map(([name, { estimate }]) => [name, estimate])),
      warnings: [
        ...seriesWarnings(this.series, this.context.input),
        ...(likelihood ? fitWarnings(trace, likelihood.error) : []),
      ],
      nparticles: this.nparticles,
      observations: this.series.length,
      iterations: fit.iterations,
      evaluations: [...evaluations],
      steps: this.steps,
      trace: trace.map(toRow),
    };
  }

  progress() {
    const { trace, evaluations } = this.state;
    const { fit } = this.settings;
    const { steps } = this;
    const [done, total] = [trace.length + evaluations.length, fit.iterations + fit.evaluations];
    const { stepsLeft } = evenWork({ stage: "filters", done, total, steps });
    return trace.length < fit.iterations
      ? { stage: "iteration", done: trace.length, total: fit.iterations, steps, stepsLeft }
      : { stage: "evaluation", done: evaluations.length, total: fit.evaluations, steps, stepsLeft };
  }

  needs(): Needs {
    const { trace, evaluations } = this.state;
    const { fit } = this.settings;
    const passes = trace.length < fit.iterations ? trace : evaluations;
    if (passes === evaluations && evaluations.length >= fit.evaluations) return { states: [] };
    return particleNeeds(this.fitter.pass?.cloud, passes.length + 1, this.shareStore);
  }

  stage(): (() => void) | undefined {
    const { store, state, shareStore } = this;
    const { pass } = this.fitter;
    if (!store || (!this.changed && pass === this.stagedPass && !shareStore?.hasNews)) return undefined;
    return this.saving.run(() => {
      this.changed = false;
      this.stagedPass = pass;
      state.pass = pass && { walk: pass.walk };
      return together([
        store.entries.stage("checkpoint", state),
        ...this.newSwarms.splice(0).flatMap(([iteration, swarm]) => store.swarms.stage(iteration, swarm)),
        ...(pass
          ? store.particles.stage({ cloud: pass.cloud, digest: state.digest })
          : [() => store.particles.clear()]),
        ...(shareStore?.stage() ?? []),
      ]);
    });
  }

  private get steps(): number {
    return this.state.steps + this.state.evaluationSteps + (this.fitter.pass?.cloud.steps ?? 0);
  }
}

function toRow({ iteration, cooling, perturbedLogLikelihood, parameters }: FitIteration): FitRow {
  return { iteration, cooling, perturbed_log_likelihood: perturbedLogLikelihood, parameters };
}
