import { appendFileSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import type Pino from "pino";
import { InputError, messageOf } from "../errors.js";
import type { Settings } from "../input/tables.js";
import { libraries } from "../libraries/index.js";

const LEVELS = { debug: "debug", info: "info", warning: "warn", error: "error", critical: "fatal" } as const;
type Level = keyof typeof LEVELS;
const ORDER = Object.keys(LEVELS);

/** Logs to `[tams] logfile` as JSON lines, or else to stderr as plain ones. */
export class Log {
  private pino: Pino.Logger | undefined;
  private readonly level: Level;
  readonly file: string | undefined;

  constructor({ loglevel, logfile }: Pick<Settings["tams"], "loglevel" | "logfile">) {
    this.level = loglevel;
    this.file = logfile;
    if (!logfile) return;
    try {
      mkdirSync(dirname(logfile), { recursive: true });
      appendFileSync(logfile, "");
    } catch (error) {
      throw new InputError(`cannot write [tams] logfile ${logfile}: ${messageOf(error)}`);
    }
  }

  /** The log of one run among many: its messages name it, and its news is only for debugging. */
  about(label: string): Log {
    const part: Log = Object.create(this);
    part.write = (level, message, fields) =>
      this.write(level === "info" ? "debug" : level, `${label}: ${message}`, fields);
    return part;
  }

  debug(message: string, fields?: object): void {
    this.write("debug", message, fields);
  }
  info(message: string, fields?: object): void {
    this.write("info", message, fields);
  }
  warn(message: string, fields?: object): void {
    this.write("warning", message, fields);
  }
  error(message: string, fields?: object): void {
    this.write("error", message, fields);
  }

  private write(level: Level, message: string, fields: object = {}): void {
    if (ORDER.indexOf(level) < ORDER.indexOf(this.level)) return;
    this.pino ??= this.open();
    this.pino[LEVELS[level]](fields, "%s", message);
  }

  // Loaded at the first message, so that a quiet run does not pay for it.
  private open(): Pino.Logger {
    const { pino } = libraries("log");
    const options = {
      level: "debug",
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level: string) => ({ level }) },
    };
    return pino(options, { write: (line: string) => this.emit(line) });
  }

  private emit(line: string): void {
    try {
      if (this.file) {
        appendFileSync(this.file, line);
        return;
      }
    } catch {
      // A log that cannot be written must not end a run, so the line goes to stderr.
    }
    const { time, level, msg } = JSON.parse(line) as Record<string, string>;
    const clearProgress = process.stderr.isTTY ? "\r\x1b[K" : "";
    const label = level === "warn" ? "WARNING" : level.toUpperCase();
    process.stderr.write(`${clearProgress}${new Date(time).toTimeString().slice(0, 8)} ${label} ${msg}\n`);
  }
}
