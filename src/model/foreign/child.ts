import { constants } from "node:os";
import { StringDecoder } from "node:string_decoder";
import { awakeMilliseconds, READING_MILLISECONDS } from "../awake-clock.js";
import { ForeignError } from "../failure.js";
import { LARGE_STATE_ADVICE } from "../value-text.js";
import { GRACE_SECONDS, type Pipe, pollUntil, type Supervised, supervise } from "./process.js";

const TAIL_CHARACTERS = 4000;
const TAIL_LINES = 30;
const MAX_LINE_CHARACTERS = 256 << 20;
/** How long a program that has closed its output gets to be gone. */
const EXIT_SECONDS = 2;

/** Lines for a child, and what to do with those that it answers. */
export interface Exchange {
  /** Each line ends in a newline. */
  text: string;
  /** Raw bytes to send after the text. */
  bytes?: readonly Uint8Array[];
  /** For an answer whose last line is followed by raw bytes. Called after that line, it returns where the next ones go. */
  room?(): Uint8Array | undefined;
  /** Takes one line, and returns whether that was the last. Throws a `ProtocolError` if it makes no sense. */
  take(line: string): boolean;
  /** The longest wait for each line, and what to say when it is over. */
  limit: Limit;
}

export interface Limit {
  seconds: number;
  /** Completes the sentence "The program ...". */
  fault: string;
}

export function stepLimit(seconds: number | undefined, slack = 0): Limit {
  return {
    seconds: (seconds ?? Infinity) + slack,
    fault: `took longer than [runner] step_timeout = ${seconds} s.`,
  };
}

/** Its message completes the sentence "The program ...". */
export class ProtocolError extends Error {}

interface Waiting extends Exchange {
  settle(failure?: ForeignError): void;
}

/** A model's process, which answers lines with lines, in order. After any fault it is gone for good. */
export class Child {
  /** Set once it is gone. */
  failure: ForeignError | undefined;
  /** Whether anyone has been told of `failure`. */
  reported = false;

