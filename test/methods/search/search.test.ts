import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { Database } from "tams";
import { readPath } from "tams/swarm";
import { describe, expect, test } from "vitest";
import { folder, ROOT, start, tams, until } from "../../support/cli.ts";
import { runSamples } from "../../support/docs.ts";
import { tamsHere } from "../../support/in-process.ts";
import { doubleWell2d, merge, ornsteinUhlenbeck } from "../../support/problems.ts";

const STORED = { database: { path: "db.tdb" } };
const search = (cwd, ...sets) => tamsHere(cwd, "search", "--json", ...sets.flatMap((set) => ["--set", set]));

async function read(cwd, use = readPath, name = "db.tdb") {
  const database = Database.load(join(cwd, name));
  try {
    return await use(database);
  } finally {
    database.close();
  }
}

/** A folder with a Gaussian walk whose `members` replace the usual ones. They start on line 4. */
const walk = (members, ...tables) =>
  folder({
    "input.toml": merge(
      {
        tams: { ntrajectories: 10, seed: 1, loglevel: "error" },
        trajectory: { end_time: 30, step_size: 1, targetscore: 15 },
        model: { module: "model.js" },
      },
      STORED,
      ...tables,
    ),
    "model.js": `import * as fs from "node:fs"; import { ForwardModel } from "tams";
      class Walk extends ForwardModel { x = 0; makeNoise(rng) { return rng.normal(); } advance(dt, z) { this.x += z; } score() { return this.x; } getState() { return this.x; } setState(x) { this.x = x; } }
      export default class extends Walk {
      ${members} }`,
  });

test("it reaches 5 on the Ornstein-Uhlenbeck process, and the exported noise replays the path", async () => {
  const tables = { tams: { ntrajectories: 100 }, trajectory: { targetscore: 5 } };
  const cwd = folder({ "input.toml": ornsteinUhlenbeck(STORED, tables) });
  const { code, json } = await search(cwd);
  expect(code).toBe(0);
  expect(json).toMatchObject({ reached: true, replays: true, probability: null });
  expect(json.steps).toBeLessThan(15_000);
  expect(Math.ceil(json.steps / 100)).toBe(json.path_steps);

  const [header, ...rows] = (await tamsHere(cwd, "export", "db.tdb", "path")).stdout.trim().split("\n");
  expect(header).toBe("step,time,score,noise,state");
  let x = 0;
  for (const [step, , score, noise] of rows.map((row) => row.split(",").map(Number))) {
    expect(x).toBeLessThan(5);
    if (step > 0) x += -x * 0.01 + Math.sqrt(0.01) * noise;
    expect(score).toBe(x);
  }
  expect(x).toBeGreaterThanOrEqual(5);
  expect((await tamsHere(cwd, "info", "db.tdb")).stdout).toContain("a path, and no probability");
});

test("it draws the path, also in the plane", async () => {
  const cwd = folder({ "input.toml": doubleWell2d(STORED) });
  await search(cwd);
  expect((await tamsHere(cwd, "plot", "db.tdb", "-o", "figures/")).code).toBe(0);
  expect(readdirSync(join(cwd, "figures")).sort()).toEqual(["observable.svg", "plane.svg", "scores.svg"]);
  expect(readFileSync(join(cwd, "figures/scores.svg"), "utf8")).toContain("no probability");
});

test("it obeys a model's own ends, copies its buffers, and does not depend on sparse_freq", async () => {
  const input = ornsteinUhlenbeck(STORED, {
    trajectory: { end_time: 40, step_size: 1, targetscore: -4 },
    model: { module: join(ROOT, "test/models/awkward.ts") },
    search: { clone_every: 2 },
  });
  const [dense, sparse] = [folder({ "input.toml": input }), folder({ "input.toml": input })];
  const { json } = await search(dense);
  expect(json).toMatchObject({ reached: true, replays: true });
  const path = await read(dense);
  expect(path.map(({ step }) => step)).toEqual([...path.keys()]);
  expect(path.at(-1).state.log).toEqual(["open"]);
  expect(path.some(({ state }) => state.log[0] === "dead")).toBe(false);
  for (const { step, state, noise } of path.slice(1))
    expect(state.x[0]).toBe(path[step - 1].state.x[0] + (0.4 * noise[0] - 0.1));

  const { stdout } = await tamsHere(dense, "export", "db.tdb", "path", "--format", "jsonl");
  const last = JSON.parse(stdout.trim().split("\n").at(-1));
  expect([last["noise[1]"], JSON.parse(last.state_json).log]).toEqual([path.at(-1).noise[1], ["open"]]);

  expect((await search(sparse, "trajectory.sparse_freq=3")).json).toEqual(json);
  expect(await read(sparse)).toEqual(
    path.map((one) => ({ ...one, state: one.step % 3 ? undefined : one.state })),
  );
});

