import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { folder } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";
import { merge } from "../support/problems.ts";
import { contents, reading, slowRun, unbroken, WALK_INPUT, walkWith } from "../support/runs.ts";

const set = (...assignments) => assignments.flatMap((assignment) => ["--set", assignment]);
const filesIn = (path) =>
  readdirSync(path, { recursive: true }).filter((name) => statSync(join(path, name)).isFile());
const bytesOf = (path) =>
  Object.fromEntries(filesIn(path).map((name) => [name, readFileSync(join(path, name), "base64")]));

const fresh = (...assignments) => unbroken(slowRun(), ...assignments);

test("raising ntrajectories, nsplititer and replicas in turn equals a fresh run", async () => {
  const cwd = folder({ "input.toml": slowRun({ tams: { ntrajectories: 12 } }) });
  const initial = await tamsHere(
    cwd,
    "run",
    "--json",
    ...set("tams.ntrajectories=6", "tams.init_ensemble_only=true"),
  );
  expect(initial.code).toBe(3);
  expect(initial.json).toMatchObject({
    stop_reason: "initial_ensemble",
    ended: 6,
    discarded: 0,
    probability: null,
  });
  expect((await tamsHere(cwd, "run", "--json", ...set("tams.nsplititer=9"))).json.replicas[0].outcome).toBe(
    "iteration_limit",
  );
  await tamsHere(cwd, "run", ...set("tams.replicas=2", "runner.nworkers=3", "tams.walltime=1h"));
  expect(contents(cwd)).toEqual(await fresh("tams.ntrajectories=12", "tams.replicas=2"));
});

test("settings that change the answer are refused and listed, and nothing is touched", async () => {
  const cwd = folder({ "input.toml": slowRun({ tams: { replicas: 2 } }) });
  await tamsHere(cwd, "run");
  const before = bytesOf(join(cwd, "run.tdb"));
  const changes = [
    "model.epsilon=0.5",
    "trajectory.step_size=0.2",
    "tams.seed=2",
    "trajectory.targetscore=0.9",
  ];
  const shrunk = [
    "tams.replicas=1",
    "tams.nsplititer=3",
    "tams.ntrajectories=11",
    "tams.ndiscard=2",
    "grid.cells=4",
  ];
  const { code, stderr } = await tamsHere(cwd, "run", ...set(...changes, ...shrunk));
  expect(code).toBe(2);
  for (const change of [...changes, ...shrunk]) {
    const [, table, key, value] = /(\w+)\.(\w+)=(.*)/.exec(change);
    expect(stderr).toMatch(new RegExp(`\\[${table}\\] ${key}: was .*, is now ${value}`));
  }
  expect(bytesOf(join(cwd, "run.tdb"))).toEqual(before);
  expect(
    (await tamsHere(cwd, "run", ...set("trajectory.targetscore=0.95", "trajectory.sparse_freq=3"))).code,
  ).toBe(0);
});

test("a drawn seed is reported and stored, and deterministic fixes one", async () => {
  const cwd = folder({ "input.toml": slowRun({ tams: { seed: undefined } }) });
  const seedOf = async (...args) => (await tamsHere(cwd, "run", "--json", ...args)).json.seed;
  const drawn = await seedOf();
  expect(await seedOf()).toBe(drawn);
  expect(await seedOf(...set("database.path=other.tdb"))).not.toBe(drawn);
  expect(await seedOf(...set("database.path=fixed.tdb", "tams.deterministic=true"))).toBe(0);
});

test("restart moves the old database aside whole, and --resume overrides it", async () => {
  const cwd = folder({ "input.toml": slowRun({ database: { restart: true } }) });
  await tamsHere(cwd, "run");
  const before = contents(cwd);
  await tamsHere(cwd, "run", "--resume");
  expect(readdirSync(cwd).sort()).toEqual(["input.toml", "run.tdb"]);
  await tamsHere(cwd, "run", ...set("tams.seed=2"));
  const aside = readdirSync(cwd).find((name) => /^run_.*\.tdb$/.test(name));
  expect(contents(cwd, aside)).toEqual(before);
  expect(contents(cwd).result.seed).toBe(2);
});

test("info reads a moved, read-only database without its model, and changes nothing", async () => {
  const cwd = folder({
    "model.ts": walkWith(""),
    "input.toml": merge(WALK_INPUT, { database: { path: "run.tdb" } }),
  });
  const ran = await tamsHere(cwd, "run", "--json");
  const moved = join(folder(), "moved é.tdb");
  renameSync(join(cwd, "run.tdb"), moved);
  renameSync(join(cwd, "model.ts"), join(cwd, "gone.ts"));
  for (const name of filesIn(moved)) chmodSync(join(moved, name), 0o444);
  const before = bytesOf(moved);
  expect((await tamsHere(cwd, "info", moved, "--json")).json).toEqual(ran.json);
  const { stdout } = await tamsHere(cwd, "info", moved);
  for (const row of [
    /Probability +1\.149e-2/,
    /8 ended, 8 converged/,
    /limit 1,000/,
    /Steps +\d/,
    /Model +model\.ts/,
    /Created +\d{4}-.*tams \d/,
  ]) {
    expect(stdout).toMatch(row);
  }
  expect(bytesOf(moved)).toEqual(before);
});

