import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { XMLValidator } from "fast-xml-parser";
import { describe, expect, onTestFinished, test } from "vitest";
import { pointMaker } from "../../src/methods/committor/findings.ts";
import { summary } from "../../src/methods/committor/view.ts";
import { extremes } from "../../src/report/path-figures.ts";
import { log10Axis } from "../../src/report/theme.ts";
import { Database } from "../../src/results/database.ts";
import { viewOf } from "../../src/results/view.ts";
import { browse, CHROMIUM } from "../support/browser.ts";
import { tamsHere } from "../support/in-process.ts";
import { coinRun, doubleWell2d, integerWalk, ornsteinUhlenbeck } from "../support/problems.ts";
import { HOSTILE, hostileWalk, interrupted, stored } from "../support/stored.ts";

const read = (...path) => readFileSync(join(...path), "utf8");
const labels = (svg) => Array.from(svg.matchAll(/<text[^>]*>([^<]*)</g), ([, text]) => text);
const figuresIn = (html) => Array.from(html.matchAll(/<figure id="([^"]+)"/g), ([, name]) => name);

async function reported({ cwd, database }, options = { archived: true }) {
  await database.report(join(cwd, "report.html"), options);
  const html = read(cwd, "report.html");
  expect(html).not.toMatch(/NaN|undefined|Infinity/);
  return html;
}

describe("tams plot", () => {
  test("draws every figure as well-formed SVG", async () => {
    const { cwd } = await stored(
      doubleWell2d({ tams: { replicas: 2 }, trajectory: { end_time: 5, step_size: 0.05 } }),
    );
    expect(await tamsHere(cwd, "plot", "run.tdb", "--archived", "--observables", "y,x")).toMatchObject({
      code: 0,
      stderr: "",
    });
    const axes = {
      horizons: "Time horizon",
      levels: "Probability",
      path: "y",
      plane: "x",
      replicas: "Replica",
      "return-times": "Return time",
      scores: "discarded",
      span: "worst trajectory",
      tree: "Iteration",
    };
    expect(readdirSync(join(cwd, "run-figures")).sort()).toEqual(
      Object.keys(axes).map((name) => `${name}.svg`),
    );
    for (const [name, label] of Object.entries(axes)) {
      const svg = read(cwd, "run-figures", `${name}.svg`);
      expect(XMLValidator.validate(svg), name).toBe(true);
      expect(labels(svg), name).toContain(label);
      expect(svg, name).not.toMatch(/NaN|undefined/);
    }
    expect(read(cwd, "run-figures/scores.svg").match(/<path d="M[^"]{200}/g).length).toBeGreaterThan(50);
  });

  test("draws a PNG of the size asked for, and takes the figure from the file's name", async () => {
    const { cwd, database } = await stored(integerWalk());
    await tamsHere(cwd, "plot", "run.tdb", "-o", "out/tree.png", "--width", "300", "--height", "100");
    await database.plot("tree", join(cwd, "same.png"), { width: 300, height: 100 });
    const png = readFileSync(join(cwd, "out/tree.png"));
    expect(png.subarray(1, 4).toString()).toBe("PNG");
    expect(png.readUInt32BE(16)).toSatisfy((width) => width > 600 && width < 1100);
    expect(png.equals(readFileSync(join(cwd, "same.png")))).toBe(true);
  });

  test("names what is wrong, and writes nothing", async () => {
    const { cwd, database } = await stored(integerWalk());
    for (const [args, message] of [
      [["score"], 'no figure "score". It has: scores, plane'],
      [["--observables", "z"], 'no observable "z"'],
      [["span", "tree", "-o", "a.svg"], "can hold one figure"],
      [["-o", "a.svg", "--format", "png"], "--format png does not fit a.svg"],
    ]) {
      expect(await tamsHere(cwd, "plot", "run.tdb", ...args)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(message),
      });
    }
    const file = join(cwd, "a.svg");
    await expect(database.plot("span", join(cwd, "a.eps"))).rejects.toThrow(
      "End its name in .svg or .png or .pdf",
    );
    await expect(database.plot("plane", file)).rejects.toThrow("takes two quantities");
    await expect(database.plot("span", file, { replica: 3 })).rejects.toThrow("no replica 3");
    await expect(database.plot("span", file, { width: 1e6 })).rejects.toThrow("width and height");
    await expect(database.plot("span", join(cwd, "run.tdb/input.toml/a.svg"))).rejects.toThrow(
      "cannot write",
    );
    expect(readdirSync(cwd)).toEqual(["run.tdb"]);
  });

  test("thinning keeps every peak", () => {
    const values = Array.from({ length: 10_000 }, (_, i) => (i === 4321 ? 9 : i === 777 ? -9 : Math.sin(i)));
    const kept = extremes(values, 50);
    expect(kept.length).toBeLessThanOrEqual(102);
    expect(kept).toEqual(expect.arrayContaining([0, 777, 4321, 9999]));
    expect(kept).toEqual(kept.toSorted((a, b) => a - b));
  });

  test.each([[[-400.4, 0]], [[-3.3, -3.25]], [[0, 0]], [[2.1, 3.9]], [[]]])(
    "a log axis over %j has a few ticks",
    (logs) => {
      const { scale, axis } = log10Axis("", logs);
      expect(axis.values.length).toSatisfy((count) => count >= 2 && count <= 10);
      for (const value of [...logs, ...axis.values])
        expect(value >= scale.domain[0] && value <= scale.domain[1]).toBe(true);
    },
  );
});

