// A random walk twice over: as a shell script that runs and exits, and as a class with the same noise.
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { parse } from "smol-toml";
import { folder, ROOT, write } from "./cli.ts";
import { merge } from "./problems.ts";

/** `before` runs once the step is computed, and before anything is written. */
export const walkScript = (before = "") => `restart=$1 next=$2 seed=$3 time=$4 dt=$5 home=\${0%/*}
read x <"$restart"
[ "$dt" = 0 ] || x=$((x + seed % 5 - 2))
${before}
echo "$x" >"$next"
echo "score 99"; echo "scores follow"; echo "observables twice $((2 * x))"; echo "  score = $x"; echo done
`;

const TWIN = `import { ForwardModel } from "tams";
export default class Twin extends ForwardModel {
  x = 0;
  init(rng) { this.x = rng.int(2); }
  makeNoise(rng) { return 1 + rng.int(2 ** 31 - 2); }
  advance(dt, seed) { this.x += (seed % 5) - 2; }
  score() { return this.x; }
  observables() { return { twice: 2 * this.x }; }
  logLikelihood({ twice }) {
    const { sd } = this.params;
    return -0.5 * ((twice - 2 * this.x) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
  }
  getState() { return this.x; }
  setState(x) { this.x = x; }
}`;

export const COMMAND = ["sh", "walk.sh", "{restart}", "{next}", "{seed}", "{time}", "{dt}"];

/** A folder with "input.toml" for the script, and "twin.toml" for the class. Only the first has a database. */
export function simulatorStudy(before = "", ...overrides) {
  const cwd = folder();
  const input = merge(
    {
      tams: { ntrajectories: 4, nsplititer: 6, seed: 2, loglevel: "error" },
      trajectory: { end_time: 4, step_size: 1, targetscore: 4, files: { initial: "spinup/*.txt" } },
      runner: { nworkers: 1 },
      model: { command: COMMAND },
      database: { path: join(cwd, "run.tdb") },
    },
    ...overrides,
  );
  const twin = merge(input, {
    trajectory: { files: undefined },
    runner: { retries: undefined, step_timeout: undefined },
    model: { command: undefined, module: "twin.js" },
    database: { path: undefined },
  });
  write(cwd, {
    "walk.sh": walkScript(before),
    "twin.js": TWIN,
    "spinup/a.txt": "0\n",
    "spinup/b.txt": "1\n",
    "input.toml": input,
    "twin.toml": twin,
  });
  return { cwd, input: join(cwd, "input.toml"), twin: join(cwd, "twin.toml") };
}

/** The paths below the database's work/ of the files with this name. */
export const filesNamed = (cwd, name) =>
  readdirSync(join(cwd, "run.tdb/work"), { recursive: true })
    .filter((path) => basename(path) === name)
    .sort();

/** The Fortran example, compiled and spun up, with its input as an object. */
export function fortranStudy() {
  const cwd = folder();
  cpSync(join(ROOT, "examples/restart-fortran"), cwd, {
    recursive: true,
    filter: (path) => !path.endsWith(".tdb"),
  });
  execFileSync("gfortran", ["-O2", "-Wall", "-Werror", "-o", "anomaly", "anomaly.f90"], { cwd });
  execFileSync("./anomaly", ["--spinup", "spinup.bin"], { cwd });
  return { cwd, input: parse(readFileSync(join(cwd, "input.toml"), "utf8")) };
}
