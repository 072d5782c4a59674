import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { stringify } from "smol-toml";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BIN = join(ROOT, "bin/tams.js");

/** A new folder that holds `files` and goes when the test ends. An object is written as TOML. */
export function folder(files = {}) {
  const path = mkdtempSync(join(tmpdir(), "tams-test-"));
  onTestFinished(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 }));
  write(path, files);
  return path;
}

export function write(path, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    const isText = typeof content === "string" || content instanceof Uint8Array;
    writeFileSync(join(path, name), isText ? content : stringify(content));
  }
}

/** Starts a program. `output` grows as it prints, and `done` resolves when it has ended. */
export function launch(command, args, options = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...options.env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const done = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => {
      resolve({
        code,
        signal,
        ...output,
        json: args.includes("--json") && output.stdout ? JSON.parse(output.stdout) : undefined,
      });
    });
  });
  return { child, output, done };
}

export const start = (cwd, args, env = {}) => launch(process.execPath, [BIN, ...args], { cwd, env });

/** Runs the command to its end: `{ code, signal, stdout, stderr }`, and `json` if it was given --json. */
export const tams = (cwd, ...args) => start(cwd, args).done;

/** Waits for something to become true. A condition that is costly to ask is asked less often. */
export async function until(condition) {
  for (const end = Date.now() + 120_000; Date.now() < end; ) {
    const before = process.cpuUsage();
    const value = await condition();
    if (value) return value;
    const { user, system } = process.cpuUsage(before);
    await sleep(Math.min(10 + (user + system) / 50, 100));
  }
  throw new Error(`still false: ${condition}`);
}
