// The Fortran example against its exact answer, killed twice on the way and with one run in 200 crashing.
import { join } from "node:path";
import { expect, test } from "vitest";
import { start, tams, until, write } from "../test/support/cli.ts";
import { stepsIn } from "../test/support/foreign.ts";
import { compare, merge } from "../test/support/problems.ts";
import { fortranStudy } from "../test/support/simulator.ts";

/**
 * Fifty substeps of x = 0.99 x + 0.1 z are one step of a Gaussian chain. This is its chance of reaching 1 within
 * four steps, by Gauss-Legendre quadrature of that kernel.
 */
const EXACT = 0.182962;

test("Fortran, restart files", { timeout: 3_600_000 }, async () => {
  const { cwd, input } = fortranStudy();
  write(cwd, {
    "flaky.sh": '[ $(($$ % 200)) = 0 ] && exit 1\nexec "$@"\n',
    "input.toml": merge(input, {
      tams: { ntrajectories: 20, replicas: 150 },
      trajectory: { end_time: 2, targetscore: 1 },
      runner: { retries: 3 },
      model: { command: ["sh", "flaky.sh", ...input.model.command] },
    }),
  });
  const database = join(cwd, input.database.path);
  for (let kills = 0; kills < 2; kills++) {
    const { child, done } = start(cwd, ["run"]);
    const before = stepsIn(database);
    await until(() => stepsIn(database) > before + 100);
    child.kill("SIGKILL");
    expect((await done).signal).toBe("SIGKILL");
  }
  const { json } = await tams(cwd, "run", "--json");
  const { mean, error, deviations } = compare(
    json.replicas.map(({ probability }) => probability),
    EXACT,
  );
  console.log(
    `| Fortran | ${json.steps} runs, ${json.retries} retries | ${(mean / EXACT).toFixed(3)} ± ${(error / EXACT).toFixed(3)} |`,
  );
  expect(json.retries).toBeGreaterThan(0);
  expect(deviations).toBeLessThan(4);
  expect(error / EXACT).toBeLessThan(0.05);
  expect((await tams(cwd, "verify", database)).code).toBe(0);
});
