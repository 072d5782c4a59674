// Filters, fits and searches on the workers.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCommand } from "../../src/methods/run.ts";
import { folder, ROOT } from "../support/cli.ts";
import { FOREIGN_NILES, kalman, LOG_VARIANCES, NILE, nileInput, nileWith, toCsv } from "../support/nile.ts";
import { merge } from "../support/problems.ts";
import { withRedis } from "../support/queue.ts";
import { expectMean } from "../support/statistics.ts";

const YEARS = NILE.slice(0, 5);
const HERE = { runner: { nworkers: 1 } };
/** A limit on the steps keeps a JavaScript model out of the main thread. */
const ON_WORKERS = { runner: { nworkers: 2, step_timeout: 60 } };

function study(files, ...overrides) {
  const cwd = folder({ "data.csv": toCsv(YEARS), ...files });
  const [module] = Object.keys(files).map((name) => join(cwd, name));
  const settings = {
    tams: { ntrajectories: 12 },
    trajectory: { step_size: 0.5, end_time: 10, targetscore: -400 },
    search: { attempts: 2, clone_every: 3 },
    filter: { observations: join(cwd, "data.csv"), nparticles: 300 },
    fit: { iterations: 2, evaluations: 2, parameters: LOG_VARIANCES },
  };
  return { cwd, input: nileInput(settings, module ? { model: { module } } : {}, ...overrides) };
}

const resultOf = (command, ...input) => runCommand(command, merge(...input), {});

/** Some particles die, and the column is spelled otherwise than in the file. */
const PICKY =
  "logLikelihood(seen) { return this.level < 800 ? -Infinity : super.logLikelihood({ volume: seen.VOLUME }); }";

test.each(["filter", "fit", "search"])(
  "%s has the same bits on workers as in one thread",
  async (command) => {
    const { input } = study({ "model.ts": nileWith(PICKY) });
    const alone = await resultOf(command, input, HERE);
    expect(alone.steps).toBeGreaterThan(100);
    expect(await resultOf(command, input, ON_WORKERS)).toEqual(alone);
  },
);

test.each(["filter", "search"])("a costly %s moves to the workers, and keeps its bits", async (command) => {
  const model = `import { writeFileSync } from "node:fs"; import { threadId } from "node:worker_threads";
    ${nileWith(`advance(dt, noise) {
      if (this.params.marks) {
        writeFileSync(this.params.marks + "/" + threadId, "");
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
      }
      super.advance(dt, noise);
    }`)}`;
  const marks = folder();
  const { input } = study({ "model.ts": model }, { filter: { nparticles: 40 } });
  const shared = await resultOf(command, input, { model: { marks }, runner: { nworkers: 2 } });
  expect(readdirSync(marks).length).toBeGreaterThan(1);
  expect(shared).toEqual(await resultOf(command, input, HERE));
});

test("a filter's step counts the steps that were taken, though they were longer than asked", async () => {
  const model = nileWith(`advance(dt, noise) { super.advance(1, noise); return 1; }
    observables() { return { step: this.step }; }`);
  const { last } = await resultOf("filter", study({ "model.ts": model }).input, HERE);
  expect(last.estimates.step.quantiles[0]).toBe(YEARS.length);
});

test("a state without a prototype has the same estimates on workers", async () => {
  const model = nileWith(`observables = undefined;
    getState() { return Object.assign(Object.create(null), { level: this.level }); }
    setState({ level }) { this.level = level; }`);
  const { input } = study({ "model.ts": model });
  const alone = await resultOf("filter", input, HERE);
  expect(Object.keys(alone.last.estimates)).toEqual(["level"]);
  expect(await resultOf("filter", input, ON_WORKERS)).toEqual(alone);
});

test("an observable that dead particles lack has the same estimate on workers", async () => {
  // Only the first particle is sure to live, so most shares begin with a dead one.
  const model = nileWith(`get lives() { return Number(this.id.slice(4, 10)) % 7 === 0; }
    logLikelihood(seen) { return this.lives ? super.logLikelihood(seen) : -Infinity; }
    observables() { return this.lives ? { level: this.level, twice: 2 * this.level } : { level: 0 }; }`);
  const { input } = study({ "model.ts": model });
  const alone = await resultOf("filter", input, HERE);
  expect(alone.last.estimates.twice.mean).toBe(2 * alone.last.estimates.level.mean);
  expect(await resultOf("filter", input, ON_WORKERS)).toEqual(alone);
});

