// For every method and every key: after the key has changed, a resumed run equals a fresh one or is refused.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { InputError } from "../../src/errors.ts";
import { METHODS } from "../../src/methods/index.ts";
import { runCommand, runInput, SCHEMA } from "../../src/methods/run.ts";
import { folder, ROOT } from "../support/cli.ts";
import { merge } from "../support/problems.ts";

const FILES = join(ROOT, "test/fixtures/format-1");

const BASE = merge(parse(readFileSync(join(FILES, "input.toml"), "utf8")), {
  tams: { loglevel: "critical", diagnostics: undefined, nsplititer: 8, replicas: 2 },
  trajectory: { max_steps: 100 },
  model: { module: join(FILES, "model.mjs") },
  runner: { nworkers: 1 },
  filter: { observations: join(FILES, "seen.csv") },
  search: { attempts: 2, step_budget: 150 },
});

/** Each limit binds, so that a change of it changes the answer. */
const SETTINGS = {
  ams: { trajectory: { end_time: undefined, min_score: -1, max_steps: 10_000 } },
  rate: { trajectory: { step_size: 0.75, min_score: 0, targetscore: 1.5, max_steps: 10_000 } },
  committor: { trajectory: { end_time: undefined, max_steps: 4 } },
  search: { trajectory: { targetscore: 9 } },
};

/** Other values of each key, above and below the one in BASE. A new key must be added here. */
const CHANGES = {
  tams: {
    method: [],
    ntrajectories: [4, 9],
    nsplititer: [3, 200],
    ndiscard: [2],
    replicas: [1, 3],
    target_relative_error: [0.9],
    seed: [2],
    deterministic: [true],
    walltime: [1000],
    diagnostics: [["crossing"]],
    loglevel: ["error"],
    figures: [{ title: "A walk" }],
    sweep: [{ "model.pull": [1, 2] }],
    score: ["learned"],
    surface: [0.5],
    equilibration_time: [2],
    flux_time: [20],
  },
  trajectory: {
    end_time: [3, 5],
    step_size: [0.125, 0.5],
    targetscore: [2, 12],
    min_score: [-0.5],
    target_state: ["high"],
    stop_state: ["low"],
    max_steps: [3, 20_000, undefined],
    sparse_freq: [1],
    sparse_start: [1],
    chkfile_dump_all: [true],
    use_custom_termination: [false],
  },
  model: { pull: [2] },
  gktl: {
    k: [0.25],
    resampling_interval: [2],
    bias_observable: ["increment"],
    observable: ["x"],
    target_score: [2],
    thresholds: [[0.1, 0.2], undefined],
  },
  committor: {
    states: [["high", "low"]],
    shots: [10, 30],
    points: [[{ x: 0.1 }]],
    npoints: [5],
    keep_starts: [false],
  },
  search: { attempts: [1, 4], step_budget: [100, 400, undefined], clone_every: [2] },
  filter: {
    start_time: [-1],
    time_format: ["number"],
    header: [["time", "seen"]],
    missing: [0.62, -999],
    time_unit: ["hour"],
    columns: [["seen"]],
    decimal: ["."],
    nparticles: [4, 7],
    resampling: ["multinomial"],
    ess_threshold: [1],
    quantiles: [[0.5]],
    deterministic: [true],
    parameter_sets: [{ pull: [0.5, 2] }],
  },
  fit: {
    parameters: [{ pull: { transform: "log", scale: 0.2 } }],
    iterations: [2, 4],
    nparticles: [7],
    cooling: ["hyperbolic"],
    cooling_fraction: [0.5],
    evaluations: [3],
  },
};

/** These say where and how a run works, or name other files, whose contents their own tests change. */
const NO_ANSWER =
  /^(runner|dask|database)\.|\.database$|^tams\.(logfile|init_ensemble_only|plot_diagnostics)$/;
const FILE_KEYS =
  /^(model\.(module|command)|tams\.learn_from|trajectory\.(initial_states|files)|fit\.start_swarm|filter\.(observations|time_column))$/;

test("every key has another value to try", () => {
  const untried = Object.entries(SCHEMA.tables)
    .flatMap(([table, keys]) => Object.keys(keys).map((key) => [table, key]))
    .filter(([table, key]) => !CHANGES[table]?.[key])
    .map((names) => names.join("."));
  expect(untried.filter((key) => !NO_ANSWER.test(key) && !FILE_KEYS.test(key))).toEqual([]);
});

function runIn(path, { name, command }, ...changes) {
  const method = command ? {} : { tams: { method: name } };
  const input = merge(BASE, method, SETTINGS[name] ?? {}, { database: { path } }, ...changes);
  return command ? runCommand(name, input, {}) : runInput(input, {});
}

/** Returns whether it resumed. */
async function resumesAsFresh(method, stored, ...changes) {
  const [copy, fresh] = ["copy.tdb", "fresh.tdb"].map((name) => join(folder(), name));
  cpSync(stored, copy, { recursive: true });
  const resumed = await runIn(copy, method, ...changes).catch((error) => error);
  if (resumed instanceof InputError) return false;
  expect(resumed, JSON.stringify(changes)).toEqual(await runIn(fresh, method, ...changes));
  return true;
}

describe.each(METHODS.map((method) => [method.name, method]))("%s", (_, method) => {
  test("a resumed run equals a fresh one, or is refused", async () => {
    const stored = join(folder(), "run.tdb");
    await runIn(stored, method);
    const { tables } = await method.load();
    const outcomes = [];
    for (const [table, keys] of Object.entries(CHANGES)) {
      // The tables of other methods are changed all at once.
      const isOwn = tables.includes(table) || table === "model";
      const changes = Object.entries(keys).flatMap(([key, values]) =>
        values.map((value) => ({ [table]: { [key]: value } })),
      );
      for (const change of isOwn ? changes : []) outcomes.push(await resumesAsFresh(method, stored, change));
    }
    const others = Object.entries(CHANGES)
      .filter(([table]) => !tables.includes(table) && table !== "model")
      .flatMap(([table, keys]) =>
        Object.entries(keys)
          .filter(([key, values]) => key !== "seed" && values.length > 0)
          .map(([key, [value]]) => ({ [table]: { [key]: value } })),
      );
    expect(await resumesAsFresh(method, stored, ...others)).toBe(true);
    expect(new Set(outcomes)).toEqual(new Set([true, false]));
  });
});

test.each([
  ["without an end time", undefined, 2e7, undefined],
  ["with one", 4, undefined, 2e7],
])("a step budget is lowered by its default too, %s", async (_, end_time, before, now) => {
  const search = METHODS.find(({ name }) => name === "search");
  const path = join(folder(), "run.tdb");
  const trajectory = { end_time, targetscore: 1 };
  await runIn(path, search, { trajectory, search: { step_budget: before } });
  await expect(runIn(path, search, { trajectory, search: { step_budget: now } })).rejects.toThrow(
    /cannot resume.*step_budget/s,
  );
});
