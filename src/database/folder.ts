import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  promises,
  readdirSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  statSync,
} from "node:fs";
import { basename, dirname, join, parse, sep } from "node:path";
import { codeOf, DatabaseError, InputError, messageOf } from "../errors.js";
import { packageFile } from "../package.js";

export const SQLITE_FILE = "tams.sqlite";
export const INPUT_FILE = "input.toml";
export const CHECKPOINT_FOLDER = "checkpoints";

/** "TAMS", in the header field that SQLite keeps for the application. */
export const APPLICATION_ID = 0x54414d53;

/** The statements of each migration. A database's format version is the number that it has had. */
export function migrations(): string[] {
  const journal = readFileSync(packageFile("migrations/meta/_journal.json"), "utf8");
  return (JSON.parse(journal) as { entries: { tag: string }[] }).entries.map(({ tag }) =>
    readFileSync(packageFile(`migrations/${tag}.sql`), "utf8"),
  );
}

/**
 * What lies at a path, found without opening SQLite, which could change it. "blank" is a folder whose
 * database has yet to be made, or was killed while being made.
 */
export function inspect(path: string): "absent" | "blank" | "tams" | "pytams" {
  const refuse = (reason: string) =>
    new InputError(`${path} is not a tams database: ${reason}. It was left untouched.`);
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) return "absent";
    if (!stats.isDirectory()) throw refuse("it is a file, and a database is a folder");
    const names = readdirSync(path);
    if (names.includes("header.xml") && names.includes("trajPool.db")) return "pytams";
    const header = names.includes(SQLITE_FILE) ? readHeader(inside(path, SQLITE_FILE)) : Buffer.alloc(0);
    if (header.length === 0) {
      if (names.every((name) => name.startsWith(SQLITE_FILE))) return "blank";
      throw refuse(`the folder holds other files, and no ${SQLITE_FILE} with any content`);
    }
    if (header.length < 100 || header.readUInt32BE(68) !== APPLICATION_ID) {
      throw refuse(`its ${SQLITE_FILE} is damaged or belongs to another program`);
    }
    checkVersion(path, header.readUInt32BE(60));
    return "tams";
  } catch (error) {
    throw codeOf(error) ? new InputError(`cannot read the database ${path}: ${messageOf(error)}`) : error;
  }
}

/** The database that a path means, which may name its folder or the file of tables in it. */
export function databaseAt(path: string): string {
  const isTables = [SQLITE_FILE, "trajPool.db"].includes(basename(path));
  return isTables && statSync(path, { throwIfNoEntry: false })?.isFile() ? dirname(path) : path;
}

function checkVersion(path: string, version: number): void {
  const known = migrations().length;
  if (version <= known) return;
  throw new InputError(
    `${path} has format version ${version}, newer than this tams can read (${known}). Upgrade tams. It was left untouched.`,
  );
}

function readHeader(file: string): Buffer {
  const header = Buffer.alloc(100);
  const descriptor = openSync(file, "r");
  try {
    return header.subarray(0, readSync(descriptor, header));
  } finally {
    closeSync(descriptor);
  }
}

/** The real path of an existing file of a database. Refuses one that `..` or a link leads out of it. */
export function inside(database: string, ...names: string[]): string {
  const real = realpathSync.native(join(database, ...names));
  if (real.startsWith(realpathSync.native(database) + sep)) return real;
  throw new DatabaseError(`${join(...names)} leads outside the database ${database}, so it is not used.`);
}

/** A free name beside `path`, with the date and time before its extension. */
export function stampedName(path: string): string {
  const { dir, name, ext } = parse(path);
  const stamp = new Date().toISOString().replace(/[-:]|\..*/g, "");
  for (let count = 1; ; count++) {
    const stamped = join(dir, `${name}_${stamp}${count > 1 ? `_${count}` : ""}${ext}`);
    if (!existsSync(stamped)) return stamped;
  }
}

/** Renames a database to a free name beside it, and returns that. */
export function moveAside(path: string): string {
  const aside = stampedName(path);
  renameSync(path, aside);
  syncFolder(dirname(path));
  return aside;
}

/** Makes the names in a folder survive a power loss. */
export function syncFolder(folder: string): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(folder, "r");
    fsyncSync(descriptor);
  } catch (error) {
    throwUnlessUnsupported(error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** As `syncFolder`, for a run that must not wait while the disk is busy with its checkpoints. */
export async function syncFolderInBackground(folder: string): Promise<void> {
  try {
    const handle = await promises.open(folder, "r");
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    throwUnlessUnsupported(error);
  }
}

/** Windows and some network file systems cannot sync a folder. */
function throwUnlessUnsupported(error: unknown): void {
  if (!["EINVAL", "EPERM", "EISDIR", "ENOTSUP", "EACCES"].includes(codeOf(error))) throw error;
}

/** Turns a system or SQLite error into one that says what to do. Other errors pass. */
export function explain(error: unknown, path: string, action: "read" | "write"): unknown {
  const code = codeOf(error);
  if (!/^(E[A-Z]+|SQLITE_\w+)$/.test(code)) return error;
  const advice = /CORRUPT|NOTADB/.test(code)
    ? `Its ${SQLITE_FILE} is damaged, which "tams repair" cannot mend. Restore it from a backup, or set [database] restart = true.`
    : /ENOSPC|EDQUOT|EFBIG|SQLITE_FULL|IOERR_WRITE/.test(code)
      ? "The disk is full or a quota is reached. What was committed is safe: make room, and run again to resume."
      : /BUSY/.test(code)
        ? "Another program holds it open. Close that, and try again."
        : "What was committed is safe. Mend the cause, and try again.";
  return new DatabaseError(`cannot ${action} the database ${path}: ${messageOf(error)}. ${advice}`, {
    cause: error,
  });
}

/** The copy of the input in a database's folder, if it has one. Only this text tells 1.0 from 1. */
export function savedInput(folder: string): string | undefined {
  try {
    return readFileSync(join(folder, INPUT_FILE), "utf8");
  } catch {
    return undefined;
  }
}
