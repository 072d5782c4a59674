import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { folder, start, tams, until, write } from "../support/cli.ts";
import { merge } from "../support/problems.ts";
import {
  database,
  expectSameAsThreads,
  hurry,
  isAlive,
  processList,
  RUN,
  redisServer,
  says,
  steered,
  stepping,
  trace,
  unreliableLink,
  withRedis,
} from "../support/queue.ts";
import { WALK_INPUT, walkWith } from "../support/runs.ts";

const byHand = { dask: { backend: "none" } };
const everyStep = { trajectory: { chkfile_dump_all: true, end_time: 0.3 } };
const serverOf = (port) =>
  Number(new RegExp(`(\\d+) .*redis-server 127.0.0.1:${port}`).exec(processList())?.[1]);

withRedis("a queue that loses", () => {
  test("a worker that is told to stop repeats no step, and one that is killed none that it had reported", async () => {
    const input = steered({ database });
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN);
    const [first] = await stepping(cwd);
    process.kill(first.pid, "SIGTERM");
    const [second] = await stepping(cwd);
    expect(second).toMatchObject({
      id: first.id,
      step: trace(cwd).findLast(({ pid }) => pid === first.pid).step + 1,
    });

    // Its first checkpoint is due after a second, which is 50 steps at most.
    await stepping(cwd, second.pid, 70);
    process.kill(second.pid, "SIGKILL");
    const [third] = await stepping(cwd);
    expect(third.id).toBe(first.id);
    expect(third.step).toBeGreaterThan(second.step);
    hurry(cwd);
    await expectSameAsThreads(await run.done, input, cwd);
    expect(run.output.stderr.match(/Lost a worker, process \d+/g)).toEqual([
      `Lost a worker, process ${second.pid}`,
    ]);
  });

  test("a worker to SIGUSR1 gets its work back, and no debugger opens", async () => {
    const env = { TAMS_REDIS_URL: (await redisServer()).url };
    const input = steered({ database }, byHand);
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN, env);
    const warned = start(cwd, ["worker"], env);
    await stepping(cwd, warned.child.pid);
    warned.child.kill("SIGUSR1");
    expect(await warned.done).toMatchObject({ code: 3, stderr: expect.not.stringMatching(/debugger/i) });

    const { id, step } = trace(cwd).at(-1);
    const [next] = await stepping(cwd, start(cwd, ["worker"], env).child.pid, 1);
    expect(next).toMatchObject({ id, step: step + 1 });
    hurry(cwd);
    await expectSameAsThreads(await run.done, input, cwd);
    expect(run.output.stderr).not.toContain("Lost a worker");
  });

  test("a worker's link counts its task once, and a blocking step is no silence", async () => {
    const redis = await redisServer();
    const link = await unreliableLink(redis.port);
    const input = steered({ runner: { worker_timeout: 2 }, database }, byHand, everyStep);
    const cwd = folder({ "input.toml": input, slow: "", stuck: "" });
    const run = start(cwd, RUN, { TAMS_REDIS_URL: redis.url });
    const far = start(cwd, ["worker", "--name", "far"], { TAMS_REDIS_URL: link.url });
    const [first] = await stepping(cwd, far.child.pid, 1);
    const near = start(cwd, ["worker", "--name", "near"], { TAMS_REDIS_URL: redis.url });
    await stepping(cwd, near.child.pid, 1);

    // Both block in a step for longer than the timeout, and only the one that is cut off is lost.
    link.cut();
    await says(run, /Lost a worker, far: it has been silent for 2 s/);
    link.mend();
    rmSync(join(cwd, "stuck"));
    await until(() => trace(cwd).filter(({ id, step }) => id === first.id && step === 0).length === 2);
    hurry(cwd);
    await expectSameAsThreads(await run.done, input, cwd);
    expect(run.output.stderr).not.toContain("Lost a worker, near");
    expect((await near.done).code).toBe(0);
  });

  test("its connections again and again gives the same bits", async () => {
    const redis = await redisServer();
    const link = await unreliableLink(redis.port);
    const runner = { redis_url: link.url, nworkers: 2, worker_timeout: 5 };
    const input = steered({ runner, dask: { workers_per_job: 2 }, database }, everyStep);
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN);
    for (let resets = 0; resets < 4; resets++) {
      const steps = trace(cwd).length;
      await until(() => trace(cwd).length > steps + 10);
      link.reset();
    }
    hurry(cwd);
    await expectSameAsThreads(await run.done, input, cwd);
  });

  test("its private Redis starts it again; its coordinator leaves nothing running, and resumes", async () => {
    const input = steered({ database });
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN);
    const [, port, file] = await says(run, /127\.0\.0\.1:(\d+)\..*--join (\S+)/);
    await stepping(cwd);
    process.kill(serverOf(port), "SIGKILL");
    await says(run, /had lost this run/);
    // More steps than lie between two checkpoints, each of which needs the coordinator's answer.
    const steps = trace(cwd).length;
    await until(() => trace(cwd).length > steps + 110);

    const server = serverOf(port);
    expect(isAlive(server)).toBe(true);
    run.child.kill("SIGKILL");
    const last = trace(cwd).at(-1);
    await until(() => !isAlive(last.pid) && !isAlive(server) && !existsSync(file));

    // Ctrl-C also hands back the step under way.
    const resumed = start(cwd, RUN);
    const [next] = await stepping(cwd);
    expect(next.step).toBeGreaterThan(0);
    resumed.child.kill("SIGINT");
    expect(await resumed.done).toMatchObject({ code: 3, json: { stop_reason: "signal" } });
    const stopped = trace(cwd).at(-1);
    const final = start(cwd, RUN);
    expect((await stepping(cwd))[0]).toMatchObject({ id: stopped.id, step: stopped.step + 1 });
    hurry(cwd);
    await expectSameAsThreads(await final.done, input, cwd);
  });

  test("its coordinator on a shared Redis is left by its workers, who clear its keys", async () => {
    const redis = await redisServer();
    const input = steered({ runner: { redis_url: redis.url, worker_timeout: 2 } }, byHand);
    const cwd = folder({ "input.toml": input, slow: "" });
    const [run, worker] = [start(cwd, RUN), start(cwd, ["worker"])];
    await stepping(cwd);
    run.child.kill("SIGKILL");
    expect(await worker.done).toMatchObject({ code: 1, stderr: expect.stringContaining("has gone silent") });
    expect(await redis.client.keys("*")).toEqual([]);
  });

  test("no worker to a setup that is slow to arrive", async () => {
    const redis = await redisServer();
    const large = { model: { table: "0".repeat(4e6) } };
    const cwd = folder({ "input.toml": steered({ runner: { redis_url: redis.url } }, byHand, large) });
    const run = start(cwd, RUN);
    let keys = [];
    while (keys.length === 0 && run.child.exitCode === null) keys = await redis.client.keys("*");
    expect(keys.map((key) => key.split(":")[2])).toEqual(expect.arrayContaining(["notice", "setup"]));
    run.child.kill("SIGTERM");
    await run.done;
  });

  test("its coordinator for a while keeps its workers", async () => {
    const input = steered({ runner: { worker_timeout: 1 }, database });
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN);
    const [{ pid }] = await stepping(cwd);
    run.child.kill("SIGSTOP");
    await sleep(3000);
    expect(isAlive(pid)).toBe(true);
    run.child.kill("SIGCONT");
    hurry(cwd);
    await expectSameAsThreads(await run.done, input, cwd);
    expect(run.output.stderr).not.toContain("WARN Redis");
  });

  test.each([
    ["tells its limit", []],
    ["keeps its settings to itself", ["-config"]],
  ])("a state to a Redis that %s names proto-max-bulk-len", async (_, rights) => {
    const redis = await redisServer();
    await redis.client.config("SET", "proto-max-bulk-len", "1mb");
    await redis.client.acl("SETUSER", "default", ...rights);
    const model = walkWith(
      "getState() { return new Float64Array(2e5).fill(this.x); } setState([x]) { this.x = x; }",
    );
    const input = merge(WALK_INPUT, { runner: { type: "queue", redis_url: redis.url }, database });
    const { code, stderr } = await tams(folder({ "input.toml": input, "model.ts": model }), "run");
    expect(code).toBe(1);
    expect(stderr).toMatch(/too large for Redis at .*, which takes 1.0 MiB.*proto-max-bulk-len/);
  });

  test("a shared Redis for good stops, and resumes", async () => {
    const redis = await redisServer();
    const input = steered({ runner: { redis_url: redis.url, worker_timeout: 2 }, database });
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN);
    const [{ pid }] = await stepping(cwd);
    await redis.kill();
    expect(await run.done).toMatchObject({
      code: 1,
      json: { status: "failed", resumable: true },
      stderr: expect.stringContaining(`Redis at ${redis.url} has not answered for 2 s`),
    });
    expect(isAlive(pid)).toBe(false);
    hurry(cwd);
    await redis.start();
    await expectSameAsThreads(await tams(cwd, ...RUN), input, cwd);
  });

  test("every worker to one trajectory ends with its name", async () => {
    const cwd = folder({ "input.toml": steered({ model: { fatal: "traj000000_0000" } }) });
    const { code, stderr } = await tams(cwd, "run");
    expect(code).toBe(1);
    expect(stderr).toMatch(/error: .*traj000000_0000.*5 workers in a row were lost/s);
  });

  test("every worker before it works gives up with their output", async () => {
    const cwd = folder({ "input.toml": steered() });
    write(cwd, { broken: "" });
    const { code, stderr } = await tams(cwd, "run");
    expect(code).toBe(1);
    expect(stderr).toMatch(
      /error: the workers keep failing.*exited with code 1.*the licence server is down/s,
    );
  });
});
