import { join } from "node:path";
import { committor } from "tams";
import { describe, expect, test } from "vitest";
import { folder } from "../../support/cli.ts";
import { state, walk } from "../../support/estimators.ts";
import { pythonModel, smallInput } from "../../support/foreign.ts";

const shooting = (points) => ({
  states: [state("A", -1e9, -1), state("B", 1, 1e9)],
  committor: { states: ["A", "B"], shots: 4, points },
  trajectory: { end_time: 1e4 },
});
const shoot = (members, points) =>
  committor(walk(members, 'import { perturb } from "tams";', shooting(points)));
function shootPython(body, points) {
  const module = join(folder({ "model.py": pythonModel(body, "import numpy as np") }), "model.py");
  return committor(smallInput({ module }, shooting(points)));
}

const INERTIAL = `v = 0;
  advance(dt, noise) { this.v = 0.9 * this.v + 0.1 * noise; this.x += this.v; }
  getState() { return [this.x, this.v]; }`;

describe("a shot that does not start from its point", () => {
  test.each([
    ["setState has no effect", "setState(x) { this.X = x; }", [0, 0.5], "the state"],
    ["the model stays within a state", "x = -5; setState() {}", [0.5], "the state"],
    [
      "the model draws in its step",
      "advance() { this.x += Math.random(); } setState() {}",
      [0.5],
      "the state",
    ],
    ["the velocity is dropped", `${INERTIAL} setState([x]) { this.x = x; }`, [[0, 0.4]], "state[1]"],
    ["it is perturbed afterwards", "setState() {} [perturb]() { this.x += 0.1; }", [0.5], "the state"],
  ])("is warned of if %s", async (_, members, points, path) => {
    const { warnings } = await shoot(members, points);
    expect(warnings).toEqual([expect.stringContaining(`setState() does not restore ${path},`)]);
  });

  test("is warned of in Python", async () => {
    const { warnings } = await shootPython("def set_current_state(self, state):\n    self.X = state", [0.5]);
    expect(warnings).toEqual([expect.stringContaining("set_current_state() does not restore the state,")]);
  });

  test.each([
    [
      "keeps single precision",
      "getState() { return Float32Array.of(this.x); } setState([x]) { this.x = Math.fround(x); }",
      [[0.1]],
    ],
    ["completes the point", `${INERTIAL} setState(s) { [this.x, this.v = 0.1] = [s].flat(); }`, [0.5, [0.5]]],
    ["wraps the point", "setState(x) { this.x = x > 50 ? x - 100 : x; }", [100, 100.5]],
    [
      "has a part that only advance updates",
      `last = 0; advance(dt, noise) { this.x += this.last = noise; }
      getState() { return { x: this.x, last: this.last }; } setState({ x }) { this.x = x; }`,
      [{ x: 0.5, last: 3 }, { x: 0 }],
    ],
    [
      "gives the state of its last step",
      "saved = 0; advance(dt, noise) { this.saved = this.x += noise; } getState() { return this.saved; }",
      [0.5],
    ],
    [
      "has no state until it is perturbed",
      "[perturb]() { this.v = [0]; } getState() { return this.x + this.v[0]; }",
      [0.5],
    ],
  ])("is not suspected of a model that %s", async (_, members, points) => {
    expect((await shoot(members, points)).warnings).toEqual([]);
  });

  test("is looked for without a change to the result", async () => {
    const body = `
def make_noise(self):
    return np.random.normal()
def get_current_state(self):
    return np.array([[self.x, 0]])
def set_current_state(self, state):
    self.x = float(state[0][0])`;
    // Only the second point differs from what the model gives back, and so has it probed.
    const [plain, probed] = await Promise.all([0, 7].map((idle) => shootPython(body, [[[0.5, idle]]])));
    expect([probed.warnings, probed.steps, probed.points[0].counts]).toEqual([
      [],
      plain.steps,
      plain.points[0].counts,
    ]);
  });
});

describe("a plain method named perturb", () => {
  test("is not called, and is warned of unless the hook is there too", async () => {
    const plain = "perturb() { this.x = 5; }";
    const ignored = await shoot(plain, [-2]);
    expect(ignored.points[0].committor).toBe(0);
    expect(ignored.warnings).toEqual([expect.stringContaining("write [perturb](rng)")]);
    expect((await shoot(`${plain} [perturb]() { this.perturb(); }`, [-2])).warnings).toEqual([]);
  });

  test("likewise in Python", async () => {
    const plain = "def perturb(self):\n    self.x = 5.0";
    const [ignored, hooked] = await Promise.all(
      [plain, `${plain}\n_perturb_hook = perturb`].map((body) => shootPython(body, [-2])),
    );
    expect([ignored.points[0].committor, hooked.points[0].committor]).toEqual([0, 1]);
    expect(ignored.warnings).toEqual([expect.stringContaining("write _perturb_hook(self)")]);
    expect(hooked.warnings).toEqual([]);
  });
});
