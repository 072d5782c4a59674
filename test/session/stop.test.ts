import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { Halter } from "../../src/session/halt.ts";
import { folder, start, tams, until } from "../support/cli.ts";
import { contents, linesIn, resultSoFar, slowRun, unbroken } from "../support/runs.ts";

async function finishes(cwd, input) {
  await tams(cwd, "run");
  expect(contents(cwd)).toEqual(await unbroken(input));
}

test("each signal checkpoints, exits 3 and says how to go on, and no step is taken twice", async () => {
  const input = slowRun({ database: { restart: true }, runner: { nworkers: 2 } });
  const cwd = folder({ "input.toml": input });
  const log = join(cwd, "steps.log");
  for (const signal of ["SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGHUP"]) {
    const before = linesIn(log).length;
    const { child, done } = start(cwd, ["run", "--json", "--resume"], { STEP_MS: "50", STEP_LOG: log });
    await until(() => linesIn(log).length > before + 3);
    child.kill(signal);
    const { code, json, stderr } = await done;
    expect(code).toBe(3);
    expect(json).toMatchObject({
      status: "interrupted",
      stop_reason: "signal",
      resumable: true,
      probability: null,
    });
    expect(json.steps).toBe(linesIn(log).length);
    expect(stderr).toContain("tams run --json --resume");
    expect(stderr).not.toContain("Debugger");
    expect(resultSoFar(cwd)).toEqual(json);
  }
  const resumed = await start(cwd, ["run", "--json", "--resume"], { STEP_LOG: log }).done;
  expect(contents(cwd)).toEqual(await unbroken(input));
  expect(linesIn(log).length).toBe(resumed.json.steps);
});

test("a second Ctrl-C leaves without waiting for the step", async () => {
  const cwd = folder({ "input.toml": slowRun() });
  const log = join(cwd, "steps.log");
  const { child, output, done } = start(cwd, ["run"], { STEP_MS: "1e7", STEP_LOG: log });
  await until(() => linesIn(log).length > 0);
  child.kill("SIGINT");
  await until(() => output.stderr.includes("Ctrl-C again"));
  child.kill("SIGINT");
  expect((await done).code).toBe(3);
  await finishes(cwd, slowRun());
});

test("a wall time shorter than one trajectory makes progress on every run, also with sparse states", async () => {
  const input = slowRun({ trajectory: { sparse_freq: 1000 } });
  const cwd = folder({ "input.toml": input });
  let steps = 0;
  for (let round = 0; round < 2; round++) {
    const { code, json } = await start(cwd, ["run", "--json", "--set", "tams.walltime=4s"], {
      STEP_MS: "200",
    }).done;
    expect([code, json.stop_reason]).toEqual([3, "walltime"]);
    expect(json.steps).toBeGreaterThan(steps);
    steps = json.steps;
  }
  await finishes(cwd, input);
});

test("the wall time also ends a step that never does, and after three such runs a chain", async () => {
  const input = slowRun({ tams: { loglevel: "warning" } });
  const cwd = folder({ "input.toml": input });
  const outcomes = [];
  // On a busy machine, starting up may take most of a short wall time.
  for (let walltime = 1.5; outcomes.length < 3; ) {
    const flags = ["run", "--json", "--set", `tams.walltime=${walltime}`];
    const { code, json, stderr } = await start(cwd, flags, { STEP_MS: "1e7" }).done;
    outcomes.push([code, json.stop_reason, json.resumable]);
    if (!stderr.includes("no step has finished within") && walltime < 20)
      [outcomes.length, walltime] = [0, 2 * walltime];
  }
  expect(outcomes).toEqual([
    [3, "walltime", true],
    [3, "walltime", true],
    [1, null, true],
  ]);
  await finishes(cwd, input);
});

test("a run stops while there is still time for its slowest step", () => {
  const halt = new Halter(3600, performance.now() - 3000e3, undefined);
  expect(halt.poll()).toBe(false);
  halt.handBackSeconds = () => 600;
  expect([halt.poll(), halt.reason, halt.abandon.aborted]).toEqual([true, "walltime", false]);
  halt.dispose();
});

test("the library stops at its signal, and reports progress", async () => {
  const controller = new AbortController();
  const seen = [];
  const input = slowRun({ tams: { replicas: 1e5, ntrajectories: 200 }, database: { path: undefined } });
  const onProgress = (progress) => {
    seen.push(progress);
    if (progress.stage === "splitting") controller.abort();
  };
  const result = await run(input, { signal: controller.signal, onProgress });
  expect(result).toMatchObject({ status: "interrupted", stop_reason: "signal", resumable: false });
  expect(seen.find(({ stage }) => stage === "splitting")).toMatchObject({
    target: 0.95,
    replicas: 1e5,
    level: expect.any(Number),
  });
});

test("a stop within a replay keeps what was replayed", async () => {
  const input = slowRun({
    tams: { ntrajectories: 3 },
    trajectory: { sparse_freq: 1000, end_time: 30, targetscore: 0.7 },
  });
  const cwd = folder({ "input.toml": input });
  const log = join(cwd, "steps.log");
  const { json: initial } = await tams(cwd, "run", "--json", "--set", "tams.init_ensemble_only=true");
  for (const count of [2, 5]) {
    const { child, done } = start(cwd, ["run", "--json"], { STEP_MS: "150", STEP_LOG: log });
    const before = linesIn(log).length;
    await until(() => linesIn(log).length >= Math.max(count, before + 1));
    child.kill("SIGTERM");
    expect((await done).json.steps).toBe(initial.steps);
  }
  const replayed = linesIn(log).map((line) => Number(line.split(" ")[1]));
  expect(replayed).toEqual(replayed.map((_, step) => step));
  await finishes(cwd, input);
});

test("a flood of cheap replicas still lets a run stop", async () => {
  const settings = {
    tams: { replicas: 1e6, ntrajectories: 2, nsplititer: 1, walltime: 2 },
    trajectory: { end_time: 0.2 },
  };
  const result = await run(slowRun(settings, { database: { path: undefined }, runner: { nworkers: 2 } }));
  expect(result.stop_reason).toBe("walltime");
});
