// One observation may take longer than a start of the run lasts.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { runCommand } from "../../../src/methods/run.ts";
import { folder, ROOT, until, write } from "../../support/cli.ts";
import { linesOf } from "../../support/foreign.ts";
import { LOG_VARIANCES, NILE, nileInput, nileWith, toCsv } from "../../support/nile.ts";
import { merge } from "../../support/problems.ts";
import { reading } from "../../support/runs.ts";
import { simulatorStudy } from "../../support/simulator.ts";

const PARTICLES = 30;
/** Each start is stopped after this many steps, which are too few for all particles to take one. */
const STEPS_PER_START = 20;

/** Starts the command until it finishes. The model adds a line to the file "steps" at each step. */
async function inShortStarts(cwd, command, input, afterEach = () => {}) {
  for (let starts = 1; starts < 20; starts++) {
    const stopping = new AbortController();
    const limit = linesOf(join(cwd, "steps")).length + STEPS_PER_START;
    const watching = until(() => stopping.signal.aborted || linesOf(join(cwd, "steps")).length >= limit);
    const stop = () => stopping.abort();
    void watching.then(stop);
    const result = await runCommand(command, input, { signal: stopping.signal }).finally(stop);
    afterEach();
    if (result.status === "finished") return result;
  }
  throw new Error("it makes no progress");
}

const SLOW = {
  "model.ts": `import { appendFileSync } from "node:fs";
    ${nileWith(`async advance(dt, noise) {
      super.advance(dt, noise);
      if (!this.params.log) return;
      appendFileSync(this.params.log, "step\\n");
      await new Promise((done) => setTimeout(done, 60));
    }`)}`,
  "model.py": `import sys, time
sys.path.insert(0, ${JSON.stringify(join(ROOT, "test/models"))})
import nile

class Model(nile.Nile):
    def _init_model(self, m_id, params):
        super()._init_model(m_id, params)
        self.log = params["model"].get("log")

    def _advance(self, *args):
        if self.log:
            with open(self.log, "a") as file:
                file.write("step\\n")
            time.sleep(0.06)
        return super()._advance(*args)
`,
};

async function expectSameBits(command, module, runner) {
  const cwd = folder({ ...SLOW, "data.csv": toCsv(NILE.slice(0, 1)) });
  const input = nileInput({
    model: { module: join(cwd, module) },
    filter: { observations: join(cwd, "data.csv"), nparticles: PARTICLES },
    fit: { iterations: 1, evaluations: 2, parameters: LOG_VARIANCES },
    runner,
  });
  const slow = { model: { log: join(cwd, "steps") }, [command]: { database: join(cwd, "run.tdb") } };
  const result = await inShortStarts(cwd, command, merge(input, slow));
  expect(result, `${command} of ${module}`).toEqual(await runCommand(command, input, {}));
}

test("a filter or a fit gets on and keeps its bits: in this thread, on a worker and in Python", async () => {
  await Promise.all([
    expectSameBits("filter", "model.ts", { nworkers: 1 }),
    expectSameBits("filter", "model.ts", { nworkers: 1, step_timeout: 60 }),
    expectSameBits("filter", "model.py:Model", { nworkers: 1 }),
    expectSameBits("fit", "model.ts", { nworkers: 1 }),
  ]);
});

test("a cheap start does not keep the first observation from being stopped", async () => {
  const cwd = folder({
    "model.ts": nileWith(
      "advance() { globalThis.onStep(); for (const end = Date.now() + 3; Date.now() < end; ); }",
    ),
    "data.csv": toCsv(NILE.slice(0, 1)),
  });
  const input = nileInput({
    model: { module: join(cwd, "model.ts") },
    filter: { observations: join(cwd, "data.csv"), nparticles: 2000 },
    runner: { nworkers: 1 },
  });
  const stopping = new AbortController();
  let steps = 0;
  vi.stubGlobal("onStep", () => ++steps === 3 && stopping.abort());
  await runCommand("filter", input, { signal: stopping.signal }).finally(vi.unstubAllGlobals);
  expect(steps).toBeLessThan(10);
});

test("a check of the state that outlasts the wall time ends with a warning, and one that has passed is not repeated", async () => {
  const cwd = folder({
    "model.ts": nileWith('setup() { if (this.workdir.includes("probe")) return globalThis.onProbe(); }'),
    "data.csv": toCsv(NILE.slice(0, 3)),
  });
  const input = nileInput({
    model: { module: join(cwd, "model.ts") },
    filter: { observations: join(cwd, "data.csv"), nparticles: 3, database: join(cwd, "run.tdb") },
    runner: { nworkers: 1 },
  });
  async function outcome(probesEndInTime) {
    const stopping = new AbortController();
    const timeUp = () => new Promise(() => stopping.abort("walltime"));
    vi.stubGlobal("onProbe", probesEndInTime ? () => {} : timeUp);
    const result = await runCommand("filter", input, { signal: stopping.signal }).finally(
      vi.unstubAllGlobals,
    );
    return [result.status, result.warnings.some((text) => text.includes("too short to check"))];
  }
  expect(await outcome(false)).toEqual(["interrupted", false]);
  expect(await outcome(false)).toEqual(["finished", true]);
  expect(await outcome(true)).toEqual(["finished", false]);
  expect(await outcome(false)).toEqual(["finished", false]);
});

test("a simulator's restarts stay for as long as they are needed, and no longer", async () => {
  const { cwd, input, twin } = simulatorStudy('echo step >>"$home/steps"; sleep 0.06', {
    trajectory: { files: { initial: "spinup/*.txt", observation_sd: { twice: "sd" } } },
    model: { sd: 3 },
    filter: { observations: "y.csv", time_column: "t", start_time: 0, nparticles: PARTICLES },
  });
  write(cwd, { "y.csv": "t,twice\n1,2\n2,0\n" });
  const isSound = () => expect(reading(cwd, (database) => database.verify())).toEqual([]);
  const result = await inShortStarts(cwd, "filter", input, isSound);
  expect(result.log_likelihood).toBeCloseTo((await runCommand("filter", twin, {})).log_likelihood, 12);
  const files = readdirSync(join(cwd, "run.tdb/work"), { recursive: true });
  expect(files.filter((path) => path.endsWith("next.txt")).length).toBeLessThan(2 * PARTICLES);
});
