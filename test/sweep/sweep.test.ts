import { existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError, run, sweep } from "tams";
import { expect, test } from "vitest";
import { check } from "../support/check.ts";
import { folder, start, tams, until, write } from "../support/cli.ts";
import { merge } from "../support/problems.ts";
import { linesIn, reading, resultSoFar, WALK_INPUT, walkWith } from "../support/runs.ts";

/** A walk with a drift, which notes each instance's drift and process, and fails while a file says so. */
const DRIFTING = walkWith(
  `setup() {
    appendFileSync(this.params.home + "/trace", this.params.drift + " " + threadId + "\\n");
    if (existsSync(this.params.home + "/fail" + this.params.drift)) throw new Error("no such drift");
  }
  advance(dt, noise) { this.x += noise + this.params.drift; }`,
  'import { appendFileSync, existsSync } from "node:fs"; import { threadId } from "node:worker_threads";',
);

function study(model = DRIFTING) {
  const cwd = folder({ "model.ts": model });
  const input = (table, ...overrides) =>
    merge(
      WALK_INPUT,
      {
        tams: { sweep: table, loglevel: "critical" },
        model: { module: join(cwd, "model.ts"), home: cwd, drift: 0 },
      },
      ...overrides,
    );
  /** What has run since it was last asked. */
  const traced = (column = 0) => {
    const found = new Set(linesIn(join(cwd, "trace")).map((line) => Number(line.split(" ")[column])));
    rmSync(join(cwd, "trace"), { force: true });
    return [...found].sort();
  };
  return { cwd, input, traced, database: { database: { path: join(cwd, "run.tdb") } } };
}

const bare = ({ values: _, database: __, ...result }) => result;

test("each point is an ordinary run, on workers that all share, whatever the grid around it", async () => {
  const { cwd, input, traced, database } = study();
  const grid = { "model.drift": [0, 0.1, 0.2], "trajectory.end_time": [5, 10] };
  const result = await sweep(input(grid, database, { runner: { nworkers: 2 } }));
  expect(result).toMatchObject({ status: "finished", method: "sweep", finished: 6, failed: 0 });
  expect(result.points.map(({ values }) => Object.values(values).join())).toEqual([
    "0,5",
    "0,10",
    "0.1,5",
    "0.1,10",
    "0.2,5",
    "0.2,10",
  ]);
  expect(traced(1).length).toBeLessThanOrEqual(2);
  expect(new Set(result.points.map(({ seed }) => seed)).size).toBe(6);
  expect(reading(cwd, (stored) => stored.result())).toEqual(result);

  const point = result.points[2];
  expect(reading(cwd, (stored) => stored.result(), join("run.tdb", point.database))).toEqual(bare(point));
  const alone = input(grid, {
    tams: { seed: point.seed },
    model: { drift: 0.1 },
    trajectory: { end_time: 5 },
  });
  expect(await run(alone)).toEqual(bare(point));
  const other = await sweep(input({ trajectory: { end_time: [7, 5] }, model: { drift: [0.1] } }));
  expect(bare(other.points[1])).toEqual(bare(point));
});

test("a later sweep computes only what is new, extends its points, and refuses other changes", async () => {
  const { input, traced, database } = study();
  const unseeded = (drifts, ...more) =>
    input({ "model.drift": drifts }, database, { tams: { seed: undefined } }, ...more);
  const first = await sweep(unseeded([0, 0.2]));
  traced();
  const second = await sweep(unseeded([0.1, 0.2]));
  expect(traced()).toEqual([0.1]);
  expect(second.points[1]).toEqual(first.points[1]);
  expect((await sweep(unseeded([0, 0.2]))).points).toEqual(first.points);
  expect(traced()).toEqual([]);

  const extended = await sweep(unseeded([0, 0.2], { tams: { replicas: 2 } }));
  expect(extended.points.map(({ replicas }) => replicas[0])).toEqual(
    first.points.map(({ replicas }) => replicas[0]),
  );
  expect(extended.points[0].replicas).toHaveLength(2);
  const refused = sweep(unseeded([0, 0.3], { tams: { replicas: 2 }, trajectory: { targetscore: 7 } }));
  await expect(refused).rejects.toThrow(InputError);
  await expect(refused).rejects.toThrow(/targetscore: was 6, is now 7/);
});

