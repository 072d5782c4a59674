// Figures for a paper: the user's words, PDF, several runs together, and fields.

import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { decode } from "fast-png";
import { run } from "tams";
import { describe, expect, test } from "vitest";
import { fieldsIn, profileOf } from "../../src/report/fields.ts";
import { formatEstimate } from "../../src/report/format.ts";
import { asPowerOfTen } from "../../src/report/print.ts";
import { folder } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";
import { gamblersRuin, integerWalk, merge } from "../support/problems.ts";
import { WALK_INPUT, walkWith } from "../support/runs.ts";
import { drawn, HOSTILE, stored } from "../support/stored.ts";

const labels = (svg) => Array.from(svg.matchAll(/>([^<]+)<\/(?:text|tspan)>/g), ([, text]) => text);
const walk = (members, ...more) =>
  merge(
    WALK_INPUT,
    { model: { module: join(folder({ "model.ts": walkWith(members) }), "model.ts") } },
    ...more,
  );

async function headline({ cwd, database }, options = {}) {
  await database.report(join(cwd, "page.html"), options);
  return /class="headline">([^<]*)/.exec(readFileSync(join(cwd, "page.html"), "utf8"))[1];
}

const FIGURES = { title: "Walk, ε = 0.3", labels: { score: "Height" }, units: { score: "m", time: "years" } };
const worded = (more = {}) => integerWalk({ tams: { ntrajectories: 50, figures: { ...FIGURES, ...more } } });

describe("titles, labels and units", () => {
  test("come from the input, and options win over it", async () => {
    const one = await stored(worded());
    expect(labels(await drawn(one, "return-times"))).toEqual(
      expect.arrayContaining(["Walk, ε = 0.3", "Height (m)", "Return time (years)"]),
    );
    const wording = { title: "", yLabel: HOSTILE.formula, units: { time: "days" } };
    const own = labels(await drawn(one, "scores", { wording }));
    expect(own).toEqual(expect.arrayContaining(["Time (days)", HOSTILE.formula, "one converged path"]));
    expect(own.join()).not.toMatch(/Walk|Scores against/);
  });

  test("may change on a finished run, and are checked", async () => {
    const one = await stored(worded());
    const database = { path: one.database.path };
    expect(await run(merge(worded({ event: "a <flood>" }), { database }))).toEqual(one.result);
    const { stdout } = await tamsHere(one.cwd, "info", "run.tdb");
    expect(stdout).toMatch(/Question +Probability of a <flood> within 60 years/);
    await expect(run(worded({ unit: {} }))).rejects.toThrow(/figures\.unit is an unknown key.*"units"/);
    await expect(run(worded({ units: { time: 1 } }))).rejects.toThrow("must be a table of texts");
  });

  test.each([
    [() => worded({ event: "a <flood>" }), "Probability of a &#60;flood&#62; within 60 years"],
    [
      () => gamblersRuin({ tams: { nsplititer: 0 } }),
      "Probability of the score reaching 20 before the score falls to 0",
    ],
    [
      () => walk("isConverged() { return this.x < -1; }"),
      "Probability of the event that the model defines within 10 time units",
    ],
  ])("the headline says what the probability is of: %#", async (input, expected) => {
    expect(await headline(await stored(merge(input(), { tams: { ntrajectories: 8 } })))).toBe(expected);
  });
});

describe("numbers", () => {
  test("in an estimate and its interval are written one way", () => {
    const shown = (...numbers) => formatEstimate(Math.log10(numbers[0]), numbers.slice(1).map(Math.log10));
    expect(shown(0.0101, 0.008, 0.013)).toEqual({ value: "1.010e-2", interval: "8.00e-3 to 1.30e-2" });
    expect(shown(0.2, 0.1, 0.4)).toEqual({ value: "0.2000", interval: "0.100 to 0.400" });
    expect(shown(900, 800, 999.7).interval).toBe("8.00e2 to 1.00e3");
    expect(shown(0, 0, 0.3).interval).toBe("0 to 0.300");
  });

  test("on an axis are written one way", async () => {
    const ticks = labels(await drawn(await stored(integerWalk({ tams: { ntrajectories: 100 } })), "levels"));
    expect(ticks).toEqual(expect.arrayContaining(["1e-3", "1e-2", "1e-1", "estimate", "95 % interval"]));
    expect(["1e-3", "2.5e12", "0.01"].map(asPowerOfTen)).toEqual(["10⁻³", "2.5×10¹²", "0.01"]);
  });
});

describe("on paper", () => {
  const hasPoppler = spawnSync("pdftotext", ["-v"]).status === 0;

  test.skipIf(!hasPoppler && !process.env.CI)(
    "a PDF is a column wide, with real text in embedded fonts",
    async () => {
      const { cwd } = await stored(worded());
      const flags = ["--label", "score=Δh", "--y-label", "P(reach)", "-o", "levels.pdf"];
      expect(await tamsHere(cwd, "plot", "run.tdb", ...flags)).toMatchObject({ code: 0, stderr: "" });
      const poppler = (tool, ...args) =>
        execFileSync(tool, ["levels.pdf", ...args], { cwd, encoding: "utf8" });
      expect(/Page size: +([\d.]+)/.exec(poppler("pdfinfo"))[1] * (25.4 / 72)).toBeCloseTo(85, 2);
      for (const text of ["Walk, ε = 0.3", "Δh (m)", "P(reach)", "10⁻²", "95 % interval"])
        expect(poppler("pdftotext", "-")).toContain(text);
      expect(poppler("pdffonts").trim().split("\n").slice(2)).toEqual(
        Array(2).fill(expect.stringMatching(/yes yes yes/)),
      );
    },
  );

  test("a size is met whatever the labels take, or refused", async () => {
    const one = await stored(worded({ title: "A long title that has to be broken. ".repeat(3) }));
    const svg = await drawn(one, "path", { printWidth: "3in", printHeight: "2.5in" });
    const [, wide, high] = /width="216.00pt" height="180.00pt" viewBox="0 0 (\d+) (\d+)"/
      .exec(svg)
      .map(Number);
    // The scale is what sets the size of the text: 0.6 points a pixel.
    expect([216 / wide, 180 / high]).toEqual([expect.closeTo(0.6, 2), expect.closeTo(0.6, 2)]);
    await expect(drawn(one, "path", { printWidth: "85" })).rejects.toThrow("no size to print a figure at");
    const pdf = one.database.plot("span", join(one.cwd, "a.pdf"), { wording: { title: "海" } });
    await expect(pdf).rejects.toThrow('has no "海"');
  });
});

