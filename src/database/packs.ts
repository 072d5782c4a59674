// Many segments share one XML file, since clusters ration inodes. A file is only ever appended to,
// by the one run that made it, so what has been committed cannot be torn.
import {
  closeSync,
  fdatasync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
} from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { crc32 } from "node:zlib";
import { codeOf, DatabaseError, REPAIR_ADVICE } from "../errors.js";
import { collectGarbage } from "../model/shared-arrays.js";
import { type CheckpointText, chunksOf } from "../trajectory/pieces.js";
import { describeKey, type Key } from "../trajectory/record.js";
import { BlockWriter, writeAll } from "./block-writer.js";
import { CHECKPOINT_FOLDER, inside, syncFolderInBackground } from "./folder.js";

export interface Place {
  file: number;
  offset: number;
  length: number;
  crc32: number;
}

export const OPENING = Buffer.from('<?xml version="1.0" encoding="UTF-8"?>\n<checkpoints>\n');
const CLOSING = Buffer.from("</checkpoints>\n");
const PACK_BYTES = 32 << 20;

export function packName(file: number): string {
  return join(CHECKPOINT_FOLDER, `${String(file).padStart(6, "0")}.xml`);
}

export function listPacks(database: string): number[] {
  try {
    const names = readdirSync(inside(database, CHECKPOINT_FOLDER));
    return names.filter((name) => /^\d+\.xml$/.test(name)).map((name) => Number.parseInt(name, 10));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    throw error;
  }
}

export class DamagedError extends DatabaseError {}

/** Reads a segment's bytes, and checks them against their checksum. */
export function readPlace(database: string, place: Place & Key): Buffer {
  const damaged = (fault: string) =>
    new DamagedError(
      `the checkpoint of ${describeKey(place)} in ${join(database, packName(place.file))} ${fault}. ${REPAIR_ADVICE}`,
    );
  let descriptor: number;
  try {
    descriptor = openSync(inside(database, packName(place.file)), "r");
  } catch (error) {
    throw codeOf(error) === "ENOENT" ? damaged("is missing") : error;
  }
  try {
    const { offset, length } = place;
    if (!(offset >= 0 && length >= 0 && offset + length <= fstatSync(descriptor).size))
      throw damaged("is cut short");
    if (length > PACK_BYTES) collectGarbage(length);
    const bytes = Buffer.allocUnsafe(length);
    const read = readSync(descriptor, bytes, 0, length, offset);
    if (read !== length || crc32(bytes) !== place.crc32)
      throw damaged("is damaged: its checksum does not match");
    return bytes;
  } finally {
    closeSync(descriptor);
  }
}

export class PackWriter {
  private readonly blocks = new BlockWriter();
  private firstFile = Infinity;
  private lastFile = 0;
  /** Whether the last file is still being written. */
  private isOpen = false;
  private dirty = false;
  /** Whether the names of all files are synced, or being so. */
  private named = true;
  /** The syncs that the next commit must wait for. Each resolves to its error, if any. */
  private syncs: Promise<unknown>[] = [];

  constructor(private readonly database: string) {}

  /** Files from this number on are still being written. */
  get firstOpen(): number {
    return this.isOpen ? this.lastFile : this.lastFile + 1;
  }

  /** Cuts off what a killed run wrote after its last commit, given the last committed byte. */
  tidy(last: { file: number; end: number } | undefined): void {
    const files = listPacks(this.database);
    this.lastFile = files.reduce((top, file) => Math.max(top, file), last?.file ?? 0);
    for (const file of files) if (file > (last?.file ?? 0)) this.remove(file);
    if (!last || !files.includes(last.file)) return;
    const descriptor = openSync(inside(this.database, packName(last.file)), "r+");
    try {
      const { size } = fstatSync(descriptor);
      if (size < last.end) return;
      const tail = Buffer.alloc(CLOSING.length + 1);
      if (tail.subarray(0, readSync(descriptor, tail, 0, tail.length, last.end)).equals(CLOSING)) return;
      ftruncateSync(descriptor, last.end);
      writeAll(descriptor, CLOSING, last.end);
    } finally {
      closeSync(descriptor);
    }
  }

  /** @param checksum That of the text, if it is known. */
  append(text: CheckpointText, checksum?: number): Place {
    const { blocks } = this;
    if (!this.isOpen) this.create();
    const place = { file: this.lastFile, offset: blocks.end, length: 0, crc32: 0 };
    for (const bytes of chunksOf(text)) {
      blocks.append(bytes);
      place.length += bytes.length;
      place.crc32 = checksum ?? crc32(bytes, place.crc32);
    }
    this.dirty = true;
    if (blocks.end >= PACK_BYTES) this.roll();
    return place;
  }

  /** Makes a segment readable that may only just have been appended. */
  flushFor({ file }: Place): void {
    if (file < this.firstFile) return;
    // A run that reads its own checkpoints back should find them in the system's cache.
    this.blocks.direct = false;
    if (this.isOpen && file === this.lastFile) this.blocks.flush();
    this.blocks.hasten();
  }

  /** Resolves once all that was appended before the call is on disk. */
  async sync(): Promise<void> {
    // A descriptor of its own, since the file may be closed while it syncs.
    if (this.isOpen && this.dirty) {
      this.blocks.flush();
      this.syncs.push(this.syncAndClose(openSync(join(this.database, packName(this.lastFile)), "r+")));
    }
    this.dirty = false;
    // It goes on failing once a block is lost.
    this.syncs.push(this.blocks.arrival().catch((error: unknown) => error));
    if (!this.named) this.syncs.push(this.syncNames());
    for (const error of await Promise.all(this.syncs.splice(0))) if (error) throw error;
  }

  /** Ends the current file. The next segment starts a new one. */
  roll(): void {
    if (!this.isOpen) return;
    this.blocks.append(CLOSING);
    this.blocks.flush();
    this.isOpen = false;
    this.syncs.push(this.syncAndClose(this.blocks.descriptor));
  }

  remove(file: number): void {
    rmSync(join(this.database, packName(file)), { force: true });
  }

  /** What has not been synced may be dropped. */
  close(): void {
    if (this.isOpen) closeSync(this.blocks.descriptor);
    this.isOpen = false;
  }

  private create(): void {
    mkdirSync(join(this.database, CHECKPOINT_FOLDER), { recursive: true });
    inside(this.database, CHECKPOINT_FOLDER);
    this.blocks.create(join(this.database, packName(++this.lastFile)));
    this.blocks.append(OPENING);
    this.firstFile = Math.min(this.firstFile, this.lastFile);
    this.isOpen = true;
    this.named = false;
  }

  private async syncNames(): Promise<unknown> {
    this.named = true;
    try {
      for (const folder of [CHECKPOINT_FOLDER, "."])
        await syncFolderInBackground(join(this.database, folder));
    } catch (error) {
      this.named = false;
      return error;
    }
  }

  private async syncAndClose(descriptor: number): Promise<unknown> {
    try {
      await this.blocks
        .arrival()
        // If more has been appended meanwhile, the next commit makes the file whole XML.
        .then(() => this.isOpen && !this.dirty && this.blocks.writeTrailer(CLOSING))
        .then(() => promisify(fdatasync)(descriptor))
        .finally(() => closeSync(descriptor));
    } catch (error) {
      return error;
    }
  }
}
