// How states name the files that a model keeps in the database's folder.
import { relative } from "node:path";
import { isRestartState } from "./simulator/restart.js";
import { isPlainObject, type Value } from "./value.js";

/** Stands for the database's folder in a stored state, so that the database can be moved. */
export const ROOT_MARK = "<database>/";

/**
 * A state from the database in `folder`, for use by a run that has another. A simulator's restart comes
 * without what was printed for it, since this run may have another score.
 *
 * @param inputFolder A restart within it is named relative to it, so that a whole study can be moved.
 */
export function anchoredAt(folder: string, state: Value, inputFolder: string): Value {
  const anchor = (text: string, at = folder) => text.replaceAll(ROOT_MARK, () => `${at}/`);
  if (typeof state === "string") return anchor(state);
  if (isRestartState(state)) {
    const way = relative(inputFolder, folder);
    return { restart: anchor(state.restart, way && !way.startsWith("..") ? way : folder), size: state.size };
  }
  if (!isPlainObject(state) || typeof state.restart !== "string") return state;
  return { ...state, restart: anchor(state.restart) };
}

/** Calls `visit` with all the text in a value. Bytes count as text, since they may be an encoded path. */
export function forEachText(value: unknown, visit: (text: string) => void): void {
  if (typeof value === "string") visit(value);
  else if (value instanceof Uint8Array)
    visit(Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("latin1"));
  else if (Array.isArray(value) || isPlainObject(value))
    for (const part of Object.values(value)) forEachText(part, visit);
}
