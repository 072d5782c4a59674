// The figures in docs/validation.md. The defaults of `minimize` were chosen on the seeds from 1001 up.
import { join } from "node:path";
import { expect, test } from "vitest";
import { createRng, minimize } from "../dist/swarm.js";
import { folder, launch, ROOT, tams } from "../test/support/cli.ts";
import { LANDSCAPES } from "../test/support/landscapes.ts";
import { ornsteinUhlenbeck } from "../test/support/problems.ts";

const SEEDS = Array.from({ length: 10 }, (_, i) => i + 1);
const BUDGET = 200_000;
const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[4] + sorted[5]) / 2;
};

function randomSearch(fn, { bounds, seed }) {
  const rng = createRng(seed);
  let value = Infinity;
  for (let i = 0; i < BUDGET; i++)
    value = Math.min(value, fn(bounds.map(([low, high]) => low + (high - low) * rng.uniform())));
  return { value };
}

test.each(Object.entries(LANDSCAPES))("minimize on %s", async (name, { fn, bounds, minimum }) => {
  const methods = [minimize, (f, options) => minimize(f, { ...options, refine: false }), randomSearch];
  const rows = [];
  for (const method of methods) {
    const errors = [];
    for (const seed of SEEDS) {
      let calls = 0;
      const counted = (x) => {
        calls++;
        return fn(x);
      };
      errors.push(Math.abs((await method(counted, { bounds, seed })).value - minimum));
      expect(calls).toBeLessThanOrEqual(BUDGET);
    }
    rows.push({ hits: errors.filter((error) => error < 1e-3).length, error: median(errors) });
  }
  console.log(
    `| ${name} | ${rows.map(({ hits, error }) => `${hits} (${error.toExponential(0)})`).join(" | ")} |`,
  );
  expect(rows[0].hits).toBeGreaterThanOrEqual(9);
  expect(rows[0].error).toBeLessThan(rows[2].error);
});

test.each([20, 50, 200])("a search with %i walkers reaches 5", async (ntrajectories) => {
  const cwd = folder({
    "input.toml": ornsteinUhlenbeck({ tams: { ntrajectories }, trajectory: { targetscore: 5 } }),
  });
  const steps = [];
  for (const seed of SEEDS) {
    const { json } = await tams(cwd, "search", "--json", "--set", `tams.seed=${seed}`);
    expect(json).toMatchObject({ reached: true, replays: true });
    steps.push(json.steps);
  }
  console.log(`| ${ntrajectories} | ${median(steps)} | ${Math.max(...steps)} |`);
  expect(Math.max(...steps)).toBeLessThan(150 * ntrajectories);
});

test("the planner cuts the escapes from the double well to under a third", async () => {
  const script = join(ROOT, "examples/double-well-control/control.js");
  const { stdout } = await launch(process.execPath, [script, "1000"]).done;
  console.log(stdout);
  const [none, random, vote, best] = Array.from(stdout.matchAll(/(\d+) of/g), (match) => Number(match[1]));
  expect(Math.max(vote, best)).toBeLessThan(Math.min(none, random) / 3);
});
