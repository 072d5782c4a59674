import { existsSync } from "node:fs";
import { join } from "node:path";
import { Database, run } from "tams";
import { expect, test } from "vitest";
import { readInput } from "../../src/methods/run.ts";
import { check } from "../support/check.ts";
import { BIN, folder, launch, tams } from "../support/cli.ts";
import { doubleWell1d, integerWalk, merge } from "../support/problems.ts";
import { WALK_INPUT, walkWith } from "../support/runs.ts";

test.each([
  ["model.eps=0.1", 'no key "eps" there. Did you mean "epsilon"?'],
  ["forcing.amplitud=2", 'Did you mean "amplitude"?'],
  ["model.zeta=2", "only if the model reads it"],
  ["model.epsilon=0.1", undefined],
  ["tams.replicas=2", undefined],
])("--set %s", (set, warning) => {
  const { warnings } = readInput(doubleWell1d({ forcing: { amplitude: 1 } }), { set: [set] });
  expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
});

test("a date that is not in the calendar is an error, unless it is text", () => {
  const read = (line, set = []) =>
    readInput(join(folder({ "in.toml": `[model]\nmodule = "m.js"\n${line}`, "m.js": "" }), "in.toml"), {
      set,
    });
  expect(() => read("days = [2024-02-29, 2023-02-30T12:00:00]")).toThrow(
    "in.toml:3: the date 2023-02-30 is not",
  );
  expect(() => read("day = 2023-01-01", ["model.day=2023-04-31"])).toThrow("2023-04-31 is not");
  expect(read('day = "2023-02-30" # 2023-02-31').params.day).toBe("2023-02-30");
});

test("two Slurm options in one text are refused", () => {
  const read = (option) => readInput(doubleWell1d({ dask: { job_extra_directives: [option] } }), {});
  for (const two of ["--mail-user=a@example.org --mail-type=END", "-C gpu -q long"])
    expect(() => read(two)).toThrow("two options in one text");
  expect(read('--comment="a --b"').settings.dask.job_extra_directives).toHaveLength(1);
});

test("the input may be given without -i, and a database by its file", async () => {
  const cwd = folder({ "my.toml": integerWalk({ database: { path: "run.tdb" } }) });
  const { json } = await tams(cwd, "run", "my.toml", "--json");
  const database = Database.load(join(cwd, "run.tdb/tams.sqlite"));
  expect(database.result()).toEqual(json);
  database.close();
  const stray = await tams(cwd, "run", "my.toml", "tams.seed=2");
  expect([stray.code, stray.stderr]).toEqual([2, expect.stringContaining("Put --set before")]);
});

test("a refused input leaves no database, and takes none away", async () => {
  const path = join(folder(), "run.tdb");
  const tooMany = { tams: { ntrajectories: 2000 }, runner: { nworkers: 2000 }, database: { path } };
  await expect(run(integerWalk(tooMany))).rejects.toThrow("the limit is 1024");
  expect(existsSync(path)).toBe(false);
  await run(integerWalk(tooMany, { tams: { init_ensemble_only: true }, runner: { nworkers: 1 } }));
  await expect(run(integerWalk(tooMany))).rejects.toThrow("the limit is 1024");
  const database = Database.load(path);
  expect(database.result().ended).toBe(2000);
  database.close();
});

test.each([
  ["bash", `try() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _tams; echo "\${COMPREPLY[*]}"; }`],
  [
    "zsh",
    `compadd() { shift; echo \${(M)@:#$PREFIX*}; }; try() { words=("$@"); CURRENT=$#; PREFIX=$words[-1]; _tams; }`,
  ],
])("%s completes commands and flags", async (shell, harness) => {
  const load = `${shell === "zsh" ? "compdef() { :; };" : ""} source <("$0" "$1" completion ${shell})`;
  const script = `${load}; ${harness}; try tams fil; try tams run --dr; try tams completion z`;
  const { stdout, stderr } = await launch(shell, ["-c", script, process.execPath, BIN]).done;
  expect([stdout, stderr]).toEqual(["filter\n--dry-run\nzsh\n", ""]);
});

const study = (tables, model) => folder({ "input.toml": merge(WALK_INPUT, tables), "model.ts": model });

test("the forecast counts the states of a model that is too slow to reach one", async () => {
  const members = `advance(dt, noise, needState) {
    this.x += noise;
    if (needState) writeFileSync(this.workdir + "/" + this.step, Buffer.alloc(1e5));
  }`;
  const trajectory = { end_time: 40, targetscore: 100, sparse_freq: 10 };
  const model = walkWith(members, 'import { writeFileSync } from "node:fs";');
  const { cost } = await check(study({ trajectory }, model), 320);
  expect(cost.steps_measured).toBeLessThan(10);
  expect(cost.initial_ensemble.disk_bytes / (8 * 4 * 1e5)).toBeCloseTo(1, 1);
});

test("the forecast for AMS counts children, which outlive the initial trajectories", async () => {
  // From 0.5 a fair walk lasts about 30 steps, and from halfway to the target about 225.
  const trajectory = { end_time: undefined, min_score: -0.5, targetscore: 30 };
  const { cost } = await check(study({ tams: { method: "ams" }, trajectory }, walkWith("")), 0.1);
  const childSteps = cost.per_decade.disk_bytes / cost.disk_bytes_per_step / (8 * Math.LN10);
  expect(childSteps).toBeGreaterThan(3 * cost.steps_per_trajectory);
});
