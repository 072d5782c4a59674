import { existsSync } from "node:fs";
import { join } from "node:path";
import { run } from "tams";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { batchModel, pairInput } from "../../support/batch.ts";
import { check } from "../../support/check.ts";
import { folder } from "../../support/cli.ts";
import { linesOf } from "../../support/foreign.ts";
import { reading } from "../../support/runs.ts";

const runIn = (cwd, ...overrides) => run(pairInput(join(cwd, "model.py"), ...overrides));
const runBody = (body, ...overrides) => runIn(folder({ "model.py": batchModel(body) }), ...overrides);
const advance = (...lines) => `def advance(self, state, time, dt, noise):\n    ${lines.join("\n    ")}`;
const STEP = "super().advance(state, time, dt, noise)";

test.each(["model", "learned"])(
  "batches are full, have few sizes, and hold no state beyond an ending (%s score)",
  async (score) => {
    const head = `import atexit
sizes = []
atexit.register(lambda: open(os.path.join(os.path.dirname(__file__), "sizes"), "w").write("".join(sizes)))`;
    const body = advance(
      "assert (state[:, 0] < 2.2).all() and (state[:, 0] > -1).all() and (time < 2.03).all()",
      'sizes.append(f"{len(state)}\\n")',
      `return ${STEP}`,
    );
    const cwd = folder({ "model.py": batchModel(`batch_size = 256\n${body}`, head) });
    const result = await runIn(cwd, {
      tams: { ntrajectories: 100, replicas: 20, score },
      trajectory: { min_score: -1 },
    });
    const steps = result.steps + (result.learning?.steps ?? 0);
    const sizes = linesOf(join(cwd, "sizes")).map(Number);
    expect(Math.max(...sizes)).toBe(256);
    expect(new Set(sizes).size).toBeLessThanOrEqual(20);
    const rowsAbove = (least) => sizes.reduce((sum, size) => (size > least ? sum + size : sum), 0);
    // One replica alone could not fill these.
    expect(rowsAbove(128)).toBeGreaterThan(rowsAbove(0) / 2);
    expect(rowsAbove(0)).toBeLessThan(1.7 * steps);
  },
);

test.each([
  [
    "np.zeros((n, 2, 3), np.float32)",
    (state) => state["py:ndarray"] instanceof Float32Array && state.shape.join() === "2,3",
  ],
  ["np.zeros(n, np.int64)", (state) => state["py:scalar"]["py:ndarray"] instanceof BigInt64Array],
  ["np.zeros((n, 20), np.int16)", (state) => state instanceof Int16Array && state.length === 20],
  ["np.zeros(n)", (state) => typeof state === "number"],
])("a state of %s keeps its type, and may be changed in place", async (zeros, isRight) => {
  const body = `
def init(self, noise):
    n = len(noise)
    return ${zeros}
${advance("state.T[...] += np.where(noise[:, 0] > 0.5, 1, -1).astype(state.dtype)", "return state")}
def score(self, state):
    state *= 2
    return state.reshape(len(state), -1)[:, -1] / 2`;
  const cwd = folder({ "model.py": batchModel(body) });
  const { discarded } = await runIn(cwd, {
    trajectory: { targetscore: 5 },
    database: { path: join(cwd, "run.tdb") },
  });
  expect(discarded).toBeGreaterThan(0);
  const snapshots = reading(cwd, (database) => [...database.active()[0]]);
  expect(snapshots.every(({ state }) => isRight(state))).toBe(true);
  const moves = snapshots
    .slice(1)
    .map(({ score, noise }, i) => (score - snapshots[i].score) * (noise[0] > 0.5 ? 1 : -1));
  expect(new Set(moves)).toEqual(new Set([1]));
});

