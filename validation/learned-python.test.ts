// A score is learned for models in other processes too, which run many steps ahead of the engine.
import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { folder } from "../test/support/cli.ts";
import { chanceOf, lateReport, lateReportProgram } from "../test/support/late-report.ts";

function expectExact({ probability, relative_error: error }) {
  expect(error).toBeLessThan(0.3);
  expect(Math.abs(Math.log(probability / chanceOf(3.2)))).toBeLessThan(3.5 * error);
}

test.each([
  [
    "pyTAMS",
    `import random
from pytams.fmodel import ForwardModelBaseClass
class Model(ForwardModelBaseClass):
    def _init_model(self, m_id, params):
        self.rng, self.x = random.Random(m_id), (0.0, 0.0, 0.0)
    def make_noise(self):
        return self.rng.gauss(0, 1)
    def _advance(self, step, time, dt, noise, need_end_state):
        self.x = (0.98 * self.x[0] + 0.2 * noise, *self.x[:2])
        return dt
    def score(self):
        return self.x[2]
    def get_current_state(self):
        return self.x
    def set_current_state(self, x):
        self.x = x
`,
    "state[0]",
  ],
  [
    "batch",
    `import numpy as np, tamspy
class Model(tamspy.BatchModel):
    normals = 1
    def init(self, noise):
        return np.zeros((len(noise), 3))
    def advance(self, state, time, dt, noise):
        return np.column_stack([0.98 * state[:, 0] + 0.2 * noise[:, 0], state[:, :2]])
    def score(self, state):
        return state[:, 2]
    def observables(self, state):
        return {"now": state[:, 0]}
`,
    "now",
  ],
])("a %s model in Python learns too, with sparse states", async (_, code, name) => {
  const module = join(folder({ "model.py": code }), "model.py");
  const result = await run(
    lateReport({ model: { module }, tams: { replicas: 40 }, trajectory: { sparse_freq: 4 } }),
  );
  expect(result.learning.variables[0].name).toBe(name);
  expectExact(result);
});

test("an external program whose state is a text learns from its observables", async () => {
  const result = await run(lateReport({ tams: { replicas: 40 } }, lateReportProgram("observables")));
  expect(result.learning.variables[0].name).toBe("now");
  expectExact(result);
});
