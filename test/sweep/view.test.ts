import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Database, sweep } from "tams";
import { expect, onTestFinished, test } from "vitest";
import { headlineOf } from "../../src/results/headline.ts";
import { folder } from "../support/cli.ts";
import { integerWalk } from "../support/problems.ts";
import { queueRate } from "../support/rates.ts";

async function swept(problem, table, ...overrides) {
  const cwd = folder();
  const path = join(cwd, "run.tdb");
  const result = await sweep(
    problem({ tams: { sweep: table, loglevel: "critical" }, database: { path } }, ...overrides),
  );
  const database = Database.load(path);
  onTestFinished(() => database.close());
  const written = async (write, name, file) => {
    await database[write](name, join(cwd, file));
    return readFileSync(join(cwd, file), "utf8");
  };
  const texts = async (name) =>
    Array.from((await written("plot", name, "figure.svg")).matchAll(/>([^<>]+)</g), ([, text]) => text);
  const rows = (await written("export", "points", "points.jsonl"))
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  return { result, texts, rows, database };
}

test("two keys give a tidy table, a named curve for each value, and a map that shows what was not seen", async () => {
  const figures = { labels: { "trajectory.end_time": "Horizon" }, units: { "trajectory.end_time": "days" } };
  const table = { "trajectory.targetscore": [1, 2, 5], "trajectory.end_time": [3, 30] };
  const { result, texts, rows, database } = await swept(integerWalk, table, { tams: { figures } });
  expect(rows).toMatchObject(
    result.points.map(({ values, probability, interval95 }) => ({
      ...values,
      probability,
      high95: interval95?.[1] ?? null,
    })),
  );
  const curves = await texts("curves");
  expect(curves).toEqual(expect.arrayContaining(["Horizon = 3 days", "Horizon = 30 days", "95 % interval"]));
  expect(curves.join(" ")).toContain("without 1 point at which the event was not seen");
  expect(await texts("map")).toEqual(expect.arrayContaining(["not seen", "Horizon (days)"]));
  expect(await headlineOf(database.source, "sweep")).toMatch(/, by trajectory.targetscore and Horizon$/);
});

test("rates are drawn as mean times, and values that are text stay text", async () => {
  const { result, texts, rows } = await swept(
    queueRate,
    { "model.name": ["<b>&", "plain"] },
    { trajectory: { targetscore: 4 } },
  );
  expect(rows.map(({ mean_time }) => mean_time)).toEqual(result.points.map(({ mean_time }) => mean_time));
  expect(rows[0]).not.toHaveProperty("probability");
  expect(await texts("curves")).toEqual(expect.arrayContaining(["&lt;b&gt;&amp;", "plain", "Mean time"]));
  await expect(texts("map")).rejects.toThrow(/no figure "map"/);
});
