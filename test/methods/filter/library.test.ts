import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { ForwardModel, InputError, ModelError } from "tams";
import { createRng, gaussian, ParticleFilter, uniform } from "tams/filter";
import { describe, expect, onTestFinished, test } from "vitest";
import Nile from "../../../examples/nile/model.ts";
import { weightedSummary } from "../../../src/methods/filter/quantiles.ts";
import { Purpose, stream } from "../../../src/random/rng.ts";
import { normalise, RESAMPLINGS, resample } from "../../../src/statistics/resampling.ts";
import { kalman, maximum, NILE, PARAMS, REFERENCE, WITH_GAPS } from "../../support/nile.ts";
import { compare } from "../../support/problems.ts";
import { expectMean } from "../../support/statistics.ts";

const SHORT = NILE.slice(0, 15);
const nile = (options = {}, Model = Nile) =>
  ParticleFilter.create(Model, {
    params: PARAMS,
    observations: SHORT,
    startTime: 1870,
    nparticles: 200,
    seed: 1,
    ...options,
  });

async function outcome(options, Model) {
  const filter = await nile(options, Model);
  return { log: await filter.run(), states: filter.particles.states(), weights: filter.particles.weights };
}

/** The likelihood over the exact one has a mean of 1, however few the particles. */
async function expectUnbiased(options, exact, repeats = 300) {
  const logs = [];
  for (let seed = 0; seed < repeats; seed++) logs.push(await (await nile({ ...options, seed })).run());
  const { deviations, error } = compare(
    logs.map((log) => Math.exp(log - exact)),
    1,
  );
  expect(deviations).toBeLessThan(4);
  expect(error).toBeLessThan(0.06);
  return error;
}

test("the tests' Kalman filter gives the reference values", () => {
  const { logLikelihood, mean, variance } = kalman(NILE);
  const found = {
    logLikelihood,
    mean,
    variance,
    withGaps: kalman(WITH_GAPS).logLikelihood,
    maximum: maximum(NILE),
  };
  for (const [name, value] of Object.entries(REFERENCE)) expect(found[name], name).toBeCloseTo(value, 3);
});

describe("the likelihood is unbiased", () => {
  test.each(RESAMPLINGS)("with %s resampling", (resampling) =>
    expectUnbiased({ resampling, nparticles: 40, essThreshold: 0.8 }, kalman(SHORT).logLikelihood),
  );

  test("at irregular times, in steps that do not divide the gaps", () => {
    const observations = SHORT.map((one, i) => ({ ...one, time: 1870 + 0.1 * i * i }));
    return expectUnbiased(
      { observations, stepSize: 0.7, nparticles: 60 },
      kalman(observations).logLikelihood,
    );
  });

  test("from initial states that are drawn too widely and weighed for it", () => {
    const initialLogRatio = (x) => Math.log(2) - (x - 1000) ** 2 / 80_000 + (x - 900) ** 2 / 320_000;
    const options = { initial: gaussian(900, 400), initialLogRatio, nparticles: 60 };
    return expectUnbiased(options, kalman(SHORT).logLikelihood);
  });

  test("with the optimal proposal, where the model's own noise would miss precise observations", async () => {
    const params = { level_variance: 20_000, observation_variance: 100 };
    const share = params.level_variance / (params.level_variance + params.observation_variance);
    const proposal = ({ model, observation, rng }) => {
      const centre =
        (share * (observation.values.volume - model.getState())) / Math.sqrt(params.level_variance);
      const [draw, sd] = [rng.normal(), Math.sqrt(1 - share)];
      const noise = centre + sd * draw;
      return { noise, logRatio: Math.log(sd) + (draw ** 2 - noise ** 2) / 2 };
    };
    const error = await expectUnbiased(
      { params, proposal, nparticles: 20 },
      kalman(SHORT, params).logLikelihood,
      100,
    );
    expect(error).toBeLessThan(0.03);
  });
});