  private readonly process: Supervised;
  private readonly waiting: Waiting[] = [];
  private readonly decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };
  private partial = "";
  /** What is still to be filled of an answer's raw bytes. */
  private unfilled: Uint8Array | undefined;
  private tail = "";
  private status = "";
  private heardAt = 0;
  private timer: NodeJS.Timeout | undefined;

  /** @param name The subject of messages, such as "the program ./solver". */
  constructor(
    private readonly name: string,
    command: readonly string[],
    cwd: string,
  ) {
    const started = supervise(command, cwd);
    if (!started) throw new ForeignError(`${name} could not be started in ${cwd}.`);
    this.process = started;
    started.stdout.socket.on("data", this.hear).on("close", () => this.ended());
    started.stderr.socket.on("data", this.relay);
    started.lifeline.socket.on("data", this.noteStatus);
  }

  ask(exchange: Exchange): Promise<void> {
    return new Promise((resolve, reject) => {
      this.send({ ...exchange, settle: (failure) => (failure ? reject(failure) : resolve()) });
      this.watch();
    });
  }

  /** For the methods of a model that cannot be async. Slower than `ask`, since it polls. */
  askNow(exchange: Exchange): void {
    let outcome: ForeignError | "answered" | undefined;
    const settle = (failure?: ForeignError) => {
      outcome = failure ?? "answered";
    };
    this.send({ ...exchange, settle });
    pollUntil(() => this.pump() || outcome !== undefined, Infinity);
    this.watch();
    if (outcome !== "answered") throw outcome;
  }

  /** Closes the program's input, and waits for it to exit. If it is at work, SIGWINCH tells it to give that up. */
  letExit(seconds: number): void {
    if (this.failure) return;
    const { stdin, stdout, stderr } = this.process;
    stdin.socket.destroy();
    if (this.waiting.length > 0) this.signal("SIGWINCH");
    const hasExited = pollUntil(() => {
      this.drain(stdout, () => {});
      this.drain(stderr, this.relay);
      return this.isGone() || this.status !== "";
    }, seconds);
    if (!hasExited)
      process.stderr.write(`${this.name} had not exited ${seconds} s after the run, and was killed.\n`);
  }

  /** Ends the program, and returns once it is gone. */
  close(): void {
    if (!this.failure) this.fail("was ended with the run.");
  }

  private send(exchange: Waiting): void {
    if (this.failure) {
      this.reported = true;
      throw this.failure;
    }
    if (this.waiting.push(exchange) === 1) this.heardAt = awakeMilliseconds();
    this.write(Buffer.from(exchange.text));
    for (const bytes of exchange.bytes ?? []) this.write(bytes);
  }

  private write(bytes: Uint8Array): void {
    // The program may not read on until its own output has been read.
    for (let rest = bytes; rest.length > 0 && !this.failure; ) {
      let written = 0;
      pollUntil(() => {
        written = this.process.stdin.write(rest);
        return written > 0 || this.pump();
      }, Infinity);
      rest = rest.subarray(written);
    }
  }

  /** Keeps the thread alive, and the clock running, only while an answer is awaited. */
  private watch(): void {
    clearTimeout(this.timer);
    const { socket } = this.process.stdout;
    if (this.waiting.length === 0) return void socket.unref();
    socket.ref();
    const left = this.secondsLeft();
    if (left < Infinity)
      this.timer = setTimeout(() => this.pump() || this.watch(), Math.min(1000 * left, READING_MILLISECONDS));
  }

  private secondsLeft(): number {
    return (this.waiting[0]?.limit.seconds ?? Infinity) - (awakeMilliseconds() - this.heardAt) / 1000;
  }

  /** Takes in what has arrived, and checks the clock. Returns whether the program is gone. */
  private pump(): boolean {
    const awaited = this.waiting.length;
    for (let bytes = this.process.stdout.read(); bytes !== "empty"; bytes = this.process.stdout.read()) {
      if (bytes === "closed") this.ended();
      else this.hear(bytes);
      if (this.failure || this.waiting.length < awaited) return this.failure !== undefined;
      if (this.secondsLeft() <= 0) break;
    }
    if (awakeMilliseconds() - this.heardAt > 1) this.drain(this.process.stderr, this.relay);
    if (this.secondsLeft() <= 0) this.timedOut();
    return this.failure !== undefined;
  }

  private drain(pipe: Pipe, take: (bytes: Buffer) => void): void {
    // Bounded, since the program may write without end.
    for (let reads = 0; reads < 64; reads++) {
      const bytes = pipe.read();
      if (typeof bytes === "string") return;
      take(bytes);
    }
  }

  private readonly hear = (bytes: Buffer): void => {
    for (let rest = bytes; rest.length > 0 && !this.failure; ) {
      const { unfilled } = this;
      const mayHoldRaw = !unfilled && this.waiting.some(({ room }) => room);
      const length = unfilled ? rest.copy(unfilled) : (mayHoldRaw && rest.indexOf("\n") + 1) || rest.length;
      if (unfilled) this.awaitRaw(unfilled.subarray(length));
      else this.hearLines(rest.subarray(0, length));
      rest = rest.subarray(length);
    }
    if (this.waiting.length === 0) this.watch();
  };

  /** Ends the exchange under way, unless there is room left to fill. */
  private awaitRaw(room?: Uint8Array): void {
    this.unfilled = room?.length ? room : this.waiting[0].room?.();
    if (!this.unfilled) this.waiting.shift()?.settle();
  }

  private hearLines(bytes: Buffer): void {
    const lines = this.decoders.stdout.write(bytes).split("\n");
    lines[0] = this.partial + lines[0];
    this.partial = lines.pop() ?? "";
    try {
      if (this.partial.length > MAX_LINE_CHARACTERS)
        throw new ProtocolError(`printed a line of over 256 MB, which is too large. ${LARGE_STATE_ADVICE}`);
      for (const line of lines) {
        const [first] = this.waiting;
        if (!first) throw new ProtocolError(`printed ${quote(line)} unasked. Stdout is for answers alone.`);
        if (first.take(line)) this.awaitRaw();
      }
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.fail(error.message);
    }
    if (lines.length > 0) this.heardAt = awakeMilliseconds();
  }

  private readonly relay = (bytes: Buffer): void => {
    const text = this.decoders.stderr.write(bytes);
    this.tail = (this.tail + text).slice(-TAIL_CHARACTERS);
    process.stderr.write(text);
  };

  private readonly noteStatus = (bytes: Buffer): void => {
    this.status += bytes.toString();
  };

  /** Whether the program is gone, with all that it has started. */
  private isGone(): boolean {
    const bytes = this.process.lifeline.read();
    if (typeof bytes !== "string") this.noteStatus(bytes);
    return bytes === "closed";
  }

  private ended(): void {
    if (this.failure) return;
    const exited = pollUntil(() => this.isGone() || this.status !== "", EXIT_SECONDS);
    this.fail(exited ? describeExit(Number.parseInt(this.status, 10)) : "closed its stdout.");
  }

  private signal(name: NodeJS.Signals): void {
    try {
      process.kill(-this.process.group, name);
    } catch {
      // It has just ended.
    }
  }

  private timedOut(): void {
    // The Python host then prints where it hangs. Other programs ignore this signal.
    this.signal("SIGURG");
    pollUntil(() => false, 0.2);
    const unfinished = this.partial ? ` It has printed ${quote(this.partial)}, without a newline.` : "";
    this.fail(this.waiting[0].limit.fault + unfinished);
  }

  private fail(what: string): void {
    const { lifeline, stdin, stdout, stderr } = this.process;
    // What it says about being ended is no part of the fault.
    this.drain(stderr, this.relay);
    stdin.socket.destroy();
    lifeline.write(Buffer.from("\n"));
    pollUntil(() => this.isGone(), GRACE_SECONDS + 1);
    const lines = this.tail.trimEnd().split("\n").slice(-TAIL_LINES);
    const tail = this.tail.trim()
      ? ` The end of its stderr:\n${lines.map((line) => `    ${line}`).join("\n")}`
      : "";
    this.failure = new ForeignError(`${this.name} ${what}${tail}`);
    this.reported = this.waiting.length > 0;
    for (const { socket } of [lifeline, stdin, stdout, stderr]) socket.destroy();
    clearTimeout(this.timer);
    for (const exchange of this.waiting.splice(0)) exchange.settle(this.failure);
  }
}

export function quote(line: string): string {
  return JSON.stringify(line.length > 120 ? `${line.slice(0, 117)}...` : line);
}

/** @param status As a shell gives it: 128 plus the number of a signal. NaN if the supervisor was killed too. */
export function describeExit(status: number): string {
  const signal = Object.entries(constants.signals).find(([, number]) => number === status - 128)?.[0];
  if (signal === "SIGKILL") return "was killed by SIGKILL. It may have run out of memory.";
  if (signal) return `was killed by ${signal}.`;
  return Number.isNaN(status) ? "was killed." : `exited with code ${status}.`;
}
