import { type ModelWarning, textsOf } from "../database/model-warnings.js";
import type { Log } from "./log.js";
import type { SavedMap } from "./saved-map.js";

/**
 * Warnings about the model, for any method. Each is kept in the database, and comes first in the
 * `warnings` of this result and of every later one.
 */
export class ModelWarnings {
  constructor(
    private readonly saved: SavedMap<ModelWarning>,
    private readonly log: Log,
  ) {}

  get texts(): string[] {
    return textsOf(this.saved.values.values());
  }

  get(key: string): ModelWarning | undefined {
    return this.saved.get(key);
  }

  /** Adds a warning, or replaces the one with this key. An empty text takes it back. */
  set(key: string, warning: string | ModelWarning, { logged = false } = {}): void {
    const next = typeof warning === "string" ? { text: warning } : warning;
    if (next.text === (this.get(key)?.text ?? "")) return;
    if (logged) this.log.warn(next.text);
    this.saved.set(key, next);
  }
}