describe("the same bits", () => {
  test("as a plain filter with an instance for each particle", async () => {
    const size = 200;
    let [logs, weights, total] = [new Float64Array(size), new Float64Array(size), 0];
    const first = stream(1, Purpose.filter, 0, 0, 0);
    let levels = Array.from(logs, () => 1000 + 200 * first.normal());
    SHORT.forEach(({ values: { volume } }, index) => {
      if (normalise(logs, weights).ess < size / 2) {
        const ancestors = resample("systematic", weights, stream(1, Purpose.filter, 0, index + 1, 1));
        [levels, logs] = [Array.from(ancestors, (one) => levels[one]), logs.fill(0)];
      }
      const rng = stream(1, Purpose.filter, 0, index + 1, 0);
      levels = levels.map((level) => level + Math.sqrt(1469.1) * rng.normal());
      total -= normalise(logs, weights).logTotal;
      logs = logs.map(
        (log, i) => log - 0.5 * (Math.log(2 * Math.PI * 15099) + (volume - levels[i]) ** 2 / 15099),
      );
      total += normalise(logs, weights).logTotal;
    });
    expect(await outcome()).toEqual({ log: expect.closeTo(total, 10), states: levels, weights });
  });

  test.each(["setup", "init", "setState", "advance", "logLikelihood", "getState", "onBranch", "dispose"])(
    "when %s is sometimes async",
    async (member) => {
      class Late extends Nile {}
      let calls = 0;
      Late.prototype[member] = function (...args) {
        const work = () => Nile.prototype[member]?.apply(this, args);
        return calls++ % 3 === 0 ? Promise.resolve().then(work) : work();
      };
      expect(await outcome({ stepSize: 0.5 }, Late)).toEqual(await outcome({ stepSize: 0.5 }));
      expect(calls).toBeGreaterThan(10);
    },
  );

  test("step by step, in part, as observations arrive, and after a restart", async () => {
    const whole = await outcome();
    const parts = await nile({ saveAt: [1875] });
    await parts.step();
    await parts.run(1878.5);
    expect([parts.time, parts.remaining]).toEqual([1878, 7]);
    const restarts = [parts.saved.get(1875), parts.save()];
    expect(await parts.run()).toBe(whole.log);
    await expect(parts.step()).rejects.toThrow("no observation is left");
    for (const restart of restarts) expect(await outcome({ restart, seed: undefined })).toEqual(whole);

    const online = await nile({ observations: [] });
    for (const { time, values } of SHORT) await online.update(time, values);
    expect(online.logLikelihood).toBe(whole.log);
    await expect(online.update(1880)).rejects.toThrow("out of order");
  });

  test("after a failure in the middle of an observation", async () => {
    let fuse = 1500;
    class Flaky extends Nile {
      getState() {
        if (--fuse === 0) throw new Error("flaky");
        return super.getState();
      }
    }
    const filter = await nile({}, Flaky);
    await expect(filter.run()).rejects.toThrow(/observation at time 1877 \(particle 99\): Error: flaky/);
    expect(filter.time).toBe(1876);
    expect(await filter.run()).toBe((await outcome()).log);
  });

  test("when the state is a buffer that the model reuses, or a file in its workdir", async () => {
    class Buffered extends Nile {
      buffer = { name: "nile", cells: new Float32Array(1), exact: [0] };
      getState() {
        this.buffer.exact[0] = super.getState();
        return this.buffer;
      }
      setState(state) {
        this.buffer = state;
        super.setState(state.exact[0]);
      }
    }
    let root = "";
    class Filed extends Nile {
      file = join(this.workdir, "level");
      getState() {
        root = dirname(dirname(this.workdir));
        writeFileSync(this.file, `${super.getState()}`, { flag: "wx" });
        return this.file;
      }
      setState(file) {
        super.setState(Number(readFileSync(file, "utf8")));
      }
    }
    onTestFinished(() => rmSync(root, { recursive: true }));
    const { log } = await outcome({ nparticles: 20 });
    for (const Model of [Buffered, Filed]) expect((await outcome({ nparticles: 20 }, Model)).log).toBe(log);
  });
});

describe("stepping", () => {
  async function steps(times, options, advanced = () => {}) {
    const taken = [];
    class Clock extends Nile {
      advance(dt, _, needState) {
        if (this.id.startsWith("traj000001")) taken.push([this.step, this.time, dt, needState]);
        return advanced(dt);
      }
    }
    const observations = times.map((time) => ({ time, values: {} }));
    await (await nile({ observations, startTime: undefined, nparticles: 2, ...options }, Clock)).run();
    return taken;
  }

  test("each gap is one step, or equal steps of at most the step size", async () => {
    expect(await steps([5, 6, 9])).toEqual([
      [0, 5, 1, true],
      [1, 6, 3, true],
    ]);
    expect(await steps([5, 6, 9], { stepSize: 2 })).toEqual([
      [0, 5, 1, true],
      [1, 6, 1.5, false],
      [2, 7.5, 1.5, true],
    ]);
  });

  test("rounding in large times adds no step", async () => {
    const times = Array.from({ length: 20 }, (_, i) => 1.7e9 + i / 100);
    expect((await steps(times, { stepSize: 0.01 })).map(([, , dt]) => dt)).toEqual(Array(19).fill(0.01));
  });

  test("a model may take shorter steps of its own, and none past the observation", async () => {
    const taken = await steps([0, 1], {}, (dt) => Math.min(dt, 0.375));
    expect(taken.map(([, time]) => time)).toEqual([0, 0.375, 0.75]);
    await expect(steps([0, 1], {}, () => 1.5)).rejects.toThrow("past the observation at 1");
  });

  test("a model that owns its generator gets an instance for each copy", async () => {
    const ids = new Set();
    class Owner extends Nile {
      own = this.id;
      onBranch() {
        ids.add(this.own);
      }
    }
    const filter = await nile({}, Owner);
    await filter.resample();
    await filter.step();
    expect(ids.size).toBe(200);
  });
});

