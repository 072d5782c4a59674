import { join } from "node:path";
import { compiled, median, ROOT, ratio, runInput } from "../measure.js";

const MODEL = join(ROOT, "examples/nile/model.ts");
const DATA = join(ROOT, "examples/nile/nile.csv");
const PARAMS = { level_variance: 1469.1, observation_variance: 15099 };
const PARTICLES = 400_000;

function command(nparticles) {
  const input = {
    tams: { seed: 1, loglevel: "warning" },
    model: { module: MODEL, ...PARAMS },
    filter: { observations: DATA, time_column: "year", start_time: 1870, nparticles },
  };
  return runInput(input, { command: "filter" }).seconds;
}

const PRELUDE = `
  import { readFileSync } from "node:fs";
  import Model from ${JSON.stringify(MODEL)};
  const params = ${JSON.stringify(PARAMS)};
  const observations = readFileSync(${JSON.stringify(DATA)}, "utf8").trim().split("\\n").slice(1)
    .map((row) => row.split(",").map(Number))
    .map(([time, volume]) => ({ time, values: { volume } }));`;

const LIBRARY = `${PRELUDE}
  import { ParticleFilter } from "./src/methods/filter/particle-filter.ts";
  const options = { params, observations, startTime: 1870, nparticles: ${PARTICLES}, seed: 1 };
  console.log(await (await ParticleFilter.create(Model, options)).run());`;

// The model's own work, with nothing kept or resampled. It takes the particles a thousand at a time, which
// fit the processor's cache, so it never waits for memory.
const BARE = `${PRELUDE}
  import { construct } from "./src/model/forward-model.ts";
  import { Purpose, stream } from "./src/random/rng.ts";
  const models = Array.from({ length: 1000 }, () => construct(Model, { params }));
  const rng = stream(1, Purpose.noise);
  function weigh(values, dt) {
    let total = 0;
    for (let i = 0; i < models.length; i++) {
      const model = models[i];
      model.advance(dt, model.makeNoise(rng), true);
      total += model.logLikelihood(values);
    }
    return total;
  }
  let total = 0;
  for (let done = 0; done < ${PARTICLES}; done += models.length)
    for (const { values } of observations) total += weigh(values, 1);
  console.log(total);`;

const COSTLY = {
  tams: { seed: 1, loglevel: "error", ntrajectories: 200 },
  model: { module: join(ROOT, "bench/models/costly-nile.ts"), ...PARAMS },
  filter: { observations: DATA, time_column: "year", start_time: 1870, nparticles: 2000 },
  trajectory: { step_size: 1, targetscore: 1e9 },
  search: { step_budget: 200_000, clone_every: 10 },
};

function speedup(command, input) {
  const seconds = (nworkers) => runInput({ ...input, runner: { nworkers } }, { command }).seconds;
  return median(() => ratio(seconds(1), seconds(2)), 1);
}

export default {
  "filter and search on workers"() {
    const fit = { iterations: 1, evaluations: 2, parameters: { level_variance: { transform: "log" } } };
    const search = { ...COSTLY.search, step_budget: 600_000 };
    const inputs = { filter: COSTLY, fit: { ...COSTLY, fit }, search: { ...COSTLY, search } };
    const figures = Object.entries(inputs).map(([command, input]) => ({
      figure: `\`tams ${command}\` at 0.1 ms a step, 1 worker / 2 workers`,
      least: 1.8,
      ...speedup(command, input),
    }));
    return [...figures, { figure: "a search of a third of that length", ...speedup("search", COSTLY) }];
  },

  async "particle filter"() {
    const [bare, library] = [await compiled(BARE), await compiled(LIBRARY)];
    command(1); // Compiles the model, as only a first run does.
    // Without the start of the process, which would hide a growth that is worse than linear.
    const growth = median(() => {
      const start = command(1);
      return ratio((command(PARTICLES) - start) / 4, command(PARTICLES / 4) - start);
    });
    return [
      { figure: "library / bare", most: 3, ...median(() => ratio(library().seconds, bare().seconds)) },
      {
        figure: "command, with means and quantiles / bare",
        most: 3,
        ...median(() => ratio(command(PARTICLES), bare().seconds)),
      },
      { figure: "time per particle, 400,000 / 100,000", most: 1.25, ...growth },
    ];
  },
};
