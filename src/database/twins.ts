// A tally's twins have no columns in the table of replicas, so each replica has an entry for them.
import { crc32 } from "node:zlib";
import { eq } from "drizzle-orm";
import type { Value } from "../model/value.js";
import { valueToText } from "../model/value-text.js";
import type { Tally } from "../statistics/tally.js";
import type { Twins } from "../statistics/twins.js";
import { type Orm, prepareWrite } from "./connection.js";
import { decodeEntry, Entries } from "./entries.js";
import { entries } from "./schema.js";

export const TWINS = "twins";

export function prepareTwinsWrite(orm: Orm): (tallies: readonly Tally[]) => void {
  const write = prepareWrite(orm, entries, {
    key: [entries.collection, entries.name],
    update: ["value", "crc32"],
  });
  return (tallies) =>
    write(
      tallies.flatMap(({ replica, twins }) => {
        if (!twins) return [];
        const value = valueToText(twins as unknown as Value);
        return { collection: TWINS, name: String(replica), position: replica, value, crc32: crc32(value) };
      }),
    );
}

/** Undefined for a replica that has not branched, or that a release without twins ran. */
export function twinsOf(orm: Orm, replica: number): Twins | undefined {
  return new Entries(orm, TWINS).get(String(replica)) as unknown as Twins | undefined;
}

/** @param tallies By replica. */
export function withTwins(orm: Orm, tallies: Tally[]): Tally[] {
  for (const row of orm.select().from(entries).where(eq(entries.collection, TWINS)).all()) {
    const tally: Tally | undefined = tallies[row.position];
    if (tally) tally.twins = decodeEntry(row) as unknown as Twins;
  }
  return tallies;
}
