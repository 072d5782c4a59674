import { eq, getTableColumns } from "drizzle-orm";
import type { Tally } from "../statistics/tally.js";
import type { Key } from "../trajectory/record.js";
import { type Orm, prepareWrite } from "./connection.js";
import { byKey, keyOf } from "./queries.js";
import * as schema from "./schema.js";
import { prepareTwinsWrite } from "./twins.js";

/** The SQL that writes a journal's rows. */
export function prepareStatements(orm: Orm) {
  const { trajectories, segments, replicas } = schema;
  const markFreed = orm.update(trajectories).set({ freed: true }).where(byKey(trajectories)).prepare();
  const deleteSegments = orm
    .delete(segments)
    .where(byKey(segments))
    .returning({ workdir: segments.workdir })
    .prepare();
  const writeReplicas = prepareWrite(orm, replicas, {
    key: [replicas.replica],
    update: Object.keys(getTableColumns(replicas)) as (keyof typeof replicas.$inferInsert)[],
  });
  const writeTwins = prepareTwinsWrite(orm);
  return {
    records: prepareWrite(orm, trajectories, {
      key: [trajectories.replica, trajectories.slot, trajectories.generation],
      update: ["step", "time", "maxScore", "status", "born", "discarded"],
    }),
    segments: prepareWrite(orm, segments),
    iterations: prepareWrite(orm, schema.iterations),
    diagnostics: prepareWrite(orm, schema.diagnostics),
    tallies(tallies: readonly Tally[]): void {
      writeReplicas(tallies);
      writeTwins(tallies);
    },
    /** Returns the workdirs that can then go. */
    free(key: Key): string[] {
      markFreed.run(keyOf(key));
      return deleteSegments.all(keyOf(key)).flatMap(({ workdir }) => workdir ?? []);
    },
    freeReplica(replica: number): string[] {
      orm.update(trajectories).set({ freed: true }).where(eq(trajectories.replica, replica)).run();
      const deleted = orm.delete(segments).where(eq(segments.replica, replica));
      return deleted
        .returning({ workdir: segments.workdir })
        .all()
        .flatMap(({ workdir }) => workdir ?? []);
    },
  };
}
