import { expect, test } from "vitest";
import { featureNames, layoutOf } from "../../../../src/methods/splitting/learning/layout.ts";
import { PilotLog } from "../../../../src/methods/splitting/learning/pilot-log.ts";
import { Col, columnOf, Link, rowCount } from "../../../../src/methods/splitting/learning/sample.ts";
import { nextStep } from "../../../../src/methods/splitting/learning/schedule.ts";
import { ranked } from "../../../../src/methods/splitting/learning/trials.ts";
import { FeatureReader } from "../../../../src/trajectory/learned/features.ts";

test("features are the numbers in a state, whatever its shape, and keep their places when it changes", () => {
  const field = { "py:ndarray": Float32Array.of(1, 2), dtype: "<f4", shape: [1n, 2n], order: "C" };
  const { layout } = layoutOf({ field, on: true, count: 3n, jobs: [], mode: "calm" }, { heat: 5 });
  expect(featureNames(layout)).toEqual([
    "score",
    "state.field[0]",
    "state.field[1]",
    "state.on",
    "state.count",
    "state.jobs.length",
    "heat",
  ]);
  const reader = new FeatureReader(layout);
  reader.read(9, { field, on: true, count: 3n, jobs: [4, 4] }, { heat: 5 });
  expect([...reader.features]).toEqual([9, 1, 2, 1, 3, 2, 5]);
  reader.read(9, null, { heat: Number.NaN });
  expect([...reader.features]).toEqual([9, 0, 0, 0, 0, 0, 0]);
});

test.each([
  ["names a file", { restart: "state_12.nc", step: 12 }],
  ["names a file", { "py:path": "restart" }],
  ["holds no numbers", "calm"],
  ["has more than", new Float64Array(100_000)],
])("a state that %s is left out", (reason, state) => {
  const { layout, unusable } = layoutOf(state, { heat: 5 });
  expect(unusable).toContain(reason);
  expect(featureNames(layout)).toEqual(["score", "heat"]);
});

test("a pilot's sample is bounded, and the same however the reports are cut, ordered and resumed", () => {
  const options = { seed: 1, width: 1, every: 1, capacity: 500, saved: true };
  const report = (log, slot, from, to) => {
    const sample = Float64Array.from(
      Array.from({ length: to - from + 1 }, (_, i) => [from + i, from + i, 0, slot]).flat(),
    );
    const status = to < 320 ? "unfinished" : "converged";
    log.advanced({ slot, generation: 0, branchStep: 0, step: to, status }, { rare: { sample } });
  };
  const slots = [...Array(40).keys()];
  const whole = new PilotLog(options, []);
  for (const slot of slots) report(whole, slot, 0, 320);
  const first = new PilotLog(options, []);
  for (const slot of slots.toReversed()) report(first, slot, 0, 1 + slot);
  const second = new PilotLog(options, [first.takePage()]);
  for (const slot of slots.toReversed()) report(second, slot, 2 + slot, 320);

  const sample = whole.sample();
  expect(second.sample()).toEqual(sample);
  expect(rowCount(sample)).toBeLessThanOrEqual(500);
  expect(rowCount(sample)).toBeGreaterThan(250);
  const steps = columnOf(sample, Col.step);
  columnOf(sample, Col.link).forEach((link, row) => {
    if (link === Link.next) expect(steps[row + 1]).toBe(steps[row] + 1);
    else expect(link).toBe(steps[row] === 320 ? Link.converged : Link.cut);
  });
});

test("scores are chosen by what their pilots measured", () => {
  // With 100 trajectories and a probability of exp(-10), the ideal variance is 0.1.
  const trial = (candidate, kind, excess, more = {}) => ({
    candidate,
    kind,
    variance: excess / 10,
    steps: 1000,
    logEstimate: -10,
    logWeight: -10,
    maxScore: 1,
    ...more,
  });
  const next = (...trials) => nextStep(trials, 100, []);
  const sound = trial(0, "model", 1.2);
  expect(next(sound)).toEqual({ candidate: 0, done: false });
  expect(next(sound, sound, sound)).toEqual({ candidate: 0, done: true });

  const [poor, forecast] = [trial(0, "model", 8), trial(1, "forecast", 1.3)];
  expect(next(poor)).toEqual({ fit: "forecast" });
  // The first forecast has seen only the poor pilot.
  expect(next(poor, forecast)).toEqual({ fit: "forecast" });
  const second = { ...forecast, candidate: 2, variance: 0.18 };
  expect(next(poor, forecast, second, second)).toEqual({ candidate: 2, done: true });
  // Where the dynamics are nonlinear, a table gets its turn, and wins on equal terms.
  const [curved, table] = [second, trial(3, "table", 1.8)].map((one) => ({ ...one, nonlinear: true }));
  expect(next(poor, forecast, curved)).toEqual({ fit: "table" });
  expect(ranked([poor, curved, table], 100)[0].kind).toBe("table");
  expect(ranked([poor, second, trial(3, "table", 1.3)], 100)[0].kind).toBe("forecast");
  // A calm genealogy does not excuse an estimate far below the others.
  expect(next(poor, forecast, second, { ...second, logEstimate: -16 })).toEqual({
    candidate: 1,
    done: false,
  });
  // Nor does it excuse the model's score, where a good learned one shows what that misses.
  const judge = { ...forecast, steps: 3000, ownExcess: 7 };
  const again = { ...judge, candidate: 2 };
  expect(next(trial(0, "model", 2.5), judge, again, again)).toEqual({ candidate: 2, done: true });
  expect(next(trial(0, "model", 0, { logEstimate: -Infinity, logWeight: 0 }))).toEqual({ fit: "novelty" });
});