test.each([
  ["filter", /the model failed on the observation at .*data.csv:4 \(.*particle.*step_timeout = 1 s/s],
  ["search", /attempt 1, step 4: the model took longer than .*step_timeout = 1 s/],
])("step_timeout stops a %s whose model hangs", async (command, message) => {
  const model = nileWith("advance(dt, noise) { while (this.step === 4); super.advance(dt, noise); }");
  const { input } = study({ "model.ts": model }, { runner: { nworkers: 1, step_timeout: 1 } });
  await expect(resultOf(command, input)).rejects.toThrow(message);
});

test.each(["fit", "search"])("a failure of a %s reads the same from a worker", async (command) => {
  const model = nileWith('advance(dt, noise) { if (noise > 2) throw new Error("too far"); }');
  const { input } = study({ "model.ts": model });
  const messageOn = (where) => resultOf(command, input, where).catch((error) => error.message.split("\n")[0]);
  const message = await messageOn(HERE);
  expect(message).toMatch(/too far/);
  expect(await messageOn(ON_WORKERS)).toBe(message);
});

test("the groups' streams give an unbiased likelihood", async () => {
  const { input } = study({}, HERE);
  const ratios = [];
  for (let seed = 0; seed < 60; seed++) {
    const { log_likelihood } = await resultOf("filter", input, { tams: { seed } });
    ratios.push(Math.exp(log_likelihood - kalman(YEARS).logLikelihood));
  }
  expectMean(ratios, 1, 0.03);
});

/** It takes half of any step above 0.3, and counts the requests that its process has answered. */
const COUNTING = `import sys, time
sys.path.insert(0, ${JSON.stringify(join(ROOT, "test/models"))})
import nile
from tams_host.server import Server

requests = [0]
answer = Server.answer
def counting(*args):
    requests[0] += 1
    return answer(*args)
Server.answer = counting

class Model(nile.Nile):
    def _advance(self, step, now, dt, noise, need_end_state):
        return super()._advance(step, now, dt / 2 if dt > 0.3 else dt, noise, need_end_state)

    def observables(self):
        return {"requests": float(requests[0]), "time": self._time}
`;

test("a Python model is sent its particles in batches, and may take steps of its own", async () => {
  const { input } = study({ "model.py": COUNTING }, HERE, { filter: { nparticles: 1000 } });
  const { last, steps, log_likelihood } = await resultOf("filter", input, {
    model: { module: `${input.model.module}:Model` },
  });
  expect(last.estimates.requests.mean).toBeLessThan((1000 * YEARS.length) / 20);
  expect(last.estimates.time.quantiles[0]).toBe(1875);
  expect(steps).toBeGreaterThan(2 * 1000 * YEARS.length);
  // Its standard deviation with 1000 particles is under 0.08.
  expect(Math.abs(log_likelihood - kalman(YEARS).logLikelihood)).toBeLessThan(4 * 0.08);
});

test("a Python model's observables keep their names when their order changes", async () => {
  const model = `import sys
sys.path.insert(0, ${JSON.stringify(join(ROOT, "test/models"))})
import nile

class Model(nile.Nile):
    def observables(self):
        return {"zero": 0.0, "one": 1.0} if int(self.level) % 2 else {"one": 1.0, "zero": 0.0}
`;
  const { input } = study({ "model.py": model }, HERE, { filter: { nparticles: 1000 } });
  const { history } = await resultOf("filter", input, { model: { module: `${input.model.module}:Model` } });
  expect(history.map(({ estimates }) => estimates.zero.mean)).toEqual(YEARS.map(() => 0));
});

withRedis("through a queue", () => {
  test("a Python model, which owns its generator, has the same bits", async () => {
    const { input } = study({}, { model: FOREIGN_NILES["a Python model"], fit: { iterations: 1 } });
    const queued = await resultOf("fit", input, { runner: { type: "queue", nworkers: 2 } });
    expect(queued).toEqual(await resultOf("fit", input, HERE));
  });
});
