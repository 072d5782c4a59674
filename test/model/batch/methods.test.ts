// A batch model has the bits of the same model in TypeScript, whose estimators are tested against exact answers.

import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { pairInput, TWINS } from "../../support/batch.ts";
import { folder } from "../../support/cli.ts";
import { runSamples } from "../../support/docs.ts";
import { tamsHere } from "../../support/in-process.ts";
import { contents } from "../../support/runs.ts";

const withoutName = ({ model: _, ...rest }) => rest;
const ENDLESS = { end_time: undefined };
const range = (name, bounds) => ({ name, type: "cv-volume", cv: "x", ...bounds });
const STATES = [range("A", { lambda_max: -0.5 }), range("B", { lambda_min: 1.5 })];

test("the guide's samples run", async () => {
  expect((await runSamples("docs/batch.md")).stdout).toMatch(/Found no errors.*Status +finished/s);
});

test.each([
  ["splitting on two workers", { tams: { replicas: 3 }, runner: { nworkers: 2 } }],
  [
    "splitting in batches of 3, with sparse states",
    { model: { batch_size: 3 }, trajectory: { sparse_freq: 4 } },
  ],
  [
    "ams",
    {
      tams: { method: "ams" },
      trajectory: { ...ENDLESS, stop_state: "A", target_state: "B" },
      states: STATES,
    },
  ],
  ["a learned score", { tams: { score: "learned" }, trajectory: { sparse_freq: 2 } }],
  ["montecarlo", { tams: { method: "montecarlo", ntrajectories: 300 }, trajectory: { targetscore: 1 } }],
  [
    "gktl",
    {
      tams: { method: "gktl" },
      model: { floor: -99 },
      trajectory: { end_time: 2 },
      gktl: { resampling_interval: 0.5, k: 1 },
    },
  ],
  ["rate", { tams: { method: "rate" }, model: { floor: -99 }, trajectory: { ...ENDLESS, min_score: 0 } }],
])("%s has the same bits", async (_, tables) => {
  const single = await run(pairInput(TWINS.single, tables));
  expect(single.steps).toBeGreaterThan(500);
  expect(withoutName(await run(pairInput(TWINS.batch, tables)))).toEqual(withoutName(single));
});

const filter = { observations: "seen.csv", time_column: "t", start_time: 0, nparticles: 50 };
const fit = { iterations: 2, evaluations: 2, parameters: { pull: { transform: "log" } } };
test.each([
  ["filter", { filter: { ...filter, ess_threshold: 0.2 }, model: { batch_size: 16 } }],
  ["fit", { filter: { ...filter, nparticles: 10 }, fit }],
  ["fit", { filter, fit, model: { row_params: true } }],
  ["search", { search: { clone_every: 3 }, model: { batch_size: 8 } }],
  [
    "committor",
    {
      trajectory: ENDLESS,
      model: { floor: -99 },
      states: STATES,
      committor: {
        states: ["A", "B"],
        points: [
          [0.5, 0],
          [1, 0],
        ],
        shots: 30,
      },
    },
  ],
])("tams %s has the same bits", async (command, tables) => {
  const [single, batch] = await Promise.all(
    [TWINS.single, TWINS.batch].map(async (module) => {
      const seen = "t,seen\n0.2,0.3\n0.53,1.9\n0.7,\n1,1.2\n";
      const { code, json, stderr } = await tamsHere(
        folder({ "input.toml": pairInput(module, tables), "seen.csv": seen }),
        command,
        "--json",
      );
      expect(code, stderr).toBe(0);
      return withoutName(json);
    }),
  );
  expect(batch).toEqual(single);
});

test("every stored snapshot is the same, also after a failure and a resumption with other batches", async () => {
  const fused = `${readFileSync(TWINS.batch, "utf8")}

import os
class Fused(ForcedPair):
    def __init__(self):
        self.is_fused = os.path.exists(os.path.join(os.path.dirname(__file__), "fuse"))
        self.batch_size = 7 if self.is_fused else None
    def score(self, state):
        assert not (self.is_fused and (state[:, 0] > 1.8).any()), "blown"
        return state[:, 0]`;
  const cwd = folder({ "model.py": fused, fuse: "" });
  const marks = { score_min: 0, score_max: 2, n_levels: 3 };
  const tables = { trajectory: { sparse_freq: 3 }, tams: { diagnostics: ["marks"] }, marks };
  const runInto = (name, module) => run(pairInput(module, tables, { database: { path: join(cwd, name) } }));
  await runInto("single.tdb", TWINS.single);
  await expect(runInto("batch.tdb", join(cwd, "model.py:Fused"))).rejects.toThrow("blown");
  rmSync(join(cwd, "fuse"));
  await runInto("batch.tdb", join(cwd, "model.py:Fused"));
  const [single, batch] = ["single.tdb", "batch.tdb"].map((name) => contents(cwd, name));
  expect([batch.paths, batch.replicas, batch.faults]).toEqual([single.paths, single.replicas, []]);
});