test("a failing point is reported, loses no others, and is tried again", async () => {
  const { cwd, input, traced, database } = study();
  write(cwd, { "input.toml": input({ "model.drift": [0, 0.1, 0.2] }, database), "fail0.1": "" });
  const failed = await tams(cwd, "sweep", "--json");
  expect(failed.code).toBe(1);
  expect(failed.json.points.map(({ status }) => status)).toEqual(["finished", "failed", "finished"]);
  expect(failed.json.error).toMatch(/^1 of 3 points failed.\nAt drift = 0.1: .*no such drift/);

  rmSync(join(cwd, "fail0.1"));
  traced();
  expect(await sweep(join(cwd, "input.toml"))).toMatchObject({
    status: "finished",
    error: null,
    finished: 3,
  });
  expect(traced()).toEqual([0.1]);
});

test("verifying a sweep reads its points, and a point that was deleted is computed again", async () => {
  const { cwd, input, traced, database } = study();
  const first = await sweep(input({ "model.drift": [0, 0.1] }, database));
  expect(reading(cwd, (stored) => stored.verify())).toEqual([]);
  const [damaged, deleted] = first.points.map((point) => join(cwd, "run.tdb", point.database));
  rmSync(join(damaged, "checkpoints"), { recursive: true });
  rmSync(deleted, { recursive: true });
  const named = reading(cwd, (stored) => stored.verify()).map((fault) => fault.split(":")[0]);
  expect([...new Set(named)]).toEqual(first.points.map((point) => point.database));
  traced();
  expect(await sweep(input({ "model.drift": [0, 0.1] }, database))).toEqual(first);
  expect(traced()).toEqual([0.1]);
});

test("a point whose thread dies loses no others either", async () => {
  const dying =
    "advance(dt, noise) { if (this.params.drift === 1) void Promise.reject(new Error('lost')); this.x += noise; }";
  const { input } = study(walkWith(dying));
  const { points } = await sweep(input({ "model.drift": [0, 1, 2, 3] }));
  expect(points.map(({ status }) => status)).toEqual(["finished", "failed", "finished", "finished"]);
});

test("after a signal and a kill it ends with the same bits", async () => {
  const slow =
    "async advance(dt, noise) { if (existsSync('slow')) await new Promise((on) => setTimeout(on, 2)); this.x += noise + this.params.drift; }";
  const { cwd, input } = study(walkWith(slow, 'import { existsSync } from "node:fs";'));
  const plain = input({ "model.drift": [0.3, 0.2, 0.1, 0, -0.1, -0.2] }, { tams: { ntrajectories: 16 } });
  write(cwd, { "input.toml": merge(plain, { database: { path: "run.tdb" } }), slow: "" });
  const stopped = start(cwd, ["sweep", "--json"]);
  await until(() => existsSync(join(cwd, "run.tdb/points")));
  stopped.child.kill("SIGTERM");
  const { code, json } = await stopped.done;
  expect([code, json.stop_reason, json.points.at(-1).status]).toEqual([3, "signal", "pending"]);

  const killed = start(cwd, ["sweep"]);
  await until(() => resultSoFar(cwd)?.finished > 0);
  killed.child.kill("SIGKILL");
  await killed.done;
  expect(resultSoFar(cwd)).toMatchObject({ status: "interrupted", resumable: true });
  rmSync(join(cwd, "slow"));
  expect((await tams(cwd, "sweep", "--json")).json.points.map(bare)).toEqual(
    (await sweep(plain)).points.map(bare),
  );
});

test("the target error holds at each point, and methods and models can be swept", async () => {
  const { cwd, input } = study();
  const aimed = await sweep(
    input({ "trajectory.targetscore": [3, 8] }, { tams: { target_relative_error: 0.05, ntrajectories: 30 } }),
  );
  for (const { relative_error } of aimed.points) expect(relative_error).toBeLessThan(0.05 * 1.25);
  expect(aimed.points[1].replicas.length).toBeGreaterThan(aimed.points[0].replicas.length);

  write(cwd, { "sure.ts": walkWith("advance() { this.x++; }") });
  const grid = {
    "tams.method": ["tams", "montecarlo"],
    "model.module": ["model.ts", "sure.ts"].map((name) => join(cwd, name)),
  };
  const { points } = await sweep(input(grid));
  expect(points.map(({ method, model, probability }) => [method, model, probability === 1])).toEqual([
    ["tams", "model.ts", false],
    ["tams", "sure.ts", true],
    ["montecarlo", "model.ts", false],
    ["montecarlo", "sure.ts", true],
  ]);
});

