// Restart files and folders, which are measured and synced, and never read.
import { type BigIntStats, lstatSync, readdirSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { codeOf } from "../../errors.js";
import { isPlainObject } from "../value.js";

/** A simulator's state. All of it is text, so that nothing takes its parts for variables of the model. */
export interface RestartState {
  /** Within the database, or relative to the input file. */
  restart: string;
  /** As `inspectRestart` gave it, by which a file that was cut short is known. */
  size: string;
  /** What the run that wrote it printed after "score" and after "observables". */
  score: string;
  observables: string;
}

export function isRestartState(value: unknown): value is RestartState {
  const parts = ["restart", "size", "score", "observables"];
  return isPlainObject(value) && parts.every((part) => typeof value[part] === "string");
}

export const isEmpty = ({ size }: RestartState): boolean => size.startsWith("0 bytes");

export interface RestartFiles {
  /** Every file and folder in it, itself included. */
  paths: string[];
  /** The symbolic links in it. */
  links: string[];
  /** Such as "1024 bytes in 2 files". A copy has the same. */
  size: string;
  /** Differs after any write. */
  stamp: string;
}

/** Undefined if there is nothing at `path`. */
export function inspectRestart(path: string): RestartFiles | undefined {
  const top = statSync(path, { bigint: true, throwIfNoEntry: false });
  if (!top) return undefined;
  const paths: string[] = [];
  const links: string[] = [];
  const files: BigIntStats[] = [];
  const visit = (part: string, stats: BigIntStats): void => {
    if (stats.isSymbolicLink()) links.push(part);
    if (stats.isFile()) files.push(stats);
    else if (!stats.isDirectory()) return;
    paths.push(part);
    for (const name of stats.isDirectory() ? readdirSync(part).sort() : [])
      visit(join(part, name), lstatSync(join(part, name), { bigint: true }));
  };
  visit(path, top);
  const bytes = files.reduce((total, { size }) => total + size, 0n);
  return {
    paths,
    links,
    size: `${bytes} bytes${top.isDirectory() ? ` in ${files.length} files` : ""}`,
    stamp: files.map(({ size, mtimeNs }) => `${size}@${mtimeNs}`).join(),
  };
}

/** Makes files, and the names in folders, survive a power loss. */
export async function syncAll(paths: readonly string[]): Promise<void> {
  for (const path of paths) {
    const file = await open(path, "r");
    try {
      await file.sync();
    } catch (error) {
      // Some network file systems cannot sync a folder.
      if (!["EINVAL", "ENOTSUP"].includes(codeOf(error))) throw error;
    } finally {
      await file.close();
    }
  }
}

/** What is wrong with a restart that had `size` when it was written, if anything is. */
export function describeLoss(
  path: string,
  found: RestartFiles | undefined,
  size: string | undefined,
): string | undefined {
  if (!found) return `the restart ${path} is missing.`;
  return found.size === (size ?? found.size)
    ? undefined
    : `the restart ${path} has ${found.size}, and had ${size}.`;
}
