// Starts a worker thread from cached bytecode.

import { compileBundle } from "../bytecode.js";
import type { ThreadResult, ThreadTask } from "./shared-cells.js";

interface Worker {
  default(task: ThreadTask): Promise<ThreadResult>;
  release(): void;
}

const bundle = compileBundle("dist/worker.cjs", "thread");
const worker = bundle.run() as Worker;
let { save } = bundle;

async function workAndSave(task: ThreadTask): Promise<ThreadResult> {
  const result = await worker.default(task);
  // A thread is ended without notice, so this cannot wait for its exit.
  save?.();
  save = undefined;
  return result;
}

export const { release } = worker;
export default save ? workAndSave : worker.default;
