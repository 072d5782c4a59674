import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { InputError, run, sweep } from "tams";
import { expect, test } from "vitest";
import { folder, tams, write } from "../../../support/cli.ts";
import { chanceOf, LATE_REPORT, lateReport, lateReportProgram } from "../../../support/late-report.ts";
import { compare, ornsteinUhlenbeck } from "../../../support/problems.ts";
import { withRedis } from "../../../support/queue.ts";
import { contents, linesIn, reading } from "../../../support/runs.ts";

/** A short horizon and a low target keep the pilots cheap. The score lags two steps behind. */
const TARGET = 1.5;
const EXACT = chanceOf(TARGET, 10);
const short = (...overrides) =>
  lateReport({ trajectory: { end_time: 12, targetscore: TARGET } }, ...overrides);
const stored = (cwd, name = "run.tdb") => ({ database: { path: join(cwd, name) } });
const variant = (name, params = {}) => ({ model: { module: `${LATE_REPORT}:${name}`, ...params } });

const SIX = { tams: { replicas: 6 } };
let plain: ReturnType<typeof run> | undefined;
/** On one thread, without a database. */
const plainRun = () => {
  plain ??= run(short(SIX));
  return plain;
};

function expectExact({ replicas }, exact, mostError) {
  const { mean, error, deviations } = compare(
    replicas.map(({ probability }) => probability),
    exact,
  );
  expect(error / mean).toBeLessThan(mostError);
  expect(deviations).toBeLessThan(3.5);
}

test("a learned score has less variance than the model's own, and no bias", async () => {
  const many = { tams: { ntrajectories: 10, replicas: 400 } };
  const result = await run(lateReport(many));
  expectExact(result, chanceOf(3.2), 0.12);
  expect(result.learning).toMatchObject({ used: true, rounds: result.learning.pilots.length });
  expect(result.learning.variables[0].name).toBe("state[0]");
  const own = await run(lateReport(many, { tams: { score: "model" } }));
  expect(own.learning).toBeUndefined();
  expect(own.relative_error).toBeGreaterThan(2 * result.relative_error);
});

test("what is stored and shown is in terms of the model's score", async () => {
  const cwd = folder();
  const diagnostics = {
    tams: { diagnostics: ["seen"], figures: { labels: { "state[0]": "Rain" } } },
    seen: { score_min: 0.9, score_max: 1.2, n_levels: 2 },
  };
  const result = await run(short({ tams: { ntrajectories: 50, replicas: 6 } }, diagnostics, stored(cwd)));
  const { relative_error: error, probability, steps, learning } = result;
  expect(result.speedup).toBeCloseTo(
    (12 * (1 - probability)) / (probability * error ** 2 * (steps + learning.steps)),
    0,
  );
  expect(existsSync(join(cwd, "run.tdb/pilots"))).toBe(false);
  reading(cwd, (database) => {
    expect(database.result()).toEqual(result);
    for (const trajectory of [...database.active(), ...database.archived()])
      expect(trajectory.maxScore).toBe(Math.max(...trajectory.scores()));
    const iterations = database.iterations();
    expect(iterations.at(-1).level).toBeGreaterThan(0);
    expect(iterations.at(-1).level).toBeLessThan(TARGET);

    const curve = database.levels([0, 0.5, 0.9, 1.2, TARGET]);
    expect(curve[0].probability).toBe(1);
    expect(curve[4].probability / probability).toBeCloseTo(1, 10);
    for (const { level, probability, relative_error } of curve.slice(1)) {
      expect(relative_error).toBeLessThan(0.25);
      expect(Math.abs(probability / chanceOf(level, 10) - 1)).toBeLessThan(3.5 * relative_error);
    }
    database.diagnosticStatistics().forEach((crossed, i) => {
      expect(crossed.probability / curve[2 + i].probability).toBeCloseTo(1, 10);
    });
  });
  expect((await tams(cwd, "plot", "run.tdb", "learned-score", "learned-variables", "-o", "drawn")).code).toBe(
    0,
  );
  for (const name of ["learned-score", "learned-variables"])
    expect(readFileSync(join(cwd, `drawn/${name}.svg`), "utf8")).toContain(">Rain<");
});

test("workers, sparse states and a database change no bit, and more replicas do not learn again", async () => {
  const cwd = folder();
  const others = { runner: { nworkers: 2 }, trajectory: { sparse_freq: 5 } };
  await run(short(others, stored(cwd)));
  const stages = new Set();
  const extended = await run(short(SIX, others, stored(cwd)), {
    onProgress: ({ stage }) => stages.add(stage),
  });
  expect(extended).toEqual(await plainRun());
  expect([...stages].join()).not.toContain("learning");
  expect(contents(cwd).faults).toEqual([]);
});

