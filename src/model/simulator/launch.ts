// One run of a simulator's command, in a folder of its own.

import {
  createReadStream,
  existsSync,
  mkdirSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import { awakeMilliseconds, READING_MILLISECONDS } from "../awake-clock.js";
import { describeExit, stepLimit } from "../foreign/child.js";
import { supervise, wasSignalled } from "../foreign/process.js";
import type { SimulatorSource } from "../source.js";
import { fill } from "./placeholders.js";

const LOGS = { stdout: "stdout.log", stderr: "stderr.log" };
const TAIL = { bytes: 2000, lines: 15 };

/** The words arrive as "$@", so the shell interprets none of them. The logs never pass through this process. */
const REDIRECT = `exec "$@" </dev/null >>${LOGS.stdout} 2>>${LOGS.stderr}`;

const TOLD_TO_STOP = "was told to stop, and may have cut its step short.";

/** What srun and slurmstepd print when Slurm signals a step's tasks, which are no processes of ours. */
const CANCELLED = /srun: Job step aborted|\*\*\* (STEP|JOB) \S+ ON \S+ CANCELLED AT /;

/** Starts a thread's runs of the command, and ends those that are under way when it is closed. */
export class Launcher {
  closed = false;
  private readonly running = new Set<() => void>();

  constructor(private readonly source: SimulatorSource) {}

  /** Resolves to what went wrong, if anything, as the end of the sentence "The command ...". */
  async run(folder: string, values: ReadonlyMap<string, string>): Promise<string | undefined> {
    const { command, templates, links } = this.source;
    mkdirSync(folder, { recursive: true });
    for (const path of links) symlinkSync(path, join(folder, basename(path)));
    for (const { path, text, mode } of templates) {
      // A template is held byte for byte, so that any encoding of its comments survives.
      const filled = fill(text, (name) =>
        values.has(name) ? Buffer.from(`${values.get(name)}`).toString("latin1") : undefined,
      );
      writeFileSync(join(folder, basename(path)), filled, { encoding: "latin1", mode });
    }
    const fault = await this.execute(
      command.map((word) => fill(word, (name) => values.get(name))),
      folder,
    );
    // Clusters ration the number of files.
    const errors = join(folder, LOGS.stderr);
    if (statSync(errors, { throwIfNoEntry: false })?.size === 0) rmSync(errors);
    return fault;
  }

  close(): void {
    this.closed = true;
    for (const end of this.running) end();
  }

  private execute(words: readonly string[], folder: string): Promise<string | undefined> {
    const started = supervise(["/bin/sh", "-c", REDIRECT, "tams", ...words], folder, true);
    if (!started) return Promise.resolve("could not be started.");
    const { lifeline, stdin, stdout, stderr } = started;
    for (const { socket } of [stdin, stdout, stderr]) socket.destroy();
    const limit = stepLimit(this.source.stepTimeout);
    const end = () => void lifeline.write(Buffer.from("\n"));
    let status = "";
    let overdue = false;
    const deadline = awakeMilliseconds() + 1000 * limit.seconds;
    const timer = setInterval(() => {
      if (awakeMilliseconds() < deadline) return;
      clearInterval(timer);
      overdue = status === "";
      end();
    }, READING_MILLISECONDS);
    this.running.add(end);
    return new Promise((resolve) => {
      lifeline.socket.ref();
      lifeline.socket.on("data", (bytes) => {
        status += bytes;
      });
      lifeline.socket.on("close", () => {
        clearInterval(timer);
        this.running.delete(end);
        const code = Number.parseInt(status, 10);
        // A program that is told to end may well exit with 0, in the middle of its step.
        if (overdue) resolve(limit.fault);
        else if (this.closed) resolve("was ended with the run.");
        else if (code !== 0) resolve(describeExit(code));
        else resolve(wasSignalled(status) ? TOLD_TO_STOP : undefined);
      });
    });
  }
}

/**
 * What follows "score" and "observables" on the last line of stdout that starts with each. If either log
 * says that Slurm cancelled the run, there is only a `fault`.
 */
export async function readReport(
  folder: string,
): Promise<{ score?: string; observables?: string; fault?: string }> {
  const report: Record<string, string> = {};
  for (const name of Object.values(LOGS)) {
    const file = join(folder, name);
    if (name === LOGS.stderr && !existsSync(file)) continue;
    for await (const line of createInterface({ input: createReadStream(file) })) {
      if (CANCELLED.test(line)) return { fault: TOLD_TO_STOP };
      const [, word, rest] = /^\s*(score|observables)(?![a-z_])\s*[:=]?(.*)$/.exec(line) ?? [];
      if (word && name === LOGS.stdout) report[word] = rest.trim();
    }
  }
  return report;
}

/** The last lines of each log, for a message. */
export async function describeLogs(folder: string): Promise<string> {
  let text = "";
  for (const name of Object.values(LOGS)) {
    const file = join(folder, name);
    const size = statSync(file, { throwIfNoEntry: false })?.size;
    if (!size) continue;
    const chunks = await createReadStream(file, { start: Math.max(size - TAIL.bytes, 0) }).toArray();
    const lines = Buffer.concat(chunks).toString().trimEnd().split("\n").slice(-TAIL.lines);
    text += `\n  The end of ${file}:${lines.map((line) => `\n    ${line}`).join("")}`;
  }
  return text || ` It ran in ${folder}, and printed nothing.`;
}
