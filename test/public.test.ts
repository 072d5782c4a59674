// What users' programs rely on. A line that goes from these files, or changes, breaks a promise; one
// that is added must be kept for good. After an addition, update them with `npx vitest run public -u`.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { folder, launch, ROOT } from "./support/cli.ts";
import { tamsHere } from "./support/in-process.ts";
import { integerWalk } from "./support/problems.ts";

test("the exports and their types", async () => {
  const types = join(ROOT, "dist/types");
  const read = (name) =>
    readFileSync(join(types, name), "utf8").replace(
      /\/\*[\s\S]*?\*\/|^\s*(private (?!constructor)|#private).*$/gm,
      "",
    );
  const exports = ["index", "filter", "swarm"].map(async (entry) => {
    const names = read(`${entry}.d.ts`).match(
      /(?<=^export (type )?\{ (type )?|^export declare function )\w+/gm,
    );
    const values = Object.keys(await import(join(ROOT, `dist/${entry}.js`)));
    expect(names).toEqual(expect.arrayContaining(values));
    return `${entry}: ${names.sort().join(", ")}\n`;
  });
  // The build keeps only the declarations that the exports reach. Which file holds one is no promise.
  const declarations = readdirSync(types, { recursive: true })
    .filter((name) => name.endsWith(".d.ts"))
    .flatMap((name) => read(name).split(/^(?=[a-z])/m))
    .filter((text) => !/^(import|export)( type)? \{|^\s*$/.test(text))
    .map((text) => text.replace(/^(export )?(declare )?/, "").replace(/\s*\n/g, "\n"));
  await expect([...(await Promise.all(exports)), ...declarations.sort()].join("\n")).toMatchFileSnapshot(
    "public/library.txt",
  );
});

test("the types stand alone, without those of Node.js or of any package", async () => {
  const entries = ["index", "filter", "swarm"].map((entry) => `dist/types/${entry}.d.ts`);
  const flags = [
    "--ignoreConfig",
    "--noEmit",
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2023",
    "--types",
    "",
  ];
  expect(await launch("node_modules/.bin/tsc", [...flags, ...entries], { cwd: ROOT }).done).toMatchObject({
    code: 0,
    stdout: "",
  });
});

test("the commands and their flags, each with an example", async () => {
  const cwd = folder();
  const commands = (await tamsHere(cwd, "--help")).stdout.match(/(?<=^ {2})[a-z]+(?= \[options\])/gm);
  const helps = await Promise.all(commands.map((command) => tamsHere(cwd, command, "--help")));
  const lines = helps.map(({ stdout }, i) => {
    expect(stdout).toMatch(new RegExp(`Examples?:\\n.*tams ${commands[i]}`));
    return `${/^Usage: (.*)/.exec(stdout)[1]}: ${stdout.match(/(?<=^ {2})(-\w, )?--[\w-]+/gm).join(" ")}\n`;
  });
  await expect(lines.sort().join("")).toMatchFileSnapshot("public/commands.txt");
});

test("the input keys, which the schema and the docs keep up with", async () => {
  expect((await launch(process.execPath, ["scripts/schema.js", "--check"], { cwd: ROOT }).done).stderr).toBe(
    "",
  );
  const { properties } = JSON.parse(readFileSync(join(ROOT, "input.schema.json"), "utf8"));
  const pages = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
  const docs = pages.map((page) => readFileSync(join(ROOT, "docs", page), "utf8")).join();
  const keys = Object.entries(properties).flatMap(([table, schema]) =>
    Object.entries((schema.items ?? schema).properties).map(([key, { default: fallback }]) => {
      expect(new RegExp(`[\` ]${key}\``).test(docs), `${table}.${key} is documented`).toBe(true);
      return `${table}.${key}${fallback === undefined ? "" : ` = ${JSON.stringify(fallback)}`}\n`;
    }),
  );
  await expect(keys.sort().join("")).toMatchFileSnapshot("public/input.txt");
});

test("a result has the keys that its type promises", async () => {
  const promised = readFileSync(join(ROOT, "test/public/library.txt"), "utf8")
    .match(/^interface (RunState|Estimate|Findings)\b.*?^\}/gms)
    .flatMap((block) => block.match(/(?<=^ {4})\w+(?=:)/gm));
  expect(Object.keys(await run(integerWalk()))).toEqual(expect.arrayContaining(promised));
  expect(promised).toContain("log10_probability");
});
