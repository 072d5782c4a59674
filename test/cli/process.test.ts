import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { BIN, folder, launch, start, until, write } from "../support/cli.ts";
import { WALK_INPUT, walkWith } from "../support/runs.ts";

/** Runs a line of bash in which "$@" is the command. */
const shell = (cwd, line) => launch("bash", ["-c", line, "bash", process.execPath, BIN], { cwd });

/** A model that writes its process's id, and then waits for the file "go". */
const waiting = () =>
  folder({
    "input.toml": WALK_INPUT,
    "model.ts": walkWith(
      `advance(dt, noise) {
        if (!existsSync("pid")) writeFileSync("pid", String(process.pid));
        while (!existsSync("go")) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
        this.x += noise;
      }`,
      'import { existsSync, writeFileSync } from "node:fs";',
    ),
  });
const pidIn = (cwd) =>
  until(() => existsSync(join(cwd, "pid")) && Number(readFileSync(join(cwd, "pid"), "utf8")));

test.each([
  ["the command", 'nohup "$@" run'],
  ["a script", `nohup sh -c '"$@" run; exit $?' sh "$@"`],
])("a hang-up is ignored when %s runs under nohup", async (_, line) => {
  const cwd = waiting();
  const { done } = shell(cwd, line);
  process.kill(await pidIn(cwd), "SIGHUP");
  write(cwd, { go: "" });
  expect((await done).code).toBe(0);
});

test("SIGUSR1 ends a command that has nothing to save, and opens no debugger", async () => {
  const cwd = waiting();
  const { done } = start(cwd, ["check"]);
  process.kill(await pidIn(cwd), "SIGUSR1");
  expect(await done).toMatchObject({ signal: "SIGUSR1", stderr: expect.not.stringContaining("Debugger") });
});

describe("a result that is not written", () => {
  test.each([
    ["to a full disk", '"$@" run --json >/dev/full', 1],
    ["as a table", '"$@" run --set database.path=a.tdb >out; "$@" export a.tdb iterations >/dev/full', 1],
    ["whole", 'printf "%1000s" >out; ulimit -f 1; "$@" run --help >>out', 1],
    ["since its reader has left", 'set -o pipefail; "$@" run | true', 0],
  ])("%s: %s exits with %i", async (_, line, expected) => {
    const { code, stderr } = await shell(folder({ "input.toml": WALK_INPUT, "model.ts": walkWith("") }), line)
      .done;
    expect([code, stderr.includes("could not be written to stdout")]).toEqual([expected, expected === 1]);
  });
});
