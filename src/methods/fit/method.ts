import { DONE_SHARES, PARTICLES } from "../../database/entries.js";
import { InputError } from "../../errors.js";
import type { Check } from "../../input/input.js";
import { seriesOf } from "../../input/observations.js";
import type { Series } from "../../input/series.js";
import { suggest } from "../../input/suggest.js";
import { isPlainObject } from "../../model/value.js";
import { free } from "../../session/changes.js";
import type { Method } from "../../session/method.js";
import { checkRules } from "../filter/check-rules.js";
import { OBSERVED_RULES } from "../filter/resuming.js";
import { needObservations } from "../filter/series.js";
import { ShareStore } from "../filter/share-store.js";
import type { FitFindings } from "./findings.js";
import { fittedWriter } from "./fitted-input.js";
import { Fitting } from "./fitting.js";
import { axisOf } from "./parameters.js";
import { parametersOf } from "./priors.js";
import { readStartSwarm, type Swarm } from "./start-swarm.js";

export const fit: Method<FitFindings, { series: Series; swarm: Swarm | undefined }> = {
  name: "fit",
  tables: ["fit", "filter", "trajectory"],
  requirements,
  resuming: () => ({
    ...OBSERVED_RULES,
    ...free("filter", "quantiles", "ess_threshold", "deterministic", "parameter_sets"),
    "filter.nparticles": (_, now) => now.fit.nparticles !== undefined,
    "fit.database": "free",
    // The digest of what it holds is compared instead.
    "fit.start_swarm": "free",
    // The cooling does not depend on the number of iterations, so an extended fit equals a fresh one.
    "fit.iterations": "raise",
    "fit.evaluations": "raise",
  }),
  database: ({ settings: { fit } }) =>
    fit.database === undefined ? undefined : { path: fit.database, key: "fit.database" },
  checkRules,
  read(input) {
    const unused = input.model.simulator?.unusedParams.find((name) => name in parametersOf(input.settings));
    if (unused) {
      throw new InputError(
        `[fit.parameters] ${unused} cannot be fitted, since the simulator is never given it. Put {model.${unused}} in [model] command or in a template.`,
      );
    }
    return { series: seriesOf(input), swarm: readStartSwarm(input) };
  },
  output(input, file) {
    const write = fittedWriter(input, input.file ?? "", file);
    return { write: ({ parameters }) => write(parameters) };
  },
  goBack(entries, damaged) {
    if (damaged.has("fit")) return undefined;
    for (const collection of [PARTICLES, DONE_SHARES]) entries(collection).clear();
    return "The pass that was under way starts again. Those that had finished stay.";
  },
  async start(context, { series, swarm }) {
    const [entries, orm] = [await context.entries("fit"), context.writer?.orm];
    const particles = orm && new (await import("../../database/particle-store.js")).ParticleStore(orm);
    const swarms = orm && new (await import("./store.js")).SwarmStore(orm);
    return new Fitting(
      context,
      series,
      swarm,
      entries && particles && swarms && { entries, particles, swarms },
      await ShareStore.of(context),
    );
  },
};

function requirements(check: Check): void {
  const { settings, faults, need, tree } = check;
  const params = isPlainObject(tree.model) ? tree.model : {};
  needObservations(check);
  need("fit.parameters");
  if (settings.fit.nparticles === undefined) need("filter.nparticles");
  const numbers = Object.keys(params).filter((name) => typeof params[name] === "number");
  for (const [name, parameter] of Object.entries(parametersOf(settings))) {
    const where = `fit.parameters.${name}`;
    try {
      if (!numbers.includes(name))
        throw new InputError(`is not a number in [model]. ${suggest(name, numbers)}`);
      axisOf(name, parameter, { params, observations: 1 }, (fault) => {
        throw new InputError(fault);
      });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.add(where, `[fit.parameters] ${name} ${error.message}`);
    }
  }
}
