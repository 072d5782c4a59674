import { ModelError } from "../../errors.js";
import type { Series } from "../../input/series.js";
import type { Table } from "../../model/forward-model.js";
import { deepFreeze } from "../../model/value.js";
import type { RunContext } from "../../session/method.js";
import { commandPopulation, type Setting } from "./command-run.js";
import type { FilterFindings } from "./findings.js";
import { idleParameters, profileOf, setsOf, type Values } from "./parameter-sets.js";
import { UnexplainedError } from "./population.js";
import type { SetOutcome, SetPass, SetStore } from "./store.js";

/**
 * Filters the observations once for each of `[filter] parameter_sets`. All draw the same random numbers, so
 * a set's likelihood is what a run with those values in `[model]` gives, whichever others there are.
 */
export class SetFilters {
  readonly sets: Values[];
  pass: SetPass | undefined;
  private readonly outcomes = new Map<string, SetOutcome>();
  private readonly unsaved: string[] = [];
  private stagedPass: SetPass | undefined;
  private readonly names: string[];

  /** @param digest Of all the observations. It is part of each name, so that added rows make the old ones void. */
  constructor(
    private readonly context: RunContext,
    private readonly series: Series,
    private readonly store: SetStore | undefined,
    digest: () => string,
  ) {
    const { settings, params } = context.input;
    this.sets = setsOf(settings.filter.parameter_sets, params);
    const observed = this.sets.length > 0 ? digest() : "";
    this.names = this.sets.map((values) => `${observed} ${JSON.stringify(Object.entries(values).sort())}`);
    for (const name of this.names) {
      const outcome = store?.outcome(name);
      if (outcome) this.outcomes.set(name, outcome);
    }
    const pass = this.sets.length > 0 ? store?.pass() : undefined;
    this.stagedPass = this.pass = pass && this.names.includes(pass.name) ? pass : undefined;
  }

  get done(): number {
    return this.names.filter((name) => this.outcomes.has(name)).length;
  }

  get steps(): number {
    return [...this.outcomes.values()].reduce((sum, { steps }) => sum + steps, this.pass?.cloud.steps ?? 0);
  }

  async run(setting: Setting): Promise<void> {
    const begun = this.pass ? [this.names.indexOf(this.pass.name)] : [];
    for (const index of [...begun, ...this.names.keys()]) {
      const name = this.names[index];
      if (this.outcomes.has(name)) continue;
      this.outcomes.set(name, await this.filter(setting, this.sets[index], name));
      this.unsaved.push(name);
      this.pass = undefined;
    }
  }

  findings(): Pick<FilterFindings, "parameter_sets" | "profile"> {
    if (this.sets.length === 0) return {};
    const parameter_sets = this.sets.flatMap((values, index) => {
      const log = this.outcomes.get(this.names[index])?.logLikelihood;
      return log === undefined ? [] : { values, log_likelihood: log > -Infinity ? log : null };
    });
    return { parameter_sets, profile: profileOf(parameter_sets) };
  }

  /** @param leastEss Below this many effective particles, a likelihood is not to be trusted. */
  warnings(leastEss: number): string[] {
    const idle = this.done < this.sets.length ? [] : idleParameters(this.findings().parameter_sets ?? []);
    return [
      ...idle.map(
        (name) =>
          `The log-likelihood is exactly the same for every value of ${name}. If it should depend on ${name}, the model does not read it anew ` +
          "for each instance: do not keep a parameter in a variable of the module or of the class.",
      ),
      ...this.collapseWarnings(leastEss),
    ];
  }

  private collapseWarnings(leastEss: number): string[] {
    const count = this.names.filter(
      (name) => (this.outcomes.get(name)?.minEss ?? Infinity) < leastEss,
    ).length;
    if (count === 0) return [];
    return [
      `At ${count} of the ${this.sets.length} parameter sets, hardly any particle explained some observation. ` +
        "Their log-likelihoods are noisy and probably too low. If they lie near the best, use more particles.",
    ];
  }

  get hasNews(): boolean {
    return this.unsaved.length > 0 || this.pass !== this.stagedPass;
  }

  stage(): (() => void)[] {
    const { store, pass } = this;
    if (!store || !this.hasNews) return [];
    this.stagedPass = pass;
    const outcomes = this.unsaved.splice(0).map((name) => store.stageOutcome(name, this.outcomes.get(name)));
    return [...outcomes, ...store.stagePass(pass)];
  }

  private async filter(setting: Setting, values: Values, name: string): Promise<SetOutcome> {
    const { context, series } = this;
    const params: Table = { ...setting.environment.params, ...values };
    deepFreeze(params);
    const input = { ...setting.environment.input, model: params };
    const environment = { ...setting.environment, params, input, attempt: context.nextAttempt() };
    const population = commandPopulation(context, { ...setting, environment });
    let minEss = this.pass?.minEss ?? Infinity;
    try {
      if (this.pass) population.restore(this.pass.cloud);
      else await population.begin(series.data.startTime);
      while (population.cloud.index < series.length) {
        await population.assimilate(series.at(population.cloud.index));
        minEss = Math.min(minEss, population.ess);
        this.pass = { name, cloud: population.cloud, minEss };
      }
      return { logLikelihood: population.cloud.logLikelihood, steps: population.cloud.steps, minEss };
    } catch (error) {
      if (error instanceof UnexplainedError)
        return { logLikelihood: -Infinity, steps: population.cloud.steps, minEss: 0 };
      const where = Object.entries(values).map(([key, value]) => `${key} = ${value}`);
      if (error instanceof ModelError) error.message = `with ${where.join(", ")}, ${error.message}`;
      throw error;
    }
  }
}
