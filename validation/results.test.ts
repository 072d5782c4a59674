// The figures in docs/validation.md. The error bar's rules were tuned on other random numbers than these.
import { expect, test } from "vitest";
import { horizonCurve, levelCurve } from "../src/analysis/curves.ts";
import { splittingFindings } from "../src/methods/splitting/findings.ts";
import { plannedReplicas } from "../src/methods/splitting/plan.ts";
import {
  compare,
  doubleWell1d,
  doubleWell2d,
  EXACT,
  integerWalk,
  ornsteinUhlenbeck,
} from "../test/support/problems.ts";
import { expectEstimate } from "../test/support/statistics.ts";
import { talliesOf } from "../test/support/tallies.ts";

const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)} %`;
const shareOf = (runs, is) => runs.filter(is).length / runs.length;
const covers =
  (exact) =>
  ({ interval95 }) =>
    interval95?.[0] <= exact && exact <= interval95[1];
const row = (...cells) => process.stdout.write(`| ${cells.join(" | ")} |\n`);
const rootMeanSquare = (values) =>
  Math.sqrt(values.reduce((sum, value) => sum + value ** 2, 0) / values.length);

/** Each replica of one run is an independent run with a seed of its own. */
async function coverage(name, problem, trajectory, exact) {
  const { plan, tallies } = await talliesOf(
    problem({ tams: { ntrajectories: 200, replicas: 250 }, trajectory }),
  );
  const runs = tallies.map((tally) => splittingFindings({ ...plan, replicas: 1 }, [tally]));
  const warned = ({ warnings }) => warnings.length > 0;
  const missed = runs.filter((run) => !covers(exact)(run));
  const figures = { covered: shareOf(runs, covers(exact)), warned: shareOf(runs, warned) };
  row(
    name,
    percent(rootMeanSquare(runs.map(({ probability }) => probability / exact - 1))),
    percent(rootMeanSquare(runs.map(({ relative_error }) => relative_error))),
    percent(figures.covered, 1),
    percent(figures.warned, 1),
    `${missed.filter(warned).length} of ${missed.length}`,
  );
  return figures;
}

test.each([
  ["Ornstein-Uhlenbeck to 3", ornsteinUhlenbeck, { targetscore: 3 }, EXACT.ornsteinUhlenbeck[3]],
  ["Ornstein-Uhlenbeck to 4", ornsteinUhlenbeck, { targetscore: 4 }, EXACT.ornsteinUhlenbeck[4]],
  ["1-D double well", doubleWell1d, {}, EXACT.doubleWell1d[0.04]],
  ["2-D double well, T = 10", doubleWell2d, {}, EXACT.doubleWell2d[10]],
])("one run's interval covers the exact value: %s", async (...problem) => {
  const { covered, warned } = await coverage(...problem);
  expect(covered).toBeGreaterThanOrEqual(0.9);
  expect(warned).toBeLessThan(0.05);
});

test("a poor score is warned of", async () => {
  const { warned } = await coverage(
    "2-D double well, T = 2",
    doubleWell2d,
    { end_time: 2 },
    EXACT.doubleWell2d[2],
  );
  expect(warned).toBeGreaterThan(0.95);
});

test("a run that a pilot has sized is unbiased, and meets its target", async () => {
  const exact = EXACT.integerWalk[8];
  const { plan, tallies } = await talliesOf(integerWalk({ tams: { ntrajectories: 50, replicas: 8000 } }));
  const aimed = { ...plan, replicas: 1, targetRelativeError: 0.15 };
  const runs = [];
  for (
    let count = plannedReplicas(aimed, tallies);
    count < tallies.length;
    count = plannedReplicas(aimed, tallies)
  )
    runs.push(splittingFindings(aimed, tallies.splice(0, count)));
  const { mean, error, deviations } = compare(
    runs.map(({ probability }) => probability / exact),
    1,
  );
  const achieved = rootMeanSquare(runs.map(({ probability }) => probability / exact - 1));
  const [met, covered] = [shareOf(runs, (run) => run.relative_error <= 0.15), shareOf(runs, covers(exact))];
  row(
    runs.length,
    `${mean.toFixed(3)} ± ${error.toFixed(3)}`,
    percent(achieved, 1),
    percent(met),
    percent(covered, 1),
  );
  expect(deviations).toBeLessThan(3);
  expect(error).toBeLessThan(0.01);
  expect(achieved).toBeLessThan(0.15);
  expect(covered).toBeGreaterThan(0.9);
});

function expectExact(name, { probability, relative_error }, exact, cap) {
  row(name, exact.toExponential(2), probability.toExponential(2), percent(relative_error, 1));
  expectEstimate({ probability, relative_error }, exact, cap);
}

test("one run to 6 gives every level", async () => {
  const input = ornsteinUhlenbeck({ tams: { ntrajectories: 5000 }, trajectory: { targetscore: 6 } });
  const history = await historyOf(input);
  for (const point of levelCurve([history], 5000, [1, 2, 3, 4, 5, 6], 5))
    expectExact(`level ${point.level}`, point, EXACT.ornsteinUhlenbeck[point.level], 0.02 * point.level);
});

test("one run to T = 10 gives every horizon", async () => {
  const history = await historyOf(doubleWell2d({ tams: { ntrajectories: 40_000 } }));
  for (const point of horizonCurve([history], 40_000, [2, 3, 4, 5, 10]))
    expectExact(
      `T = ${point.time}`,
      point,
      EXACT.doubleWell2d[point.time],
      point.time > 2 ? 0.3 / point.time : 0.3,
    );
});

/** What a database would hold of one replica, without its gigabytes of snapshots. */
async function historyOf(input) {
  const history = { records: [], iterations: [] };
  const keep = (members) => {
    for (const { highsList: _, successor: __, ...record } of members) history.records.push(record);
  };
  await talliesOf(input, {
    iterated(iteration, discarded) {
      history.iterations.push(iteration);
      keep(discarded);
    },
    finished: (_, members) => keep(members),
  });
  return history;
}
