import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cachedDataVersionTag } from "node:v8";
import { expect, test } from "vitest";
import { collectGarbage } from "../../src/model/shared-arrays.ts";
import { folder, ROOT, start } from "../support/cli.ts";
import { integerWalk } from "../support/problems.ts";

const study = () => folder({ "input.toml": integerWalk({ database: { path: "run.tdb", restart: true } }) });
const run = async (cwd, cache) => (await start(cwd, ["run", "--json"], { XDG_CACHE_HOME: cache }).done).json;

test("the bytecode of the command and of its threads is used again, and replaced when it is damaged", async () => {
  const cwd = study();
  const first = await run(cwd, cwd);
  const names = readdirSync(join(cwd, "tams")).filter((name) => name.endsWith(".bytecode"));
  expect(names.map((name) => name.split("-")[0]).sort()).toEqual(["run", "thread"]);
  const files = names.map((name) => join(cwd, "tams", name));
  const inodes = () => files.map((file) => statSync(file).ino);
  const before = inodes();
  expect([await run(cwd, cwd), inodes()]).toEqual([first, before]);

  const damaged = files.map((file) => readFileSync(file).fill(7, 5000, 50_000));
  for (const [i, file] of files.entries()) writeFileSync(file, damaged[i]);
  expect(await run(cwd, cwd)).toEqual(first);
  expect(files.map((file, i) => readFileSync(file).equals(damaged[i]))).toEqual([false, false]);
});

test("a run needs no cache that it can write to", async () => {
  const cwd = study();
  // Root may write to any folder, but nobody below a file.
  expect(await run(cwd, join(cwd, "input.toml"))).toMatchObject({ status: "finished" });
});

test("collecting garbage leaves V8's flags as they were, so that later threads can use bytecode", () => {
  const before = cachedDataVersionTag();
  collectGarbage(Infinity);
  expect(cachedDataVersionTag()).toBe(before);
});

test("the build holds the licences of the code that it bundles", () => {
  const licences = readFileSync(join(ROOT, "dist/LICENSES.txt"), "utf8");
  for (const name of ["piscina", "commander", "ioredis"])
    expect(licences).toContain(readFileSync(join(ROOT, "node_modules", name, "LICENSE"), "utf8").trim());
});
