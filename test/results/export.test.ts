import { lstatSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { parquetMetadata, parquetReadObjects } from "hyparquet";
import { Trajectory } from "tams";
import { describe, expect, test } from "vitest";
import { encodeTable } from "../../src/report/encode-table.ts";
import { writeChunks } from "../../src/report/output.ts";
import { folder, start } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";
import { integerWalk, ornsteinUhlenbeck } from "../support/problems.ts";
import { HOSTILE, hostileWalk, interrupted, stored } from "../support/stored.ts";

const total = (rows, of) => rows.reduce((sum, row) => sum + Number(of(row)), 0);
const arrayBuffer = (bytes) => new Uint8Array(bytes).buffer;
const READERS = {
  csv: (bytes) => parse(bytes, { columns: true }),
  jsonl: (bytes) =>
    `${bytes}`
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line)),
  parquet: (bytes) => parquetReadObjects({ file: arrayBuffer(bytes) }),
};
const rowsOf = (...path) => READERS[path.at(-1).split(".").at(-1)](readFileSync(join(...path)));

async function encoded(columns, rows, format) {
  const table = {
    columns: Object.entries(columns).map(([name, type]) => ({ name, type })),
    rows: () => rows,
  };
  return Buffer.concat(Array.from(await encodeTable(table, format, () => {}), (chunk) => Buffer.from(chunk)));
}

describe("the formats", () => {
  test.each(Object.keys(READERS))("%s keeps every bit of a number, and may be empty", async (format) => {
    const numbers = [0.1 + 0.2, -1 / 3, 5e-324, Number.MAX_VALUE, -0, 2 ** 53 + 2];
    const rows = await READERS[format](
      await encoded(
        { x: "number" },
        numbers.map((x) => [x]),
        format,
      ),
    );
    expect(rows.map(({ x }) => Number(x))).toEqual(numbers);
    expect(await READERS[format](await encoded({ x: "number" }, [], format))).toEqual([]);
  });

  test("Parquet keeps types and gaps across its row groups", async () => {
    const columns = { n: "integer", x: "number", t: "text", b: "boolean" };
    const rows = Array.from({ length: 140_000 }, (_, i) =>
      i % 7 ? [i, -Infinity, "=é", true] : [null, null, null, null],
    );
    const file = arrayBuffer(await encoded(columns, rows, "parquet"));
    expect(parquetMetadata(file).row_groups).toHaveLength(2);
    expect(await parquetReadObjects({ file, rowStart: 139_993, rowEnd: 139_995 })).toEqual([
      { n: null, x: null, t: null, b: null },
      { n: 139_994n, x: -Infinity, t: "=é", b: true },
    ]);
  });

  test("no CSV cell starts a formula, wherever a spreadsheet splits the line", async () => {
    const texts = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "a;=1", 'a;"=1', "a\r\n=1"];
    const csv = await encoded(
      { "=name": "text" },
      [...texts, 'say "a, b"'].map((text) => [text]),
      "csv",
    );
    expect(`${csv}`).not.toMatch(/(^|[;\t\r\n])[ "]*[=+\-@]/);
    expect(parse(csv).map(([cell]) => cell.replaceAll("'", ""))).toEqual(["=name", ...texts, 'say "a, b"']);
  });

  test("a failure leaves the earlier file, and a link stays a link", () => {
    const cwd = folder({ "a.csv": "old" });
    function* failing() {
      yield "new";
      throw new Error("damaged");
    }
    expect(() => writeChunks(join(cwd, "a.csv"), failing())).toThrow("damaged");
    expect([readdirSync(cwd), readFileSync(join(cwd, "a.csv"), "utf8")]).toEqual([["a.csv"], "old"]);
    symlinkSync("a.csv", join(cwd, "link.csv"));
    writeChunks(join(cwd, "link.csv"), ["new"]);
    expect([
      lstatSync(join(cwd, "link.csv")).isSymbolicLink(),
      readFileSync(join(cwd, "a.csv"), "utf8"),
    ]).toEqual([true, "new"]);
  });
});

test("no output replaces a file of another kind, or one of a database's own", async () => {
  const { cwd } = await stored(integerWalk({ tams: { nsplititer: 0 } }));
  writeFileSync(join(cwd, "model.ts"), "mine");
  symlinkSync("model.ts", join(cwd, "link.csv"));
  symlinkSync("run.tdb/checkpoints", join(cwd, "packs"));
  for (const args of [["dump"], ["report"], ["export", "replicas", "--format", "csv"]]) {
    expect(await tamsHere(cwd, ...args.toSpliced(1, 0, "run.tdb"), "-o", "model.ts")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("will not replace model.ts"),
    });
  }
  const write = (file, format) => () => writeChunks(join(cwd, file), ["new"], format);
  expect(write("link.csv", "csv")).toThrow("will not replace");
  expect(readFileSync(join(cwd, "model.ts"), "utf8")).toBe("mine");
  for (const own of [
    "run.tdb/input.toml",
    "run.tdb/tams.sqlite-journal",
    "packs/000001.xml",
    "run.tdb/work/a/b.csv",
  ])
    expect(write(own), own).toThrow("belongs to the database");
  const pytams = folder({ "trajPool.db": "" });
  expect(() => writeChunks(join(pytams, "trajectories/traj000000_0000.xml"), [])).toThrow("belongs to");
  for (const free of ["run.tdb/page.html", "run.tdb/page.html"]) expect(write(free, "html")).not.toThrow();
});

