import { batchSources } from "./batch/batching.js";
import { PYTHON_NAMES } from "./failure.js";
import type { ModelSource } from "./source.js";

const PROGRAM_NAMES: Record<string, string> = { getState: "get", setState: "set", makeNoise: "noise" };

/** A member of `ForwardModel`, as the author of this kind of model knows it. */
export function memberName(member: string, source: ModelSource): string {
  const { kind } = source;
  if (batchSources.has(source)) return `${member}()`;
  if (kind === "program") return `"${PROGRAM_NAMES[member] ?? member}"`;
  return `${(kind === "python" && PYTHON_NAMES[member]) || member}()`;
}
