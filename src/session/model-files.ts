import { dirname, isAbsolute, relative, resolve } from "node:path";
import { hashOfFile } from "../model/loaded-files.js";
import type { LoadedFile } from "../model/notes.js";
import type { ModelSource } from "../model/source.js";
import type { SavedMap } from "./saved-map.js";

/** The key of the model's own file, which may be renamed without changing the model. */
const MAIN = "main";

export interface KnownFile {
  /** From the model's folder, so that a project can be moved. */
  path: string;
  /** Null for a file that the model no longer loads, or that it writes itself. */
  hash: string | null;
  isData?: boolean;
}

/** The user's own files that a database's model has loaded, and what each held. */
export class ModelFiles {
  private readonly folder: string;
  /** The data files that this run has read. */
  private readonly read = new Set<string>();

  /** @param inputFolder Stands in for the folder of a model that is a program. */
  constructor(
    private readonly known: SavedMap<KnownFile>,
    private readonly model: ModelSource,
    inputFolder: string,
  ) {
    this.folder = model.files.length > 0 ? dirname(model.files[0]) : inputFolder;
  }

  /** False for a new database, and for one from a release that kept a single fingerprint. */
  get areKnown(): boolean {
    return this.known.values.size > 0;
  }

  /** Compares the files with what the last run loaded, and returns the names of those that differ. */
  compare(): string[] {
    const present = this.certain();
    const changed: string[] = [];
    for (const [key, file] of this.known.values) {
      const path = present.get(key) ?? resolve(this.folder, file.path);
      const hash = hashOfFile(path);
      // A file that has gone is loaded from another place or not at all, and either shows by itself.
      if (file.hash === null || hash === undefined || hash === file.hash) continue;
      changed.push(this.nameOf(path));
      this.known.set(key, { ...file, hash });
    }
    for (const [key, path] of present) {
      const hash = hashOfFile(path) ?? null;
      if (this.known.values.get(key)?.hash !== hash)
        this.known.set(key, { path: relative(this.folder, path), hash });
    }
    return changed;
  }

  /** Takes a file that a worker has loaded. Returns its name if it is not what was loaded before. */
  note({ module, path, hash, isData = false }: LoadedFile): string | undefined {
    const file = { path: relative(this.folder, path), hash, isData };
    const key = path === this.model.files[0] ? MAIN : module ? `module ${module}` : `file ${file.path}`;
    const before = this.known.values.get(key);
    if (before?.hash === null && isData) return undefined;
    if (isData) this.read.add(key);
    if (before?.hash === hash && before.path === file.path) return undefined;
    // It was as recorded when this run began.
    const isOutput = isData && before !== undefined;
    this.known.set(key, isOutput ? { ...file, hash: null } : file);
    return before?.hash && before.hash !== hash && !isOutput ? this.nameOf(path) : undefined;
  }

  /** At the end of a run: a data file that has changed meanwhile is taken for one that the model writes. */
  forgetOutputs(): void {
    for (const key of this.read) {
      const file = this.known.values.get(key);
      if (file?.hash && file.hash !== hashOfFile(resolve(this.folder, file.path)))
        this.known.set(key, { ...file, hash: null });
    }
  }

  /** The files that are known to be loaded before the model has run. Python tells of its imports later. */
  private certain(): Map<string, string> {
    const { kind, files, code = [] } = this.model;
    const others = kind === "python" ? [] : [...files.slice(1), ...code];
    const keyed = others.map((path): [string, string] => [`file ${relative(this.folder, path)}`, path]);
    return new Map(files.length > 0 ? [[MAIN, files[0]], ...keyed] : keyed);
  }

  private nameOf(path: string): string {
    const name = relative(this.folder, path);
    return name.startsWith("../..") || isAbsolute(name) ? path : name;
  }
}