describe("tams export", () => {
  test("writes every table, with weights that give the answer and leave out the pilot", async () => {
    const { cwd, database, result } = await stored(
      hostileWalk({
        tams: { ntrajectories: 20, target_relative_error: 0.2 },
        trajectory: { end_time: 12, targetscore: 4 },
      }),
    );
    const format = "parquet";
    expect(
      await tamsHere(cwd, "export", "run.tdb", "--format", format, "-o", format, "--levels", "3,4"),
    ).toMatchObject({ code: 0 });
    const table = (name) => rowsOf(cwd, format, `${name}.${format}`);
    expect(readdirSync(join(cwd, format))).toHaveLength(8);
    const trajectories = await table("trajectories");
    expect(total(trajectories, (row) => row.weight)).toBeCloseTo(1, 12);
    expect(total(trajectories, (row) => (row.status === "converged" ? row.weight : 0))).toBeCloseTo(
      result.probability,
      15,
    );
    const levels = (await table("levels")).map((row) => Number(row.probability));
    expect(levels).toEqual([database.levels([3])[0].probability, result.probability]);
    const diagnostics = await table("diagnostics");
    expect(total(diagnostics, (row) => (Number(row.level) === 3 ? row.weight : 0))).toBeCloseTo(
      levels[0],
      14,
    );
    expect(diagnostics[0].label).toBe(HOSTILE.formula);
    expect(Number(diagnostics[0][`value.${HOSTILE.markup}`])).toBe(1);
    const last = (await table("iterations")).at(-1);
    expect(Number(last.log_weight)).toBe(database.iterations(Number(last.replica)).at(-1).logWeight);
  });

  test("streams snapshots, and an observable never hides a column", async () => {
    const { cwd, database } = await stored(
      hostileWalk({ tams: { replicas: 2 }, trajectory: { targetscore: 3 } }),
    );
    const { stdout } = await tamsHere(
      cwd,
      "export",
      "run.tdb",
      "snapshots",
      "--format",
      "jsonl",
      "--replica",
      "1",
      "--archived",
    );
    const rows = READERS.jsonl(stdout);
    expect(rows).toHaveLength(
      total([...database.active(1), ...database.archived(1)], ({ length }) => length),
    );
    const one = database.trajectory(5, 1);
    expect(rows.filter(({ trajectory }) => trajectory === one.id)).toMatchObject(
      [...one].map(({ step, time, score }) => ({
        step,
        time,
        score,
        weight: one.weight,
        [HOSTILE.markup]: score,
        "observables.time": 7,
      })),
    );
  });

  test("stops quietly when its reader has had enough", async () => {
    const { cwd } = await stored(ornsteinUhlenbeck({ tams: { nsplititer: 0 } }));
    const { child, done } = start(cwd, ["export", "run.tdb", "snapshots", "--archived"]);
    child.stdout.once("data", () => child.stdout.destroy());
    expect(await done).toMatchObject({ code: 0, stderr: "" });
  });

  test("writes trajectories as XML that reads back", async () => {
    const { cwd, database } = await stored(
      ornsteinUhlenbeck({ tams: { ntrajectories: 5 }, trajectory: { end_time: 0.5, targetscore: 1 } }),
    );
    await tamsHere(cwd, "export", "run.tdb", "--format", "xml", "--archived");
    const all = [...database.active(), ...database.archived()];
    expect(readdirSync(join(cwd, "run-trajectories"))).toHaveLength(all.length);
    for (const one of all) {
      const back = Trajectory.restore(join(cwd, "run-trajectories", `${one.id}.xml`));
      expect([back.weight, ...back]).toEqual([one.weight, ...one]);
    }
  });

  test.each([0, 20_000])("writes every table of a run that stopped after %i steps", async (steps) => {
    const { cwd, database } = await interrupted(
      ornsteinUhlenbeck({ database: { archive_discarded: false } }),
      steps,
    );
    const counts = {};
    for (const name of ["trajectories", "snapshots", "levels", "horizons", "path"]) {
      await database.export(name, join(cwd, `${name}.csv`), { archived: true });
      counts[name] = rowsOf(cwd, `${name}.csv`).length > 0;
    }
    const begun = steps > 0;
    expect(counts).toEqual({
      trajectories: begun,
      snapshots: begun,
      levels: begun,
      horizons: false,
      path: false,
    });
  });

  test("names what is wrong", async () => {
    const { cwd } = await stored(integerWalk());
    for (const [args, message] of [
      [["level"], 'no table "level". It has: trajectories'],
      [["-o", "all.csv"], "all.csv can hold one table"],
      [["levels", "--levels", "1;2"], "numbers with commas"],
      [["levels", "--format", "xml"], "only trajectories"],
    ]) {
      expect(await tamsHere(cwd, "export", "run.tdb", ...args)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(message),
      });
    }
    expect(readdirSync(cwd)).toEqual(["run.tdb"]);
  });
});
