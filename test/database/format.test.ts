// The databases in fixtures/ were written by released versions, and stopped midway. Every later version
// must open and resume them. Never regenerate them.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, ROOT, tams } from "../support/cli.ts";
import { contents, reading } from "../support/runs.ts";

const FIXTURE = join(ROOT, "test/fixtures/format-1");
const STORED = JSON.parse(readFileSync(join(FIXTURE, "stored.json"), "utf8"));
/** These draw otherwise today, and an old database keeps its streams. The results are the last release's. */
const RELEASED = JSON.parse(readFileSync(join(ROOT, "test/fixtures/released-results.json"), "utf8"));

test.each(Object.keys(STORED))(
  "a %s database of format 1 opens, and resumes to the result of an unbroken run",
  async (method) => {
    const cwd = folder();
    cpSync(FIXTURE, cwd, { recursive: true });
    const name = `${method}.tdb`;
    const [result, faults] = reading(cwd, (database) => [database.result(), database.verify()], name);
    expect([result, faults]).toMatchObject([STORED[method], []]);

    const command = ["tams", "montecarlo", "gktl"].includes(method)
      ? ["run", "--set", `tams.method=${method}`]
      : [method];
    const runInto = (path) => tams(cwd, ...command, "--json", "--set", `database.path=${path}`);
    const resumed = await runInto(name);
    expect(resumed.json).toMatchObject({ status: "finished" });
    expect(resumed.json).toEqual(RELEASED[method] ?? (await runInto("fresh.tdb")).json);
    if (method !== "tams") return;
    expect(contents(cwd, name)).toEqual(contents(cwd, "fresh.tdb"));
    expect(reading(cwd, ({ tags }) => tags.get("note"), name)).toEqual({
      big: 1n,
      list: new Int8Array([1, -1]),
      zero: -0,
    });
  },
);
