import { readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Database } from "../../src/results/database.ts";
import { folder, ROOT, write } from "../support/cli.ts";
import { runSamples } from "../support/docs.ts";
import { tamsHere } from "../support/in-process.ts";
import { read, story, writePytams } from "../support/pytams.ts";

function open(change = () => {}) {
  const run = story();
  change(run);
  return Database.load(writePytams(join(folder(), "old.tdb"), run));
}

const contentsOf = (path) =>
  readdirSync(path, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => [entry.name, readFileSync(join(entry.parentPath, entry.name))]);

describe("a pyTAMS database", () => {
  test("gives the probability without the iteration that never ran, beside pyTAMS's own", async () => {
    const database = open();
    const result = database.result();
    expect(result).toMatchObject({
      status: "finished",
      model: "Steps & stairs",
      iterations: 2,
      discarded: 2,
      steps: 10,
    });
    expect(result.probability).toBeCloseTo(4 / 9, 14);
    expect(result.pytams).toEqual({ probability: expect.closeTo(8 / 27, 7), discarded: 3, iterations: 3 });
    expect([database.created, database.writtenBy]).toEqual(["2025-03-04T04:06:07.123Z", "pyTAMS 1.0.0"]);
    const { stdout } = await tamsHere(ROOT, "info", database.path);
    expect(stdout).toMatch(/Probability +0\.4444.*pyTAMS reports a probability of 0\.2963/s);
    expect(stdout).not.toContain("NaN");
  });

  test("has its genealogy, weights and snapshots in our terms", () => {
    const database = open();
    const all = [...database.archived(), ...database.active()];
    expect(
      all.map(({ id, ancestor, branchStep, discardedAt }) => [id, ancestor, branchStep, discardedAt]),
    ).toEqual([
      ["traj000000_0000", null, 0, 1],
      ["traj000001_0000", null, 0, 2],
      ["traj000000_0001", "traj000001_0000", 1, null],
      ["traj000001_0001", "traj000000_0001", 3, null],
      ["traj000002_0000", null, 0, null],
    ]);
    expect(all.map(({ weight }) => Math.round(27 * weight))).toEqual([9, 6, 4, 4, 4]);
    expect(database.trajectory(2).states()).toEqual([0, 0.6, 0.95]);
    expect(database.trajectory(2).noises()).toEqual([
      undefined,
      Float64Array.of(0, -0),
      Float64Array.of(1, -1),
    ]);
    expect(database.verify()).toEqual([]);
  });

  test("reads each type of state, and finds a sparse child's branch", () => {
    const values = [
      ["ndarray[float]", "[[-1.   2.5e-03]\n [ inf  nan]]"],
      ["None"],
      ["str", "work/a &amp;lt; b.nc"],
      ["tuple", "('states.nc', 3)"],
    ];
    const database = open((run) => {
      run.input.trajectory.sparse_freq = 3;
      run.active[1] = { ...run.active[1], steps: 1, value: (step) => values[step] };
    });
    const grid = [Float64Array.of(-1, 0.0025), Float64Array.of(Infinity, Number.NaN)];
    expect(database.trajectory(1).states()).toEqual([
      grid,
      undefined,
      "work/a &lt; b.nc",
      "('states.nc', 3)",
    ]);
    expect(database.trajectory(1).branchStep).toBe(3);
  });

  test("that was stopped is unfinished, during a branch or before it", () => {
    const during = open((run) => {
      run.iterations.pop();
      run.active[1] = { slot: 1, history: [0], scores: [0, 0.2, 0.6], steps: 0, ended: false };
    }).result();
    expect(during).toMatchObject({
      status: "interrupted",
      resumable: false,
      probability: null,
      ended: 2,
      iterations: 2,
    });
    expect(during.warnings[0]).toContain("unfinished");
    const before = open((run) => {
      run.iterations.pop();
      run.active[1] = run.archived.pop();
    });
    expect(before.result()).toMatchObject({
      status: "interrupted",
      probability: null,
      ended: 3,
      iterations: 1,
    });
  });

  test("at its limit, or without an archive, still gives the estimate", () => {
    const capped = open((run) => {
      run.nsplititer = run.iterations.length = 1;
      run.active[1] = run.archived.pop();
    }).result();
    expect([capped.probability, capped.pytams.probability]).toEqual([
      expect.closeTo(4 / 9, 14),
      expect.closeTo(4 / 9, 7),
    ]);
    expect(capped.warnings.join()).toMatch(/Raise \[tams\] nsplititer and run again\./);
    const bare = open((run) => run.archived.splice(0));
    expect([bare.result().probability, bare.archived(), bare.verify()]).toEqual([
      expect.closeTo(4 / 9, 14),
      [],
      [],
    ]);
  });

  test("is left untouched by the guide's commands, also in WAL mode, and can be drawn", async () => {
    const path = writePytams(join(folder(), "old.tdb"), { ...story(), wal: true });
    const before = contentsOf(path);
    expect((await tamsHere(join(path, ".."), "report", "old.tdb")).code).toBe(0);
    await expect(Database.load(path).resetToInitialEnsemble()).rejects.toThrow("reads but does not write");
    expect(contentsOf(path)).toEqual(before);

    const files = before.map(([name, bytes]) => [
      `old.tdb/${name.startsWith("traj0") ? "trajectories/" : ""}${name}`,
      bytes,
    ]);
    const { cwd } = await runSamples("docs/pytams.md", Object.fromEntries(files));
    expect(readFileSync(join(cwd, "snapshots.csv"), "utf8")).toContain("0.97");
  });

  test("cannot lead outside its folder", () => {
    const database = open((run) => Object.assign(run.active[0], { file: "../outside.xml" }));
    const inner = join(database.path, "trajectories/traj000002_0000.xml");
    write(database.path, { "../outside.xml": readFileSync(inner) });
    rmSync(inner);
    symlinkSync("../../outside.xml", inner);
    for (const slot of [0, 2])
      expect(() => database.trajectory(slot).scores()).toThrow("leads outside the database");
  });

  test("that is damaged names the file", () => {
    const { path } = open();
    const name = "trajectories/traj000002_0000.xml";
    write(path, { [name]: readFileSync(join(path, name)).subarray(0, 300) });
    rmSync(join(path, "trajectories/traj000000_0000.xml"));
    expect(Database.load(path).verify()).toEqual([
      expect.stringMatching(/traj000000_0000.xml .* it is missing/),
      expect.stringContaining(name),
    ]);
    expect(() => open((run) => run.iterations[0].slots.fill(3))).toThrow("does not name the slots");
    expect(() => open((run) => run.iterations.splice(1))).toThrow("branched more often");
    for (const file of ["trajPool.db", "header.xml"]) {
      write(path, { [file]: "nonsense ".repeat(100) });
      expect(() => Database.load(path)).toThrow(`cannot read ${file} of the pyTAMS database`);
    }
  });
});

