import { crc32 } from "node:zlib";
import { and, asc, eq, gte, max, sql } from "drizzle-orm";
import { REPAIR_ADVICE } from "../errors.js";
import { copyValue, type Value } from "../model/value.js";
import { valueFromText, valueToText } from "../model/value-text.js";
import type { Orm } from "./connection.js";
import { DamagedError } from "./packs.js";
import { entries } from "./schema.js";

/** The collection that holds how far a paused child had replayed towards its branch point, by its key. */
export const REPLAYS = "replays";

/** The collection that holds weighted particles. */
export const PARTICLES = "filter_particles";

/** The collection that holds the particles which have reached the next observation before the others. */
export const DONE_SHARES = "filter_done_shares";

/** The collection that lists each shot that has ended, in pages. The counts are kept apart from it. */
export const SHOTS = "shots";

/** The collection of the user's own values. */
export const TAGS = "tags";

export function collectionsIn(orm: Orm): string[] {
  return orm
    .selectDistinct({ name: entries.collection })
    .from(entries)
    .all()
    .map(({ name }) => name);
}

export type EntryRow = typeof entries.$inferSelect;

export function decodeEntry(row: EntryRow): Value {
  if (crc32(row.value) === row.crc32) return valueFromText(row.value);
  throw new DamagedError(
    `the entry "${row.name}" of "${row.collection}" is damaged: its checksum does not match. ${REPAIR_ADVICE}`,
  );
}

/** A collection of named values in a database, in the order of their first saving. */
export class Entries {
  constructor(
    private readonly orm: Orm,
    private readonly collection: string,
  ) {}

  get size(): number {
    const row = this.orm
      .select({ last: max(entries.position) })
      .from(entries)
      .where(this.mine)
      .get();
    return (row?.last ?? -1) + 1;
  }

  names(): string[] {
    const rows = this.orm
      .select({ name: entries.name })
      .from(entries)
      .where(this.mine)
      .orderBy(asc(entries.position));
    return rows.all().map(({ name }) => name);
  }

  /** By name or by position. */
  get(which: string | number): Value {
    const match = typeof which === "string" ? eq(entries.name, which) : eq(entries.position, which);
    const row = this.orm.select().from(entries).where(and(this.mine, match)).get();
    return row && decodeEntry(row);
  }

  /** Read in pages, so that a slow consumer never keeps a running writer from committing. */
  *values(): Generator<Value> {
    for (let from = 0; ; ) {
      const after = and(this.mine, gte(entries.position, from));
      const page = this.orm
        .select()
        .from(entries)
        .where(after)
        .orderBy(asc(entries.position))
        .limit(64)
        .all();
      if (page.length === 0) return;
      for (const row of page) yield decodeEntry(row);
      from = page[page.length - 1].position + 1;
    }
  }

  /** Copies the value now, and returns what writes it within a transaction. */
  stage(name: string, value: unknown): () => void {
    const text = valueToText(copyValue(value));
    return () =>
      this.orm
        .insert(entries)
        .values({ collection: this.collection, name, position: this.size, value: text, crc32: crc32(text) })
        .onConflictDoUpdate({
          target: [entries.collection, entries.name],
          set: { value: sql`excluded.value`, crc32: sql`excluded.crc32` },
        })
        .run();
  }

  /** Returns whether there was such an entry. */
  delete(name: string): boolean {
    return (
      this.orm
        .delete(entries)
        .where(and(this.mine, eq(entries.name, name)))
        .run().changes > 0
    );
  }

  /** To be called within a transaction. */
  clear(): void {
    this.orm.delete(entries).where(this.mine).run();
  }

  private get mine() {
    return eq(entries.collection, this.collection);
  }
}
