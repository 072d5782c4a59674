import { expect, test } from "vitest";
import { folder, start, until } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";
import { WELLS } from "../support/problems.ts";
import { resultSoFar, slowRun } from "../support/runs.ts";

test.each([
  [
    "ams",
    "run",
    { tams: { method: "ams", replicas: 3 }, trajectory: { end_time: undefined, min_score: -0.1 } },
    "scores",
  ],
  [
    "montecarlo",
    "run",
    { tams: { method: "montecarlo", ntrajectories: 100 }, trajectory: { targetscore: 0.2 } },
    "horizons",
  ],
  [
    "gktl",
    "run",
    { tams: { method: "gktl", replicas: 6 }, gktl: { k: 2, resampling_interval: 0.7, thresholds: [0.1] } },
    "tail",
  ],
  [
    "committor",
    "committor",
    { committor: { states: ["A", "B"], shots: 80, points: [0, 0.3] }, states: WELLS },
    "histogram",
  ],
])(
  "%s gives the same bits after two kills in mid-trajectory, and has a report",
  async (_, command, settings, figure) => {
    const cwd = folder({ "input.toml": slowRun(settings, { runner: { nworkers: 2 } }) });
    for (let kill = 0, steps = 0; kill < 2; kill++) {
      const { child, done } = start(cwd, [command, "--set", "trajectory.chkfile_dump_all=true"], {
        STEP_MS: "3",
      });
      await until(() => resultSoFar(cwd)?.steps > steps + 100);
      child.kill("SIGKILL");
      expect((await done).signal).toBe("SIGKILL");
      ({ steps } = resultSoFar(cwd));
    }
    expect((await tamsHere(cwd, "info", "run.tdb")).stdout).toContain("resumable");
    const resumed = await tamsHere(cwd, command, "--json");
    const whole = await tamsHere(
      cwd,
      command,
      "--json",
      "--set",
      "database.path=whole.tdb",
      "--set",
      "runner.nworkers=1",
    );
    expect(resumed.json.status).toBe("finished");
    expect(resumed.json).toEqual(whole.json);
    expect(resultSoFar(cwd)).toEqual(whole.json);
    expect((await tamsHere(cwd, "plot", "run.tdb", figure)).code).toBe(0);
  },
);
