import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Database, run } from "tams";
import { loadDriver } from "../../src/database/driver.ts";
import { folder, ROOT } from "./cli.ts";
import { doubleWell1d, merge } from "./problems.ts";

/** A short run of test/models/slow.ts, with the database "run.tdb". */
export const slowRun = (...overrides) =>
  doubleWell1d(
    {
      tams: { ntrajectories: 10 },
      trajectory: { end_time: 4, step_size: 0.1 },
      model: { module: join(ROOT, "test/models/slow.ts"), epsilon: 0.08 },
      database: { path: "run.tdb" },
    },
    ...overrides,
  );

/** Reads from the database in a folder, and closes it. */
export function reading(cwd, read, name = "run.tdb") {
  const database = Database.load(join(cwd, name));
  try {
    return read(database);
  } finally {
    database.close();
  }
}

/** The result so far, or undefined before the database is there. */
export function resultSoFar(cwd, name = "run.tdb") {
  try {
    return reading(cwd, (database) => database.result(), name);
  } catch {
    return undefined;
  }
}

/** All that a splitting database says, snapshots included, to compare two runs. */
export const contents = (cwd, name = "run.tdb") =>
  reading(
    cwd,
    (database) => {
      const { result, replicas } = database.toJSON();
      const paths = replicas.map((_, i) =>
        [...database.active(i), ...database.archived(i)].map((trajectory) => [...trajectory]),
      );
      return { result, replicas, paths, faults: database.verify() };
    },
    name,
  );

/** The `contents` of a run that nothing disturbs. */
export async function unbroken(input, ...set) {
  const cwd = folder();
  await run(merge(input, { database: { path: join(cwd, "run.tdb") } }), { set });
  return contents(cwd);
}

/** Runs SQL on a database behind the product's back. */
export function tamper(cwd, statement, name = "run.tdb") {
  const sqlite = new (loadDriver())(join(cwd, name, "tams.sqlite"));
  try {
    const prepared = sqlite.prepare(statement);
    return prepared.reader ? prepared.all() : prepared.run();
  } finally {
    sqlite.close();
  }
}

export const linesIn = (file) =>
  existsSync(file) ? readFileSync(file, "utf8").split("\n").slice(0, -1) : [];

/** A model file: a random walk, with `members` added to its class or replacing its own. */
export const walkWith = (members, preamble = "") => `import { ForwardModel } from "tams"; ${preamble}
class Walk extends ForwardModel {
  x = 0;
  makeNoise(rng) { return rng.normal(); }
  advance(dt, noise) { this.x += noise; }
  score() { return this.x; }
  getState() { return this.x; }
  setState(x) { this.x = x; }
}
export default class Model extends Walk {
${members}
}
`;

/** The line on which `members` begin in that file. */
export const MEMBERS_LINE = 11;

export const WALK_INPUT = {
  tams: { ntrajectories: 8, nsplititer: 1000, seed: 1, loglevel: "error" },
  trajectory: { end_time: 10, step_size: 1, targetscore: 6 },
  runner: { nworkers: 1 },
  model: { module: "model.ts" },
};