test("tams run ignores the table, and both keep their work under one path", async () => {
  const { cwd, input, database } = study();
  const both = input({ "model.drift": [0.1, 0.2] }, database);
  const swept = await sweep(both);
  expect(await run(both)).toEqual(await run(input(undefined)));
  expect(await sweep(both)).toEqual({ ...swept, database: join(cwd, "run.sweep.tdb") });
});

const bytesIn = (path) =>
  readdirSync(path, { recursive: true, withFileTypes: true }).reduce(
    (total, entry) => total + (entry.isFile() ? statSync(join(entry.parentPath, entry.name)).size : 0),
    0,
  );

test("without paths the results and curves are the same, and the check foresees both sizes", async () => {
  const { cwd, input } = study(
    walkWith("advance(dt, noise) { this.x += Math.sqrt(dt) * noise + dt * this.params.drift; }"),
  );
  const grid = { "model.drift": [-0.2, 0], "trajectory.end_time": [5, 10] };
  const stored = (name, keep_paths) =>
    input(grid, {
      tams: { ntrajectories: 30 },
      trajectory: { step_size: 0.02 },
      database: { path: join(cwd, name), keep_paths },
    });
  const [full, lean] = [await sweep(stored("full.tdb", true)), await sweep(stored("lean.tdb", false))];
  expect(lean.points).toEqual(full.points);
  const curves = (name) =>
    reading(
      cwd,
      (point) => [point.levels(), point.horizons(), point.verify()],
      join(name, full.points[0].database),
    );
  expect(curves("lean.tdb")).toEqual(curves("full.tdb"));
  expect(() =>
    reading(cwd, (point) => point.active()[0].scores(), join("lean.tdb", full.points[0].database)),
  ).toThrow(/keep_paths/);

  write(cwd, { "input.toml": stored("full.tdb", true) });
  const { ok, problems, sweep: cost } = await check(cwd);
  expect([ok, problems, cost.points]).toEqual([true, [], 4]);
  const [fullBytes, leanBytes] = ["full.tdb", "lean.tdb"].map((name) => bytesIn(join(cwd, name)));
  expect(leanBytes).toBeLessThan(fullBytes / 5);
  for (const ratio of [cost.disk_bytes / fullBytes, cost.disk_bytes_without_paths / leanBytes])
    expect(Math.abs(Math.log(ratio))).toBeLessThan(Math.log(2));
});

test("the check finds a model that keeps the first point's parameters", async () => {
  const { cwd, input } = study(
    walkWith("advance(dt, noise) { drift ??= this.params.drift; this.x += noise + drift; }", "let drift;"),
  );
  write(cwd, { "input.toml": input({ "model.drift": [0, 0.5] }) });
  const { problems } = await check(cwd);
  expect(problems.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^"model.drift" is swept, but .* the same/),
  ]);
});

test("the wall time is the whole sweep's, and stops it resumably", async () => {
  const { input, database } = study(
    walkWith("async advance() { await new Promise((on) => setTimeout(on, 20)); }"),
  );
  const endless = { tams: { walltime: 1 }, trajectory: { end_time: 1e6 } };
  const result = await sweep(input({ "model.drift": [0, 1, 2, 3, 4, 5] }, database, endless));
  expect(result).toMatchObject({
    status: "interrupted",
    stop_reason: "walltime",
    resumable: true,
    finished: 0,
  });
  expect(result.points.at(-1).status).toBe("pending");
  expect(result.points.filter(({ stop_reason }) => stop_reason === "signal")).toEqual([]);
});

test("a point that is under way shows the steps that it has taken", async () => {
  const { cwd, input, database } = study(
    walkWith("async advance(dt, noise) { await new Promise((on) => setTimeout(on)); this.x += noise; }"),
  );
  const endless = { tams: { method: "montecarlo", ntrajectories: 1e9 }, runner: { nworkers: 1 } };
  const stop = new AbortController();
  const running = sweep(input({ "model.drift": [0] }, database, endless), { signal: stop.signal });
  try {
    await until(() => resultSoFar(cwd)?.steps > 0);
    expect(resultSoFar(cwd).points).toMatchObject([{ status: "pending", steps: expect.any(Number) }]);
  } finally {
    stop.abort();
    await running;
  }
});
