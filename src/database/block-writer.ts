import { closeSync, constants, openSync, write, writeSync } from "node:fs";

/** A multiple of any disk's sector, as a direct write must be. */
const BLOCK_BYTES = 2 << 20;
/** While so many blocks wait for a slow disk, further ones go to the system's cache. */
const MAX_UNDER_WAY = 12;

const CACHED = constants.O_WRONLY;
const DIRECT = constants.O_WRONLY | constants.O_DIRECT;

/** A block or a part of one, and where it belongs. */
interface Block {
  bytes: Buffer;
  path: string;
  position: number;
  flags: number;
}

export function writeAll(descriptor: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
  }
}

/**
 * Appends to one new file after another, a block at a time. Whole blocks go straight to the disk, in the
 * background, since copying them into the system's cache can take longer than computing a cheap model.
 */
export class BlockWriter {
  /** How many bytes the file has been given. */
  end = 0;
  /** Whether whole blocks may go past the cache. */
  direct = constants.O_DIRECT !== undefined;
  /** That of the last file. It is the caller's to sync and close. */
  descriptor = -1;

  private path = "";
  private bytes = alignedBytes();
  private readonly spare: Buffer[] = [];
  private readonly underWay = new Map<Block, Promise<void>>();
  private written = 0;
  /** No byte is written both through the cache and past it. */
  private cachedUntil = 0;
  /** Once a block is lost, nothing after it may be committed. */
  private failure: unknown;

  create(path: string): void {
    this.descriptor = openSync(path, "wx");
    this.path = path;
    this.end = this.written = this.cachedUntil = 0;
  }

  append(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) {
      const at = this.end % BLOCK_BYTES;
      // A full block waits for the next byte, so one that could not be written is never overwritten.
      if (at === 0) this.flush();
      const part = bytes.subarray(done, done + BLOCK_BYTES - at);
      // From shared memory, `set` and `copy` would go byte by byte.
      this.bytes.fill(part, at, at + part.length);
      this.end += part.length;
      done += part.length;
    }
  }

  /** Hands all that was appended to the system. */
  flush(): void {
    if (this.failure) throw this.failure;
    const { written, end, path, underWay } = this;
    if (written === end) return;
    const at = written % BLOCK_BYTES;
    const bytes = this.bytes.subarray(at, at + end - written);
    const isWhole = bytes.length === BLOCK_BYTES && written >= this.cachedUntil;
    // The system holds any write back until the file's direct ones are done, and the workers would wait with it.
    const inBackground = this.direct && (isWhole || underWay.size > 0) && underWay.size < MAX_UNDER_WAY;
    if (!(inBackground && this.send({ bytes, path, position: written, flags: isWhole ? DIRECT : CACHED })))
      writeAll(this.descriptor, bytes, written);
    this.written = end;
  }

  /** Writes bytes after the last, for the next ones to overwrite. All that was appended must be flushed. */
  writeTrailer(trailer: Uint8Array): void {
    this.cachedUntil = this.end + trailer.length;
    writeAll(this.descriptor, trailer, this.end);
  }

  /** Resolves once what has been flushed is in its file. */
  async arrival(): Promise<void> {
    await Promise.all(this.underWay.values());
    if (this.failure) throw this.failure;
  }

  /** As `arrival`, for a caller that cannot wait. The blocks under way are then written twice. */
  hasten(): void {
    for (const block of this.underWay.keys()) this.writeNow(block);
    if (this.failure) throw this.failure;
  }

  /** Begins to write the block, and returns whether that was possible. */
  private send(block: Block): boolean {
    const { bytes: memory } = this;
    let descriptor: number;
    try {
      descriptor = openSync(block.path, block.flags);
    } catch {
      // Some file systems refuse. Any other fault recurs in the ordinary write, which reports it.
      this.direct = false;
      return false;
    }
    const count = new Promise((resolve) =>
      write(descriptor, block.bytes, 0, block.bytes.length, block.position, (error, done) =>
        resolve(error ? 0 : done),
      ),
    );
    const arrived = count.then((done) => {
      try {
        closeSync(descriptor);
        if (done !== block.bytes.length) this.writeNow(block);
      } catch (error) {
        this.failure ??= error;
      }
      this.underWay.delete(block);
      this.spare.push(memory);
    });
    this.underWay.set(block, arrived);
    this.bytes = this.spare.pop() ?? alignedBytes();
    return true;
  }

  private writeNow(block: Block): void {
    try {
      writeBlock(block);
    } catch {
      this.direct = false;
      writeBlock({ ...block, flags: CACHED });
    }
  }
}

/** A resizable buffer begins at a page of memory, as a direct write must. */
function alignedBytes(): Buffer {
  return Buffer.from(new ArrayBuffer(BLOCK_BYTES, { maxByteLength: BLOCK_BYTES }));
}

function writeBlock({ bytes, path, position, flags }: Block): void {
  const descriptor = openSync(path, flags);
  try {
    writeAll(descriptor, bytes, position);
  } finally {
    closeSync(descriptor);
  }
}
