// Format 1 also holds rates, learned scores, sweeps, kept paths and filters with keyed streams, all within
// the same tables. Every later version must open and extend these databases. Never regenerate them.

import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, ROOT } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";

const FIXTURES = join(ROOT, "test/fixtures");
const CASES = JSON.parse(readFileSync(join(FIXTURES, "format-1-contents/cases.json"), "utf8"));

test.each(Object.keys(CASES))("a database of %s opens whole, and can be extended", async (name) => {
  const { command, extension, stored, extended } = CASES[name];
  const cwd = folder();
  for (const file of ["input.toml", "model.mjs", "seen.csv"])
    cpSync(join(FIXTURES, "format-1", file), join(cwd, file));
  cpSync(join(FIXTURES, "format-1-contents", `${name}.tdb`), join(cwd, `${name}.tdb`), { recursive: true });
  const [info, verify] = await Promise.all([
    tamsHere(cwd, "info", `${name}.tdb`, "--json"),
    tamsHere(cwd, "verify", `${name}.tdb`),
  ]);
  expect([info.json, verify.code]).toMatchObject([stored, 0]);
  expect((await tamsHere(cwd, ...command, "--set", extension, "--json")).json).toMatchObject(extended);
});
