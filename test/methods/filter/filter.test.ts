import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Database, run, sweep } from "tams";
import { filter } from "tams/filter";
import { describe, expect, test } from "vitest";
import { together } from "../../../src/database/paged-list.ts";
import { ParticleStore } from "../../../src/database/particle-store.ts";
import { Writer } from "../../../src/database/writer.ts";
import { folder, start, tams, until, write } from "../../support/cli.ts";
import {
  droughtRisk,
  FOREIGN_NILES,
  kalman,
  NILE,
  NILE_CSV,
  nileInput,
  nileWith,
  PARAMS,
  REFERENCE,
  stallingNile,
  toCsv,
  WITH_GAPS,
} from "../../support/nile.ts";
import { reading, resultSoFar } from "../../support/runs.ts";

const SMALL = { filter: { nparticles: 300 } };

/** An input that works from any folder, on a file of observations in `cwd`. */
const on = (cwd, ...overrides) =>
  nileInput(SMALL, { filter: { observations: join(cwd, "data.csv") } }, ...overrides);
const stored = (cwd, name = "run.tdb") => ({ database: { path: join(cwd, name) } });

describe("on the Nile", () => {
  test("the command finds the log-likelihood and each year's level", async () => {
    const cwd = folder({ "input.toml": nileInput({ database: { path: "run.tdb" } }) });
    const { code, json } = await tams(cwd, "filter", "--json");
    expect(code).toBe(0);
    expect(json).toMatchObject({ status: "finished", method: "filter", warnings: [], steps: 1e6 });
    expect(Math.abs(json.log_likelihood - REFERENCE.logLikelihood)).toBeLessThan(0.3);
    expect(Math.abs(json.last.estimates.level.mean - REFERENCE.mean)).toBeLessThan(3);
    // In units of the exact standard deviation, averaged over the years.
    const { path } = kalman(NILE);
    [-1.96, -0.6745, 0, 0.6745, 1.96].forEach((z, level) => {
      const errors = path.map(({ mean, variance }, year) =>
        Math.abs((json.history[year].estimates.level.quantiles[level] - mean) / Math.sqrt(variance) - z),
      );
      expect(errors.reduce((sum, error) => sum + error) / 100).toBeLessThan(0.05);
    });

    expect(reading(cwd, (database) => [database.result(), database.verify()])).toEqual([json, []]);
    expect((await tams(cwd, "export", "run.tdb")).code).toBe(0);
    const [header, ...years] = readFileSync(join(cwd, "run-tables/history.csv"), "utf8").trim().split("\n");
    expect(header).toBe(
      "time,log_likelihood,ess,dead,resampled,volume_observed,level_mean,level_q2.5,level_q25,level_q50,level_q75,level_q97.5",
    );
    expect(years[99].split(",").slice(5, 7).map(Number)).toEqual([740, json.last.estimates.level.mean]);
    const particles = readFileSync(join(cwd, "run-tables/particles.csv"), "utf8").trim().split("\n").slice(1);
    const mean = particles.reduce(
      (sum, row) => sum + row.split(",").reduce((weight, level) => weight * level),
      0,
    );
    expect(mean).toBeCloseTo(json.last.estimates.level.mean, 6);
  });

  test("gaps count for nothing, as empty cells or as absent rows", async () => {
    const cwd = folder({
      "data.csv": toCsv(WITH_GAPS),
      "absent.csv": toCsv(WITH_GAPS.filter(({ values }) => values.volume !== null)),
    });
    const many = { filter: { nparticles: 10_000 } };
    const absent = { filter: { observations: join(cwd, "absent.csv") } };
    const results = [
      await filter(on(cwd, many)),
      await filter(on(cwd, many, absent, { trajectory: { step_size: 1 } })),
    ];
    for (const { log_likelihood, steps, warnings } of results) {
      expect(Math.abs(log_likelihood - REFERENCE.withGaps)).toBeLessThan(0.3);
      expect([steps, warnings]).toEqual([1e6, []]);
    }
    expect((await filter(on(cwd, absent))).warnings).toEqual([
      expect.stringMatching(/unevenly spaced.*absent.csv:3 is 1/),
    ]);
  });

  test("dates give what years give, and are drawn as dates", async () => {
    const cwd = folder({ "data.csv": NILE_CSV.replace(/^\d+/gm, "$&-07-01").replace("volume", "Volume") });
    const dated = await filter(
      on(cwd, stored(cwd), { filter: { start_time: "1870-07-01", time_unit: "year" } }),
    );
    expect(dated.log_likelihood).toBe((await filter(nileInput(SMALL))).log_likelihood);
    expect(dated.last).toMatchObject({ time: 100, date: "1970-07-01" });
    const database = Database.load(join(cwd, "run.tdb"));
    for (const figure of ["estimates", "ess", "likelihood"]) {
      await database.plot(figure, join(cwd, "figure.svg"));
      expect(readFileSync(join(cwd, "figure.svg"), "utf8")).toContain(">1920<");
    }
    database.close();
  });

  test.each(Object.entries(FOREIGN_NILES))("%s is filtered too", async (_, model) => {
    const observations = NILE.slice(0, 3);
    const cwd = folder({ "data.csv": toCsv(observations) });
    const { log_likelihood, last } = await filter(on(cwd, { model, filter: { nparticles: 200 } }));
    const exact = kalman(observations);
    // Four standard errors, for an effective sample of 50.
    expect(Math.abs(log_likelihood - exact.logLikelihood)).toBeLessThan(4 / Math.sqrt(50));
    expect(Math.abs(Object.values(last.estimates)[0].mean - exact.mean)).toBeLessThan(
      4 * Math.sqrt(exact.variance / 50),
    );
  });
});

