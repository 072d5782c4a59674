import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";
import { LOG_VARIANCES, nileInput } from "../support/nile.ts";
import { reading } from "../support/runs.ts";

const input = (...overrides) =>
  nileInput(
    {
      filter: { nparticles: 50 },
      fit: { iterations: 2, evaluations: 2, parameters: LOG_VARIANCES },
      tams: { ntrajectories: 10, nsplititer: 1000, loglevel: "info" },
      trajectory: { step_size: 1, end_time: 10, targetscore: -700 },
      database: { path: "x.tdb" },
    },
    ...overrides,
  );
const databases = (cwd) =>
  Object.fromEntries(
    readdirSync(cwd)
      .filter((name) => name.endsWith(".tdb"))
      .map((name) => [name, reading(cwd, (database) => database.result().method, name)]),
  );

test("commands that share an input keep their work apart, and restart only their own", async () => {
  const cwd = folder({ "input.toml": input({ database: { restart: true } }) });
  const fitted = await tamsHere(cwd, "fit", "--json");
  expect((await tamsHere(cwd, "filter")).stderr).toContain("saving to x.filter.tdb");
  expect(databases(cwd)).toEqual({ "x.tdb": "fit", "x.filter.tdb": "filter" });

  expect((await tamsHere(cwd, "run")).stderr).toContain('"tams fit", which is now in x.fit.tdb');
  expect(databases(cwd)).toEqual({ "x.tdb": "tams", "x.fit.tdb": "fit", "x.filter.tdb": "filter" });
  const again = await tamsHere(cwd, "fit", "--json", "--resume");
  expect(again.stderr).toContain("Resuming x.fit.tdb");
  expect(again.json).toEqual(fitted.json);
});

test("behind a link, the work that gives way stays on the link's disk", async () => {
  const cwd = folder({ "input.toml": input() });
  mkdirSync(join(cwd, "scratch/real.tdb"), { recursive: true });
  symlinkSync("scratch/real.tdb", join(cwd, "x.tdb"));
  for (const command of ["filter", "run"]) expect((await tamsHere(cwd, command)).code).toBe(0);
  expect(databases(join(cwd, "scratch"))).toEqual({ "real.tdb": "tams", "real.filter.tdb": "filter" });
  expect((await tamsHere(cwd, "filter")).stderr).toMatch(/Resuming .*real\.filter\.tdb/);
});

test("a refusal names the key that chose the database", async () => {
  const cwd = folder({ "input.toml": input({ fit: { database: "own.tdb" } }) });
  await tamsHere(cwd, "fit");
  const { code, stderr } = await tamsHere(cwd, "fit", "--set", "fit.cooling_fraction=0.2");
  expect([code, stderr]).toEqual([2, expect.stringContaining("choose another [fit] database")]);
});