describe("tams report", () => {
  test.skipIf(!CHROMIUM && !process.env.CI)(
    "opens offline in Chromium, answer first, with users' text as text",
    async () => {
      const { cwd, result } = await stored(hostileWalk({ tams: { nsplititer: 80 } }));
      expect(await tamsHere(cwd, "report", "run.tdb", "-o", "page.html")).toMatchObject({
        code: 0,
        stdout: "page.html\n",
      });
      const page = await browse(join(cwd, "page.html"));
      const seen = await page.evaluate(() => {
        const all = (selector) => [...document.querySelectorAll(selector)];
        return {
          answer: all("dt, dd")
            .slice(0, 3)
            .map((element) => element.textContent),
          headings: all("h2").map((element) => element.textContent),
          notices: all(".notice").map((element) => element.textContent),
          widths: all("figure svg").map((svg) => svg.getBoundingClientRect().width),
          labels: all("svg text").map((element) => element.textContent),
          input: document.querySelector("pre").textContent,
          active: all("script, img, a, [onerror]").length,
        };
      });
      expect(seen).toMatchObject({
        headings: ["Warnings", "Figures", "Input"],
        notices: result.warnings,
        active: 0,
      });
      expect(seen.answer).toEqual(["Probability", expect.any(String), "95 % interval"]);
      expect(seen.answer[1] / result.probability).toBeCloseTo(1, 2);
      expect(seen.widths).toEqual(Array(9).fill(expect.toSatisfy((width) => width > 300)));
      expect(seen.labels).toEqual(expect.arrayContaining([HOSTILE.markup, `Level of ${HOSTILE.formula}`]));
      expect(seen.input).toContain("</pre><script>");
      await page.resize(360);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
      const of = (method) =>
        page.events.filter((event) => event.method === method).map(({ params }) => params);
      expect(of("Network.requestWillBeSent").map(({ request }) => request.url)).toEqual([
        expect.stringMatching(/page\.html$/),
      ]);
      expect(of("Log.entryAdded")).toEqual([]);
      await page.close();
    },
  );

  test("users' text leaves an SVG well-formed", async () => {
    const { cwd, database } = await stored(hostileWalk());
    await database.plot("diagnostics", join(cwd, "a.svg"));
    const svg = read(cwd, "a.svg");
    expect(XMLValidator.validate(svg)).toBe(true);
    expect(svg).toContain("&lt;img");
    expect(svg).not.toContain("\x01");
  });

  test("shows a probability below the smallest double", async () => {
    const run = await stored(coinRun({ tams: { ntrajectories: 14 }, trajectory: { targetscore: 1050 } }));
    const { log10_probability: log10, speedup, log10_speedup } = run.result;
    const [point] = run.database.levels([1050]);
    expect(point).toMatchObject({ log10_probability: log10, return_time: Infinity });
    expect(point.log10_return_time).toBeCloseTo(Math.log10(1330) - log10, 9);
    expect([log10 < -324, speedup, log10_speedup > 308]).toEqual([true, null, true]);
    const html = await reported(run);
    expect(html).toMatch(/class="answer">\d\.\d+e-3\d\d</);
    expect(labels(html)).toEqual(expect.arrayContaining(["1e-300", "1e300"]));
  });

  test("keeps the return times whose interval reaches up to certainty", async () => {
    const { cwd, database } = await stored(ornsteinUhlenbeck({ tams: { ntrajectories: 2, nsplititer: 0 } }));
    expect(database.levels().every(({ interval95 }) => interval95[1] === 1)).toBe(true);
    await database.plot("return-times", join(cwd, "a.svg"));
    expect(labels(read(cwd, "a.svg"))).toContain("Return time");
  });

  test("shows what there is of an extinct run", async () => {
    const html = await reported(await stored(integerWalk({ tams: { ntrajectories: 4 } })));
    expect(html).toContain("went extinct");
    expect(html).toContain("The figure “Mean transition path” is left out: no trajectory has converged.");
    expect(figuresIn(html)).toContain("scores");
  });

  test.each([
    [0, []],
    [2000, ["scores"]],
    [20_000, ["scores", "levels", "return-times", "span", "tree"]],
  ])("shows what there is of a run that failed after %i steps", async (steps, figures) => {
    const html = await reported(
      await interrupted(ornsteinUhlenbeck({ database: { archive_discarded: false } }), steps),
    );
    expect(html).toMatch(/The run failed: .*blown/);
    expect(figuresIn(html)).toEqual(figures);
  });

  test("serves the methods that do not split", async () => {
    const run = await stored(
      integerWalk({ tams: { method: "montecarlo", ntrajectories: 500 }, trajectory: { targetscore: 3 } }),
    );
    expect(figuresIn(await reported(run, {}))).toEqual(["horizons"]);
    // The views tell a database by its class, so both must come from the source.
    const database = Database.load(join(run.cwd, "run.tdb"));
    onTestFinished(() => database.close());
    const { source } = database;
    const [band, line] = (await viewOf(source, {})).figures[0].spec().layer;
    expect(line.data.values.at(-1).x).toBe(source.recipe.stepRules.endTime);
    expect([band, line].map(({ mark }) => mark.interpolate)).toEqual(["step-after", "step-after"]);
    for (const [name, value] of Object.entries({ times: [1], levels: [1], replica: 0, observables: ["x"] }))
      await expect(viewOf(source, { [name]: value })).rejects.toThrow(`--${name} does not apply`);
  });

  test("a finished run without hits has nothing to draw, and never will", async () => {
    const { cwd } = await stored(
      integerWalk({ tams: { method: "montecarlo", ntrajectories: 2 }, trajectory: { targetscore: 999 } }),
    );
    expect((await tamsHere(cwd, "plot", "run.tdb")).stderr).toContain("nothing to draw.");
  });

  test("a committor's summary leads with its range, and spans the scores in order", () => {
    const make = pointMaker(["A", "B"]);
    const scores = Array.from({ length: 41 }, (_, i) => (7 * i + 3) % 41);
    const points = scores.map((score, index) => ({
      index,
      ...make({ score, state: score }, [50 - score, score, 0]),
    }));
    const rows = summary({
      states: ["A", "B"],
      points,
      npoints: 41,
      shots: 50,
      ended: 2050,
      undecided: 0,
      steps: 1,
    });
    expect(rows[0]).toEqual(["Committor to B", "0.000 to 0.800"]);
    const listed = rows.slice(2, 22).map(([name]) => Number(name.replace("From ", "")));
    expect(listed).toEqual(listed.toSorted((a, b) => a - b));
    expect([listed[0], listed[19]]).toEqual([0, 40]);
  });
});
