// The learned score, on five models whose natural score is poor, and on some where it should do no harm.
import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { ROOT } from "../test/support/cli.ts";
import { chanceOf, lateReport } from "../test/support/late-report.ts";
import { compare, doubleWell1d, EXACT, merge, ornsteinUhlenbeck } from "../test/support/problems.ts";
import { HARD_EXACT, hardProblem } from "./models/hard/problems.ts";

const SEEDS = 20;
const LEARNED = { tams: { score: "learned" } };

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const replicasOf = (results) =>
  results.flatMap(({ replicas }) => replicas.map(({ probability }) => probability));
const varianceAbout = (exact, values) => mean(values.map((value) => (value / exact - 1) ** 2));

async function overSeeds(count, input) {
  const results = [];
  for (let seed = 1; seed <= count; seed++) results.push(await run(merge(input, { tams: { seed } })));
  return results;
}

const covered: boolean[] = [];

test.each(Object.entries(HARD_EXACT))("%s", async (name, exact) => {
  const results = await overSeeds(SEEDS, hardProblem(name, LEARNED));
  const near = results.filter(({ probability }) => Math.abs(Math.log(probability / exact)) <= Math.log(1.5));
  const covering = results.map(
    ({ interval95 }) => interval95 !== null && interval95[0] <= exact && exact <= interval95[1],
  );
  covered.push(...covering);
  const steps = Math.max(...results.map((result) => result.steps + result.learning.steps));
  const excess = varianceAbout(exact, replicasOf(results)) / (exact ** (-1 / results[0].ntrajectories) - 1);
  const learning = mean(results.map((result) => result.learning.steps));
  console.log(
    `| ${name} | ${near.length} near | ${covering.filter(Boolean).length} cover | ${(steps / 1e6).toFixed(1)} million steps at most | ` +
      `${(learning / 1e6).toFixed(1)} million learning | ${excess.toFixed(1)} times the ideal variance | ` +
      `mean / exact ${(mean(replicasOf(results)) / exact).toFixed(2)} |`,
  );
  expect(near.length).toBeGreaterThanOrEqual(18);
  expect(steps).toBeLessThanOrEqual(8e6);
  expect(excess).toBeLessThanOrEqual(3);
});

test("the intervals cover, over all five", () => {
  expect(mean(covered.map(Number))).toBeGreaterThanOrEqual(0.9);
});

/** The chance that the second queue reaches `target` before both are empty, by iterating to the fixed point. */
function tandemChance(target) {
  const longest = 8 * target;
  const chances = Array.from({ length: longest + 1 }, () => [...Array(target).fill(0), 1]);
  for (let sweep = 0; sweep < 3000; sweep++)
    for (let x = 0; x <= longest; x++)
      for (let y = x === 0 ? 1 : 0; y < target; y++) {
        const [first, second] = [x > 0 ? 2 : 0, y > 0 ? 3 : 0];
        const moves =
          chances[Math.min(x + 1, longest)][y] +
          (first && first * chances[x - 1][y + 1]) +
          (second && second * chances[x][y - 1]);
        chances[x][y] = moves / (1 + first + second);
      }
  return chances[1][0];
}

test.each([
  ["a late report", lateReport({ tams: { ntrajectories: 10, replicas: 40_000 } }), () => chanceOf(3.2)],
  [
    "two queues to 7",
    hardProblem("tandem", LEARNED, {
      tams: { ntrajectories: 10, replicas: 40_000 },
      trajectory: { targetscore: 7 },
    }),
    () => tandemChance(7),
  ],
])("no bias with 10 trajectories: %s", async (name, input, exactly) => {
  const [result, exact] = [await run(input), exactly()];
  const { mean, error, deviations } = compare(replicasOf([result]), exact);
  console.log(
    `| ${name} | ${result.learning.score} | mean / exact ${(mean / exact).toFixed(3)} ± ${(error / exact).toFixed(3)} |`,
  );
  expect(result.learning.used).toBe(true);
  expect(error / exact).toBeLessThan(0.02);
  expect(deviations).toBeLessThan(3);
});

/** Steps times variance with the learned score over that with the model's. The same seeds serve both. */
async function costRatio(name, seeds, input, exact = undefined) {
  const learned = await overSeeds(seeds, merge(input, LEARNED));
  const own = await overSeeds(seeds, input);
  const truth = exact ?? mean(replicasOf(learned));
  const [cost, ownCost] = [learned, own].map(
    (results) => mean(results.map(({ steps }) => steps)) * varianceAbout(truth, replicasOf(results)),
  );
  const scores = learned.map(({ learning }) => learning.score).join(", ");
  console.log(`| ${name} | ${scores} | steps times variance ${(cost / ownCost).toFixed(2)} of the model's |`);
  return cost / ownCost;
}

const MANY = { tams: { ntrajectories: 100, replicas: 50 } };

test.each([
  [
    "Ornstein-Uhlenbeck to 4",
    ornsteinUhlenbeck(MANY, { trajectory: { targetscore: 4 } }),
    EXACT.ornsteinUhlenbeck[4],
  ],
  ["1-D double well", doubleWell1d(MANY), EXACT.doubleWell1d[0.04]],
])("no harm: %s", async (name, input, exact) => {
  expect(await costRatio(name, 6, input, exact)).toBeLessThanOrEqual(1.3);
});

test("a nonlinear field", async () => {
  const input = lateReport(MANY, {
    tams: { score: undefined },
    trajectory: { end_time: 200, targetscore: 0.7 },
    model: { module: join(ROOT, "validation/models/allen-cahn.ts") },
  });
  expect(await costRatio("Allen-Cahn", 4, input)).toBeLessThan(0.5);
});
