import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { batchModel } from "../support/batch.ts";
import { check } from "../support/check.ts";
import { folder, ROOT, tams } from "../support/cli.ts";
import { runSamples } from "../support/docs.ts";
import { state } from "../support/estimators.ts";
import { pythonModel, smallInput } from "../support/foreign.ts";
import { tamsHere } from "../support/in-process.ts";

/** A sound damped oscillator. `body` overrides its methods. */
const model = (body) => `
import { ForwardModel } from "tams";
class Sound extends ForwardModel {
  x = 0;
  v = 0;
  makeNoise(rng) { return rng.normal(); }
  advance(dt, noise) { this.x += dt * this.v; this.v += -dt * (this.x + this.v) + Math.sqrt(dt) * noise; }
  score() { return this.x; }
  getState() { return { x: this.x, v: this.v }; }
  setState(state) { Object.assign(this, state); }
}
export default class Model extends Sound {
  ${body}
}`;

const study = (name, text, ...overrides) =>
  folder({
    [name]: text,
    "input.toml": smallInput({ module: name }, { trajectory: { end_time: 3, targetscore: 9 } }, ...overrides),
  });

async function findings(cwd) {
  const { ok, problems } = await check(cwd);
  expect(ok).toBe(problems.every(({ severity }) => severity === "warning"));
  return problems.map(({ severity, kind, message }) => `${severity} ${kind}: ${message}`);
}

describe("finds", () => {
  test.each([
    [
      "a state that omits a part",
      "getState() { return { x: this.x }; }",
      /^error state: .*getState\(\) omits/,
    ],
    [
      "a state that omits what feeds only an observable, beside a large one",
      "y = 0; advance(dt, noise) { super.advance(dt, noise); this.y += dt; } observables() { return { big: 1e12, y: this.y }; }",
      /^error state: .*the observable "y" differs.*getState\(\) omits/,
    ],
    [
      "a state that omits what init sets",
      "init() { this.grid = [1]; } advance(dt, noise) { super.advance(dt * this.grid[0], noise); }",
      /^error state: A new instance fails after setState/,
    ],
    [
      "a state in single precision",
      "setState({ x, v }) { this.x = Math.fround(x); this.v = v; }",
      /^warning state: .*mere rounding/,
    ],
    [
      "a state that omits a part, beside a large constant",
      "getState() { return { x: this.x, volume: 1e9 }; }",
      /^error state: .*getState\(\) omits/,
    ],
    [
      "single precision, where the score is a small departure from a large value",
      "setState({ x, v }) { this.x = 100 * (Math.fround(35 + x / 100) - 35); this.v = v; }",
      /^warning state: .*mere rounding/,
    ],
    [
      "single precision in a chaotic model",
      `x = 0.3; advance(dt, noise) { this.x = (2 * this.x + noise + 64) % 1; }
      setState({ x }) { this.x = x * (1 + 1e-9); }`,
      /^warning state: .*mere rounding/,
    ],
    [
      "randomness in advance",
      "advance(dt) { super.advance(dt, Math.random()); }",
      /^error randomness: .*outside makeNoise/,
    ],
    [
      "makeNoise ignoring its generator",
      "makeNoise() { return Math.random(); }",
      /^error randomness: The noise of makeNoise/,
    ],
    ["a random field", "v = Math.random();", /^error randomness: The initial state/],
    [
      "a score that changes the state",
      "score() { this.v *= 0.9; return this.x; }",
      /^error side_effect: score\(\) changes/,
    ],
    [
      "a hidden change outside advance",
      "calls = 0; score() { this.calls++; return this.x; } advance(dt, noise) { super.advance(dt, noise + this.calls); }",
      /^error side_effect: When only advance\(\) is called/,
    ],
    [
      "red noise that makeNoise remembers",
      "red = 0; makeNoise(rng) { return (this.red = 0.9 * this.red + rng.normal()); }",
      /^error side_effect: .*makeNoise\(\) remembers/,
    ],
    [
      "a NaN score",
      "score() { return this.step === 9 ? NaN : this.x; }",
      /^error failure: .*step 9: the score is NaN/,
    ],
    ["a constant score", "score() { return 0.5; }", /^error score: The score is constant/],
    [
      "a score that starts above the target",
      "x = 10;",
      /^error score: The score starts at 10, at or above the target of 9/,
    ],
    [
      "a trajectory that ends at once",
      "isTerminated() { return true; }",
      /^error score: Every trajectory ends at time 0/,
    ],
  ])("%s", async (_, body, pattern) => {
    expect(await findings(study("model.js", model(body)))).toEqual([expect.stringMatching(pattern)]);
  });

  test("a start inside stop_state, in an input that also serves another command", async () => {
    const states = [
      { name: "A", type: "cv-volume", cv: "score", lambda_max: 0.3 },
      { name: "B", type: "cv-volume", cv: "score", lambda_min: 2 },
    ];
    const tables = { trajectory: { stop_state: "A" }, states, committor: { states: ["A", "B"] } };
    expect(await findings(study("model.js", model(""), tables))).toEqual([
      expect.stringMatching(/^error score: Every trajectory ends at time 0, inside stop_state "A"/),
    ]);
  });

  test.each([
    // It gets stuck above the target, where every start is like the last.
    ["an init that resets nothing", ["x, saved = 0.0, 0", "pass"], /^error randomness: .*"init" must reset/],
    ["a state printed with %f", ["state {x!r}", "state {x:f}"], /^warning state: .*17 digits/],
  ])("in a program, %s", async (_, [sound, faulty], pattern) => {
    const program = readFileSync(join(ROOT, "test/models/walk-program.py"), "utf8").replace(sound, faulty);
    const command = ["python3", "-S", "walk.py"];
    const input = smallInput({ command }, { trajectory: { targetscore: 0.8 } });
    expect(await findings(folder({ "walk.py": program, "input.toml": input }))).toEqual([
      expect.stringMatching(pattern),
    ]);
  });

  test.each([
    [
      "a generator used in _advance",
      "def before(self, step):\n    self.x += self.rng.random()",
      /^error randomness: .*outside make_noise\(\)/,
    ],
    [
      "coin flips from a constant seed",
      "def make_noise(self):\n    return random.Random(self._step).choice([-1, 1])",
      /^error noise: make_noise\(\) gave two trajectories the same/,
    ],
    [
      "a generator without a seed",
      "def make_noise(self):\n    return random.SystemRandom().gauss(0, 1)",
      /^warning randomness: .*cannot be repeated/,
    ],
  ])("in Python, %s", async (_, body, pattern) => {
    const cwd = study("model.py", pythonModel(body), { trajectory: { end_time: 6, targetscore: 99 } });
    expect(await findings(cwd)).toEqual([expect.stringMatching(pattern)]);
  });
});

