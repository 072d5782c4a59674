// A run must say when a state that it puts back is not whole, and must not say so of a sound model.
import { join } from "node:path";
import { run } from "tams";
import { filter } from "tams/filter";
import { expect, test } from "vitest";
import { folder } from "../support/cli.ts";
import { pythonModel, smallInput } from "../support/foreign.ts";
import { tamsHere } from "../support/in-process.ts";
import { walkWith } from "../support/runs.ts";

const LONGER = {
  tams: { ntrajectories: 20, nsplititer: 400 },
  trajectory: { end_time: 4, targetscore: 1e3 },
};
const sparse = { trajectory: { sparse_freq: 5 } };
const typescript = (members) => ({ module: join(folder({ "model.ts": walkWith(members) }), "model.ts") });
const isWarned = ({ warnings }) => warnings.some((warning) => warning.includes("omits part of the state"));

const FORGETFUL = "inner = 0; advance(dt, noise) { this.x = this.inner += noise; }";
const RED_NOISE = "u = 0; makeNoise(rng) { return (this.u = 0.9 * this.u + 0.1 * rng.normal()); }";
const SPARE_NUMBER =
  "left = []; makeNoise(rng) { return (this.left.length ? this.left : (this.left = [rng.normal(), rng.normal()])).pop(); }";
const TWO_VIEWS = `init() { const all = new Float64Array(2); this.s = { all, last: all.subarray(1) }; }
  advance(dt, z) { this.s.all[1] += z - 0.5 * this.s.last[0]; } score() { return this.s.all[1]; }
  getState() { return this.s; } setState(s) { this.s = s; }`;
const gktl = { tams: { method: "gktl" }, gktl: { k: 0.5, resampling_interval: 0.5 } };

test.each([
  ["a replay misses its score", FORGETFUL, sparse],
  ["the step after it jumps", FORGETFUL, {}],
  ["a clone's step jumps", FORGETFUL, gktl],
  ["it omits the memory of its noise", RED_NOISE, {}],
  ["a copy parts two views of one array", TWO_VIEWS, {}],
  [
    "it omits what init draws",
    "drift = 0; init(rng) { this.drift = rng.normal(); } advance(dt, z) { this.x += z + dt * this.drift; }",
    {},
  ],
  [
    "it misses its score at once",
    "lift = 0; init() { this.lift = 1; } score() { return this.x + this.lift; }",
    {},
  ],
  [
    "it omits a velocity",
    "v = 0; advance(dt, noise) { this.x += dt * (this.v += noise - 0.2 * this.v); }",
    {},
  ],
])("a state is called partial when %s", async (_, members, settings) => {
  expect(isWarned(await run(smallInput(typescript(members), LONGER, settings)))).toBe(true);
});

test("so is a Python model's, in its own words", async () => {
  const body = "def set_current_state(self, state):\n    pass";
  const module = join(folder({ "model.py": pythonModel(body) }), "model.py");
  expect((await run(smallInput({ module }, sparse))).warnings[0]).toContain("get_current_state() omits");
});

test.each([
  [
    "saves single precision",
    "getState() { return Math.fround(this.x + 35); } setState(x) { this.x = x - 35; }",
    sparse,
  ],
  [
    "updates its score only in a step",
    "s = 0; advance(dt, z) { this.s = this.x += z; } score() { return this.s; }",
    {},
  ],
  ["keeps a spare random number", SPARE_NUMBER, {}],
  [
    "makes noise that depends on its state",
    "makeNoise(rng) { return rng.normal() / (1 + this.x ** 2); }",
    {},
  ],
  ["perturbs each child", "onBranch() { this.x -= 0.5; }", {}],
  ["perturbs each clone", "onBranch() { this.x -= 0.5; }", gktl],
  ["falls back after each spike", "score() { return this.step % 4 ? 0 : this.x; }", {}],
])("a model that %s is not", async (_, members, settings) => {
  expect(isWarned(await run(smallInput(typescript(members), LONGER, settings)))).toBe(false);
});

async function filtered(members, rows, settings = {}) {
  const observations = join(folder({ "y.csv": `t,y\n${rows}` }), "y.csv");
  const model = typescript(`${members} logLikelihood({ y }) { return -((this.score() - y) ** 2); }`);
  return filter(smallInput(model, { filter: { observations, time_column: "t", nparticles: 10 } }, settings));
}

const onWorkers = { runner: { step_timeout: 60 } };

