import { describe, expect, test } from "vitest";
import { roundGrid } from "../../../src/analysis/curves.ts";
import { summarise } from "../../../src/statistics/weighted.ts";
import {
  coinRun,
  doubleWell2d,
  EXACT,
  integerWalk,
  merge,
  ornsteinUhlenbeck,
} from "../../support/problems.ts";
import { expectEstimate } from "../../support/statistics.ts";
import { interrupted, stored } from "../../support/stored.ts";

const total = (items, of) => items.reduce((sum, item) => sum + of(item), 0);

describe("levels", () => {
  test("one run to 6 gives every lower level, with its return time", async () => {
    const { database, result } = await stored(
      ornsteinUhlenbeck({ tams: { ntrajectories: 300 }, trajectory: { targetscore: 6, sparse_freq: 50 } }),
    );
    const points = database.levels([6, 5, 4, 3, 2, 1]);
    for (const point of points) {
      expectEstimate(point, EXACT.ornsteinUhlenbeck[point.level], 0.09 * point.level);
      expect(point.return_time / (-5 / Math.log1p(-point.probability))).toBeCloseTo(1, 10);
    }
    expect(result).toMatchObject({ probability: points[0].probability, interval95: points[0].interval95 });
    const grid = database.levels();
    expect(grid.at(-1)).toEqual(points[0]);
    expect(grid.map(({ level }) => level)).toEqual(expect.arrayContaining([1, 2, 3]));
    expect(database.levels([-1, 6.01])).toMatchObject([
      { probability: 1, return_time: null },
      { probability: null },
    ]);
  });

  test.each([1, 7])("are the sums of the trajectories' weights, with ndiscard = %i", async (ndiscard) => {
    const { database } = await stored(
      ornsteinUhlenbeck({ tams: { ndiscard, replicas: 2, nsplititer: 60 }, trajectory: { end_time: 1 } }),
    );
    const all = [0, 1].flatMap((replica) => [...database.active(replica), ...database.archived(replica)]);
    const points = database.levels();
    expect(points.length).toBeGreaterThan(50);
    for (const { level, probability } of points)
      expect(probability).toBeCloseTo(
        total(all, (one) => (one.maxScore >= level ? one.weight / 2 : 0)),
        12,
      );
  });

  test("count extinct replicas, and ties", async () => {
    const { database, result } = await stored(integerWalk({ tams: { ntrajectories: 5, replicas: 600 } }));
    expect(result.replicas.filter(({ outcome }) => outcome === "extinct").length).toBeGreaterThan(10);
    for (const point of database.levels([3, 8]))
      expectEstimate(point, EXACT.integerWalk[point.level], 0.02 * point.level);
  });

  test("of an unfinished run are final up to its last iteration, and unknown where trajectories are under way", async () => {
    const { database, resume } = await interrupted(ornsteinUhlenbeck(), 20_000);
    const last = database.iterations().at(-1).level;
    const early = database.levels().filter(({ level }) => level <= last);
    expect(early.at(-1).probability).toBeLessThan(0.5);
    expect(database.levels([3])[0].probability).toBeNull();
    expect([database.horizons(), database.transitionPath()]).toEqual([[], []]);
    await resume();
    expect(database.levels(early.map(({ level }) => level))).toEqual(early);
  });
});

describe("horizons and the transition path", () => {
  test("one run to T = 10 gives the shorter horizons", async () => {
    const { database, result } = await stored(doubleWell2d({ tams: { ntrajectories: 400 } }));
    for (const point of database.horizons([4, 5, 10]))
      expectEstimate(point, EXACT.doubleWell2d[point.time], 2 / point.time);
    expect(database.horizons().at(-1)).toMatchObject({ time: 10, probability: result.probability });
    expect(database.horizons([0, 11])).toMatchObject([{ probability: 0 }, { probability: null }]);

    const [all, some] = [100, 25].map((paths) => database.transitionPath({ observable: "x", paths }));
    const at = (points, time) => points.find((point) => point.time === time);
    expect(at(all, 0).mean).toBeGreaterThan(0.85);
    expect(Math.abs(at(some, -2).mean - at(all, -2).mean)).toBeLessThan((3 * at(all, -2).sd) / Math.sqrt(25));
    expect(() => database.transitionPath({ observable: "z" })).toThrow(
      'no observable "z". It has: x, y, state[0], state[1].',
    );
  });

  test("an arrival at the horizon counts, whatever the rounding of its time", async () => {
    const { database } = await stored(
      coinRun({ trajectory: { step_size: 0.1, end_time: 1, targetscore: 3 } }),
    );
    expect(database.active()[0].time).toBeGreaterThan(0.3);
    expect(database.horizons([0.29, 0.3]).map(({ probability }) => probability > 0)).toEqual([false, true]);
  });

  test("the path weighs each replica by its estimate", async () => {
    const { database } = await stored(integerWalk({ tams: { replicas: 3 } }));
    const arrivals = [0, 1, 2]
      .flatMap((replica) => database.active(replica))
      .filter(({ converged }) => converged);
    for (const [align, time, index] of [
      ["end", -12, -13],
      ["start", 12, 12],
    ]) {
      const long = arrivals.filter(({ length }) => length > 12);
      const weight = total(long, (one) => one.weight);
      const point = database.transitionPath({ align }).find((point) => point.time === time);
      expect(point.mean).toBeCloseTo(
        total(long, (one) => one.weight * one.snapshot(index).score) / weight,
        10,
      );
      expect(point.share).toBeCloseTo(weight / total(arrivals, (one) => one.weight), 10);
    }
  });

  test("need no end time", async () => {
    const ams = {
      tams: { method: "ams" },
      trajectory: { end_time: undefined, min_score: 0 },
      model: { start: 1 },
    };
    const { database, result } = await stored(merge(integerWalk(), ams));
    expect(database.horizons().at(-1).probability).toBe(result.probability);
    expect(database.levels([8])[0]).toMatchObject({ probability: result.probability, return_time: null });
  });
});

test("bad arguments are named", async () => {
  const { database } = await stored(integerWalk());
  expect(() => database.levels([Number.NaN])).toThrow("levels must be a list of finite numbers");
  expect(() => database.horizons([1], { replica: 1 })).toThrow("no replica 1: it has 1");
  expect(() => database.transitionPath({ quantiles: [50] })).toThrow("between 0 and 1");
  expect(() => database.transitionPath({ align: "middle" })).toThrow('"start" or "end"');
  expect(() => database.diagnostics({ label: "x" })).toThrow('no diagnostic "x". It has: none.');
});

test("weighted statistics equal those of repeated values", () => {
  const sample = [
    [3, 1],
    [1, 2],
    [Number.NaN, 9],
    [7, 1],
  ].map(([value, weight]) => ({ value, weight }));
  expect(summarise(sample, [0, 0.5, 0.51, 1])).toEqual({
    mean: 3,
    sd: Math.sqrt(6),
    quantiles: [1, 1, 3, 7],
  });
});

test("a grid is round, and ends on its limit", () => {
  expect(roundGrid(0.13, 0.95, 5)).toEqual([0, 0.2, 0.4, 0.6, 0.8, 0.95]);
  expect(roundGrid(2, 2, 5)).toEqual([2]);
});
