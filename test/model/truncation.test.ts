// numpy drops the fractions of whatever is assigned to an array of integers.
import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { folder, tams } from "../support/cli.ts";
import { numbers, pythonModel, smallInput } from "../support/foreign.ts";

function study(start, step) {
  const body = `
def _init_model(self, m_id, params):
    self.rng, self.x = random.Random(m_id), ${start}
def _advance(self, step, time, dt, noise, need_end_state):
    ${step}
def score(self):
    return float(np.ravel(self.x[0])[0])`;
  const cwd = folder({ "model.py": pythonModel(body, "import numpy as np") });
  return { cwd, input: smallInput({ module: join(cwd, "model.py") }, { trajectory: { targetscore: 9 } }) };
}
const truncations = ({ warnings }) => warnings.filter((warning) => warning.includes("fractions to self.x"));

test.each([
  ["np.array([0, 0])", "self.x[0] += 2 * noise"],
  ["np.array([0, 0])", "self.x[:] = self.x + 2 * noise"],
  ["np.full((2, 2), 0)", "self.x[0][0] += 2 * noise"],
])("a run warns of %s with %s", async (start, step) => {
  expect(truncations(await run(study(start, step).input))).toHaveLength(1);
});

test("and so does tams check", async () => {
  const { input } = study("np.array([0, 0])", "self.x[0] += 2 * noise");
  const { json } = await tams(folder({ "input.toml": input }), "check", "--json");
  expect(truncations({ warnings: json.problems.map(({ message }) => message) })).toHaveLength(1);
});

test.each([
  "self.x[0] += np.rint(2 * noise)",
  "self.x += round(2 * noise); assert type(self.x.sum()) is type(np.dot(self.x, self.x)) is np.int64",
  "self.x = np.concatenate([self.x[:1], self.x[1:]]).copy(); np.add.at(self.x, 0, round(2 * noise))",
  "self.x = (self.x[0] + round(2 * noise), self.x[1:])",
])("a model of counts runs as one without numpy does: %s", async (step) => {
  const found = await run(study("np.array([0, 0])", step).input);
  const expected = await run(study("[0, 0]", "self.x[0] += round(2 * noise)").input);
  expect([numbers(found), found.warnings]).toEqual([numbers(expected), expected.warnings]);
});
