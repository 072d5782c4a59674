import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, tams } from "../support/cli.ts";
import { blocksOf, runSamples } from "../support/docs.ts";

test("the README's commands print what it shows", async () => {
  const { cwd, stdout } = await runSamples("README.md");
  const shown = blocksOf("README.md").find(({ language }) => language === "text");
  expect(stdout).toContain(shown.code);

  // Its Python class is the same particle, so it has the same exact answer.
  const smaller = ["--set", "database.path=well.tdb", "--set", "tams.ntrajectories=100"];
  const { json } = await tams(cwd, "run", "input.example.toml", "-m", "well.py", "--json", ...smaller);
  expect(json.relative_error).toBeLessThan(0.5);
  expect(Math.abs(Math.log(json.probability / 2.162e-3))).toBeLessThan(3 * json.relative_error);
});

test.each([
  "tutorial",
  "method",
  "input",
  "cli",
  "database",
  "library",
  "states",
  "ams",
  "montecarlo",
  "gktl",
  "committor",
  "rate",
  "learned-score",
  "sweep",
  "ocean",
  "repair",
  "papers",
  "observations",
  "validation",
  "performance",
])("the samples of %s run", async (page) => {
  const { stdout } = await runSamples(`docs/${page}.md`);
  expect(stdout).not.toMatch(/NaN|undefined/);
  for (const { language, flags, code } of blocksOf(`docs/${page}.md`)) {
    if (language === "text" && !flags.includes("skip")) expect(stdout).toContain(code);
  }
});

test("every link leads to a file and a heading, and the manual's index reaches every page", () => {
  const pages = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
  const read = (file) => readFileSync(file, "utf8");
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  for (const file of ["README.md", "CONTRIBUTING.md", ...pages.map((page) => `docs/${page}`)].map((name) =>
    join(ROOT, name),
  )) {
    for (const [link, path, heading] of read(file)
      .replace(/```.*?```|`[^`]*`/gs, "")
      .matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)) {
      const target = path ? join(dirname(file), path) : file;
      expect(existsSync(target), `${file} ${link}`).toBe(true);
      if (heading)
        expect(
          read(target)
            .match(/(?<=^#+ ).*/gm)
            .map(anchor),
          `${file} ${link}`,
        ).toContain(heading);
    }
  }
  expect(read(join(ROOT, "README.md"))).toContain("(docs/README.md)");
  const index = read(join(ROOT, "docs/README.md"));
  for (const page of pages.filter((name) => name !== "README.md")) expect(index).toContain(`(${page})`);
});