describe("particles", () => {
  class Still extends ForwardModel {
    makeNoise() {}
    advance() {
      if (this.state.x > 3 && this.time > 0) throw new Error("a dead particle was advanced");
    }
    score() {}
    getState() {
      return this.state;
    }
    setState(state) {
      this.state = state;
    }
    logLikelihood() {
      return Math.log([0.1, 0.1, 0.3, 0.5, 0][this.state.x]);
    }
  }
  const initial = (_, x) => ({ x, label: `p${x}`, cells: Int8Array.of(x, -x) });

  test("give their estimates", async () => {
    const filter = await ParticleFilter.create(Still, { nparticles: 5, initial, essThreshold: 0 });
    expect(await filter.update(1, { y: 0 })).toBeCloseTo(Math.log(0.2), 12);
    await filter.update(2, { y: null });
    const { particles } = filter;
    const near = (value) => expect.closeTo(value, 12);
    expect(particles).toMatchObject({ time: 2, length: 5, dead: 1, ess: near(1 / 0.36) });
    expect(particles.entropy).toBeCloseTo(
      -0.2 * Math.log(0.1) - 0.3 * Math.log(0.3) - 0.5 * Math.log(0.5),
      12,
    );
    expect(particles.mean().x).toBe(1.5);
    expect(particles.weightedMean()).toMatchObject({ x: near(2.2), label: "p3" });
    expect([...particles.weightedMean().cells]).toEqual([near(2.2), near(-2.2)]);
    expect(particles.robustMean().x).toBeCloseTo(2.625, 12);
    expect(particles.best()).toEqual(initial(null, 3));
    expect(particles.expectation(({ x }) => x >= 2)).toBeCloseTo(0.8, 12);
    expect(particles.quantiles([0, 0.25, 0.6, 1], ({ x }) => x)).toEqual([0, 2, 3, 3]);
    expect([...particles.marginal(({ x }) => (x + 1) % 2)]).toEqual([
      [0, near(0.6)],
      [1, near(0.4)],
    ]);

    filter.reweigh(({ x }) => (x === 3 ? -Infinity : 0));
    expect([filter.logLikelihood, filter.particles.dead, particles.dead]).toEqual([
      near(Math.log(0.1)),
      2,
      1,
    ]);
    await filter.resample();
    expect(filter.particles).toMatchObject({ dead: 0, ess: 5 });
  });

  test("have the quantiles that sorting gives, with ties, outliers and infinities", () => {
    const odd = fc.constantFrom(0, 1, 1e300, -1e300, 1e-320, Infinity);
    const pairs = fc.array(
      fc.tuple(
        fc.oneof(odd, fc.integer({ min: -9, max: 9 }), fc.float({ noNaN: true, noDefaultInfinity: true })),
        fc.nat(3),
      ),
      {
        maxLength: 1000,
        size: "max",
      },
    );
    fc.assert(
      fc.property(pairs, (given) => {
        const copies = given.flatMap(([value, count]) => Array(count).fill(value)).sort((a, b) => a - b || 0);
        fc.pre(copies.length > 0);
        const ranks = [0, 0.03, 0.5, 0.99].map((level) => Math.floor(level * copies.length));
        const { quantiles } = weightedSummary(
          Float64Array.from(given, ([value, count]) => (count > 0 ? value : Number.NaN)),
          Float64Array.from(given, ([, count]) => count / copies.length),
          ranks.map((rank) => (rank + 0.5) / copies.length),
        );
        expect(quantiles.map((value) => value + 0)).toEqual(ranks.map((rank) => copies[rank] + 0));
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test("start uniform or Gaussian, in the shape given", () => {
    const rng = createRng(1);
    const [box, blob] = [
      uniform({ a: 1, b: [10] }, { a: 3, b: [11] }),
      gaussian(Float64Array.of(5), Float64Array.of(2)),
    ];
    const draws = Array.from({ length: 2000 }, () => ({ ...box(rng), c: blob(rng)[0] }));
    expect(draws.every(({ a, b }) => a >= 1 && a < 3 && b[0] >= 10 && b[0] < 11)).toBe(true);
    expectMean(
      draws.map(({ a }) => a),
      2,
      0.01,
    );
    expectMean(
      draws.map(({ c }) => (c - 5) ** 2),
      4,
      0.04,
    );
    expect(() => uniform([0, 0], [1])).toThrow("one shape");
  });

  test("keep their history, through which each has an unbroken lineage", async () => {
    class Remembering extends Nile {
      path = [];
      advance(dt, noise) {
        super.advance(dt, noise);
        this.path.push(noise);
      }
      getState() {
        return { level: super.getState(), path: this.path };
      }
      setState({ level, path }) {
        super.setState(level);
        this.path = path;
      }
    }
    const filter = await nile({ history: true, resampling: "multinomial", essThreshold: 0.7 }, Remembering);
    await filter.run(1877);
    await filter.resample();
    await filter.run();
    expect(filter.history.map(({ time }) => time)).toEqual([1870, ...SHORT.map(({ time }) => time)]);
    for (const index of [0, 77, 199]) {
      const { path } = filter.particles.state(index);
      expect(filter.lineage(index).map((state) => state.path)).toEqual(
        filter.history.map((_, at) => path.slice(0, at)),
      );
    }
  });
});

test("the deterministic mode follows the model without its noise", async () => {
  const filter = await nile({ deterministic: true, nparticles: undefined });
  const exact = kalman(SHORT, { ...PARAMS, level_variance: 0 }, { time: 1870, mean: 1000, variance: 0 });
  expect(await filter.run()).toBeCloseTo(exact.logLikelihood, 10);
  expect(filter.particles.states()).toEqual([1000]);
});

test("a fork goes on with new parameters and transformed states, and leaves its parent alone", async () => {
  const before = kalman(SHORT.slice(0, 8));
  const params = { observation_variance: 40_000 };
  const exact = kalman(SHORT.slice(8), { ...PARAMS, ...params }, { ...before, mean: before.mean - 100 });
  const ratios = [];
  for (let seed = 0; seed < 100; seed++) {
    const parent = await nile({ seed });
    await parent.run(1878);
    const fork = parent.fork({ params, transform: (level) => level - 100 });
    ratios.push(Math.exp((await fork.run()) - exact.logLikelihood));
    if (seed === 1) expect(await parent.run()).toBe((await outcome()).log);
  }
  expectMean(ratios, 1, 0.03);
});

test("a signal stops a long run between two observations", async () => {
  const controller = new AbortController();
  const filter = await nile({ signal: controller.signal, nparticles: 100_000, stepSize: 1e-3 });
  setTimeout(() => controller.abort());
  await expect(filter.run()).rejects.toMatchObject({ name: "AbortError" });
  expect([filter.time, filter.logLikelihood]).toEqual([1870, 0]);
});

test.each([
  [{ nparticles: undefined }, "nparticles must be a whole number"],
  [{ deterministic: true }, "nparticles must be 1 here"],
  [{ essThreshold: 50 }, "essThreshold must lie from 0 to 1"],
  [{ resampling: "best" }, "resampling must be one of"],
  [{ stepSize: 0 }, "stepSize must be a number above 0"],
  [{ restart: "{}" }, "the whole text that save() returned"],
  [{ startTime: 1900 }, "time 1871 is out of order"],
  [{ moves: { logPrior: () => 0, propose: (x) => x } }, "states that advance() leaves as they are"],
])("%j is refused", async (options, message) => {
  const error = await outcome(options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(message);
});

test.each([Number.NaN, Infinity, undefined, "1"])(
  "a log-likelihood of %s is the model's fault",
  async (log) => {
    class Broken extends Nile {
      logLikelihood() {
        return this.id.startsWith("traj000007") ? log : 0;
      }
    }
    const error = await outcome({}, Broken).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ModelError);
    expect(error.message).toContain(`(particle 7): logLikelihood() gave ${log}`);
  },
);

test("two calls at once are refused", async () => {
  const filter = await nile();
  const first = filter.run();
  await expect(filter.step()).rejects.toThrow("still at work");
  expect(await first).toBe((await outcome()).log);
});

test("states that are numbers for some particles and not for others stay with their particles", async () => {
  class Mixed extends Nile {
    getState() {
      return this.level > 1100 ? [this.level] : this.level;
    }
    setState(state) {
      super.setState(Number(state));
    }
  }
  const [mixed, plain] = [await outcome({}, Mixed), await outcome()];
  expect(new Set(mixed.states.map((state) => typeof state)).size).toBe(2);
  expect({ ...mixed, states: mixed.states.map(Number) }).toEqual(plain);
});
