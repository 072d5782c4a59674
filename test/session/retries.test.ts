import { mkdirSync, readdirSync, readFileSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { runCommand } from "../../src/methods/run.ts";
import { batchModel } from "../support/batch.ts";
import { folder } from "../support/cli.ts";
import { numbers, pythonModel, smallInput } from "../support/foreign.ts";
import { merge } from "../support/problems.ts";
import { reading, WALK_INPUT, walkWith } from "../support/runs.ts";

/** A walk whose states name files. With `params.marks`, it runs `fault` the first time that it meets a high noise. */
const flaky = (fault) =>
  walkWith(
    `advance(dt, noise) {
      this.x += noise + this.params.drift;
      const mark = this.params.marks && join(this.params.marks, String(noise));
      if (mark && noise > 1.2 && !existsSync(mark)) { writeFileSync(mark, basename(this.workdir)); ${fault} }
    }
    logLikelihood({ y }) { return -0.1 * (y - this.x) ** 2; }
    getState() {
      writeFileSync(join(this.workdir, String(this.step)), String(this.x));
      return join(this.workdir, String(this.step));
    }
    setState(file) { this.x = Number(readFileSync(file, "utf8")); }`,
    'import { existsSync, readFileSync, writeFileSync } from "node:fs"; import { basename, join } from "node:path";',
  );

function study(model, ...overrides) {
  const cwd = folder({ "model.ts": model, "y.csv": "t,y\n1,0\n2,1\n3,0\n4,2\n5,1\n6,0\n" });
  const marks = join(cwd, "marks");
  mkdirSync(marks);
  const plain = merge(
    WALK_INPUT,
    {
      tams: { ntrajectories: 5, nsplititer: 8 },
      model: { module: join(cwd, "model.ts"), drift: 0 },
      filter: { observations: join(cwd, "y.csv"), time_column: "t", start_time: 0, nparticles: 6 },
      fit: { iterations: 2, evaluations: 2, parameters: { drift: { scale: 0.1 } } },
      search: { attempts: 1 },
    },
    ...overrides,
  );
  const failing = merge(plain, {
    model: { marks },
    runner: { retries: 6 },
    database: { path: join(cwd, "run.tdb") },
  });
  // A probe of the state is no part of the result, and is dropped if it fails.
  const isOfResult = (mark) => !readFileSync(join(marks, mark), "utf8").includes("probe");
  return { cwd, plain, failing, failures: () => readdirSync(marks).filter(isOfResult).length };
}

test.each(["tams", "gktl", "filter", "fit", "search"])(
  "%s gives the same bits through failures, and counts them",
  async (name) => {
    const isRun = name === "tams" || name === "gktl";
    const settings = {
      tams: { method: isRun ? name : undefined },
      gktl: { k: 0.01, resampling_interval: 5 },
    };
    const { cwd, plain, failing, failures } = study(flaky('throw new Error("lost a node");'), settings);
    const start = (input) => (isRun ? run(input) : runCommand(name, input, {}));
    const result = await start(failing);
    expect(failures()).toBeGreaterThan(1);
    expect(result).toEqual({ ...(await start(plain)), retries: failures() });
    expect(reading(cwd, (database) => database.result().retries)).toBe(failures());
    // Only the folders that a state names are left.
    const left = readdirSync(join(cwd, "run.tdb/work")).length;
    if (name === "tams") expect(left).toBeLessThanOrEqual(result.ntrajectories + result.discarded + 2);
    if (name === "filter" || name === "fit") expect(left).toBeLessThanOrEqual(name === "fit" ? 0 : 12);
  },
);

test("a step that hangs is repeated on a new thread", async () => {
  const hang =
    "if (!existsSync(this.params.marks + '.hung')) { writeFileSync(this.params.marks + '.hung', ''); for (;;); }";
  const { plain, failing } = study(flaky(hang), { runner: { step_timeout: 1 } });
  const result = await run(failing);
  expect(result.retries).toBeGreaterThan(0);
  expect(numbers(result)).toEqual(numbers(await run(plain)));
});

test("a NaN that recurs ends the run, with the choices", async () => {
  const { failing } = study(walkWith("advance(dt, noise) { this.x += this.step === 3 ? NaN : noise; }"));
  const error = await run(failing).catch((failure) => failure);
  expect(error.message).toMatch(
    /step 4: the score is NaN.*mend the model.*smaller step.*bias.*failed 7 times/s,
  );
  expect(error.result).toMatchObject({ status: "failed", probability: null });
  expect(error.result.retries).toBeGreaterThanOrEqual(6);
});

test("a Python model that crashes is started again, and the result warns of its own noise", async () => {
  const crash = `
def before(self, step):
    if step == 5 and not os.path.exists(self.params["mark"]):
        open(self.params["mark"], "w").close()
        os._exit(9)`;
  const cwd = folder({ "model.py": pythonModel(crash) });
  const input = smallInput(
    { module: join(cwd, "model.py"), mark: join(cwd, "mark") },
    { runner: { retries: 1 } },
  );
  const result = await run(input);
  expect(result).toMatchObject({ status: "finished", retries: 1 });
  expect(result.warnings.at(-1)).toMatch(/may have drawn other noise/);
});

test("so does that of a run which is resumed after such a model has failed", async () => {
  const crash = `
def before(self, step):
    if step == 5 and self.params["mark"] and os.path.exists(self.params["mark"]):
        raise RuntimeError("too fast")`;
  const cwd = folder({ "model.py": pythonModel(crash) });
  const input = smallInput(
    { module: join(cwd, "model.py"), mark: join(cwd, "mark") },
    { trajectory: { chkfile_dump_all: true }, database: { path: join(cwd, "run.tdb") } },
  );
  const redrawn = ({ warnings }) => warnings.filter((text) => text.includes("other noise"));
  mkdirSync(input.model.mark);
  expect(redrawn((await run(input).catch((error) => error)).result)).toEqual([]);
  rmdirSync(input.model.mark);
  const result = await run(input);
  expect(redrawn(result)).toEqual([expect.stringMatching(/^1 failed step/)]);
  expect(reading(cwd, (database) => database.result())).toEqual(result);
  expect(await run(input)).toEqual(result);
});

test("and that of a JavaScript model which has a generator of its own", async () => {
  const model = walkWith(`makeNoise() { return Math.random() - 0.5; }
    advance(dt, noise) { this.x += noise; if (this.id.startsWith("traj000003") && !Model.hasFailed++) throw new Error("lost"); }
    static hasFailed = 0;`);
  const { plain } = study(model, { runner: { nworkers: 1, retries: 1 } });
  expect((await run(plain)).warnings.at(-1)).toMatch(/may have drawn other noise/);
});

test("a passing NaN of a batch model is retried, and not taken for rows that mix", async () => {
  const body = `
def advance(self, state, time, dt, noise):
    if not os.path.exists(self.params["mark"]):
        os.mkdir(self.params["mark"])
        return state * np.nan
    return super().advance(state, time, dt, noise)`;
  const cwd = folder({ "model.py": batchModel(body) });
  const input = smallInput(
    { module: join(cwd, "model.py"), mark: join(cwd, "mark") },
    { runner: { retries: 1 } },
  );
  const retried = await run(input);
  expect(retried.retries).toBeGreaterThan(0);
  expect(numbers(retried)).toEqual(numbers(await run(input)));
});

test("a fit that is stopped within every pass gets on, and ends the same", async () => {
  const model =
    walkWith(`advance(dt, noise) { this.x += noise + this.params.drift; globalThis.onFitStep?.(); }
    logLikelihood({ y }) { return -0.1 * (y - this.x) ** 2; }
    async getState() { await new Promise((resolve) => setTimeout(resolve, globalThis.onFitStep ? 2 : 0)); return this.x; }`);
  const { cwd, plain } = study(model, {
    fit: { parameters: { drift: { scale: 0.1 }, once: { scale: 1, initial: true } } },
    model: { once: 0 },
    // The model must share this thread's globals.
    runner: { nworkers: 1 },
  });
  const input = merge(plain, { database: { path: join(cwd, "run.tdb") } });
  const steps = [];
  let result = {};
  do {
    // A pass takes 36 steps.
    const stop = new AbortController();
    let taken = 0;
    globalThis.onFitStep = () => ++taken > 15 && stop.abort();
    result = await runCommand("fit", input, { signal: stop.signal }).finally(
      () => delete globalThis.onFitStep,
    );
    expect(result.steps).toBeGreaterThan(steps.at(-1) ?? 0);
    steps.push(result.steps);
  } while (result.status !== "finished");
  expect(steps.length).toBeGreaterThan(6);
  expect(result).toEqual(await runCommand("fit", plain, {}));
});
