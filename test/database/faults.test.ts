import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadDriver } from "../../src/database/driver.ts";
import { BIN, folder, launch, start, tams, until, write } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";
import { doubleWell1d } from "../support/problems.ts";
import { contents, linesIn, resultSoFar, slowRun, tamper, unbroken } from "../support/runs.ts";

const CHECKPOINT = "run.tdb/checkpoints/000001.xml";

async function stopped(...overrides) {
  const cwd = folder({ "input.toml": slowRun(...overrides) });
  expect((await tamsHere(cwd, "run", "--set", "tams.init_ensemble_only=true")).code).toBe(3);
  return cwd;
}

test("a live database refuses a second run, by its holder's name, and can still be read", async () => {
  const cwd = folder({ "input.toml": slowRun() });
  const { child } = start(cwd, ["run"], { STEP_MS: "1000" });
  await until(() => resultSoFar(cwd));
  for (const args of [["run"], ["run", "--set", "database.restart=true"], ["reset", "run.tdb"]]) {
    const { code, stderr } = await tams(cwd, ...args);
    expect(code).toBe(1);
    expect(stderr).toContain(`in use by process ${child.pid} on ${hostname()}`);
  }
  expect(readdirSync(cwd).sort()).toEqual(["input.toml", "run.tdb"]);
  expect((await tams(cwd, "info", "run.tdb", "--json")).json.status).toBe("running");
});

test("a holder on another host is displaced only once silent, and can then commit nothing", async () => {
  const cwd = folder({ "input.toml": slowRun() });
  const first = start(cwd, ["run"], { STEP_MS: "100" });
  await until(() => resultSoFar(cwd)?.steps > 0);
  // Frozen between two commits, since SQLite's own lock would keep everyone out during one.
  const sqlite = new (loadDriver())(join(cwd, "run.tdb/tams.sqlite"));
  sqlite.exec("BEGIN EXCLUSIVE");
  first.child.kill("SIGSTOP");
  await until(() => /\) T /.test(readFileSync(`/proc/${first.child.pid}/stat`, "utf8")));
  sqlite.exec("UPDATE lock SET host = 'node17'; COMMIT").close();
  expect((await tams(cwd, "run")).stderr).toMatch(/in use by process \d+ on node17.*lapses/);

  tamper(cwd, "UPDATE lock SET heartbeat = heartbeat - 61000");
  await tams(cwd, "run");
  first.child.kill("SIGCONT");
  const { code, stderr } = await first.done;
  expect([code, /taken over/.test(stderr)]).toEqual([1, true]);
  expect(contents(cwd)).toEqual(await unbroken(slowRun()));
});

test("a reader that holds the database open delays commits, and does not end the run", async () => {
  const cwd = folder({ "input.toml": slowRun({ tams: { ntrajectories: 30 } }) });
  const log = join(cwd, "steps.log");
  const { child, done } = start(cwd, ["run", "--json"], { STEP_MS: "50", STEP_LOG: log });
  await until(() => resultSoFar(cwd));
  const sqlite = new (loadDriver())(join(cwd, "run.tdb/tams.sqlite"));
  sqlite.exec("BEGIN; SELECT * FROM run");
  const before = linesIn(log).length;
  await until(() => linesIn(log).length > before + 70);
  child.kill("SIGTERM");
  sqlite.close();
  const { code, json } = await done;
  expect([code, resultSoFar(cwd).steps]).toEqual([3, json.steps]);
});

test("a lock whose pid now belongs to another process is taken over", async () => {
  const cwd = folder({ "input.toml": slowRun() });
  const { child, done } = start(cwd, ["run"], { STEP_MS: "1000" });
  await until(() => resultSoFar(cwd));
  child.kill("SIGKILL");
  await done;
  tamper(cwd, `UPDATE lock SET pid = ${process.pid}`);
  expect((await tams(cwd, "run")).code).toBe(0);
});

test.each([
  ["making the database", 16, {}],
  ["a checkpoint", 150, { tams: { ntrajectories: 60 } }],
  [
    "a write in the background",
    3000,
    {
      tams: { ntrajectories: 150, nsplititer: 0 },
      trajectory: { step_size: 0.002 },
      model: { module: doubleWell1d().model.module },
    },
  ],
  [
    "a commit",
    150,
    {
      tams: { ntrajectories: 1500 },
      trajectory: { end_time: 0.1, targetscore: 0.001 },
      database: { archive_discarded: false },
    },
  ],
])(
  "a full disk during %s gives a clear error, and the run resumes once there is room",
  async (_, kilobytes, settings) => {
    const cwd = folder({ "input.toml": slowRun(settings) });
    const full = await launch(
      "bash",
      ["-c", `ulimit -f ${kilobytes}; exec "$@"`, "-", process.execPath, BIN, "run"],
      { cwd },
    ).done;
    expect(full.code).toBe(1);
    expect(full.stderr).toMatch(/cannot write the database .*run\.tdb.*make room/);
    expect(full.stderr).not.toMatch(/\n +at /);
    expect((await tamsHere(cwd, "run")).code).toBe(0);
    expect(contents(cwd)).toEqual(await unbroken(slowRun(settings)));
  },
);

