// The figures in docs/validation.md.
import { join } from "node:path";
import { run } from "tams";
import { filter, fit } from "tams/filter";
import { expect, test } from "vitest";
import { folder } from "../test/support/cli.ts";
import {
  droughtRisk,
  kalman,
  LOG_VARIANCES,
  NILE,
  nileInput,
  PARAMS,
  REFERENCE,
  toCsv,
  WITH_GAPS,
} from "../test/support/nile.ts";
import { compare } from "../test/support/problems.ts";
import { expectMean } from "../test/support/statistics.ts";

async function overSeeds(count, measure) {
  const values = [];
  for (let seed = 1; seed <= count; seed++) values.push(await measure({ tams: { seed } }));
  return values;
}

function report(name, values, exact, within) {
  const { mean, error, deviations } = compare(values, exact);
  const hits = values.filter((value) => Math.abs(value - exact) < within).length;
  const spread = (error * Math.sqrt(values.length)).toPrecision(2);
  console.log(
    `| ${name} | ${exact} | ${mean.toFixed(3)} ± ${spread} | ${hits} of ${values.length} within ${within} |`,
  );
  expect(deviations).toBeLessThan(4);
  expect(hits).toBeGreaterThanOrEqual(0.95 * values.length);
}

test("10,000 particles on the Nile", async () => {
  const results = await overSeeds(100, (seed) => filter(nileInput(seed)));
  report(
    "Log-likelihood",
    results.map((one) => one.log_likelihood),
    REFERENCE.logLikelihood,
    0.3,
  );
  report(
    "Level in 1970",
    results.map(({ last }) => last.estimates.level.mean),
    REFERENCE.mean,
    3,
  );
  const observations = join(folder({ "gaps.csv": toCsv(WITH_GAPS) }), "gaps.csv");
  const gaps = await overSeeds(100, (seed) => filter(nileInput(seed, { filter: { observations } })));
  report(
    "Log-likelihood with gaps",
    gaps.map((one) => one.log_likelihood),
    REFERENCE.withGaps,
    0.3,
  );
});

test("fits from variances ten times off, in each direction", async () => {
  const shortfalls = await overSeeds(20, async (seed) => {
    const [up, down] = [seed.tams.seed & 1, seed.tams.seed & 2].map((bit) => (bit ? 10 : 0.1));
    const model = {
      level_variance: up * PARAMS.level_variance,
      observation_variance: down * PARAMS.observation_variance,
    };
    const settings = { filter: { nparticles: 1000 }, fit: { parameters: LOG_VARIANCES, evaluations: 2 } };
    return (
      REFERENCE.maximum -
      kalman(NILE, (await fit(nileInput(seed, { model }, settings))).parameters).logLikelihood
    );
  });
  const sorted = shortfalls.toSorted((a, b) => a - b);
  console.log(
    `Below the maximum: median ${((sorted[9] + sorted[10]) / 2).toFixed(3)}, worst ${sorted[19].toFixed(3)}`,
  );
  expect(sorted[19]).toBeLessThan(0.5);
});

test("the chain, with a new filter for each run", async () => {
  const exact = droughtRisk(REFERENCE, PARAMS.level_variance, 300, 10);
  const values = await overSeeds(120, async (seed) => {
    const input = nileInput(seed, {
      trajectory: {
        initial_states: join(folder(), "filter.tdb"),
        step_size: 1,
        end_time: 10,
        targetscore: -300,
      },
      tams: { ntrajectories: 1000, nsplititer: 1e6 },
      runner: { nworkers: 1 },
    });
    await filter(input);
    return (await run(input)).probability;
  });
  const { mean, error } = expectMean(values, exact, 0.04);
  console.log(
    `Drought risk: exact ${exact.toExponential(3)}, mean ${mean.toExponential(3)} ± ${error.toExponential(1)}`,
  );
});