const PAIR = "getState() { return [this.x, -this.x]; } setState([x]) { this.x = x; }";

test.each([
  ["a list", PAIR],
  ["an object", "getState() { return { x: this.x, up: this.x > 0 }; } setState({ x }) { this.x = x; }"],
  ["a typed array", "getState() { return Float32Array.of(this.x, 1); } setState([x]) { this.x = x; }"],
  ["a long array", "getState() { return new Float64Array(99).fill(this.x); } setState([x]) { this.x = x; }"],
  ["observed", `${PAIR} observables() { return { square: this.x ** 2 }; }`],
  ["ended early", `${PAIR} isTerminated() { return this.x < -1; }`],
  [
    "of changing length",
    "getState() { return this.x > 3 ? [this.x, 0] : [this.x]; } setState([x]) { this.x = x; }",
  ],
  [
    "at times text",
    "getState() { return this.x > 3 ? String(this.x) : this.x; } setState(x) { this.x = Number(x); }",
  ],
  ["at uneven times", "advance(dt, z) { this.x += z; return z > 1 ? dt / 2 : dt; }"],
])("workers find the same path as one thread, with a state that is %s", async (_, members) => {
  const [here, shared] = [0, 1].map(() => walk(members, { search: { clone_every: 2 } }));
  const { json } = await search(here, "runner.nworkers=1");
  expect(json.reached).toBe(true);
  // A limit on the steps keeps the model out of the main thread.
  expect((await search(shared, "runner.nworkers=2", "runner.step_timeout=60")).json).toEqual(json);
  expect(await read(shared)).toStrictEqual(await read(here));
});

test("it stops at end_time and at its limits, and raising them equals a fresh search", async () => {
  const tables = { trajectory: { targetscore: 1000 }, search: { attempts: 3, clone_every: 4 } };
  const [fresh, raised] = [walk("", tables), walk("", tables)];
  const { code, json } = await search(fresh);
  expect(code).toBe(0);
  expect(json).toMatchObject({ reached: false, steps: 3 * 10 * 30, attempts: 3, replays: true });
  expect(json.warnings[0]).toContain("Raise [search] attempts");
  expect((await read(fresh)).at(-1)).toMatchObject({ score: json.score, step: json.path_steps });

  expect((await search(raised, "search.step_budget=450")).json).toMatchObject({ steps: 420, attempts: 2 });
  expect((await search(raised, "tams.nsplititer=5")).json).toEqual(json);
  expect(await read(raised)).toEqual(await read(fresh));
  expect((await search(raised, "search.clone_every=1")).stderr).toContain("clone_every: was 4, is now 1");
});

test("killed, stopped and failed in the middle of epochs, it resumes to the same result", async () => {
  // From step SLOW on, each step takes a while and says so. The model fails at step FAIL.
  const members = `async advance(dt, z) {
    if (this.step === Number(process.env.FAIL) && z > 0) throw new Error("broken");
    if (this.step >= Number(process.env.SLOW)) await new Promise((go) => setTimeout(go, 300, console.log("slow")));
    this.x += z; }`;
  const [straight, broken] = [walk(members), walk(members)];
  const expected = await search(straight);

  const killed = start(broken, ["search"], { SLOW: "3" });
  await until(() => killed.output.stderr.includes("slow"));
  await until(async () => (await read(broken, (database) => database.result())).steps > 30);
  killed.child.kill("SIGKILL");
  await killed.done;

  const stopped = start(broken, ["search", "--json"], { SLOW: "9" });
  await until(() => stopped.output.stderr.includes("slow"));
  stopped.child.kill("SIGTERM");
  expect(await stopped.done).toMatchObject({ code: 3, json: { stop_reason: "signal", resumable: true } });

  const failed = await start(broken, ["search"], { FAIL: "11" }).done;
  expect(failed.code).toBe(1);
  expect(failed.stderr).toMatch(/attempt 1, step 11: Error: broken\n.*model\.js:5/);

  expect((await search(broken)).json).toEqual(expected.json);
  expect(await read(broken)).toEqual(await read(straight));
  expect((await tamsHere(broken, "verify", "db.tdb")).code).toBe(0);
});

test("a synchronous model does not keep it from stopping at the wall time", async () => {
  const cwd = walk("", { tams: { walltime: 1 }, trajectory: { end_time: 1e9, targetscore: 1e12 } });
  expect(await tams(cwd, "search", "--json")).toMatchObject({
    code: 3,
    json: { stop_reason: "walltime", reached: false },
  });
});

