import { join } from "node:path";
import { filter } from "tams/filter";
import { expect, test } from "vitest";
import { folder, tams, write } from "../../support/cli.ts";
import { FOREIGN_NILES, kalman, NILE, nileInput, nileWith, PARAMS, toCsv } from "../../support/nile.ts";

const HERE = { runner: { nworkers: 1 } };
const GRID = { level_variance: [6000, 300, 1500], observation_variance: [15_000, 20_000] };

test("a grid has the exact likelihoods, and its profile the best for each value", async () => {
  const result = await filter(nileInput(HERE, { filter: { nparticles: 5000, parameter_sets: GRID } }));
  expect(result.parameter_sets).toHaveLength(6);
  // Their standard deviations with 5000 particles are at most 0.25.
  for (const { values, log_likelihood } of result.parameter_sets)
    expect(Math.abs(log_likelihood - kalman(NILE, values).logLikelihood)).toBeLessThan(4 * 0.25);
  const logs = result.parameter_sets.map((set) => set.log_likelihood);
  expect(result.profile.level_variance).toEqual([
    { value: 300, log_likelihood: Math.max(logs[2], logs[3]) },
    { value: 1500, log_likelihood: Math.max(logs[4], logs[5]) },
    { value: 6000, log_likelihood: Math.max(logs[0], logs[1]) },
  ]);
});

test("a set equals a run with its values, also on workers, and an impossible one ends nothing", async () => {
  const model = nileWith(
    "logLikelihood(seen) { return this.variance > 0 ? super.logLikelihood(seen) : -Infinity; }",
  );
  const cwd = folder({ "model.ts": model, "data.csv": toCsv(NILE.slice(0, 4)) });
  const small = {
    model: { module: join(cwd, "model.ts") },
    filter: { observations: join(cwd, "data.csv"), nparticles: 100 },
  };
  const parameter_sets = [{ observation_variance: 0 }, { level_variance: 500 }];
  const result = await filter(
    nileInput(small, { filter: { parameter_sets }, runner: { nworkers: 2, step_timeout: 60 } }),
  );
  const alone = await filter(nileInput(small, HERE, { model: { level_variance: 500 } }));
  expect(result.parameter_sets).toEqual([
    { values: { ...PARAMS, observation_variance: 0 }, log_likelihood: null },
    { values: { ...PARAMS, level_variance: 500 }, log_likelihood: alone.log_likelihood },
  ]);
  expect(result.warnings).toEqual([expect.stringContaining("At 1 of the 2 parameter sets")]);
});

test("sets resume from within a filter, and are done again when rows are added", async () => {
  const model = nileWith("advance(dt, noise) { globalThis.onSetStep?.(); super.advance(dt, noise); }");
  const cwd = folder({ "model.ts": model, "data.csv": toCsv(NILE.slice(0, 6)) });
  const plain = nileInput(HERE, {
    model: { module: join(cwd, "model.ts") },
    filter: {
      observations: join(cwd, "data.csv"),
      nparticles: 10,
      parameter_sets: { level_variance: [500, 900] },
    },
  });
  const input = { ...plain, database: { path: join(cwd, "run.tdb") } };
  let result = { status: "", steps: 0 };
  while (result.status !== "finished") {
    // A filter takes 60 steps.
    const stop = new AbortController();
    let taken = 0;
    globalThis.onSetStep = () => ++taken > 35 && stop.abort();
    const before = result.steps;
    result = await filter(input, { signal: stop.signal }).finally(() => delete globalThis.onSetStep);
    expect(result.steps > before || result.status === "finished").toBe(true);
  }
  expect(result).toEqual(await filter(plain));
  write(cwd, { "data.csv": toCsv(NILE.slice(0, 8)) });
  expect(await filter(input)).toEqual(await filter(plain));
});

test("the deterministic particle stays at the median, and the command exports its sets", async () => {
  const input = nileInput({
    filter: {
      nparticles: undefined,
      deterministic: true,
      parameter_sets: { observation_variance: [20_000, 30_000] },
    },
    database: { path: "run.tdb" },
  });
  const exact = (observation_variance) =>
    kalman(NILE, { level_variance: 0, observation_variance }, { time: 1870, mean: 1000, variance: 0 })
      .logLikelihood;
  const cwd = folder({ "input.toml": input });
  const { json } = await tams(cwd, "filter", "--json");
  expect(json).toMatchObject({
    nparticles: 1,
    warnings: [],
    log_likelihood: expect.closeTo(exact(15_099), 8),
  });
  const { stdout } = await tams(cwd, "export", "run.tdb", "parameter_sets");
  const rows = stdout
    .trim()
    .split(/\r?\n/)
    .slice(1)
    .map((row) => row.split(",").map(Number));
  expect(rows).toEqual([20_000, 30_000].map((variance) => [variance, expect.closeTo(exact(variance), 8)]));
});

test.each([
  [
    { filter: { parameter_sets: { level_varience: [1] } } },
    /"level_varience", which is not a number in \[model\].*level_variance/,
  ],
  [{ filter: { parameter_sets: { level_variance: 1 } } }, /parameter_sets.* must be a grid/],
  [{ filter: { parameter_sets: [] } }, /parameter_sets names no parameter/],
  [{ filter: { deterministic: true }, model: FOREIGN_NILES["a Python model"] }, /draws its own/],
])("%j is refused", async (changes, message) => {
  await expect(filter(nileInput(HERE, changes))).rejects.toThrow(message);
});

test("a parameter that the model reads only once is named, since its profile is flat", async () => {
  const model = nileWith("drift = (Model.once ??= Math.sqrt(this.params.level_variance));");
  const cwd = folder({ "model.ts": model, "data.csv": toCsv(NILE.slice(0, 4)) });
  const small = { filter: { observations: join(cwd, "data.csv"), nparticles: 100, parameter_sets: GRID } };
  const { warnings } = await filter(nileInput(small, HERE, { model: { module: join(cwd, "model.ts") } }));
  expect(warnings).toEqual([expect.stringContaining("exactly the same for every value of level_variance")]);
  expect((await filter(nileInput(small, HERE))).warnings).toEqual([]);
});
