// Each kind of fit, on samples of small chains whose chances are known.
import { expect, test } from "vitest";
import { neighbourSearch } from "../../../../src/methods/splitting/learning/analogues.ts";
import { explain } from "../../../../src/methods/splitting/learning/explain.ts";
import { Fitter } from "../../../../src/methods/splitting/learning/fit.ts";
import { logLogistic } from "../../../../src/methods/splitting/learning/fit-network.ts";
import { joinRows, Link, rowCount } from "../../../../src/methods/splitting/learning/sample.ts";
import { stream } from "../../../../src/random/rng.ts";
import { ScoreEvaluator } from "../../../../src/trajectory/learned/score.ts";
import { chanceOf } from "../../../support/late-report.ts";

const END = 30;
const generator = () => stream(1, 0, 0, 0, 0);

/** Plain trajectories from 0. The first feature is the score. */
function fitterOf(step, targetScore, { start = [0], features = (x, _time) => x, count = 300 } = {}) {
  const rng = generator();
  const rows: number[][] = [];
  for (let i = 0; i < count; i++)
    for (let [x, time] = [start, 0]; ; x = step(x, rng.normal(), time++)) {
      const link = x[0] >= targetScore ? Link.converged : time === END ? Link.failed : Link.next;
      rows.push([time, time, link, 1, 0, ...features(x, time)]);
      if (link !== Link.next) break;
    }
  const sample = joinRows(rows[0].length - 5, rows);
  return { sample, fitter: new Fitter(sample, { endTime: END, horizonSteps: END, targetScore }) };
}

const autoregression = ([x], z) => [0.98 * x + 0.2 * z];
const valueAt = (score, time, ...features) =>
  new ScoreEvaluator(score, END).evaluate(Float64Array.from(features), 0, time);

test("a forecast counts one arrival where a smooth path stays beyond the goal", () => {
  const drifting = ([x, speed], z) => [x + speed, speed + 0.001 * z];
  const forecast = fitterOf(drifting, 1, { start: [0, 0] }).fitter.forecast();
  // From here the goal is passed for certain, and the score then stays above it for 10 steps.
  const expected = (score) => Math.exp(valueAt({ forecast: score }, 0, -1, 0.1));
  const { roughness: _, ...stored } = forecast;
  expect(expected(stored)).toBeGreaterThan(expected(forecast));
  // From here it is passed with the chance 1 / 2, late in the horizon.
  expect(Math.exp(valueAt({ forecast }, 0, 0, 1 / END))).toBeCloseTo(0.5, 0);
  expect(Math.exp(valueAt({ forecast: stored }, 0, 0, 1 / END))).toBeGreaterThan(0.75);
});

test.each(["table", "network"])("a %s finds the chance of the event", (kind) => {
  const { fitter, sample } = fitterOf(autoregression, 1.5);
  const guesses = new Float64Array(rowCount(sample)).fill(-2);
  const fit =
    kind === "table"
      ? fitter.table(guesses, undefined, generator())
      : fitter.network(guesses, undefined, false, generator());
  let last = fit.next();
  while (!last.done) last = fit.next();
  const value = valueAt(last.value, 0, 0);
  // About 20 of the 300 trajectories arrive, so counting them would be good to 0.22.
  expect(Math.abs((kind === "table" ? value : logLogistic(value)) - Math.log(chanceOf(1.5)))).toBeLessThan(
    0.66,
  );
  expect(valueAt(last.value, 20, 1)).toBeGreaterThan(valueAt(last.value, 20, 0) + 1);
  expect(valueAt(last.value, 5, 0.5)).toBeGreaterThan(valueAt(last.value, 25, 0.5) + 1);
});

test.each([
  ["an autoregression", false, autoregression],
  ["a forced one", false, ([x], z, time) => [0.9 * x + Math.sin(time / 3) + 0.2 * z]],
  ["a double well", true, ([x], z) => [x + 0.1 * (x - x ** 3) + 0.2 * z]],
])("whether %s is nonlinear: %s", (_, expected, step) => {
  expect(fitterOf(step, 99).fitter.isNonlinear()).toBe(expected);
});

test("a clock in the state counts as the time left, and an observable names its copy in the state", () => {
  const late = ([, now], z) => [now, 0.98 * now + 0.2 * z];
  const features = ([score, now], time) => [score, now, 86_400 * time, -3 * now];
  const { fitter, sample } = fitterOf(late, 3, { start: [0, 0], features });
  const layout = { state: [{ path: [], length: 2 }], observables: ["depth"] };
  const { variables } = explain({ forecast: fitter.forecast() }, sample, layout, END, generator());
  expect(variables.map(({ name }) => name).sort()).toEqual(["depth", "score", "time left"]);
});

test.each([1, 2, 3])("neighbours are the nearest, among whole numbers in %i coordinates", (rank) => {
  const rng = generator();
  const starts = Array.from({ length: rank }, () =>
    Float64Array.from({ length: 2000 }, () => Math.floor(4 * rng.uniform())),
  );
  const point = [0.3, 2, 5].slice(0, rank);
  const distance = (move) => Math.hypot(...point.map((centre, axis) => starts[axis][move] - centre));
  const found = neighbourSearch({ starts })(point, 100);
  expect(new Set(found).size).toBe(100);
  expect(found.map(distance).sort()).toEqual([...starts[0].keys()].map(distance).sort().slice(0, 100));
});
