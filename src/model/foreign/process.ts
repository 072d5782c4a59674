import { spawn } from "node:child_process";
import { readSync, writeSync } from "node:fs";
import type { Socket } from "node:net";
import { codeOf } from "../../errors.js";

/** The longest that a program and what it has started outlive the order to end. */
export const GRACE_SECONDS = 3;

/**
 * Ends the process group $1, and exits as soon as that is empty. SIGTERM comes first, since a killed srun
 * or mpirun leaves its tasks running, and they keep the allocation. It is sent again for a script that has
 * gone on to its next command. Each number is a pause in seconds, and they add up to GRACE_SECONDS.
 */
const END_GROUP = `
for step in TERM .01 .02 .07 .1 .1 .2 .25 .25 .5 .5 TERM .25 .25 .5 KILL; do
  case $step in
    .*) sleep $step; kill -0 -$1 ;;
    *) kill -$step -$1 ;;
  esac || exit
done`;

/**
 * Watches over a program, which Node.js cannot do once it has been killed. The program and its
 * arguments arrive as "$@", so the shell interprets none of them.
 *
 * - The program ignores the signals with which a batch system asks every process to stop, so that it
 *   can finish its step for the checkpoint. Its own session keeps Ctrl-C from it.
 * - Descriptor 3 is a lifeline. The system closes our end however we die, and the program is then
 *   ended, with all that it has started. Its exit status comes back the same way, as a line, and the
 *   lifeline closes when all of them are gone.
 * - Only a process outside the group can tell that the group is empty. Without setsid, as on macOS,
 *   what the program leaves behind is killed at once.
 * - It is not our own child, since a worker thread that has ended could never reap it.
 *
 * @param witness Starts a process that does not ignore those signals. The line then has its status too.
 */
const supervisor = (witness: boolean) => `
trap '' HUP INT TERM USR1 USR2 XCPU
end='${END_GROUP}'
setsid=$(command -v setsid)
(
  ${witness ? "(trap - HUP TERM USR1 USR2; exec sleep 2147483647 3<&- 4<&- 5>&- 6>&-) & witness=$!" : ""}
  (exec "$@" <&4 >&5 2>&6 3<&- 4<&- 5>&- 6>&-) &
  program=$!
  exec 4<&- 5>&- 6>&-
  trap '' PIPE
  (read _ <&3; exec \${setsid:+"$setsid"} /bin/sh -c "$end" tams $$ 3>&-) &
  reader=$!
  wait $program
  status=$?
  ${witness ? 'kill -KILL $witness; wait $witness; status="$status $?"' : ""}
  echo $status >&3
  [ "$setsid" ] || kill -KILL 0
  kill -KILL $reader
  wait $reader
  exec "$setsid" /bin/sh -c "$end" tams $$
) &`;

/** One end of a pipe. It can also be used without the event loop, and never blocks the thread. */
export class Pipe {
  private static readonly scratch = Buffer.allocUnsafe(1 << 16);

  constructor(readonly socket: Socket) {
    // A broken pipe shows as the end of the program's output, which is reported with its cause.
    socket.on("error", () => {}).unref();
  }

  /** What has arrived, which is valid until the next read; "empty" for nothing yet; or "closed". */
  read(): Buffer | "empty" | "closed" {
    const count = this.attempt((descriptor) => readSync(descriptor, Pipe.scratch));
    if (count === "blocked") return "empty";
    return count === 0 ? "closed" : Pipe.scratch.subarray(0, count);
  }

  /** Returns how many bytes are dealt with. If the other end is closed, that is all of them. */
  write(bytes: Uint8Array): number {
    const count = this.attempt((descriptor) => writeSync(descriptor, bytes));
    return count === "blocked" ? 0 : count || bytes.length;
  }

  private attempt(transfer: (descriptor: number) => number): number | "blocked" {
    // Node.js offers the descriptor of a child's pipe in no other way.
    const descriptor = (this.socket as { _handle?: { fd: number } | null })._handle?.fd ?? -1;
    if (descriptor < 0) return 0;
    // "Nothing yet" is thrown as an error, whose stack would cost more than the call.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    try {
      return transfer(descriptor);
    } catch (error) {
      return codeOf(error) === "EAGAIN" || codeOf(error) === "EINTR" ? "blocked" : 0;
    } finally {
      Error.stackTraceLimit = stackTraceLimit;
    }
  }
}

export interface Supervised {
  /** The process group. */
  group: number;
  lifeline: Pipe;
  stdin: Pipe;
  stdout: Pipe;
  stderr: Pipe;
}

/** Starts a program that cannot outlive this thread, and does not keep it alive. */
export function supervise(command: readonly string[], cwd: string, witness = false): Supervised | undefined {
  const shell = spawn("/bin/sh", ["-c", supervisor(witness), "tams", ...command], {
    cwd,
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "pipe", "pipe", "pipe", "pipe"],
  });
  shell.on("error", () => {});
  if (shell.pid === undefined) return undefined;
  const [lifeline, stdin, stdout, stderr] = shell.stdio.slice(3).map((end) => new Pipe(end as Socket));
  return { group: shell.pid, lifeline, stdin, stdout, stderr };
}

/** Whether a status line says that a signal to stop went to the witness, and so to all of the program's processes. */
export function wasSignalled(status: string): boolean {
  return /^\d+ (?!137\b)\d+/.test(status);
}

const NEVER = new Int32Array(new SharedArrayBuffer(4));
const SPIN_MILLISECONDS = 0.05;

/** Waits without the event loop, but so that the thread can still be ended. Returns whether `done` came true. */
export function pollUntil(done: () => boolean, seconds: number): boolean {
  for (const started = performance.now(); !done(); ) {
    const waited = performance.now() - started;
    if (waited > 1000 * seconds) return false;
    if (waited > SPIN_MILLISECONDS) Atomics.wait(NEVER, 0, 0, Math.min(waited / 16, 10));
  }
  return true;
}
