import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Database, DatabaseError, ForwardModel, InputError, run, Trajectory, Volume } from "tams";
import { describe, expect, test } from "vitest";
import DoubleWell from "../../examples/double-well-2d/model.ts";
import { folder, ROOT } from "../support/cli.ts";
import { doubleWell2d } from "../support/problems.ts";

const OPTIONS = { endTime: 1, stepSize: 0.01, params: { epsilon: 0.1 }, seed: 1, slot: 12 };

describe("a trajectory on its own", () => {
  test.each([1, 7])(
    "can be paused, stored and restored without changing a bit, with sparseFreq %i",
    async (sparseFreq) => {
      const create = () => Trajectory.create(DoubleWell, { ...OPTIONS, sparseFreq });
      const whole = await create().advance();
      expect([whole.id, whole.length, whole.time, whole.ended, whole.converged]).toEqual([
        "traj000012_0000",
        101,
        1,
        true,
        false,
      ]);
      expect(whole.snapshot(0)).toMatchObject({
        time: 0,
        noise: undefined,
        state: [-1, 0],
        observables: { x: -1, y: 0 },
      });
      expect(whole.lastState()).toEqual(whole.snapshot(100 - (100 % sparseFreq)).state);

      const part = create();
      expect(part.length).toBe(0);
      await part.advance({ until: 0.3 });
      expect([part.length, part.ended]).toEqual([31, false]);
      const file = join(folder(), "part.xml");
      part.store(file);
      expect(readFileSync(file, "utf8").match(/<snapshot /g)).toHaveLength(31);
      await expect(Trajectory.restore(file).advance()).rejects.toThrow(/no model/);
      expect([...(await Trajectory.restore(file, DoubleWell).advance())]).toEqual([...whole]);
      expect([...(await part.advance())]).toEqual([...whole]);

      writeFileSync(file, readFileSync(file, "utf8").replace("[-1,0]", "[-1,1]"));
      expect(() => Trajectory.restore(file)).toThrow(DatabaseError);
    },
  );

  test('is restored from a file that calls its step rules "course"', async () => {
    class Walk extends ForwardModel {
      x = 0;
      makeNoise = (rng) => rng.normal();
      score = () => this.x;
      getState = () => this.x;
      advance(dt, noise) {
        this.x += dt * noise;
      }
      setState(x) {
        this.x = x;
      }
    }
    const stored = Trajectory.restore(join(ROOT, "test/fixtures/trajectory-with-course.xml"), Walk);
    expect(stored.scores()).toHaveLength(5);
    const whole = Trajectory.create(Walk, { endTime: 1, stepSize: 0.1, sparseFreq: 2, seed: 1 });
    expect([...(await stored.advance())]).toEqual([...(await whole.advance())]);
  });

  test("branches above a level, each child with noise of its own", async () => {
    const ancestor = await Trajectory.create(DoubleWell, { ...OPTIONS, sparseFreq: 5 }).advance();
    const level = ancestor.maxScore / 2;
    const shared = ancestor.scores().findIndex((score) => score > level) + 1;
    const [one, two] = [await ancestor.branch(level).advance(), await ancestor.branch(level).advance()];
    expect([one.id, two.id, one.ancestor]).toEqual(["traj000012_0001", "traj000012_0002", ancestor.id]);
    expect([one.sharedWith(ancestor).length, one.sharedWith(two).length, one.length]).toEqual([
      shared,
      shared,
      101,
    ]);
    expect(ancestor.branch(level, { slot: 3, generation: 4 }).id).toBe("traj000003_0005");
    expect(() => ancestor.branch(ancestor.maxScore)).toThrow(InputError);
  });

  test("has slices, a reverse, and visits to states", async () => {
    const trajectory = await Trajectory.create(DoubleWell, OPTIONS).advance();
    const steps = (snapshots) => snapshots.map(({ step }) => step);
    expect(steps(trajectory.slice(10, -80, 4))).toEqual([10, 14, 18]);
    expect(steps(trajectory.reversed().slice(0, 3).reversed())).toEqual([98, 99, 100]);
    expect(trajectory.slice(5, 2).length).toBe(0);
    expect(() => trajectory.slice(0, 3).snapshot(3)).toThrow(RangeError);

    const scores = [0, 0, 5, 0, 5, 9, 9, 5, 0];
    class Scripted extends DoubleWell {
      score() {
        return scores[this.step];
      }
    }
    const scripted = await Trajectory.create(Scripted, {
      ...OPTIONS,
      endTime: 0.08,
      targetScore: 10,
    }).advance();
    const states = { A: Volume.cv("score", -Infinity, 0), B: Volume.cv("score", 9, Infinity) };
    expect(scripted.itinerary(states)).toBe("A-B-A");
    expect(scripted.visits(states).slice(0, 2)).toEqual([
      { state: "A", start: 0, end: 2 },
      { state: null, start: 2, end: 3 },
    ]);
    expect(() => scripted.visits({ ...states, C: Volume.cv("score", 4, 9) })).toThrow(/"B" and "C" overlap/);
  });
});

describe("a database", () => {
  async function stored() {
    const path = join(folder(), "run.tdb");
    const result = await run(
      doubleWell2d({
        tams: { replicas: 2 },
        trajectory: { end_time: 1, targetscore: 0.45 },
        database: { path },
      }),
    );
    return { path, result, database: Database.load(path) };
  }

  test("gives trajectories, iterations and weights, and reads snapshots only when asked", async () => {
    const { path, result, database } = await stored();
    const everyone = [...database.active(1), ...database.archived(1)];
    expect(everyone.reduce((sum, { weight }) => sum + weight, 0)).toBeCloseTo(1, 12);
    expect(database.archived(0).length + database.archived(1).length).toBe(result.discarded);
    expect(database.iterations(1).at(-1).weight).toBeCloseTo(result.replicas[1].probability, 12);
    for (const { minScore, level, maxScore } of database.iterations())
      expect(minScore <= level && level <= maxScore).toBe(true);
    expect(database.trajectory(3).id).toBe(database.active()[3].id);
    const alone = await Trajectory.create(DoubleWell, { ...OPTIONS, targetScore: 0.45 }).advance();
    expect([...database.trajectory("traj000012_0000")]).toEqual([...alone]);
    expect(() => database.trajectory("traj000099_0000")).toThrow(InputError);
    expect(() => database.active(2)).toThrow(/no replica 2/);

    rmSync(join(path, "checkpoints"), { recursive: true });
    const [first] = Database.load(path).active();
    expect(first.length).toBeGreaterThan(1);
    expect(() => first.scores()).toThrow(/is missing/);
  });

  test("keeps tags, by name and by index", async () => {
    const { path, database } = await stored();
    const snapshot = database.active()[0].snapshot(-1);
    database.tags.set("end", snapshot);
    database.tags.set("'); DROP TABLE entries; --", 1n);
    database.tags.set("curve", new Float32Array([1, 2]));
    database.tags.set("'); DROP TABLE entries; --", 2n);
    expect(() => database.tags.set("bad", { when: new Date() })).toThrow(
      /value\.when is an instance of Date/,
    );

    const { tags } = Database.load(path);
    expect([tags.size, tags.get("end"), tags.get(1), tags.get(-1), tags.get("none")]).toEqual([
      3,
      snapshot,
      2n,
      new Float32Array([1, 2]),
      undefined,
    ]);
    tags.get("curve").fill(0);
    expect([...tags][2]).toEqual(["curve", new Float32Array([1, 2])]);
  });
});