test("states that are files stay apart, and only the path's are kept", async () => {
  const cwd = walk(`
    getState() { const file = this.workdir + "/" + this.step; fs.writeFileSync(file, String(this.x)); return file; }
    setState(file) { this.x = Number(fs.readFileSync(file, "utf8")); }`);
  expect((await search(cwd)).json).toMatchObject({ reached: true, replays: true });
  const path = await read(cwd);
  expect(path.map(({ state }) => Number(readFileSync(state, "utf8")))).toEqual(
    path.map(({ score }) => score),
  );
  expect(readdirSync(join(cwd, "db.tdb/work")).sort()).toEqual(
    path.map(({ state }) => basename(dirname(state))).sort(),
  );
});

test("a Python model, which owns its generator, is searched and extended like any other", async () => {
  const tables = { tams: { ntrajectories: 4 }, trajectory: { end_time: 0.05 }, search: { attempts: 1 } };
  const model = { module: join(ROOT, "examples/double-well-2d/model.py") };
  const [fresh, raised] = [0, 1].map(() => folder({ "input.toml": doubleWell2d(STORED, tables, { model }) }));
  const { json } = await search(fresh);
  expect(json).toMatchObject({ steps: 20, replays: true });
  await search(raised, "search.step_budget=8");
  expect((await search(raised)).json).toEqual(json);
});

test("a state that leaves something out is found out by the replay", async () => {
  const { json } = await search(walk("v = 0; advance(dt, z) { this.v += z; this.x += this.v; }"));
  expect(json.replays).toBe(false);
  expect(json.warnings.join()).toContain("getState() leaves part of its state out");
});

test("a start that has converged is a path of no steps", async () => {
  const { json } = await search(walk("x = 20;"));
  expect(json).toMatchObject({ reached: true, steps: 0, path_steps: 0, score: 20 });
});

describe("with the input of a run", () => {
  const input = ornsteinUhlenbeck(STORED, { trajectory: { targetscore: 2 } });

  test("a run moves the search aside, where the next search finds it", async () => {
    const cwd = folder({ "input.toml": input });
    const { json } = await search(cwd);
    expect((await tamsHere(cwd, "run", "--json")).json.probability).toBeGreaterThan(0);
    expect((await read(cwd, readPath, "db.search.tdb")).at(-1).score).toBe(json.score);
    expect((await search(cwd, "database.restart=true")).json).toEqual(json);
    await expect(read(cwd)).rejects.toThrow('holds a run of method "tams"');
  });

  test("without a database it says that the path is not kept", async () => {
    const cwd = folder({ "input.toml": merge(input, { database: { path: undefined } }) });
    const { stdout, stderr } = await tamsHere(cwd, "search", "--set", "tams.loglevel=warning");
    expect(stdout).toMatch(/Reached +yes/);
    expect(stderr).toContain("The path will not be kept");
    expect(existsSync(join(cwd, "db.tdb"))).toBe(false);
  });
});

test.each([
  ["isTerminated() { return this.step === 3; }", {}, 1, /swarm died in all 10 attempts.*by step 3/],
  [
    "score() { return this.step > 1 ? NaN : 0; }",
    {},
    1,
    /step 2: the score is NaN.*\n +at score .*model\.js:/,
  ],
  ["advance() { process.exit(0); }", {}, 1, /called process\.exit\(0\).*\n.*model\.js:4/],
  ["advance() { return new Promise(() => setTimeout(() => null.x)); }", {}, 1, /TypeError.*\n.*model\.js:4/],
  ["", { tams: { ntrajectories: 1 } }, 2, /ntrajectories must be at least 2/],
  ["", { search: { step_budget: 9 } }, 2, /step_budget must be at least 10/],
])("fault %# is reported clearly", async (members, tables, code, message) => {
  const outcome = await tams(walk(members, tables), "search", "--json");
  expect(outcome.stderr).toMatch(message);
  expect(outcome.stderr).not.toContain("unexpectedly");
  expect(outcome.code).toBe(code);
});

test("the samples in the docs run, and the planner holds the double well", async () => {
  const { stdout } = await runSamples("docs/swarm.md");
  const escapes = (name) => Number(new RegExp(`${name} +(\\d+) of`).exec(stdout)[1]);
  for (const planner of ["by vote", "by the best"]) {
    for (const baseline of ["no control", "random control"]) {
      // Under equal rates, the difference of two counts has about their sum as its variance.
      const [few, many] = [escapes(planner), escapes(baseline)];
      expect(many - few).toBeGreaterThan(3 * Math.sqrt(many + few));
    }
  }
});
