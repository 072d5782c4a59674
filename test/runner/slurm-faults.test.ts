import { chmodSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { fitsPartition } from "../../src/runner/queue/slurm-commands.ts";
import { BIN, folder, launch, ROOT, start, until } from "../support/cli.ts";
import { merge } from "../support/problems.ts";
import { database, expectSameAsThreads, hurry, RUN, says, stepping, withSlurm } from "../support/queue.ts";
import { linesIn, WALK_INPUT, walkWith } from "../support/runs.ts";
import { COMMAND, simulatorStudy } from "../support/simulator.ts";
import { env, jobsOf, nameOf, onSlurm, partition, poll, slurm } from "../support/slurm.ts";

withSlurm("on a Slurm that", () => {
  test("is drained for a while, a run keeps trying, whatever its environment tells Slurm's commands", async () => {
    const queue = partition();
    const input = onSlurm({ queue: queue.name, job_prologue: ['echo "$SLURM_MPI_TYPE" > mpi'] });
    const cwd = folder({ "input.toml": input, slow: "" });
    const run = start(cwd, RUN, {
      ...env,
      SLURM_MPI_TYPE: "none",
      SQUEUE_STATES: "SUSPENDED",
      SBATCH_PARTITION: "nowhere",
      SBATCH_WAIT: "1",
    });
    await stepping(cwd);
    queue.set("State=DRAIN");
    slurm("scancel", `--partition=${queue.name}`);
    await says(run, /will keep trying/);
    // More refusals than would end a run whose submissions have never worked.
    const refusals = () => slurm("sdiag").match(/REQUEST_SUBMIT_BATCH_JOB.*?count:(\d+)/)[1];
    const before = Number(refusals());
    await poll(() => refusals() >= before + 3);
    queue.set("State=UP");
    hurry(cwd);
    await expectSameAsThreads(await run.done, input, cwd);
    expect(readFileSync(join(cwd, "mpi"), "utf8")).toBe("none\n");
  });

  test.each([
    ["MaxTime=5", /PENDING \(PartitionTimeLimit\).*Lower \[dask\] worker_walltime/],
    ["MinNodes=2", /PENDING \(PartitionNodeLimit\)/],
  ])("can never start its jobs (%s), a run fails with the reason", async (limit, message) => {
    const cwd = folder({ "input.toml": onSlurm({ queue: partition(limit).name }) });
    const run = start(cwd, RUN, { ...env, SCANCEL_STATE: "RUNNING" });
    const name = await nameOf(run);
    const { code, json } = await run.done;
    expect([code, json.error, jobsOf(name)]).toEqual([1, expect.stringMatching(message), []]);
  });

  test("can start its jobs in none of several partitions, a run fails too", async () => {
    const queue = ["MaxTime=5", "MaxTime=3:59:00"].map((limit) => partition(limit).name).join();
    const { code, json } = await start(folder({ "input.toml": onSlurm({ queue }) }), RUN, env).done;
    expect([code, json.error]).toEqual([1, expect.stringMatching(/PENDING \(PartitionTimeLimit\)/)]);
  });

  test("allows a job in one of its partitions, that job fits", async () => {
    const [short, long] = ["MaxTime=5", "MaxTime=1-00:00:00"].map((limit) => partition(limit).name);
    vi.stubEnv("SLURM_CONF", env.SLURM_CONF);
    onTestFinished(() => void vi.unstubAllEnvs());
    const fits = (names, time) => fitsPartition({ partition: names.join(), nodes: 1, time }, []);
    const cases = [
      fits([short, long], "4:00:00"),
      fits([short, "local"], "9-00:00:00"),
      fits([short, long], "2-00:00:00"),
    ];
    expect(await Promise.all(cases)).toEqual([true, true, false]);
  });

  test("cancels a simulator's step, which then exits with 0, the step is taken again", async () => {
    const cut = `if [ "$dt" != 0 ] && mkdir "$home/cut" 2>/dev/null; then
      trap 'x=77' TERM; scancel "$SLURM_JOB_ID.$SLURM_STEP_ID"; while [ "$x" != 77 ]; do sleep 0.1; done
    fi`;
    const { cwd } = simulatorStudy(cut, {
      tams: { method: "montecarlo", ntrajectories: 1 },
      trajectory: { end_time: 1 },
      model: { command: ["srun", ...COMMAND] },
      runner: { retries: 1 },
    });
    const { stdout } = await launch("salloc", ["--ntasks=1", process.execPath, BIN, "run", "--json"], {
      cwd,
      env,
    }).done;
    expect(JSON.parse(stdout)).toMatchObject({ probability: 0, retries: 1 });
  });

  test("keeps jobs waiting for longer than a run, the next run takes them over", async () => {
    const queue = partition("State=DOWN");
    const input = onSlurm({ queue: queue.name }, { database });
    const cwd = folder({ "input.toml": input });
    /** On a busy machine, a run's time may be up before it has looked at the queue. */
    const link = async (...flags) => {
      for (let walltime = 3; ; walltime *= 2) {
        const { code, stderr } = await start(
          cwd,
          [...RUN, "--set", `tams.walltime=${walltime}`, ...flags],
          env,
        ).done;
        expect(code).toBe(3);
        if (stderr.includes("PENDING (PartitionDown)")) return /named (tams-\w+)/.exec(stderr)[1];
      }
    };
    const name = await link("--set", "dask.memory=1GB");
    const [replaced] = jobsOf(name);
    await link();
    const waiting = jobsOf(name);
    expect(waiting).toEqual([expect.not.stringMatching(`^${replaced}$`)]);

    const onThreads = ["--set", "runner.type=threads", "--set", "tams.walltime=0.001"];
    expect((await start(cwd, [...RUN, ...onThreads], env).done).stderr).toContain(`scancel --name=${name}`);

    queue.set("State=UP");
    await until(() =>
      linesIn(join(cwd, `tams-workers/${waiting[0]}.log`))
        .join()
        .includes("to be resumed"),
    );
    await expectSameAsThreads(await start(cwd, RUN, env).done, input, cwd);
    expect(readdirSync(join(cwd, "tams-workers"))).toEqual([`${waiting[0]}.log`]);
  });

  test("cancels the coordinator's job during a long step, nothing is left to wait", async () => {
    const queue = partition();
    // The node has room for one of the two jobs.
    const input = onSlurm(
      { queue: queue.name, job_extra_directives: ["--gres=gpu:3"] },
      { runner: { nworkers: 2 } },
    );
    const cwd = folder({ "input.toml": input, slow: "", stuck: "" });
    const args = [
      `--partition=${queue.name}`,
      "--parsable",
      "--output=log",
      `--wrap=exec "${process.execPath}" "${BIN}" run`,
    ];
    const coordinator = (await launch("sbatch", args, { cwd, env }).done).stdout.trim();
    await stepping(cwd, undefined, 1);
    const [name] = readFileSync(join(cwd, "log"), "utf8").match(/tams-\w{16}/);
    await poll(() => jobsOf(name).length === 2);
    slurm("scancel", coordinator);
    await until(() => readFileSync(join(cwd, "log"), "utf8").includes("Stopped early (signal)"));
    await poll(() => jobsOf(name).length === 0 && !existsSync(join(cwd, "tams-workers", name)));
  });

  test("has several clusters, jobs are watched and cancelled where they went", async () => {
    // This needs an accounting daemon, so scripts make the one cluster look like another.
    const real = (program) => `PATH=\${PATH#*:} ${program}`;
    const onlyFar = (program) =>
      `#!/bin/bash\n[[ $* == *--clusters=far* ]] || exit 0\necho "CLUSTER: far"\n${real(program)} \${@/--clusters=far}`;
    const programs = {
      sbatch: `#!/bin/bash\necho "$(${real("sbatch")} "$@");far"`,
      squeue: onlyFar("squeue"),
      scancel: onlyFar("scancel"),
    };
    const bin = folder(programs);
    for (const program of Object.keys(programs)) chmodSync(join(bin, program), 0o755);
    const cwd = folder({
      "input.toml": onSlurm({ queue: partition().name, job_extra_directives: ["--hold"] }),
    });
    const run = start(cwd, RUN, { ...env, PATH: bin + delimiter + process.env.PATH });
    const name = await nameOf(run);
    await says(run, /PENDING \(JobHeldUser\)/);
    run.child.kill("SIGTERM");
    await run.done;
    expect(jobsOf(name)).toEqual([]);
  });

  test("gives a job several workers, their steps run side by side, each with its CPUs and its GPU", async () => {
    // Each step waits until the other worker's has begun.
    const step =
      'echo "$SLURM_CPUS_PER_TASK $CUDA_VISIBLE_DEVICES" >> steps; until [ $(wc -l < steps) -gt 1 ]; do sleep 0.1; done';
    const model = walkWith(
      `advance(dt, noise) { ran ??= execFileSync("srun", ["sh", "-c", ${JSON.stringify(step)}]); this.x += noise; }`,
      'import { execFileSync } from "node:child_process"; let ran;',
    );
    const dask = {
      backend: "slurm",
      workers_per_job: 2,
      ncores_per_worker: 3,
      memory: "1GB",
      job_extra_directives: ["--gres=gpu:2"],
    };
    const input = merge(WALK_INPUT, { runner: { type: "queue", nworkers: 2 }, dask });
    const cwd = folder({ "input.toml": input, "model.ts": model });
    expect((await start(cwd, RUN, env).done).code).toBe(0);
    const steps = linesIn(join(cwd, "steps"));
    expect(steps).toEqual([expect.stringMatching(/^3 \d$/), expect.stringMatching(/^3 \d$/)]);
    expect(steps[0]).not.toBe(steps[1]);
  });

  test("runs a program through srun, one that is ended frees the allocation for the next", async () => {
    const program = (command) =>
      merge(WALK_INPUT, { model: { module: undefined, command }, runner: { step_timeout: 5 } });
    const walk = join(ROOT, "test/models/walk-program.py");
    const cwd = folder({ "input.toml": program(["srun", "python3", walk]), broken: "garbage" });
    const script = '"$@" run; rm broken; "$@" run';
    const args = ["--ntasks=1", "bash", "-c", script, "bash", process.execPath, BIN];
    const job = launch("salloc", args, { cwd, env });
    expect(await job.done).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("Iteration 1 converged"),
    });
  });
});