test("several databases share one figure, one table and one report", async () => {
  const first = await stored(integerWalk({ tams: { ntrajectories: 100 } }));
  const second = join(first.cwd, "far.tdb");
  const far = await run(
    integerWalk({ tams: { ntrajectories: 100 }, trajectory: { targetscore: 9 }, database: { path: second } }),
  );
  const command = (...args) => tamsHere(first.cwd, args[0], "run.tdb", "far.tdb", ...args.slice(1));

  const rows = (await command("info")).stdout
    .trim()
    .split("\n")
    .map((line) => line.split(/ {2,}/));
  expect(rows[0]).toEqual([
    "Run",
    "Probability",
    "95 % interval",
    "Relative error",
    "Steps",
    "Steps for 10 %",
    "Status",
    "trajectory.targetscore",
  ]);
  expect(rows.slice(1).map((row) => [row[0], Number(row[1]), row[7]])).toEqual([
    ["run", Number(first.result.probability.toPrecision(4)), "8"],
    ["far", Number(far.probability.toPrecision(4)), "9"],
  ]);
  expect((await command("info", "--json")).json[1]).toEqual({ database: "far.tdb", ...far });
  expect((await command("info", "--names", "a")).stderr).toContain("needs 2 different names");

  await command("plot", "horizons", "--names", "near,far", "-o", "both.svg");
  const svg = readFileSync(join(first.cwd, "both.svg"), "utf8");
  expect(
    labels(svg)
      .filter((text) => /^(near|far|Time horizon)$/.test(text))
      .sort(),
  ).toEqual(["Time horizon", "far", "near"]);
  expect(svg.match(/<path d="M[^"]{100,}" stroke="#d55e00"/)).not.toBeNull();
  expect(await headline(first, { compare: [second] })).toBe(
    "run: Probability of the score reaching 8 within 60 time units",
  );
  expect(readFileSync(join(first.cwd, "page.html"), "utf8")).toMatch(
    /<td>far<\/td>.*<figure id="probabilities"/s,
  );
});

describe("a field", () => {
  // A front that moves up by one site a step, in 8 sites. Every trajectory takes 7 steps.
  const front = (...more) =>
    walk(
      `advance() { this.x++; }
      getState() { return { x: this.x, few: [1, 2], u: Float64Array.from({ length: 8 }, (_, i) => Number(i <= this.x)) }; }
      setState({ x }) { this.x = x; }`,
      { trajectory: { targetscore: 7 } },
      ...more,
    );

  /** The picture's cells from the top row down, as 1 where the field is high. */
  function cellsIn(svg) {
    const { data, width, height } = decode(Buffer.from(/base64,([^"]+)/.exec(svg)[1], "base64"));
    const red = (row, column) =>
      data[3 * (Math.floor(((row + 0.5) * height) / 8) * width + Math.floor(((column + 0.5) * width) / 8))];
    return Array.from({ length: 8 }, (_, row) =>
      Array.from({ length: 8 }, (_, column) => Number(red(row, column) > 200)).join(""),
    );
  }

  test("is drawn against time and site, along one path and the mean path", async () => {
    const one = await stored(front());
    const triangle = Array.from({ length: 8 }, (_, row) => "0".repeat(7 - row) + "1".repeat(row + 1));
    expect(cellsIn(await drawn(one, "field"))).toEqual(triangle);
    const mean = await drawn(one, "mean-field", { wording: { units: { u: "K" } } });
    expect(cellsIn(mean)).toEqual(triangle);
    expect(labels(mean)).toEqual(expect.arrayContaining(["Time from arrival", "Site", "u (K)"]));
    expect(labels(await drawn(one, "field", { field: "few" }))).toContain("few");
    await expect(drawn(one, "field", { field: "v" })).rejects.toThrow(
      'no field "v". It has: state.few, state.u.',
    );
  });

  test("shows the nearest kept state where states are sparse", async () => {
    const cells = cellsIn(await drawn(await stored(front({ trajectory: { sparse_freq: 3 } })), "field"));
    expect([cells[1], cells[4]]).toEqual(["00000111", "00111111"]);
  });

  test("of several dimensions is averaged across its longest, in either order of memory", () => {
    const array = (order, ...numbers) => ({ "py:ndarray": Float64Array.from(numbers), shape: [2, 3], order });
    const state = {
      "py:tuple": [
        array("C", 1, 2, 3, 5, 6, 7),
        "text",
        array("F", 1, 5, 2, 6, 3, 7),
        [
          [1, 2, 3],
          [5, 6, 7],
        ],
      ],
    };
    const fields = fieldsIn(state);
    expect([...fields.keys()]).toEqual(["state[0]", "state[2]", "state[3]"]);
    for (const field of fields.values()) expect([...profileOf(field)]).toEqual([3, 4, 5]);
  });
});
