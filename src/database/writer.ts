import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { desc } from "drizzle-orm";
import { codeOf, InputError } from "../errors.js";
import { type Connection, connectForWriting, migrate, type Orm } from "./connection.js";
import { explain, INPUT_FILE, inspect, moveAside, SQLITE_FILE, syncFolder } from "./folder.js";
import { acquire, correctClock, LockedError, release, renew } from "./lock.js";
import { PackWriter } from "./packs.js";
import * as schema from "./schema.js";

const BUSY_MILLISECONDS = 600_000;

export type RunRow = typeof schema.run.$inferSelect;

/** The one process that may change a database. */
export class Writer {
  readonly orm: Orm;
  readonly packs: PackWriter;

  private constructor(
    readonly path: string,
    private readonly connection: Connection,
    private readonly token: string,
  ) {
    this.orm = connection.orm;
    this.packs = new PackWriter(path);
  }

  /**
   * Makes or migrates the database and takes its lock, all in one transaction with `begin`. If that
   * throws, or the process dies, the database is as it was.
   */
  static open(path: string, begin: (orm: Orm, previous: RunRow | undefined) => void = () => {}): Writer {
    const found = inspectOurs(path);
    let connection: Connection | undefined;
    let writer: Writer | undefined;
    try {
      if (found === "absent") {
        mkdirSync(path, { recursive: true });
        syncFolder(dirname(path));
      }
      const opened = connectForWriting(join(path, SQLITE_FILE));
      connection = opened;
      const take = opened.sqlite.transaction(() => {
        migrate(opened);
        const token = acquire(opened.orm, path);
        begin(opened.orm, opened.orm.select().from(schema.run).get());
        return token;
      });
      writer = new Writer(path, opened, take.immediate());
      writer.tidy();
      // From here on, a commit that has to wait does so without blocking the run.
      opened.sqlite.pragma("busy_timeout = 1000");
      return writer;
    } catch (error) {
      try {
        if (connection && error instanceof LockedError) correctClock(connection.orm);
      } catch {
        // Only a living holder can keep that out.
      }
      // The lock is given back, since this process may live on.
      if (writer) writer.close();
      else connection?.sqlite.close();
      throw explain(error, path, "write");
    }
  }

  /** Moves a database out of the way, unless it is in use. Returns its new path, if there was one. */
  static retire(path: string): string | undefined {
    if (inspectOurs(path) !== "tams") return undefined;
    let writer: Writer | undefined;
    try {
      writer = Writer.open(path);
    } catch (error) {
      // Starting afresh is the way out of a damaged database.
      if (!/CORRUPT|NOTADB/.test(causeOf(error))) throw error;
    }
    try {
      // The lock is kept through the move, so that no other run starts in between.
      writer?.connection.sqlite.close();
      const aside = moveAside(path);
      if (writer) new Writer(aside, connectForWriting(join(aside, SQLITE_FILE)), writer.token).close();
      return aside;
    } catch (error) {
      throw explain(error, path, "write");
    }
  }

  /** Syncs the checkpoints appended so far, and only then commits the rows that point to them. */
  async commit(write: (orm: Orm) => void): Promise<void> {
    try {
      await this.packs.sync();
    } catch (error) {
      throw explain(error, this.path, "write");
    }
    // A reader, such as an SQLite browser, can keep a commit out. That is no reason to end a run.
    for (const patience = performance.now() + BUSY_MILLISECONDS; ; await sleep(200)) {
      try {
        return this.transact(write);
      } catch (error) {
        if (!causeOf(error).includes("BUSY") || performance.now() > patience) throw error;
      }
    }
  }

  /** Commits rows that point to no new checkpoint. */
  transact(write: (orm: Orm) => void): void {
    try {
      this.connection.sqlite
        .transaction(() => {
          renew(this.orm, this.path, this.token);
          write(this.orm);
        })
        .immediate();
    } catch (error) {
      throw explain(error, this.path, "write");
    }
  }

  /** Keeps a readable copy of the input. The `run` table has the one that counts. */
  saveInput(text: string): void {
    const file = join(this.path, INPUT_FILE);
    try {
      writeFileSync(`${file}.partial`, text);
      renameSync(`${file}.partial`, file);
    } catch (error) {
      throw explain(error, this.path, "write");
    }
  }

  close(): void {
    try {
      release(this.orm, this.token);
    } catch {
      // On a full disk the lock stays, and lapses with this process.
    }
    this.packs.close();
    this.connection.sqlite.close();
  }

  private tidy(): void {
    const { file, offset, length } = schema.segments;
    const last = this.orm
      .select({ file, offset, length })
      .from(schema.segments)
      .orderBy(desc(file), desc(offset))
      .limit(1)
      .get();
    this.packs.tidy(last && { file: last.file, end: last.offset + last.length });
  }
}

function causeOf(error: unknown): string {
  return codeOf((error as Error).cause);
}

function inspectOurs(path: string): "absent" | "blank" | "tams" {
  const found = inspect(path);
  if (found !== "pytams") return found;
  throw new InputError(
    `${path} is a pyTAMS database, which tams reads but does not write. It was left untouched: choose another [database] path.`,
  );
}