describe("resuming gives the same bits", () => {
  const input = nileInput(SMALL, { model: { module: "model.ts" }, database: { path: "run.tdb" } });
  const comparable = ({ model: _, ...rest }) => rest;

  test("after a kill", async () => {
    const cwd = folder({ "input.toml": input, "model.ts": stallingNile("this.time === 1913") });
    const { child, done } = start(cwd, ["filter"], { STALL: "1" });
    await until(() => resultSoFar(cwd)?.filtered === 43);
    child.kill("SIGKILL");
    await done;
    expect(resultSoFar(cwd)).toMatchObject({ status: "interrupted", resumable: true, log_likelihood: null });
    write(cwd, {
      "model.ts": nileWith('setup() { if (this.time < 1913) throw new Error("work was lost"); }'),
    });
    const warnings = [expect.stringContaining("The model model.ts has changed")];
    expect((await tams(cwd, "filter", "--json")).json).toEqual({
      ...(await filter(nileInput(SMALL))),
      warnings,
    });
  });

  test("after a signal in the middle of an observation", async () => {
    const stop =
      'getState() { if (process.env.STOP && this.time === 1900) { process.emit("SIGTERM"); } return super.getState(); }';
    const cwd = folder({ "input.toml": input, "model.ts": nileWith(stop) });
    const { code, json } = await start(cwd, ["filter", "--json"], { STOP: "1" }).done;
    expect([code, json.stop_reason, json.filtered]).toEqual([3, "signal", 29]);
    expect(comparable((await tams(cwd, "filter", "--json")).json)).toEqual(
      comparable(await filter(nileInput(SMALL))),
    );
  });

  test("after rows are added, while any other change is refused and harms nothing", async () => {
    const cwd = folder({ "data.csv": toCsv(NILE.slice(0, 60)) });
    const first = await filter(on(cwd, stored(cwd)));
    write(cwd, { "data.csv": NILE_CSV.replace("1160", "1161") });
    await expect(filter(on(cwd, stored(cwd)))).rejects.toThrow("the observations or the start time differ");
    write(cwd, { "data.csv": NILE_CSV.replaceAll(",", ";") });
    await expect(filter(on(cwd, stored(cwd), { filter: { start_time: 1860 } }))).rejects.toThrow(
      "start time differ",
    );
    await expect(filter(on(cwd, stored(cwd), { filter: { nparticles: 9 } }))).rejects.toThrow(
      "nparticles: was 300",
    );
    expect(resultSoFar(cwd)).toEqual(first);
    const other = { trajectory: { end_time: 3 }, tams: { ntrajectories: 5 } };
    expect(await filter(on(cwd, stored(cwd), other))).toEqual(await filter(nileInput(SMALL)));
  });

  test("for particles that take several entries", () => {
    const writer = Writer.open(join(folder(), "run.tdb"));
    const store = new ParticleStore(writer.orm);
    const values = [1, 2, 3].map((fill) => ({ cells: new Uint8Array(6 << 20).fill(fill, 0, 1) }));
    const cloud = { index: 1, logWeights: Float64Array.of(0, -1, -Infinity), states: { values } };
    writer.transact(together(store.stage({ cloud, digest: "" })));
    const { logWeights, states } = store.checkpoint().cloud;
    writer.close();
    expect([logWeights, states.values.map(({ cells }) => cells[0])]).toEqual([cloud.logWeights, [1, 2, 3]]);
  });
});

