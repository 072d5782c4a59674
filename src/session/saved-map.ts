import type { Entries } from "../database/entries.js";

/** Named values that are held in memory, and saved with the run's next commit if it has a database. */
export class SavedMap<T = unknown> {
  readonly values = new Map<string, T>();
  private readonly unsaved = new Set<string>();

  constructor(private readonly entries: Entries | undefined) {
    const names = entries?.names() ?? [];
    for (const [index, value] of [...(entries?.values() ?? [])].entries())
      this.values.set(names[index], value as T);
  }

  get<Kind extends T = T>(name: string): Kind | undefined {
    return this.values.get(name) as Kind | undefined;
  }

  /** To be called again whenever the value has been changed in place. */
  set(name: string, value: T): void {
    this.values.set(name, value);
    this.unsaved.add(name);
  }

  /** Copies what is new, and returns what writes it within a transaction. */
  stage(): (() => void)[] {
    const writes = [...this.unsaved].flatMap(
      (name) => this.entries?.stage(name, this.values.get(name)) ?? [],
    );
    this.unsaved.clear();
    return writes;
  }
}
