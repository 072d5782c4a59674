import { together } from "../../database/paged-list.js";
import { seriesOf } from "../../input/observations.js";
import { digests, type Series } from "../../input/series.js";
import type { Method, RunContext, Work } from "../../session/method.js";
import { evenWork } from "../../session/progress.js";
import { Throttle } from "../../session/throttle.js";
import type { Needs } from "../../session/workdir-collector.js";
import type { Cloud } from "../../trajectory/cloud.js";
import { checkRules } from "./check-rules.js";
import { commandPopulation, particleCount, runFilters, type Setting } from "./command-run.js";
import type { FilterFindings } from "./findings.js";
import { FilterHistory, HISTORY, type Outcome } from "./history.js";
import { checkParameterSets } from "./parameter-sets.js";
import { OBSERVED_RULES, observationsChanged } from "./resuming.js";
import { needObservations, seriesWarnings } from "./series.js";
import { SetFilters } from "./set-filters.js";
import { ShareStore } from "./share-store.js";
import type { FilterStore, SetStore } from "./store.js";
import { Summariser } from "./summary.js";
import { particleNeeds } from "./workdirs.js";

/** Between two checkpoints the filter works for at least this many times what the last took to encode. */
const WORK_PER_CHECKPOINT = 50;
/** An observation that leaves fewer effective particles than this, and under a tenth of all, is an outlier. */
const COLLAPSED_ESS = 5;
const NAMED_COLLAPSES = 5;

export const filter: Method<FilterFindings, Series> = {
  name: "filter",
  tables: ["filter", "trajectory"],
  requirements(check) {
    needObservations(check);
    checkParameterSets(check);
    const { filter, trajectory } = check.settings;
    if (!filter.deterministic) check.need("filter.nparticles");
    else if (trajectory.files) {
      const fault = "cannot take the noise out of a simulator, which draws from its {seed}.";
      check.faults.add("filter.deterministic", `[filter] deterministic ${fault}`);
    }
  },
  resuming: () => ({ ...OBSERVED_RULES, "filter.parameter_sets": "free" }),
  // Without a database of its own, it writes where `tams run` will read its particles.
  database({ settings }) {
    const path = settings.filter.database ?? settings.trajectory.initial_states;
    return path === undefined ? undefined : { path, key: "filter.database" };
  },
  checkRules,
  read: seriesOf,
  async start(context, series) {
    const orm = context.writer?.orm;
    const stores = orm && (await import("./store.js"));
    return new Filtering(
      context,
      series,
      stores && new stores.FilterStore(orm),
      stores && new stores.SetStore(orm),
      await ShareStore.of(context),
    );
  },
};

class Filtering implements Work<FilterFindings> {
  private readonly rows: FilterHistory;
  /** The observations that left hardly any effective particle: how many, and the first few. */
  private readonly collapses = { count: 0, sources: [] as string[] };
  private readonly digest: (count: number) => string;
  private readonly fileWarnings: string[];
  /** The particles at the last of `rows`. */
  private cloud: Cloud | undefined;
  private stored: number;
  private readonly nparticles: number;
  /** The filters at other parameters, which follow this one. */
  private readonly others: SetFilters;
  private readonly saving = new Throttle(WORK_PER_CHECKPOINT);

  constructor(
    private readonly context: RunContext,
    private readonly series: Series,
    private readonly store: FilterStore | undefined,
    setStore: SetStore | undefined,
    private readonly shareStore: ShareStore | undefined,
  ) {
    this.nparticles = particleCount(context.input.settings);
    this.others = new SetFilters(context, series, setStore, () => digests(series)(series.length));
    const checkpoint = store?.checkpoint();
    this.digest = digests(series);
    if (checkpoint && checkpoint.digest !== this.digest(checkpoint.cloud.index))
      throw observationsChanged(context, " Rows may only be added at the end.");
    this.cloud = checkpoint?.cloud;
    this.rows = new FilterHistory(series, context.input.settings.filter.quantiles.length);
    for (const row of store?.rows() ?? []) this.record(row);
    this.stored = this.rows.length;
    this.fileWarnings = seriesWarnings(series, context.input);
  }