describe("faults name their line", () => {
  test("an observation that no particle can explain, after which the mended file goes on", async () => {
    const bounded =
      "logLikelihood(seen) { console.log('noise'); return seen.volume < 0 ? -Infinity : super.logLikelihood(seen); }";
    const cwd = folder({
      "data.csv": toCsv(NILE.slice(0, 5)).replace("963", "-999"),
      "model.ts": nileWith(bounded),
    });
    write(cwd, { "input.toml": on(cwd, stored(cwd), { model: { module: "model.ts" } }) });
    const { code, stderr, json } = await tams(cwd, "filter", "--json");
    expect([code, json.filtered]).toEqual([1, 2]);
    expect(stderr).toContain("no particle can explain the observation at data.csv:4 (volume = -999)");
    write(cwd, { "data.csv": toCsv(NILE.slice(0, 5)) });
    expect((await tams(cwd, "filter", "--json")).json.history).toEqual((await filter(on(cwd))).history);
  });

  test("an outlier that only one particle comes near", async () => {
    const cwd = folder({ "data.csv": NILE_CSV.replace("1873,963", "1873,96300") });
    expect((await filter(on(cwd))).warnings).toEqual([
      expect.stringMatching(/Hardly any particle.*data.csv:4/),
    ]);
  });

  test.each([
    [
      "logLikelihood({ flow }) { return flow ?? 0; }",
      /nile.csv:2 .*no column of numbers named "flow".*model.ts:3/s,
    ],
    ["logLikelihood() { return 0 / 0; }", /gave NaN.*model.ts:3/s],
    ["advance() { this.params.level_variance *= 2; }", /cannot change its parameters.*model.ts:3/s],
    ["advance() { throw new Error('boom'); }", /boom\n +at (?!Watching|Object)\w+\.advance .*model.ts:3/],
    ["logLikelihood = undefined;", /lacks logLikelihood/],
    ["observables() { return 3; }", /object of numbers.*model.ts:3/s],
    ["getState() { return new Map(); }", /at the start.*cannot be stored.*model.ts:3/s],
  ])("%s", async (member, message) => {
    const cwd = folder({
      "model.ts": nileWith(member),
      "input.toml": nileInput(SMALL, { model: { module: "model.ts" } }),
    });
    const { code, stderr } = await tams(cwd, "filter");
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  });

  test("a bad file or input, before any database is made", async () => {
    const cwd = folder({ "data.csv": `${NILE_CSV}1970,1\n` });
    await expect(filter(on(cwd, stored(cwd)))).rejects.toThrow(
      "data.csv:102: the time 1970 is on line 101 too",
    );
    await expect(
      filter(on(cwd, stored(cwd), { filter: { nparticles: undefined, ess_threshold: 50 } })),
    ).rejects.toThrow(/ess_threshold must be a number from 0 to 1.*nparticles is missing/s);
    expect(existsSync(join(cwd, "run.tdb"))).toBe(false);
  });
});

