import { format } from "node:util";
import { vi } from "vitest";
import { runCommandLine } from "../../src/cli/program.ts";
import { BIN } from "./cli.ts";

let previous = Promise.resolve();

/**
 * As `tams` of cli.ts, but within this process, at half the cost. It is no use for signals, locks, wall times,
 * queues or what a model prints, and such calls take turns.
 */
export function tamsHere(cwd, ...args) {
  const outcome = previous.then(() => runHere(cwd, args));
  previous = outcome.catch(() => {});
  return outcome;
}

async function runHere(cwd, args) {
  const output = { stdout: "", stderr: "" };
  const spies = ["stdout", "stderr"].map((name) =>
    vi.spyOn(process[name], "write").mockImplementation((text, done) => {
      output[name] += Buffer.from(text).toString();
      done?.();
      return true;
    }),
  );
  spies.push(
    vi.spyOn(console, "error").mockImplementation((...all) => process.stderr.write(`${format(...all)}\n`)),
  );
  const listening = vi.spyOn(process, "on");
  const [home, argv] = [process.cwd(), process.argv];
  process.chdir(cwd);
  process.argv = [process.execPath, BIN, ...args];
  try {
    await runCommandLine();
    const json = args.includes("--json") && output.stdout ? JSON.parse(output.stdout) : undefined;
    return { code: process.exitCode ?? 0, signal: null, ...output, json };
  } finally {
    process.chdir(home);
    Object.assign(process, { argv, exitCode: undefined });
    for (const [event, listener] of listening.mock.calls)
      if (/^SIG/.test(event)) process.off(event, listener);
    for (const spy of [...spies, listening]) spy.mockRestore();
  }
}
