// A model as the input names it, and as it is ready to load.

/** The names that lead to a value in the input. */
export type KeyPath = readonly string[];

/** The model as the input names it. Paths are absolute. */
export interface ModelSpec {
  /** A file, optionally followed by `:ClassName`. */
  module?: string;
  command?: readonly string[];
  /** Present if the command runs once for each step. */
  simulator?: SimulatorFiles;
  python?: string;
  /** The input file's folder. */
  folder: string;
  /** Seconds that one step may take. */
  stepTimeout?: number;
  /** Where the input has floats, which a Python model and a copy of the input must tell from integers. */
  floats?: KeyPath[];
  log?: ModelLog;
  /** `[trajectory] use_custom_termination = false`. */
  ignoresTermination?: boolean;
}

/** Where a Python model's `logging` goes: `[tams] loglevel` and `logfile`. */
export interface ModelLog {
  level: string;
  file?: string;
}

/** A file whose placeholders are filled in for each run. `text` has one character for each byte. */
export interface Template {
  path: string;
  text: string;
  mode: number;
}

/** `[trajectory.files]`. */
export interface SimulatorFiles {
  /** Paths or patterns, as the input gives them. */
  initial: string[];
  templates: Template[];
  links: string[];
  /** By column: a standard deviation, or the name of the parameter that holds it. */
  observationErrors: Record<string, number | string>;
  /** The keys of `[model]` that reach neither the command nor the likelihood. */
  unusedParams: string[];
  /** Whether the command is given `{seed}`. */
  takesSeed: boolean;
}

interface Described {
  /** For people: the file's name, or the command. */
  name: string;
  /** The user's own source files, the model file first. */
  files: string[];
  /** For a program: the files that its command names. */
  code?: string[];
  /** Changes when the model's code does. */
  fingerprint: string;
}

export interface ModuleSource extends Described {
  kind: "module";
  bundle: string;
  className?: string;
}

export interface PythonSource extends Described {
  kind: "python";
  className?: string;
  python: string;
  cwd: string;
  floats: KeyPath[];
  ignoresTermination?: boolean;
  log: ModelLog;
  stepTimeout?: number;
}

export interface ProgramSource extends Described {
  kind: "program";
  command: string[];
  cwd: string;
  stepTimeout?: number;
}

export interface SimulatorSource extends Described, Omit<SimulatorFiles, "initial"> {
  kind: "simulator";
  command: string[];
  /** The input file's folder, which `pool` is relative to. */
  folder: string;
  /** The initial restarts. */
  pool: string[];
  stepTimeout?: number;
}

/** For a model that repeats a failed step by itself. */
export interface Retrying {
  retries: number;
  /** @param failure Where and how the step failed. */
  onRetry(failure: string): void;
}

/** A model that is ready to load. It is plain data, to be sent to worker threads. */
export type ModelSource = ModuleSource | PythonSource | ProgramSource | SimulatorSource;

/** How long a Python model's interpreter gets to exit by itself: to flush its files, and to run `atexit`. */
export const PYTHON_EXIT_SECONDS = 10;