describe("the chain", () => {
  const chained = (cwd, ...overrides) =>
    on(
      cwd,
      stored(cwd),
      {
        trajectory: {
          initial_states: join(cwd, "filter.tdb"),
          step_size: 1,
          end_time: 10,
          targetscore: -400,
        },
        tams: { ntrajectories: 20, nsplititer: 1e6 },
        runner: { nworkers: 1 },
      },
      ...overrides,
    );

  test("matches the exact probability of a drought", async () => {
    const cwd = folder({ "data.csv": NILE_CSV });
    const exact = droughtRisk(REFERENCE, PARAMS.level_variance, 400, 10);
    // So many particles that their own error, some 2 %, is small beside that of splitting.
    const many = { filter: { nparticles: 40_000 }, database: { path: undefined } };
    await filter(chained(cwd, many));
    const { probability, relative_error } = await run(
      chained(cwd, many, { tams: { ntrajectories: 300, replicas: 12 } }),
    );
    expect(relative_error).toBeLessThan(0.1);
    expect(Math.abs(probability / exact - 1)).toBeLessThan(4 * relative_error);
  });

  test("draws by weight, and starts at time 0", async () => {
    const cwd = folder({ "data.csv": "year,volume\n1870,1400\n" });
    const input = chained(cwd, { tams: { ntrajectories: 400, nsplititer: 0 }, filter: { nparticles: 2000 } });
    const { mean } = (await filter(input)).last.estimates.level;
    await run(input);
    const starts = reading(cwd, (database) => database.active().map((trajectory) => [...trajectory][0]));
    expect(starts.every(({ time, score, state }) => time === 0 && score === -state)).toBe(true);
    const error = Math.sqrt(kalman([{ time: 1870, values: { volume: 1400 } }]).variance / 400);
    expect(Math.abs(starts.reduce((sum, { state }) => sum + state, 0) / 400 - mean)).toBeLessThan(4 * error);
  });

  test.each([
    ["a sound filter", "", {}, "", []],
    ["one that collapsed", "1971,9000\n", {}, "", [/which this run starts from, warned: Hardly any/]],
    ["a deterministic one", "", { deterministic: true }, "", [/holds a single particle/]],
    ["one that is behind its file", "", {}, "1971,700\n", [/was filtered with other observations/]],
  ])(
    "says what is doubtful about %s, and its database keeps that",
    async (_, rows, settings, later, expected) => {
      const cwd = folder({ "data.csv": NILE_CSV + rows });
      const input = chained(cwd, { filter: settings, tams: { method: "montecarlo" } });
      await filter(input);
      write(cwd, { "data.csv": NILE_CSV + rows + later });
      const { warnings } = await run(input);
      const ofFilter = warnings.filter((text) => text.includes("filter.tdb"));
      expect(ofFilter).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
      expect(resultSoFar(cwd).warnings).toEqual(warnings);
    },
  );

  test("a sweep notices new observations, and never mixes points from two filters", async () => {
    const cwd = folder({ "data.csv": toCsv(NILE.slice(0, 99)) });
    const over = (...times) =>
      chained(cwd, { tams: { method: "montecarlo", sweep: { "trajectory.end_time": times } } });
    await filter(chained(cwd));
    await sweep(over(5));
    write(cwd, { "data.csv": NILE_CSV });
    const { points } = await sweep(over(5));
    expect(points[0].warnings).toContainEqual(
      expect.stringContaining("was filtered with other observations"),
    );
    await filter(chained(cwd));
    await expect(sweep(over(3, 5))).rejects.toThrow("have changed since it began");
    expect(resultSoFar(cwd).points).toEqual(points);
  });

  test("refuses a filter that is absent, unfinished, changed or in the way, and loses nothing", async () => {
    const cwd = folder({ "data.csv": toCsv(NILE.slice(0, 99)) });
    await expect(run(chained(cwd))).rejects.toThrow('does not exist. Run "tams filter" first');
    await filter(chained(cwd), { signal: AbortSignal.abort() });
    await expect(run(chained(cwd, { tams: { seed: 5 } }))).rejects.toThrow("has not finished");
    await filter(chained(cwd));
    const clash = { database: { path: join(cwd, "filter.tdb"), restart: true } };
    await expect(run(chained(cwd, clash))).rejects.toThrow("is [database] path too");
    const first = await run(chained(cwd));
    expect(await run(chained(cwd))).toEqual(first);

    write(cwd, { "data.csv": NILE_CSV });
    await filter(chained(cwd));
    await expect(run(chained(cwd, { tams: { replicas: 2 } }))).rejects.toThrow("have changed since it began");
    expect(resultSoFar(cwd)).toEqual(first);
    const circular = { trajectory: { initial_states: join(cwd, "run.tdb") }, database: { path: undefined } };
    await expect(run(chained(cwd, circular))).rejects.toThrow('method "tams", not a filter');
  });
});