test("a kill within a pilot, and one among the replicas, lose little and change no bit", async () => {
  const input = short(SIX, { trajectory: { sparse_freq: 3 } });
  const expected = await plainRun();
  const { steps, pilots } = expected.learning;
  const lifetime = Math.ceil(Math.max((steps + expected.steps / 2) / 2, pilots[0].steps + 500));
  const cwd = folder({
    "input.toml": short(input, variant("Killed", { lifetime }), { database: { path: "run.tdb" } }),
  });
  const kill = async () => {
    write(cwd, { kill: "" });
    expect((await tams(cwd, "run")).signal).toBe("SIGKILL");
    return reading(cwd, (database) => database.result());
  };
  expect((await kill()).learning).toMatchObject({ used: false, score: null });
  expect(readdirSync(join(cwd, "run.tdb/pilots"))).toHaveLength(1);
  expect((await kill()).steps).toBeGreaterThan(0);
  const { json } = await tams(cwd, "run", "--json");
  expect({ ...json, model: "" }).toEqual({ ...expected, model: "" });
  // Replays of sparse states take steps too.
  expect(100 * linesIn(join(cwd, "steps")).length).toBeLessThan(1.5 * (steps + expected.steps));
});

withRedis("on the queue", () => {
  test("it learns the same score as on threads", async () => {
    expect(await run(short(SIX, { runner: { type: "queue" } }))).toEqual(await plainRun());
  });
});

test("a state that is a file leaves the observables, and without any the error says what to add", async () => {
  const result = await run(short(variant("Observed"), { tams: { replicas: 20 } }));
  expect(result.learning.variables[0].name).toBe("now");
  expectExact(result, EXACT, 0.25);
  const refused = await run(short(variant("InFile"))).catch((error) => error);
  expect(refused).toBeInstanceOf(InputError);
  expect(refused.message).toMatch(/state names a file.*observables\(\)/);
});

test("an external program learns from its state, also when it runs ahead of sparse states", async () => {
  const input = short({ tams: { replicas: 12 }, trajectory: { sparse_freq: 4 } }, lateReportProgram("ahead"));
  const result = await run(input);
  expect(result.learning.variables[0].name).toBe("state[0]");
  expectExact(result, EXACT, 0.3);
});

test("a sweep says when it is learning", async () => {
  const cwd = folder();
  const stages: string[] = [];
  const input = short(variant("Waiting", { file: join(cwd, "told") }), {
    tams: { sweep: { "trajectory.targetscore": [0.1] } },
  });
  await sweep(input, {
    onProgress({ stage }) {
      stages.push(stage);
      if (stage.includes("learning")) write(cwd, { told: "" });
    },
  });
  expect(stages).toContain("learning the score, points");
  expect(stages.at(-1)).toBe("points");
});

test("features may be in any units, constant, repeated, not finite and many", async () => {
  const cwd = folder();
  // With a database, record highs of this size are read back from disk.
  const result = await run(short(variant("Cluttered"), { tams: { replicas: 2 } }, stored(cwd)));
  expect(result.learning.variables[0].name).toBe("state.tiny");
  expect(result).toEqual(await run(short(variant("Cluttered"), { tams: { replicas: 2 } })));
});

test("learning climbs where the model's score is flat and its pilot goes extinct", async () => {
  const rarer = { tams: { replicas: 60 }, trajectory: { end_time: 16, targetscore: 2.2 } };
  const result = await run(short(variant("Silent", { level: 2.2 }), rarer));
  expect(result.learning.pilots[0]).toMatchObject({ score: "model", log10_probability: null });
  expectExact(result, chanceOf(2.2, 16), 0.25);
});

test("the model's own score is kept for an event that is not rare, with the same bits", async () => {
  const common = { trajectory: { end_time: 1, targetscore: 0.5 } };
  const { learning, speedup, log10_speedup, ...rest } = await run(
    ornsteinUhlenbeck(common, { tams: { score: "learned" } }),
  );
  expect(learning).toMatchObject({ used: false, score: "model", rounds: 1 });
  expect(await run(ornsteinUhlenbeck(common))).toMatchObject(rest);
});

test("learn_from starts from another run's score", async () => {
  const cwd = folder();
  const from = (name) => ({
    tams: { learn_from: join(cwd, name), replicas: 20 },
    trajectory: { targetscore: 1.6 },
  });
  await run(short(stored(cwd)));
  const result = await run(short(from("run.tdb")));
  expect(result.learning.pilots[0].score).not.toBe("model");
  expectExact(result, chanceOf(1.6, 10), 0.3);

  await run(short({ tams: { score: "model" } }, stored(cwd, "plain.tdb")));
  await expect(run(short(from("plain.tdb")))).rejects.toThrow("has not learned a score");
  await expect(run(short(from("absent.tdb")))).rejects.toThrow("does not exist");
  await expect(run(short(from("run.tdb"), variant("Observed")))).rejects.toThrow(
    "another state or other observables",
  );
  await expect(run(short(from("run.tdb"), { tams: { score: "model" } }))).rejects.toThrow(
    'needs score = "learned"',
  );
});
