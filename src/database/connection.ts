import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type Sqlite from "better-sqlite3";
import { getTableColumns, Placeholder, type SQL, sql } from "drizzle-orm";
import { BetterSQLiteSession } from "drizzle-orm/better-sqlite3/session";
import {
  BaseSQLiteDatabase,
  type SQLiteColumn,
  SQLiteSyncDialect,
  type SQLiteTable,
} from "drizzle-orm/sqlite-core";
import { codeOf } from "../errors.js";
import { loadDriver } from "./driver.js";
import { APPLICATION_ID, migrations } from "./folder.js";

export type Orm = BaseSQLiteDatabase<"sync", Sqlite.RunResult>;

export interface Connection {
  sqlite: Sqlite.Database;
  orm: Orm;
}

const drivers = new WeakMap<Orm, Sqlite.Database>();

// drizzle's own driver module would load the native addon in every thread that imports "tams".
function connect(file: string | Buffer, options: Sqlite.Options): Connection {
  const Driver = loadDriver();
  const sqlite = new Driver(file, options);
  const dialect = new SQLiteSyncDialect();
  const orm: Orm = new BaseSQLiteDatabase(
    "sync",
    dialect,
    new BetterSQLiteSession(sqlite, dialect, undefined),
    undefined,
  );
  drivers.set(orm, sqlite);
  return { sqlite, orm };
}

export function connectForWriting(file: string): Connection {
  const connection = connect(file, { timeout: 10_000 });
  // The default rollback journal stays, since WAL needs shared memory and so is unsafe across hosts.
  // EXTRA also syncs the folder once the journal is deleted, which is the moment of commit.
  connection.sqlite.pragma("synchronous = EXTRA");
  connection.sqlite.pragma("cache_size = -32000");
  // Otherwise each statement of many rows copies the pages that it changes to a temporary file.
  connection.sqlite.pragma("temp_store = MEMORY");
  return connection;
}

/** Never changes the file or its folder. */
export function connectForReading(file: string): Connection {
  const connection = connect(file, { readonly: true, fileMustExist: true, timeout: 30_000 });
  try {
    connection.sqlite.pragma("schema_version");
    return connection;
  } catch (error) {
    connection.sqlite.close();
    if (codeOf(error) !== "SQLITE_READONLY_ROLLBACK") throw error;
    return recoverCopy(file);
  }
}

/** A writer that was killed in mid-commit left a journal, which only a writer may roll back. */
function recoverCopy(file: string): Connection {
  const folder = mkdtempSync(join(tmpdir(), "tams-"));
  try {
    for (const suffix of ["-journal", ""]) copyFileSync(file + suffix, join(folder, `copy${suffix}`));
    const { sqlite } = connect(join(folder, "copy"), {});
    sqlite.pragma("schema_version");
    const image = sqlite.serialize();
    sqlite.close();
    return connect(image, { readonly: true });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function formatVersion({ sqlite }: Connection): number {
  return Number(sqlite.pragma("user_version", { simple: true }));
}

/** Brings the schema up to date. To be called within a transaction. */
export function migrate(connection: Connection): void {
  const all = migrations();
  const version = formatVersion(connection);
  if (version >= all.length) return;
  for (const statements of all.slice(version)) connection.sqlite.exec(statements);
  connection.sqlite.pragma(`application_id = ${APPLICATION_ID}`);
  connection.sqlite.pragma(`user_version = ${all.length}`);
}

/** One statement for so many rows takes 40 % less time than one for each. */
const ROWS_AT_ONCE = 32;

/** Returns what inserts whole rows, and updates those that `key` matches. */
export function prepareWrite<Table extends SQLiteTable, Row extends Table["$inferInsert"]>(
  orm: Orm,
  table: Table,
  upsert?: { key: SQLiteColumn[]; update: (keyof Row & string)[] },
): (rows: readonly Row[]) => void {
  const columns: Record<string, SQLiteColumn> = getTableColumns(table);
  const names = Object.keys(columns).filter((name) => columns[name].default === undefined);
  const placeholders = Object.fromEntries(names.map((name) => [name, sql`${sql.placeholder(name)}`]));
  const set: Record<string, SQL> = {};
  for (const name of upsert?.update ?? []) set[name] = sql`excluded.${sql.identifier(columns[name].name)}`;

  // drizzle would take half as long to fill in the placeholders as SQLite to write the row.
  function prepare(count: number) {
    const insert = orm.insert(table as SQLiteTable).values(Array(count).fill(placeholders));
    const query = (upsert ? insert.onConflictDoUpdate({ target: upsert.key, set }) : insert).toSQL();
    const statement = (drivers.get(orm) as Sqlite.Database).prepare(query.sql);
    const values = [...query.params];
    const fields = values.map((param) =>
      param instanceof Placeholder ? (param.name as keyof Row) : undefined,
    );
    return (rows: readonly Row[], first: number) => {
      for (let at = 0, width = values.length / count; at < values.length; at++) {
        const field = fields[at];
        if (field) values[at] = rows[first + Math.floor(at / width)][field];
      }
      statement.run(...values);
    };
  }

  let [one, many]: (ReturnType<typeof prepare> | undefined)[] = [];
  return (rows) => {
    let at = 0;
    if (rows.length > 8 * ROWS_AT_ONCE) many ??= prepare(ROWS_AT_ONCE);
    for (; many && at + ROWS_AT_ONCE <= rows.length; at += ROWS_AT_ONCE) many(rows, at);
    if (at < rows.length) one ??= prepare(1);
    for (; one && at < rows.length; at++) one(rows, at);
  };
}
