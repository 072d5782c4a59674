import { join } from "node:path";
import { Database, InputError, run, sweep } from "tams";
import { describe, expect, test } from "vitest";
import { check } from "../../support/check.ts";
import { folder, start, tams, until } from "../../support/cli.ts";
import { withRedis } from "../../support/queue.ts";
import { errorsOff, queueMeanTime, queueRate } from "../../support/rates.ts";
import { resultSoFar } from "../../support/runs.ts";

function expectMeanTime(result, exact, cap) {
  expect(errorsOff(result, exact), `standard errors from ${exact}`).toBeLessThan(3);
  expect(result.relative_error).toBeLessThan(cap);
}

/** The results for each value of a key, from one set of threads. */
const across = async (key, values, ...overrides) =>
  (await sweep(queueRate({ tams: { sweep: { [key]: values } } }, ...overrides))).points;

describe("the mean time is the exact one", () => {
  test("at a target error, with intervals that are each other's inverse", async () => {
    const result = await run(queueRate({ tams: { target_relative_error: 0.04 } }));
    expectMeanTime(result, queueMeanTime(8, 0.3), 0.05);
    expect(result).toMatchObject({ warnings: [], error_reliable: true, probability: null });
    expect(result.rate * result.mean_time).toBeCloseTo(1, 12);
    expect(result.rate_interval95[0] * result.mean_time_interval95[1]).toBeCloseTo(1, 12);
    expect(result.rate_interval95[0]).toBeLessThan(result.rate);
  });

  test("with any surface, also one beyond a destination that is a state", async () => {
    const state = (name, bound) => ({ name, type: "cv-volume", cv: "length", ...bound });
    const points = await across("tams.surface", [1, 3, 50], {
      tams: { replicas: 70 },
      trajectory: { min_score: undefined, stop_state: "empty", target_state: "long" },
      states: [state("empty", { lambda_max: 0 }), state("long", { lambda_min: 5 })],
    });
    for (const point of points) expectMeanTime(point, queueMeanTime(5, 0.3), 0.05);
    expect(points.map(({ flux }) => flux.surface)).toEqual([1, 3, 50]);
    expect(points[2].flux.probability).toBe(1);
  });

  test("though single replicas scatter so widely that the mean of their inverses would be far too high", async () => {
    const result = await run(
      queueRate({ tams: { ntrajectories: 4, replicas: 500 }, trajectory: { targetscore: 6 } }),
    );
    expect(result.replicas.filter(({ outcome }) => outcome === "extinct").length).toBeGreaterThan(50);
    expectMeanTime(result, queueMeanTime(6, 0.3), 0.1);
  });

  test("under a periodic forcing, whose phase the crossings keep", async () => {
    const model = { arrival: 0.1, rush: 0.35 };
    const result = await run(
      queueRate({ tams: { replicas: 80, equilibration_time: 40, flux_time: 200 }, model }),
    );
    expectMeanTime(result, queueMeanTime(8, 0.1, 0.35), 0.07);
  });

  test("for a model that starts outside the origin and falls into it", async () => {
    const result = await run(queueRate({ tams: { replicas: 60 }, model: { start: 6 } }));
    expectMeanTime(result, queueMeanTime(8, 0.3), 0.07);
  });

  test("without a barrier, where it warns that there is no constant rate", async () => {
    const result = await run(queueRate({ tams: { replicas: 60 }, model: { arrival: 0.5 } }));
    expectMeanTime(result, queueMeanTime(8, 0.5), 0.04);
    expect(result.warnings).toEqual([expect.stringMatching(/not metastable: the passage .* takes \d\d %/)]);
  });
});

test("the error bar covers the flux, where splitting has none", async () => {
  const tams = { surface: 2, equilibration_time: 20, flux_time: 100 };
  const result = await run(
    queueRate({
      tams,
      trajectory: { targetscore: 2, target_state: "two" },
      states: [{ name: "two", type: "cv-volume", cv: "length", lambda_min: 2 }],
    }),
  );
  expect(result.flux.probability_relative_error).toBe(0);
  expect(result.relative_error).toBeGreaterThanOrEqual(result.flux.flux_relative_error);
  expect(result.flux.flux_relative_error).toBeGreaterThan(0.03);
});

test.each([
  ["a forcing that grows", { arrival: 0.1, trend: 4e-4 }, /crossings in the first half .* were followed by/],
  [
    "an origin of two states",
    { arrival: 0.1, mood: 0.25 },
    /some trajectories kept crossing the surface much more often/,
  ],
])("%s is no metastable origin", async (_, model, warning) => {
  const tams = { replicas: 10, surface: 2, equilibration_time: 20, flux_time: 600 };
  const result = await run(queueRate({ tams, model, trajectory: { targetscore: 6 } }));
  expect(result.warnings.join()).toMatch(warning);
  expect(result.error_reliable).toBe(false);
});

