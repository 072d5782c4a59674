import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { BIN, folder, launch, ROOT, start, tams, until, write } from "../support/cli.ts";
import { runSamples } from "../support/docs.ts";
import { merge, ornsteinUhlenbeck } from "../support/problems.ts";
import {
  database,
  expectSameAsThreads,
  freePort,
  hurry,
  isAlive,
  processList,
  RUN,
  redisServer,
  says,
  steered,
  stepping,
  withRedis,
} from "../support/queue.ts";

function everythingIn(cwd) {
  return readdirSync(cwd, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), "latin1"))
    .join("\n");
}

withRedis("a queue", () => {
  test("gives the bits of a thread run, with an awkward model, sparse states and a checkpoint per step", async () => {
    const input = ornsteinUhlenbeck({
      tams: { ntrajectories: 6, nsplititer: 6, replicas: 2 },
      trajectory: { end_time: 15, step_size: 1, targetscore: -6, sparse_freq: 4, chkfile_dump_all: true },
      model: { module: join(ROOT, "test/models/awkward.ts") },
      runner: { type: "dask", nworkers: undefined, nworker_init: 3, nworker_iter: 2 },
      dask: { backend: "local", workers_per_job: 3, queue: "unused", job_prologue: ["false"] },
      database,
    });
    const cwd = folder({ "input.toml": input });
    await expectSameAsThreads(await tams(cwd, ...RUN), input, cwd);
  });

  test("has a private Redis on loopback, whose password shows nowhere, and leaves nothing behind", async () => {
    const input = steered({ database });
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN);
    const [, port, file] = await says(run, /redis:\/\/127\.0\.0\.1:(\d+)\..*--join (\S+)/);
    const [{ pid }] = await stepping(cwd);
    const { password } = JSON.parse(readFileSync(file, "utf8")).address;
    expect(password).toMatch(/^[0-9a-f]{64}$/);
    expect([file, dirname(file)].map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o700]);
    expect(processList()).toContain(`redis-server 127.0.0.1:${port}`);
    expect(processList()).not.toContain(password);
    const stranger = await tams(cwd, "worker", "--set", `runner.redis_url=redis://127.0.0.1:${port}`);
    expect(stranger).toMatchObject({ code: 2, stderr: expect.stringContaining("TAMS_REDIS_PASSWORD") });

    // A newcomer gets work at once, though no task has ended.
    const guest = start(cwd, ["worker", "--join", file, "--json"]);
    await stepping(cwd, guest.child.pid);
    hurry(cwd);
    const outcome = await run.done;
    await expectSameAsThreads(outcome, input, cwd);
    expect(await guest.done).toMatchObject({ code: 0, json: { status: "finished" } });
    expect(outcome.stderr + guest.output.stderr + everythingIn(cwd)).not.toContain(password);
    expect(outcome.stderr).not.toContain("WARNING");
    expect([existsSync(dirname(file)), isAlive(pid)]).toEqual([false, false]);
    expect(processList()).not.toContain(`redis-server 127.0.0.1:${port}`);
  });

  test("is shared by two runs, with a password from a file or a URL, and cleared after them", async () => {
    const password = "s3cret/p@ss";
    const redis = await redisServer(password);
    await redis.client.set("someone else's", "1");
    const secret = join(folder({ secret: `\ufeff${password}\r\n` }), "secret");
    const inputs = [
      steered({ runner: { redis_url: redis.url, redis_password_file: secret }, database }),
      steered({ tams: { seed: 2 }, model: { theta: 0.8 }, database }),
    ];
    const TAMS_REDIS_URL = redis.url.replace("//", `//:${encodeURIComponent(password)}@`);
    const cwds = inputs.map((input) => folder({ "input.toml": input, slow: "" }));
    const runs = [start(cwds[0], RUN), start(cwds[1], RUN, { TAMS_REDIS_URL })];
    await Promise.all(cwds.map((cwd) => stepping(cwd)));
    expect(processList()).not.toContain("s3cret");
    cwds.forEach(hurry);
    for (const [i, run] of runs.entries()) {
      await expectSameAsThreads(await run.done, inputs[i], cwds[i]);
      expect(run.output.stderr).toContain(redis.url);
      expect(run.output.stderr + everythingIn(cwds[i])).not.toContain("s3cret");
    }
    expect(await redis.client.keys("*")).toEqual(["someone else's"]);
  });

  test("refuses a worker of another model or version, and takes one whose model lies elsewhere", async () => {
    const redis = await redisServer();
    const source = readFileSync(join(ROOT, "examples/ornstein-uhlenbeck/model.ts"), "utf8");
    const input = steered({
      runner: { redis_url: redis.url },
      dask: { backend: "none" },
      model: { module: "model.ts" },
    });
    const cwd = folder({ "input.toml": input, "model.ts": source });
    const run = start(cwd, RUN);
    await says(run, /can join/);
    const elsewhere = folder({ "input.toml": input, "model.ts": source.replace("2 *", "3 *") });
    expect(await tams(elsewhere, "worker")).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/refused: its model, model.ts, differs/),
    });

    write(elsewhere, { "model.ts": source });
    const [key] = await redis.client.keys("tams:*:notice");
    const notice = await redis.client.get(key);
    const announce = (changes) =>
      redis.client.set(key, JSON.stringify({ ...JSON.parse(notice), ...changes }), "KEEPTTL");
    for (const [changes, reason] of [
      [{ version: "0.0.1" }, "uses tams 0.0.1"],
      [{ build: "other" }, "uses another build"],
    ]) {
      await announce(changes);
      expect(await tams(elsewhere, "worker")).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(`refused: the run ${reason}`),
      });
    }
    await announce({ node: "18.0.0" });

    // With the coordinator's copy broken, only the worker's own can give the result.
    write(cwd, { "model.ts": "throw new Error()" });
    expect(await redis.client.get(key.replace("notice", "setup"))).not.toContain(".mjs");
    expect(await tams(elsewhere, "worker")).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/and the run 18.0.0.*Math.pow/),
    });
    await expectSameAsThreads(
      await run.done,
      merge(input, { model: { module: join(elsewhere, "model.ts") } }),
    );
  });

  test.each([
    ["a Python model", "double-well-2d", {}],
    ["a program, and refuses one with other arguments", "double-well-c", { command: ["./solver"] }],
  ])("runs %s", async (_, example, model) => {
    const cwd = folder();
    const source = join(ROOT, "examples", example);
    if (model.command) execFileSync("cc", ["-o", "solver", join(source, "solver.c"), "-lm"], { cwd });
    const input = merge(parse(readFileSync(join(source, "input.toml"), "utf8")), {
      tams: { ntrajectories: 6, nsplititer: 8 },
      trajectory: { end_time: 1 },
      runner: { type: "queue" },
      dask: { backend: "none" },
      model: model.command ? { command: [join(cwd, "solver")] } : { module: join(source, "model.py") },
    });
    write(cwd, { "input.toml": input });
    const env = { TAMS_REDIS_URL: (await redisServer()).url };
    const run = start(cwd, RUN, env);
    if (model.command) {
      await says(run, /can join/);
      const other = ["worker", "--wait", "0.1", "--set", 'model.command=["./solver", "--fast"]'];
      expect(await start(cwd, other, env).done).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/refused/),
      });
    }
    expect((await start(cwd, ["worker"], env).done).code).toBe(0);
    await expectSameAsThreads(await run.done, input, cwd);
  });

  test("reports a model's error as a thread run does", async () => {
    const cwd = folder({
      "input.toml": steered({ tams: { loglevel: "error" }, model: { faulty: "traj000002_0000" } }),
    });
    const [queue, threads] = await Promise.all([
      tams(cwd, "run"),
      tams(cwd, "run", "--set", "runner.type=threads"),
    ]);
    expect(queue).toMatchObject({ code: 1, stderr: expect.stringContaining("the solver diverged") });
    expect(queue.stderr).toBe(threads.stderr);
  });

  test("runs the guide's samples", async () => {
    const { stdout } = await runSamples("docs/cluster.md");
    expect(stdout).toMatch(/Probability.*#SBATCH --partition=genoa/s);
  });

  test("stops at a signal though no worker has come", async () => {
    const cwd = folder({ "input.toml": steered({ dask: { backend: "none" }, database }) });
    const run = start(cwd, RUN);
    await until(() => run.output.stderr.includes("can join"));
    run.child.kill("SIGTERM");
    expect(await run.done).toMatchObject({ code: 3, json: { stop_reason: "signal", resumable: true } });
    expect(readdirSync(cwd).sort()).toEqual(["input.toml", "run.tdb"]);
  });
});