  run(): Promise<"finished" | "halted"> {
    return runFilters(this.context, this.series, {
      work: (setting) => this.filter(setting),
      steps: () => this.progress().steps,
      keyed: !this.cloud || this.cloud.keyed === true,
      mostParticles: this.nparticles,
      shareStore: this.shareStore,
    }).finally(() => this.saving.makeDue());
  }

  private async filter(setting: Setting): Promise<void> {
    const summariser = new Summariser(this.nparticles, this.context.input.settings.filter.quantiles);
    const population = commandPopulation(this.context, setting, summariser);
    if (this.cloud) population.restore(this.cloud);
    else await population.begin(this.series.data.startTime);

    while (this.rows.length < this.series.length) {
      const observation = this.series.at(this.rows.length);
      const before = population.cloud.logLikelihood;
      summariser.prepare(population.cloud.states);
      await population.assimilate(observation);
      const { cloud, weights, ess, dead, resampled } = population;
      this.cloud = cloud;
      this.record({
        log_likelihood: cloud.logLikelihood - before,
        ess,
        dead,
        resampled,
        estimates: summariser.summarise(cloud.states, weights),
      });
    }
    await this.others.run(setting);
  }

  private record(outcome: Outcome): void {
    const { collapses, rows } = this;
    if (outcome.ess < this.leastEss && collapses.count++ < NAMED_COLLAPSES)
      collapses.sources.push(`${this.series.at(rows.length).source}`);
    rows.push(outcome);
  }

  private get leastEss(): number {
    return Math.min(COLLAPSED_ESS, this.nparticles / 10);
  }

  lists() {
    return { history: { collection: HISTORY, items: () => this.rows.slice() } };
  }

  findings(): FilterFindings {
    const { rows, cloud, series, nparticles, others } = this;
    const { quantiles } = this.context.input.settings.filter;
    const finished = rows.length === series.length;
    return {
      log_likelihood: finished && cloud ? cloud.logLikelihood : null,
      warnings: [...this.fileWarnings, ...this.collapseWarnings(), ...others.warnings(this.leastEss)],
      nparticles,
      observations: series.length,
      filtered: rows.length,
      steps: (cloud?.steps ?? 0) + others.steps,
      time_unit: series.data.timeUnit,
      quantile_levels: quantiles,
      min_ess: rows.length > 0 ? rows.minEss : null,
      last: rows.length > 0 ? rows.at(rows.length - 1) : null,
      history: null,
      ...others.findings(),
    };
  }

  progress() {
    const { others, series, rows } = this;
    const total = series.length * (1 + others.sets.length);
    const done = rows.length + series.length * others.done + (others.pass?.cloud.index ?? 0);
    return evenWork({ stage: "observation", done, total, steps: (this.cloud?.steps ?? 0) + others.steps });
  }

  needs(): Needs {
    const { others, cloud } = this;
    const own = particleNeeds(cloud, 0, this.shareStore);
    if (others.done === others.sets.length) return own;
    const other = particleNeeds(others.pass?.cloud, 0);
    return {
      states: [own.states, other.states],
      isBusy: (workdir) => Boolean(own.isBusy?.(workdir) || other.isBusy?.(workdir)),
    };
  }

  stage(): (() => void) | undefined {
    const { store, cloud, rows, others, shareStore } = this;
    if (!store || (rows.length === this.stored && !others.hasNews && !shareStore?.hasNews)) return undefined;
    return this.saving.run(() => {
      const from = this.stored;
      this.stored = rows.length;
      const own =
        cloud && from < rows.length
          ? store.stageWithRows({ cloud, digest: this.digest(rows.length) }, rows, from)
          : [];
      return together([...own, ...others.stage(), ...(shareStore?.stage() ?? [])]);
    });
  }

  private collapseWarnings(): string[] {
    const { count, sources } = this.collapses;
    if (count === 0) return [];
    const more = count > sources.length ? ` and ${count - sources.length} more` : "";
    return [
      `Hardly any particle explains the observation at ${sources.join(", ")}${more}: the effective sample size fell below ${this.leastEss}. ` +
        "The log-likelihood and the estimates after it are unreliable. Check for an outlier, allow for more noise in the model, or use more particles.",
    ];
  }
}