describe("finds nothing wrong with", () => {
  test("an async model with a random start, a clock and a buffer that it reuses", async () => {
    const body = `
      buffer = new Float64Array(2);
      async init(rng) { this.v = rng.normal(); }
      async advance(dt, noise) { super.advance(dt, noise + Math.sin(this.time)); return dt / 2; }
      async getState() { this.buffer.set([this.x, this.v]); return this.buffer; }
      async setState(state) { [this.x, this.v] = state; }`;
    expect(await findings(study("model.js", model(body)))).toEqual([]);
  });

  test("a program whose states are files, which count towards their size", async () => {
    const command = ["python3", "-S", join(ROOT, "test/models/walk-program.py"), "workdir"];
    const cwd = folder({ "input.toml": smallInput({ command }) });
    const { problems, cost } = await check(cwd);
    expect(problems).toEqual([]);
    expect(cost.state_bytes).toBeGreaterThan(60);
  });
});

describe("steps by the rules of the input's command", () => {
  const BOOM = 'advance() { throw Error("boom"); }';
  const committor = { states: [state("A", -99, -3), state("B", 3, 99)], committor: { states: ["A", "B"] } };
  const filter = { filter: { observations: "y.csv", time_column: "time" } };
  /** An input that is not for `tams run`, and leaves the target score at 0.95. */
  const other = (text, tables, name = "model.js") =>
    folder({
      [name]: text,
      "y.csv": "time,y\n-40,0\n-39.5,1\n-10,0\n",
      "input.toml": { model: { module: name }, ...tables },
    });

  test.each([
    ["a committor, above the target", "x = 2;", committor],
    ["a committor, within a state", "x = -5;", committor],
    ["a filter", "x = 2; isTerminated() { return true; }", filter],
    ["a fit", "x = 2;", { ...filter, fit: { nparticles: 8 } }],
    [
      "a run from initial_states",
      "x = 10;",
      smallInput({ module: "model.js" }, { trajectory: { initial_states: "a.tdb" } }),
    ],
  ])("for %s", async (_, start, tables) => {
    const found = (body) => findings(other(model(start + body), tables));
    expect(await found("")).toEqual([]);
    expect(await found(BOOM)).toEqual([expect.stringMatching(/^error failure: .*boom/)]);
    expect(await found("setState({ x }) { this.x = x; }")).toEqual([expect.stringMatching(/^error state/)]);
  });

  test("a shot is not stepped beyond a state", async () => {
    const body = "advance(dt, noise) { if (Math.abs(this.x) >= 3) throw Error('beyond'); this.x += noise; }";
    expect(await findings(other(model(`${body} isConverged() { throw Error(); }`), committor))).toEqual([]);
  });

  test("a filter's model keeps to the times of the observations", async () => {
    const body = `advance(dt, noise) {
      if (dt !== 0.5 || this.time < -40 || this.time >= -10) throw Error("no forcing at " + this.time);
      super.advance(dt, noise);
    }`;
    const { problems, cost } = await check(other(model(body), filter));
    expect([problems, cost.steps_per_trajectory]).toEqual([[], 60]);
  });

  test.each([
    ["scalar", pythonModel("def check_termination(self, step, time):\n    return True")],
    ["batch", batchModel("def is_terminated(self, state, time):\n    return state[:, 0] < 99")],
  ])("a filter does not let a %s Python model terminate", async (_, text) => {
    const { problems, cost } = await check(other(text, filter, "model.py"), 20);
    expect([problems, cost.steps_measured > 2]).toEqual([[], true]);
  });

  test("a filter's model is stepped even without its observations", async () => {
    const tables = { filter: { ...filter.filter, observations: "absent.csv" } };
    expect(await findings(other(model(`x = 2; ${BOOM}`), tables))).toEqual([
      expect.stringMatching(/^warning input: .*from time 0.*absent.csv/),
      expect.stringMatching(/^error failure: .*boom/),
    ]);
  });

  test("a committor's model is told of a plain perturb", async () => {
    expect(await findings(other(model("perturb() {}"), committor))).toEqual([
      expect.stringContaining("write [perturb](rng)"),
    ]);
  });

  test.each([
    ["committor", "isTerminated() { return true; }", committor],
    ["search", "x = 2;", { search: { attempts: 1 } }],
  ])("and says so if it takes no step for a %s", async (_, body, tables) => {
    const { code, stdout } = await tamsHere(other(model(body + BOOM), tables), "check");
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /^Warning: Every trajectory ended before its first step.*but took no step with it/s,
    );
  });
});