describe("a run refuses", () => {
  test.each([
    [
      "a score of the whole batch",
      "def score(self, state):\n    return np.linalg.norm(state)",
      /score\(\) returned shape \(\).*axis=1/,
    ],
    [
      "states that would be cut to integers",
      "def init(self, noise):\n    return np.tile([0, 0], (len(noise), 1))",
      /returned float64, but the states of init\(\) are int64/,
    ],
    [
      "fractions that are assigned to a state of integers",
      `def init(self, noise):\n    return np.tile([0, 0], (len(noise), 1))\n${advance(`state[:] = ${STEP}`, "return state")}`,
      /advance\(\) computes fractions, but the states of init\(\) are int64/,
    ],
    [
      "a hook of another kind of model",
      "def check_termination(self, step, time):\n    return False",
      /Call it is_terminated/,
    ],
    ["a model without noise", "normals = 0", /draws no noise/],
    [
      "noise of the model's own",
      advance("return state + np.random.normal(size=state.shape)"),
      /called again with the same arguments/,
    ],
    [
      "rows that mix, whatever the retries",
      advance(`return ${STEP} + dt * state.mean(axis=0)`),
      /advance\(\) gives a trajectory other values/,
    ],
    [
      "a score that is NaN",
      "def score(self, state):\n    return np.where(state[:, 0] > 1, np.nan, 0)",
      /the score is NaN/,
    ],
  ])("%s", async (_, body, message) => {
    await expect(runBody(body, { runner: { retries: 1 } })).rejects.toThrow(message);
  });
});

test("a crash is repeated with the same noise, and a hang is caught", async () => {
  const body = advance(
    'fuse = os.path.join(os.path.dirname(__file__), "fuse")',
    "if time.max() > 1 and os.path.exists(fuse):",
    "    os.remove(fuse)",
    "    os._exit(3)",
    `return ${STEP}`,
  );
  const cwd = folder({ "model.py": batchModel(body), fuse: "" });
  const { probability, steps, warnings } = await runIn(cwd, { runner: { retries: 1 } });
  expect(existsSync(join(cwd, "fuse"))).toBe(false);
  expect(await runIn(cwd)).toMatchObject({ probability, steps, warnings });
  const hanging = advance("while time.max() > 1: pass", `return ${STEP}`);
  await expect(runBody(hanging, { runner: { step_timeout: 0.5 } })).rejects.toThrow("step_timeout = 0.5 s");
});

test("an interpreter that cannot see our temporary folder gets its blocks through the pipe", async () => {
  const blind = `import builtins
real = builtins.open
def blind(path, *rest, **named):
    if "tams-host-" in str(path):
        real(__file__ + ".refused", "w").close()
        raise FileNotFoundError(path)
    return real(path, *rest, **named)
builtins.open = blind`;
  const cwd = folder({ "model.py": batchModel(), "site/sitecustomize.py": blind });
  const tables = { tams: { ntrajectories: 500, nsplititer: 50 } };
  const { probability, steps } = await runIn(cwd, tables);
  vi.stubEnv("PYTHONPATH", join(cwd, "site"));
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await runIn(cwd, tables)).toMatchObject({ probability, steps });
  expect(existsSync(join(cwd, "site/sitecustomize.py.refused"))).toBe(true);
});

test("an exception is put down to its own trajectory and step", async () => {
  const tables = { tams: { nsplititer: 0 } };
  const cwd = folder({ "model.py": batchModel() });
  await runIn(cwd, tables, { database: { path: join(cwd, "run.tdb") } });
  const { id, step, score } = reading(cwd, (database) => ({
    id: database.active()[13].id,
    ...database.active()[13].snapshot(11),
  }));
  const body = advance(`assert ${score} not in state[:, 0], "this one"`, `return ${STEP}`);
  await expect(runBody(body, tables)).rejects.toThrow(
    new RegExp(`${id}, step ${step}: .*model.py", line \\d+.*this one`, "s"),
  );
});

test.each([
  ["advance", "error", advance(`return ${STEP} + dt * np.sin(time[0])`)],
  ["score", "error", "def score(self, state):\n    return np.roll(state, 1)[:, 0]"],
  ["advance", "warning", advance(`return ${STEP} * (1 + 1e-14 * len(state))`)],
])("tams check finds that %s() depends on the batch, as an %s", async (method, severity, body) => {
  const cwd = folder({ "model.py": batchModel(body), "input.toml": pairInput("model.py") });
  const { ok, problems } = await check(cwd);
  const message = expect.stringMatching(new RegExp(`^${method}\\(\\).*at ${method} \\(.*model.py:\\d+`, "s"));
  expect(problems[0]).toEqual({ kind: "rows", severity, message });
  expect(ok).toBe(severity === "warning");
});
