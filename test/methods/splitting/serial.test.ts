import { join } from "node:path";
import { Database, run } from "tams";
import { describe, expect, test } from "vitest";
import { folder, ROOT } from "../../support/cli.ts";
import { doubleWell2d, integerWalk, merge, ornsteinUhlenbeck } from "../../support/problems.ts";
import { serialTams } from "../../support/serial.ts";

const awkward = (...overrides) =>
  integerWalk(
    {
      model: { module: join(ROOT, "test/models/awkward.ts") },
      trajectory: { end_time: 30, targetscore: -6 },
    },
    ...overrides,
  );

const COARSE = { step_size: 0.04 };

const CASES = {
  "a smooth score": ornsteinUhlenbeck({ tams: { replicas: 3 }, trajectory: COARSE }),
  "a state of two numbers": doubleWell2d({ tams: { replicas: 2 }, trajectory: { end_time: 4, ...COARSE } }),
  "ties and extinctions": integerWalk({ tams: { ntrajectories: 5, replicas: 30 } }),
  "nearly all tied": integerWalk({ tams: { ntrajectories: 60, replicas: 8 }, trajectory: { end_time: 9 } }),
  "several discards at once": ornsteinUhlenbeck({ tams: { ndiscard: 7, replicas: 3 }, trajectory: COARSE }),
  "an iteration limit": ornsteinUhlenbeck({ tams: { nsplititer: 130, replicas: 4 }, trajectory: COARSE }),
  "an awkward model": awkward({ tams: { ntrajectories: 30, replicas: 4 } }),
  "an awkward model with several discards": awkward({
    tams: { ntrajectories: 30, ndiscard: 4, replicas: 3 },
  }),
};

const SETTINGS = {
  "one worker": { runner: { nworkers: 1 } },
  "three workers and sparse states": {
    runner: { nworkers: 3 },
    trajectory: { sparse_freq: 7, sparse_start: 3 },
  },
  "a database": { database: {}, runner: { nworkers: 2 } },
  "a database with sparse states and no archive": {
    database: { archive_discarded: false },
    runner: { nworkers: 2 },
    trajectory: { sparse_freq: 50 },
  },
};

describe.each(Object.entries(CASES))("the engine matches serial TAMS bit for bit on %s", async (_, input) => {
  const { default: Model } = await import(input.model.module);
  const serial = Array.from({ length: input.tams.replicas }, (_, replica) =>
    serialTams(Model, input, replica),
  );
  const total = (name) => serial.reduce((sum, replica) => sum + replica[name], 0);

  test.each(Object.entries(SETTINGS))("with %s", async (_, settings) => {
    const path = settings.database && join(folder(), "run.tdb");
    const result = await run(merge(input, settings, path ? { database: { path } } : {}));
    expect(result.replicas.map(({ outcome, probability }) => [outcome, probability])).toEqual(
      serial.map(({ outcome, probability }) => [outcome, probability]),
    );
    expect(result).toMatchObject({
      steps: total("steps"),
      discarded: total("discarded"),
      converged: total("converged"),
    });
    if (!path) return;

    const database = Database.load(path);
    expect(database.result()).toEqual(result);
    expect(database.verify()).toEqual([]);
    const last = serial.length - 1;
    for (const [slot, trajectory] of database.active(last).entries()) {
      const { path: expected, generation } = serial[last].ensemble[slot];
      const every = settings.trajectory?.sparse_freq ?? 1;
      expect(trajectory.generation).toBe(generation);
      expect([...trajectory.scores()]).toEqual(expected.map(({ score }) => score));
      expect(trajectory.states()).toEqual(
        expected.map(({ state }, step) => (step % every === 0 ? state : undefined)),
      );
    }
    database.close();
  });
});