test("the command reports costs that a run bears out, keeps stdout for them, and writes nothing", async () => {
  const body = `getState() { this.step || console.log("noise"); return { x: this.x, field: new Float64Array(1000) }; }`;
  const tables = { tams: { nsplititer: 0 }, database: { path: "run.tdb" } };
  const cwd = study("model.js", model(body), tables);
  const { code, json } = await tams(cwd, "check", "--json");
  expect([code, json.ok, json.cost.state_bytes]).toEqual([1, false, 8008]);
  expect(json.problems[0].message).toMatch(/at getState \(.*model.js:\d+\)/);
  expect(readdirSync(cwd).sort()).toEqual(["input.toml", "model.js"]);

  await tams(cwd, "run");
  const checkpoints = join(cwd, "run.tdb/checkpoints");
  const bytes = readdirSync(checkpoints).reduce(
    (sum, name) => sum + statSync(join(checkpoints, name)).size,
    0,
  );
  expect(bytes / (await check(cwd)).cost.initial_ensemble.disk_bytes).toBeCloseTo(1, 1);
});

test("the command says what it did not try, and that the input may be at fault", async () => {
  const states = ["A", "B"].map((name, i) => ({
    name,
    type: "cv-volume",
    cv: "score",
    lambda_min: i,
    lambda_max: i,
  }));
  const tables = {
    tams: { nsplititer: 8 },
    trajectory: { min_score: 0 },
    states,
    committor: { states: ["A", "B"] },
  };
  const { code, stdout } = await tams(study("model.js", model(""), tables), "check");
  expect(code).toBe(1);
  // (1 - 1/8)^8 = 0.34
  expect(stdout).toMatch(
    /^error: .*min_score = 0.*only fall to about 0\.34.*Not checked: \[committor\].*Mend the input or/s,
  );
});

test("the guide's samples run", async () => {
  const { stdout } = await runSamples("docs/models.md");
  expect(stdout).toMatch(
    /Found no errors in model.ts.*Status +finished.*Cost per step.*Found no errors in red.ts/s,
  );
});