describe("without a server", () => {
  test("a queue says how to install one", async () => {
    const cwd = folder({ "input.toml": steered() });
    const { code, stderr } = await start(cwd, ["run"], { PATH: cwd }).done;
    expect(code).toBe(2);
    expect(stderr).toContain("apt install redis-server");
  });

  test("a thread run loads nothing of the queue", async () => {
    const cwd = folder({
      "input.toml": ornsteinUhlenbeck({ tams: { nsplititer: 0 } }),
      "probe.cjs": `process.on("exit", () => {
        const session = new (require("node:inspector").Session)();
        session.connect();
        session.on("Debugger.scriptParsed", ({ params }) => console.log(params.url));
        session.post("Debugger.enable");
      });`,
    });
    const loadsRedisClient = async (...args) => {
      const { stdout } = await launch(process.execPath, ["-r", "./probe.cjs", BIN, ...args], { cwd }).done;
      expect(stdout).toContain("dist/cli.cjs");
      const files = stdout.match(/^file:.*js$/gm).map((url) => readFileSync(new URL(url), "utf8"));
      return files.some((code) => code.includes("MaxRetriesPerRequestError"));
    };
    const worker = [
      "worker",
      "--wait",
      "0.1",
      "--set",
      `runner.redis_url=redis://127.0.0.1:${await freePort()}`,
    ];
    expect([await loadsRedisClient("run"), await loadsRedisClient(...worker)]).toEqual([false, true]);
  });

  test.each([
    [
      "an option",
      ["--set", "runner.redis_url=redis://:hunter2@127.0.0.1"],
      "",
      /must hold no user or password/,
    ],
    ["a line that does not parse", [], "redis_url = redis://me:hunter2@127.0.0.1", /not a TOML value/],
  ])("a password in %s is refused, and not repeated", async (_, flags, line, message) => {
    const cwd = folder({ "input.toml": `[runner]\ntype = "queue"\n${line}\n[database]\npath = "run.tdb"\n` });
    const { code, stderr } = await tams(cwd, "run", ...flags);
    expect(code).toBe(2);
    expect(stderr).toMatch(message);
    expect(stderr + readdirSync(cwd)).not.toMatch(/hunter2|run\.tdb/);
  });
});