test("a model that never comes to the origin is told so, by the check and by the run", async () => {
  const input = queueRate({ trajectory: { min_score: -1 }, model: { arrival: 0.7 } });
  const { problems } = await check(folder({ "input.toml": input }), 20);
  expect(problems).toMatchObject([
    { severity: "warning", message: expect.stringMatching(/never fell to min_score/) },
  ]);
  await expect(run(input)).rejects.toThrow(/reached the destination before they had been in the origin/);
});

test.each([
  [{ trajectory: { min_score: undefined } }, /needs an origin/],
  [{ tams: { surface: -1 } }, /surface must lie above min_score/],
  [{ tams: { surface: 8 } }, /surface must lie below targetscore/],
  [{ tams: { equilibration_time: -1 } }, /must not be negative/],
])("%j is refused", async (change, message) => {
  const error = await run(queueRate(change)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test("stopped again and again, in every stage, it ends with the bits of a run on other workers", async () => {
  const input = queueRate({ tams: { replicas: 3, ntrajectories: 10 }, trajectory: { sparse_freq: 3 } });
  const whole = await run({ ...input, runner: { nworkers: 3 } });
  // The model stops the run itself, after more steps each time.
  const cwd = folder({
    "model.ts": `import Queue from ${JSON.stringify(input.model.module)};
      import { BroadcastChannel } from "node:worker_threads";
      let steps = 0;
      export default class extends Queue {
        advance(dt, noise) {
          if (++steps === ${Math.ceil(whole.steps / 7)}) {
            new BroadcastChannel("stop").unref().postMessage(0);
            Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
          }
          super.advance(dt, noise);
        }
      }`,
  });
  const stored = {
    ...input,
    model: { ...input.model, module: join(cwd, "model.ts") },
    database: { path: join(cwd, "run.tdb") },
  };
  const stages = new Set();
  let result = { status: "interrupted" };
  while (result.status === "interrupted") {
    const [stopper, channel] = [new AbortController(), new BroadcastChannel("stop")];
    channel.onmessage = () => stopper.abort();
    let stage = "";
    const onProgress = (progress) => {
      stage = progress.stage;
    };
    result = await run(stored, { signal: stopper.signal, onProgress }).finally(() => channel.close());
    if (result.status === "interrupted") stages.add(stage);
  }
  expect([...stages]).toEqual(expect.arrayContaining(["calibration", "flux"]));
  expect(result).toEqual({ ...whole, model: "model.ts" });
});

test("a killed run resumes to the same bits, and its database shows paths from the surface on", async () => {
  const input = queueRate({ tams: { replicas: 6 }, database: { path: "run.tdb" } });
  const cwd = folder({ "input.toml": input });
  const first = start(cwd, ["run"]);
  await until(() => resultSoFar(cwd)?.warnings);
  first.child.kill("SIGKILL");
  await first.done;
  const { json } = await tams(cwd, "run", "--json");
  expect(json).toEqual(await run({ ...input, database: {} }));

  const database = Database.load(join(cwd, "run.tdb"));
  try {
    expect(database.result()).toEqual(json);
    expect(database.verify()).toEqual([]);
  } finally {
    database.close();
  }
  const rows = async (table) =>
    (await tams(cwd, "export", "run.tdb", table, "--format", "jsonl")).stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  const [levels, snapshots] = await Promise.all([rows("levels"), rows("snapshots")]);
  expect(Math.abs(Math.log(levels.at(-1).rate / json.rate))).toBeLessThan(json.relative_error);
  expect(snapshots.filter(({ step, time }) => step !== time)).toEqual([]);
  expect(snapshots[0].score).toBe(json.flux.surface);
});

withRedis("on the queue", () => {
  test("a sweep of rates has the bits that it has on threads", async () => {
    const input = queueRate({ tams: { replicas: 2, sweep: { "model.arrival": [0.25, 0.3, 0.35] } } });
    const queued = await sweep({ ...input, runner: { type: "queue", nworkers: 1 } });
    expect(queued).toEqual(await sweep(input));
    expect(queued.finished).toBe(3);
  });
});

test("each point of a sweep learns its own score, and the mean time stays the exact one", async () => {
  const points = await across("trajectory.targetscore", [6, 8], { tams: { score: "learned", replicas: 30 } });
  for (const point of points) {
    expect(point.learning.rounds).toBeGreaterThan(0);
    expectMeanTime(point, queueMeanTime(point.values["trajectory.targetscore"], 0.3), 0.1);
  }
});