describe("a pyREVS input", () => {
  const trajectory = { step_size: 0.1 };
  const ams = { ntrajectories: 5, nsplititer: 9, end_time: 2, target_score: 1.5 };

  test("has its keys moved to ours", () => {
    const { settings, stepRules } = read({
      sampler: { strategy: "ams", deterministic: true },
      runtime: { loglevel: "WARNING", walltime: 100, plot_diagnostics: false },
      ams: { ...ams, l_j: 2, init_ensemble_only: true },
      runner: { type: "asyncio", nworkers: 3 },
      trajectory,
    });
    expect(settings.tams).toMatchObject({
      method: "tams",
      ntrajectories: 5,
      nsplititer: 9,
      ndiscard: 2,
      walltime: 100,
    });
    expect(settings.tams).toMatchObject({
      deterministic: true,
      loglevel: "warning",
      init_ensemble_only: true,
    });
    expect([stepRules.endTime, stepRules.targetScore, settings.runner.nworkers]).toEqual([2, 1.5, 3]);
  });

  test.each([
    [{ ams: { ...ams, variant: "ams", end_time: undefined, min_score: -1 } }, ["ams", Infinity, -1]],
    [{ ams: { ...ams, variant: "hams", min_score: -1 } }, ["ams", 2, -1]],
    [
      { sampler: { strategy: "montecarlo" }, montecarlo: { ntrajectories: 5, end_time: 3 }, ams },
      ["montecarlo", 3, null],
    ],
    [
      {
        sampler: { strategy: "gktl" },
        gktl: { ntrajectories: 5, end_time: 4, k: 1, resampling_interval: 0.5, bias_observable: "increment" },
      },
      ["gktl", 4, null],
    ],
  ])("picks its method: %j", (tables, expected) => {
    const { settings, stepRules } = read({ ...tables, trajectory });
    expect([settings.tams.method, stepRules.endTime, stepRules.minScore]).toEqual(expected);
  });

  test("has its faults reported at their own lines", () => {
    const text = "[trajectory]\nstep_size = 1\n[ams]\nntrajectories = -1\nnsplitter = 3\nend_time = 2\n";
    const file = join(folder({ "input.toml": text }), "input.toml");
    expect(() => read(file)).toThrow(
      /:4: .*ntrajectories must be.*:5: unknown key "nsplitter" in \[ams\]. Did you mean "nsplititer"/s,
    );
    expect(() => read({ sampler: { strategy: "asm" } })).toThrow("[sampler] strategy cannot be");
    expect(() => read({ ams, trajectory: { ...trajectory, end_time: 3 } })).toThrow("the same setting");
  });
});
