import { existsSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { and, gt, like, ne, notLike } from "drizzle-orm";
import { Entries } from "../database/entries.js";
import { savedInput } from "../database/folder.js";
import { INCIDENTS, readIncidents, writeIncidents } from "../database/incidents.js";
import { HEARTBEAT_SECONDS } from "../database/lock.js";
import { ABOUT_MODEL, MODEL_WARNINGS } from "../database/model-warnings.js";
import { findOrphans, findUnsavedRuns } from "../database/orphans.js";
import { entries, replicas, run as runTable, trajectories } from "../database/schema.js";
import { type RunRow, Writer } from "../database/writer.js";
import { InputError } from "../errors.js";
import { nameOf } from "../input/faults.js";
import { writeToml } from "../input/floats.js";
import type { Input } from "../input/input.js";
import type { Tree } from "../input/toml.js";
import { splitModule } from "../model/load.js";
import type { ModelSource } from "../model/source.js";
import type { Value } from "../model/value.js";
import { valueFromText, valueToText } from "../model/value-text.js";
import { packageVersion } from "../package.js";
import { carriedOver, type Incidents, NO_INCIDENTS } from "../statistics/incidents.js";
import type { RunState } from "../statistics/result.js";
import { forbiddenChanges, refuseChanges } from "./changes.js";
import type { Log } from "./log.js";
import type { DatabasePath, Method, Work } from "./method.js";
import type { ModelRecords } from "./model-watch.js";
import { unlinked } from "./shared-path.js";
import type { WorkdirCollector } from "./workdir-collector.js";

const toText = (data: object) => valueToText(data as Value);

export interface StorageOptions extends DatabasePath {
  restart: boolean;
  /** The seed that the input fixes, and the one to use in a new database. */
  seeds: { fixed: number | undefined; fresh: number };
  method: Method<object, unknown>;
  input: Input;
  model: ModelSource;
  log: Log;
}

/** A run's hold on its database: begins or resumes it, commits its work in groups, and records how it ends. */
export class Storage {
  readonly writer: Writer;
  readonly row: RunRow;
  /** Saved with every commit. */
  readonly incidents: Incidents;
  private savedIncidents: Incidents;
  private readonly before: RunRow | undefined;
  private readonly inputBefore: string | undefined;
  private readonly hadWork: boolean;
  readonly isNew: boolean;
  private isWithdrawn = false;
  private lastCommit: number;

  constructor(private readonly options: StorageOptions) {
    const { log, input } = options;
    const path = resolve(options.restart ? unlinked(options.path) : options.path);
    const aside = options.restart ? Writer.retire(path) : undefined;
    if (aside) log.info(`Moved the old database to ${aside}`);
    this.isNew = !existsSync(path);
    let row: RunRow | undefined;
    let before: RunRow | undefined;
    let hadWork = false;
    this.writer = Writer.open(path, (orm, stored) => {
      // A run that failed before it saved anything binds no one to its input, which may be the fault.
      const previous = stored?.status === "failed" && holdsNoWork(orm) ? undefined : stored;
      if (previous) this.checkResumable(orm, previous);
      else orm.delete(replicas).run();
      before = previous;
      hadWork = previous !== undefined && (previous.status === "finished" || !holdsNoWork(orm));
      if (!hadWork)
        orm
          .delete(entries)
          .where(like(entries.collection, `${ABOUT_MODEL}%`))
          .run();
      row = { ...this.nextRow(previous), starts: (stored?.starts ?? 0) + 1 };
      orm.insert(runTable).values(row).onConflictDoUpdate({ target: runTable.id, set: row }).run();
    });
    this.row = row as RunRow;
    this.before = before;
    this.savedIncidents = readIncidents(this.writer.orm);
    this.incidents = carriedOver(before ? this.savedIncidents : NO_INCIDENTS);
    this.hadWork = hadWork;
    // Findings that are stored, and not computed, are due at once: a reader has nothing else to show.
    this.lastCommit = this.row.plan ? performance.now() : -Infinity;
    if (before) log.info(`Resuming ${options.path}`);
    try {
      this.inputBefore = savedInput(path);
      this.writer.saveInput(writeToml(input.tree, input.model.floats));
    } catch (error) {
      if (error instanceof TypeError) return; // An input given as an object may hold values that TOML cannot.
      this.writer.close();
      throw error;
    }
  }

  entries(collection: string): Entries {
    return new Entries(this.writer.orm, collection);
  }

  modelRecords(): ModelRecords {
    const { orm } = this.writer;
    return {
      warnings: this.entries(MODEL_WARNINGS),
      files: this.entries(`${ABOUT_MODEL}files`),
      draws: this.entries(`${ABOUT_MODEL}draws`),
      before: this.hadWork ? this.before : undefined,
      starts: this.row.starts,
      begunReplicas: () =>
        orm
          .select()
          .from(replicas)
          .where(gt(replicas.steps, 0))
          .all()
          .map(({ replica }) => replica),
    };
  }

  /** Commits what is new, and with `ending` how the run ended. */
  async commit(work: Work<object>, workdirs: WorkdirCollector, ending?: RunState): Promise<void> {
    const write = work.stage();
    // After a failure they hold the logs that tell why.
    const unneeded = (ending ? ending.status !== "failed" : write) ? workdirs.findUnneeded(work) : [];
    const incidents = { ...this.incidents };
    if (!write && !ending && performance.now() - this.lastCommit < 1000 * HEARTBEAT_SECONDS) return;
    const findings = this.row.plan ? null : toText({ ...work.findings(), ...listsOf(work, ending) });
    await this.writer.commit((orm) => {
      write?.();
      if (!isDeepStrictEqual(incidents, this.savedIncidents)) writeIncidents(orm, incidents);
      orm
        .update(runTable)
        .set({ findings, ...(ending && endingColumns(ending)) })
        .run();
    });
    this.lastCommit = performance.now();
    this.savedIncidents = incidents;
    workdirs.remove(unneeded);
    if (write || ending) await work.committed?.(ending !== undefined);
  }

  /** Deletes the workdirs of attempts that left no work. No job may be running. */
  freeOrphans(workdirs: WorkdirCollector): void {
    try {
      const { orm, path } = this.writer;
      if (this.row.plan || orm.select().from(trajectories).limit(1).get())
        workdirs.remove(findOrphans(orm, path));
      if (this.options.model.kind === "simulator") workdirs.remove(findUnsavedRuns(orm, path));
    } catch {
      // What cannot be read may name any of them, so they stay.
    }
  }

  /** Notes a failure without committing any work, if even that can be written. */
  noteFailure(ending: RunState): void {
    try {
      this.writer.transact((orm) => orm.update(runTable).set(endingColumns(ending)).run());
    } catch {
      // The run then reads as killed, which resumes the same way.
    }
  }

  /** Takes back this start, before any work has been committed. */
  withdraw(): void {
    const { before, writer } = this;
    this.isWithdrawn = true;
    try {
      writer.transact((orm) => (before ? orm.update(runTable).set(before) : orm.delete(runTable)).run());
      if (before && this.inputBefore !== undefined) writer.saveInput(this.inputBefore);
    } catch {
      // The run then reads as killed, which resumes the same way.
    }
  }

  /** A folder that was made for a start that was taken back goes again. */
  close(): void {
    this.writer.close();
    if (this.isNew && this.isWithdrawn)
      rmSync(this.writer.path, { recursive: true, force: true, maxRetries: 3 });
  }

  private checkResumable(orm: Writer["orm"], previous: RunRow): void {
    const { method, input, model, seeds, path, key } = this.options;
    if (previous.method !== method.name) {
      throw new InputError(
        `${path} holds a run of method "${previous.method}", not "${method.name}". Choose another ${nameOf(key)}.`,
      );
    }
    const hasSplit =
      orm.select().from(trajectories).where(gt(trajectories.generation, 0)).limit(1).all().length > 0;
    const rules = method.resuming?.({ hasSplit }) ?? {};
    const changes = forbiddenChanges(valueFromText(previous.input) as Tree, input, method.tables, rules);
    if (seeds.fixed !== undefined && seeds.fixed !== previous.seed) {
      changes.unshift({ key: "tams.seed", from: previous.seed, to: seeds.fixed });
    }
    const classes = [previous.model, model.name].map((name) => splitModule(name).className);
    if (classes[0] && classes[1] && classes[0] !== classes[1]) {
      changes.unshift({ key: "model.module", from: previous.model, to: model.name });
    }
    refuseChanges(this.options, changes);
  }

  private nextRow(previous: RunRow | undefined): Omit<RunRow, "starts"> {
    const { method, input, model, seeds } = this.options;
    const plan = method.plan?.(input);
    return {
      ...(previous ?? {
        id: 1,
        created: new Date().toISOString(),
        version: packageVersion(),
        seed: seeds.fresh,
        findings: null,
      }),
      method: method.name,
      model: model.name,
      fingerprint: model.fingerprint,
      input: toText(input.tree),
      stepRules: toText(input.stepRules),
      plan: plan ? toText(plan) : null,
      status: "running",
      stopReason: null,
      error: null,
    };
  }
}

/** Tells a reader which collection holds each long list of the result. */
function listsOf(work: Work<object>, ending: RunState | undefined): { lists?: Record<string, string> } {
  if (!work.lists || ending?.status !== "finished") return {};
  return {
    lists: Object.fromEntries(Object.entries(work.lists()).map(([key, list]) => [key, list.collection])),
  };
}

function holdsNoWork(orm: Writer["orm"]): boolean {
  const progress = orm
    .select()
    .from(entries)
    .where(and(ne(entries.collection, INCIDENTS), notLike(entries.collection, `${ABOUT_MODEL}%`)));
  return [orm.select().from(trajectories), progress].every((rows) => rows.limit(1).all().length === 0);
}

function endingColumns({ status, stop_reason, error }: RunState) {
  return { status, stopReason: stop_reason, error };
}