test("a missing, short, altered or outlying checkpoint is named by run and by verify", async () => {
  const sound = await stopped();
  expect(await tamsHere(sound, "verify", "run.tdb")).toMatchObject({
    code: 0,
    stdout: "run.tdb is sound.\n",
  });
  const damages = {
    "is missing": (file) => rmSync(file),
    "is cut short": (file) => truncateSync(file, 3000),
    "checksum does not match": (file) =>
      writeFileSync(file, readFileSync(file, "utf8").replace("<scores>A", "<scores>B")),
    "leads outside": (file) => {
      renameSync(file, join(file, "../../../outside.xml"));
      symlinkSync("../../outside.xml", file);
    },
  };
  for (const [message, damage] of Object.entries(damages)) {
    const cwd = folder();
    cpSync(sound, cwd, { recursive: true });
    damage(join(cwd, CHECKPOINT));
    const [ran, verified] = [await tamsHere(cwd, "run"), await tamsHere(cwd, "verify", "run.tdb")];
    expect([ran.code, verified.code]).toEqual([1, 1]);
    for (const text of [ran.stderr, verified.stdout])
      expect(text).toMatch(new RegExp(`checkpoints/000001\\.xml.*${message}`));
    expect(resultSoFar(cwd).status).not.toBe("running");
  }
});

test("a program that lives on after meeting damaged records of the model leaves the database free", async () => {
  const cwd = await stopped();
  expect(
    tamper(cwd, "UPDATE entries SET value = '{' WHERE collection LIKE 'model%'").changes,
  ).toBeGreaterThan(0);
  expect((await tamsHere(cwd, "run")).stderr).toMatch(/damaged/);
  expect(tamper(cwd, "SELECT * FROM lock")).toEqual([]);
});

test("a run of another method that died before its first commit can be read and resumed", async () => {
  const cwd = folder({ "input.toml": slowRun({ tams: { method: "montecarlo" } }) });
  const whole = await tamsHere(cwd, "run", "--json");
  tamper(cwd, "UPDATE run SET findings = NULL, status = 'running'");
  tamper(cwd, "DELETE FROM entries");
  expect((await tamsHere(cwd, "info", "run.tdb")).stdout).toContain("interrupted (killed), resumable");
  expect((await tamsHere(cwd, "report", "run.tdb")).code).toBe(0);
  expect((await tamsHere(cwd, "run", "--json")).json).toEqual(whole.json);
});

test("verify finds rows that disagree", async () => {
  const cwd = await stopped();
  tamper(cwd, "DELETE FROM segments WHERE slot = 3");
  tamper(cwd, "UPDATE replicas SET converged = converged + 1");
  const { json } = await tamsHere(cwd, "verify", "run.tdb", "--json");
  expect(json.faults).toEqual([
    expect.stringContaining("disagree on converged"),
    expect.stringContaining("traj000003_0000"),
  ]);
  expect((await tamsHere(cwd, "run")).stderr).toContain("lacks a checkpoint of traj000003_0000");
});

test("what is not our database, or is newer, is refused and left untouched, also by restart", async () => {
  const cwd = await stopped({ database: { restart: true } });
  tamper(cwd, "PRAGMA user_version = 999");
  write(cwd, { "notes/thesis.txt": "mine", "file.tdb": "mine", "other.tdb/tams.sqlite": "x".repeat(200) });
  const files = ["run.tdb/tams.sqlite", "notes/thesis.txt", "file.tdb", "other.tdb/tams.sqlite"];
  const snapshot = () => [
    readdirSync(cwd, { recursive: true }).sort(),
    files.map((file) => readFileSync(join(cwd, file), "base64")),
  ];
  const before = snapshot();
  for (const path of ["run.tdb", "notes", "file.tdb", "other.tdb"]) {
    for (const { code, stderr } of await Promise.all([
      tamsHere(cwd, "run", "--set", `database.path=${path}`),
      tamsHere(cwd, "info", path),
    ])) {
      expect(code).toBe(2);
      expect(stderr).toMatch(path === "run.tdb" ? /format version 999.*Upgrade/ : /not a tams database/);
    }
  }
  expect(snapshot()).toEqual(before);
});

test("info reads a database whose writer died in mid-commit, and leaves its journal alone", async () => {
  const cwd = await stopped();
  const before = resultSoFar(cwd);
  const sqlite = new (loadDriver())(join(cwd, "run.tdb/tams.sqlite"));
  // A tiny cache makes SQLite write to the file before the commit.
  sqlite.exec(
    "PRAGMA cache_size = 1; BEGIN; UPDATE replicas SET steps = -1; UPDATE run SET error = hex(randomblob(200000))",
  );
  cpSync(join(cwd, "run.tdb"), join(cwd, "torn.tdb"), { recursive: true });
  sqlite.close();
  expect((await tamsHere(cwd, "info", "torn.tdb", "--json")).json).toEqual(before);
  expect(existsSync(join(cwd, "torn.tdb/tams.sqlite-journal"))).toBe(true);
});
