import { basename } from "node:path";
import { packageFile } from "../../package.js";
import { ForeignError } from "../failure.js";
import { type Note, notesOn } from "../notes.js";
import { arrayToKeep } from "../shared-arrays.js";
import { PYTHON_EXIT_SECONDS, type PythonSource } from "../source.js";
import type { TypedArray, Value } from "../value.js";
import { bytesIn, valueFromText, valueToText } from "../value-text.js";
import { Child, type Exchange, type Limit, ProtocolError, quote, stepLimit } from "./child.js";
import { SharedFile } from "./shared-file.js";

/** Ends whatever an interpreter's start-up files print before the host takes over stdout. */
const GREETING = "tams python host";
/** Importing may take far longer than a step, so `step_timeout` gives it at least this. */
const IMPORT_SECONDS = 60;

export type Request = { op: string } & Record<string, unknown>;

/** The optional methods that the model's class has. */
export type Feature =
  "isConverged" | "isTerminated" | "observables" | "diagnose" | "logLikelihood" | "perturb";

/** The bytes that follow a request, and what finds room for those of its answer. */
export interface Raw {
  bytes?: Uint8Array;
  allocate?(length: number): Uint8Array;
}

export interface Answer<T> {
  value: T;
  bytes: Uint8Array;
}

interface Loading {
  features: Feature[];
  isBatch: boolean;
  hasFile: boolean;
  definesPerturb: boolean;
}

/** Begins a request whose large arrays follow its line. JSON takes it for white space. */
const ARRAYS_FOLLOW = " ";
const NO_BYTES = new Uint8Array(0);

/** Our end of `python/tams_host`. A request and its answer are one line of JSON each, which raw bytes may follow. */
export class PythonHost {
  readonly child: Child;
  readonly ready: Promise<void>;
  features: Feature[] = [];
  /** Whether the class is a `tamspy.BatchModel`. */
  isBatch = false;
  /** Whether it has a method named "perturb", which is a hook only in a batch model. */
  definesPerturb = false;
  /** The input that the host has last been sent. */
  private input = "";
  private file: SharedFile | undefined;
  /** False while it holds an exchange's bytes, and if the host could not open it. They then take the pipe. */
  private isFileFree = false;

  constructor(readonly source: PythonSource) {
    const command = [source.python, "-u", packageFile("python/tams_host/__main__.py")];
    this.child = new Child(`Python (${source.python})`, command, source.cwd);
    this.ready = this.load();
  }

  /** The input to put in the next request: null if the host has it already. */
  news(input: string): string | null {
    const isNews = input !== this.input;
    this.input = input;
    return isNews ? input : null;
  }

  /** @param slack Seconds that it may take besides one step. */
  async call<T>(request: Request, slack = 0): Promise<T> {
    return (await this.callWithBytes<T>(request, undefined, slack)).value;
  }

  callNow<T>(request: Request): T {
    return this.callWithBytesNow<T>(request).value;
  }

  async callWithBytes<T>(request: Request, raw?: Raw, slack = 0): Promise<Answer<T>> {
    const { exchange, result } = this.prepare<T>(request, stepLimit(this.source.stepTimeout, slack), raw);
    await this.child.ask(exchange);
    return result();
  }

  callWithBytesNow<T>(request: Request, raw?: Raw): Answer<T> {
    const { exchange, result } = this.prepare<T>(request, stepLimit(this.source.stepTimeout), raw);
    this.child.askNow(exchange);
    return result();
  }

  /** Runs a request of many steps. If it fails, `onFailure` first hears at which. */
  async runAhead<T>(request: Request, slack: number, onFailure: (step: number) => void): Promise<T> {
    const { file } = this;
    if (file) file.step = Number(request.step);
    try {
      return await this.call<T>(request, slack);
    } catch (error) {
      onFailure(this.file?.step ?? Number(request.step));
      throw error;
    }
  }

  close(): void {
    this.child.letExit(PYTHON_EXIT_SECONDS);
    this.child.close();
    this.file?.close();
    this.file = undefined;
  }

  private async load(): Promise<void> {
    const { files, className, floats, log, stepTimeout, ignoresTermination = false } = this.source;
    const seconds = Math.max(stepTimeout ?? Infinity, IMPORT_SECONDS);
    const limit = { seconds, fault: `took longer than ${seconds} s to import ${basename(files[0])}.` };
    try {
      await this.child.ask({ text: "", take: (line) => line.endsWith(GREETING), limit });
      // Only now, since the host removes it at once, and a thread that is ended cannot.
      this.file = new SharedFile();
      const request = {
        op: "load",
        file: files[0],
        class_name: className,
        floats,
        log,
        shared: this.file.path,
        ignores_termination: ignoresTermination,
      };
      const { exchange, result } = this.prepare<Loading>(request, limit);
      await this.child.ask(exchange);
      const { value } = result();
      ({ features: this.features, isBatch: this.isBatch, hasFile: this.isFileFree } = value);
      this.definesPerturb = value.definesPerturb;
      this.file.unlink();
    } catch (error) {
      this.file?.unlink();
      this.close();
      this.child.reported = true;
      throw error;
    }
  }

  private prepare<T>(request: Request, limit: Limit, raw?: Raw): { exchange: Exchange; result(): Answer<T> } {
    let answer: { value?: unknown; error?: string; bytes?: number; in_file?: boolean; notes?: Note[] };
    let received: Uint8Array = NO_BYTES;
    const unfilled: Uint8Array[] = [];
    const inFile = raw !== undefined && this.isFileFree && this.file?.write(raw.bytes ?? NO_BYTES) === true;
    if (inFile) this.isFileFree = false;
    const take = (line: string) => {
      try {
        answer = valueFromText(line, (name, byteLength) => {
          const array = arrayToKeep(name, byteLength);
          unfilled.push(bytesIn(array));
          return array;
        }) as typeof answer;
        if (answer.bytes) received = (raw?.allocate ?? Buffer.allocUnsafeSlow)(answer.bytes);
        if (answer.in_file) this.file?.read(received);
        else if (answer.bytes) unfilled.push(received);
        if (inFile) this.isFileFree = true;
        unfilled.reverse();
        return true;
      } catch {
        throw new ProtocolError(`answered ${quote(line)}, which is not what the host writes.`);
      }
    };
    const result = () => {
      for (const note of answer.notes ?? []) notesOn(this.source).add(note);
      if (answer.error !== undefined) throw new ForeignError(answer.error);
      return { value: answer.value as T, bytes: received };
    };
    const arrays: TypedArray[] = [];
    const line = raw ? { ...request, bytes: raw.bytes?.length ?? 0, in_file: inFile } : request;
    const json = valueToText(line as Value, false, arrays);
    const text = `${arrays.length > 0 ? ARRAYS_FOLLOW : ""}${json}\n`;
    const sent = [...arrays.map(bytesIn), ...(raw?.bytes && !inFile ? [raw.bytes] : [])];
    return { exchange: { text, bytes: sent, take, room: () => unfilled.pop(), limit }, result };
  }
}