test.each([
  [FORGETFUL, true],
  [RED_NOISE, true],
  [SPARE_NUMBER, false],
  ["", false],
])("a filter tries the state out: %j", async (members, expected) => {
  expect(isWarned(await filtered(members, "0,0\n1,1\n2,1\n"))).toBe(expected);
});

// A generator that all instances share, so that no two of them take the same path.
const DRAW = "((Model.seed = ((Model.seed ?? 1) * 48271) % 2147483647) / 2147483647)";

test.each([
  [
    "a velocity with a random start",
    `v = ${DRAW}; advance(dt, z) { this.x += this.v = 0.9 * this.v + z; }`,
    true,
  ],
  ["a variable of the class", "static u = 0; advance(dt, z) { this.x = Model.u = 0.8 * Model.u + z; }", true],
  ["a random constant", `bias = 3 * ${DRAW}; advance(dt, z) { this.x += z + this.bias; }`, true],
  ["draws within the step", `advance(dt, z) { this.x += z + ${DRAW}; }`, false],
  ["jumps within the step", `advance(dt, z) { this.x += z + Number(${DRAW} < 0.3); }`, false],
])("a filter whose instances differ tells a memory from draws: %s", async (_, members, expected) => {
  const rows = Array.from({ length: 10 }, (_, time) => `${time},1\n`).join("");
  expect(isWarned(await filtered(members, rows))).toBe(expected);
});

test.each([
  [
    "updates the state, as a Kalman filter's does",
    "const miss = y - this.x; this.x += miss / 2; return -(miss ** 2);",
  ],
  ["is estimated from draws", `return -((y - this.x + ${DRAW}) ** 2);`],
])("a likelihood that %s is not taken for a partial state", async (_, body) => {
  const observations = join(folder({ "y.csv": "t,y\n0,1\n1,1\n2,1\n3,2\n4,0\n" }), "y.csv");
  const model = typescript(`logLikelihood({ y }) { ${body} }`);
  const input = smallInput(model, { filter: { observations, time_column: "t", nparticles: 10 } });
  expect(isWarned(await filter(input))).toBe(false);
});

test("a switch that flips by its own draws is not taken for a partial state, wherever those fall", async () => {
  const model = typescript(`advance() { if (${DRAW} < 0.15) this.x = 1 - this.x; }
    logLikelihood({ y }) { return -((y - this.x) ** 2); }`);
  const observations = join(folder({ "y.csv": "t,y\n0,1\n1,1\n2,1\n3,0\n4,0\n" }), "y.csv");
  const input = smallInput(model, { filter: { observations, time_column: "t", nparticles: 3 } });
  // The model's generator goes on from one filter to the next.
  for (let tried = 0; tried < 30; tried++) expect(isWarned(await filter(input))).toBe(false);
});

const CACHING = `s = 0; init(rng) { this.s = this.x = rng.normal(); } advance(dt, z) { this.s = this.x += z; }
  score() { return this.s; }`;

test.each([
  ["with no step before it", CACHING, "0,2\n1,1\n", {}, true],
  ["on a worker", CACHING, "0,2\n1,1\n", onWorkers, true],
  ["at the only time", CACHING, "0,2\n", {}, true],
  ["without onRestore", `${CACHING} onRestore() { this.s = this.x; }`, "0,2\n1,1\n", {}, true],
  ["after a step", CACHING, "0,2\n1,1\n", { filter: { start_time: -1 } }, false],
  ["after a blank first row", CACHING, "0,\n1,1\n", {}, false],
  ["that setState renews", `${CACHING} setState(x) { this.s = this.x = x; }`, "0,2\n1,1\n", {}, false],
])("a filter weighs a cached value %s", async (_, members, rows, settings, expected) => {
  expect(isWarned(await filtered(members, rows, settings))).toBe(expected);
});

test.each([
  ["two views of one array", TWO_VIEWS, {}, true],
  ["two views of one array, on a worker", TWO_VIEWS, onWorkers, true],
  ["noise with memory", RED_NOISE, {}, true],
  ["a spare random number", SPARE_NUMBER, {}, false],
])("a search tries out %s, which its replay cannot", async (_, members, settings, expected) => {
  const input = smallInput(typescript(members), LONGER, { search: { attempts: 1 } }, settings);
  const { json } = await tamsHere(folder({ "input.toml": input }), "search", "--json");
  expect([json.replays, isWarned(json)]).toEqual([true, expected]);
});
