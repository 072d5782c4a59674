import { Cell as StepperCell } from "../trajectory/cursor.js";
import type { Variant } from "./protocol.js";
import type { PackedReports, PackedTask } from "./wire.js";

/** The cells of the shared memory that goes with each task. A busy thread reads no messages, but sees these. */
export const Cell = {
  /** Raised by the coordinator several times a second, to make the worker look up from its steps. */
  tick: StepperCell.tick,
  /** The worker's current step. */
  step: StepperCell.step,
  /** The worker's current job, or -1 before the first and while it waits for the coordinator, or -2 after the last. */
  job: 4,
  /** 1 once the job is past setting up. */
  stepping: StepperCell.stepping,
  /** 1 when the worker is to hand back its work. */
  pause: StepperCell.pause,
  /** How many interim messages the coordinator has taken in. */
  received: 5,
  /** 1 when the run is over, and the worker is to let its model's process exit. */
  release: 6,
  /** Raised with each step of a request, whose many particles may all be at the same step. */
  progress: 7,
} as const;

/** The cells lie on a cache line of their own, since the worker writes to it at every step. */
const HEAD_BYTES = 256;

/** Checkpoints come back through shared memory, since fresh buffers at this rate keep the collector busy. */
const CHECKPOINT_BYTES = 12 << 20;

export function newCells(forCheckpoints: boolean): Int32Array {
  return new Int32Array(new SharedArrayBuffer(HEAD_BYTES + (forCheckpoints ? CHECKPOINT_BYTES : 0)), 64, 16);
}

export function checkpointMemory(cells: Int32Array): Uint8Array {
  return new Uint8Array(cells.buffer, HEAD_BYTES);
}

export interface ThreadTask {
  task: PackedTask;
  variant: Variant | undefined;
  cells: Int32Array;
}

export interface ThreadResult {
  reports: PackedReports;
  seconds: number;
}

/** Reports sent while the task goes on. */
export interface Interim {
  attempt: string;
  reports: PackedReports;
}