test("reset goes back to the initial ensemble, from which a larger run equals a fresh one", async () => {
  const cwd = folder({ "input.toml": slowRun() });
  await tamsHere(cwd, "run");
  expect((await tamsHere(cwd, "reset", "run.tdb")).code).toBe(0);
  expect(contents(cwd)).toEqual(await fresh("tams.init_ensemble_only=true"));
  await tamsHere(cwd, "run", ...set("tams.ntrajectories=14"));
  expect(contents(cwd)).toEqual(await fresh("tams.ntrajectories=14"));
  const dump = JSON.parse((await tamsHere(cwd, "dump", "run.tdb")).stdout);
  expect(dump.replicas[0].archived).toHaveLength(dump.result.discarded);
});

test("file-backed states branch and resume without overwriting, and only unneeded files are freed", async () => {
  const members = `advance(dt, noise, needState) { super.advance(dt, noise); this.file = undefined; if (needState) this.save(); }
    init() { this.save(); }
    save() { this.file = join(this.workdir, String(this.step)); writeFileSync(this.file, String(this.x), { flag: "wx" }); }
    getState() { return this.file; }
    setState(file) { this.file = file; this.x = Number(readFileSync(file, "utf8")); }`;
  const preamble = 'import { readFileSync, writeFileSync } from "node:fs"; import { join } from "node:path";';
  const input = merge(WALK_INPUT, {
    trajectory: { sparse_freq: 3, targetscore: 9 },
    tams: { ntrajectories: 20 },
    database: { path: "run.tdb" },
  });
  const results = [];
  const sizes = [];
  for (const archive of [true, false]) {
    const cwd = folder({
      "model.ts": walkWith(members, preamble),
      "input.toml": merge(input, { database: { archive_discarded: archive } }),
    });
    await tamsHere(cwd, "run", ...set("tams.nsplititer=25"));
    results.push((await tamsHere(cwd, "run", "--json")).json);
    const database = join(cwd, "run.tdb");
    sizes.push([
      readdirSync(join(database, "work")).length,
      Object.values(bytesOf(join(database, "checkpoints"))).join().length,
    ]);
    reading(cwd, (stored) => {
      expect(stored.verify()).toEqual([]);
      expect(stored.archived().length > 0).toBe(archive);
      for (const { state, score } of stored.active().flatMap((trajectory) => [...trajectory])) {
        if (state)
          expect([basename(dirname(dirname(dirname(state)))), Number(readFileSync(state, "utf8"))]).toEqual([
            "run.tdb",
            score,
          ]);
      }
    });
    if (!archive)
      expect((await tamsHere(cwd, "reset", "run.tdb")).stderr).toContain("archive_discarded = false");
  }
  expect(results[0].status).toBe("finished");
  expect(results[1]).toEqual(results[0]);
  for (const kind of [0, 1]) expect(sizes[1][kind]).toBeLessThan(0.7 * sizes[0][kind]);
});

test("logfile takes the log as JSON lines, from the level asked", async () => {
  const cwd = folder({ "input.toml": slowRun({ tams: { loglevel: "INFO", logfile: "logs/run.log" } }) });
  expect((await tamsHere(cwd, "run")).stderr).toBe("");
  expect(JSON.parse(readFileSync(join(cwd, "logs/run.log"), "utf8").split("\n")[0])).toMatchObject({
    level: "info",
    seed: 1,
  });
  await tamsHere(cwd, "run", ...set("tams.loglevel=error", "tams.logfile=quiet.log"));
  expect(existsSync(join(cwd, "quiet.log")) && readFileSync(join(cwd, "quiet.log"), "utf8")).toBe("");
});

test("another class of the file, or a change to a model's table with a name of pyREVS's, is refused", async () => {
  const cwd = folder({
    "model.ts": `${walkWith("")} export class A extends Walk {} export class B extends Walk {}`,
    "input.toml": merge(WALK_INPUT, { database: { path: "run.tdb" }, sampler: { drift: 0 } }),
  });
  await tamsHere(cwd, "run", "-m", "model.ts:A");
  const { code, stderr } = await tamsHere(cwd, "run", "-m", "model.ts:B", ...set("sampler.drift=2"));
  expect(code).toBe(2);
  expect(stderr).toMatch(/module: was "model.ts:A", is now "model.ts:B".*drift: was 0, is now 2/s);
});

test("a run that failed before any work takes a mended input, and a restart follows a link", async () => {
  const members =
    "advance(dt, noise) { this.x += noise * this.params.gain; } setup() { rmSync(this.workdir, { recursive: true }); }";
  const cwd = folder({
    "model.ts": walkWith(members, 'import { rmSync } from "node:fs";'),
    "input.toml": merge(WALK_INPUT, { database: { path: "run.tdb" } }),
  });
  const scratch = join(folder(), "real.tdb");
  mkdirSync(scratch);
  symlinkSync(scratch, join(cwd, "run.tdb"));
  expect((await tamsHere(cwd, "run")).code).toBe(1);
  expect((await tamsHere(cwd, "run", ...set("model.gain=1"))).code).toBe(0);
  expect((await tamsHere(cwd, "run", ...set("model.gain=2", "database.restart=true"))).code).toBe(0);
  expect(readdirSync(dirname(scratch))).toHaveLength(2);
  // The model removed its workdirs itself, which is no damage.
  expect(reading(cwd, (database) => [database.input.model.gain, database.verify()])).toEqual([2, []]);
});
