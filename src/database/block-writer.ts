import { closeSync, constants, openSync, writeSync } from "node:fs";

/** A multiple of any disk's sector, as a direct write must be. */
const BLOCK_BYTES = 2 << 20;

/** A direct write waits for the disk. Below this speed, the system's cache hides more than it costs. */
const LEAST_BYTES_PER_SECOND = 400e6;
const SLOW_START_SECONDS = 0.25;

export function writeAll(descriptor: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
  }
}

/**
 * Appends to one new file after another, a block at a time. Whole blocks go straight to the disk where that is
 * possible and fast, since copying them into the system's cache can take longer than computing a cheap model.
 */
export class BlockWriter {
  /** How many bytes the file has been given. */
  end = 0;
  /** Whether whole blocks may go past the cache. */
  direct = constants.O_DIRECT !== undefined;

  private path = "";
  private descriptor = -1;
  private directDescriptor: number | undefined;
  /** A resizable buffer begins at a page of memory, as a direct write must. */
  private readonly block = Buffer.from(new ArrayBuffer(BLOCK_BYTES, { maxByteLength: BLOCK_BYTES }));
  private written = 0;
  /** No byte is written both through the cache and past it. */
  private cachedUntil = 0;
  private secondsToSpare = SLOW_START_SECONDS;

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
      this.block.fill(part, at, at + part.length);
      this.end += part.length;
      done += part.length;
    }
  }

  /** Hands all that was appended to the system, and then a `trailer` that the next bytes will overwrite. */
  flush(trailer?: Uint8Array): void {
    const { written, end } = this;
    const isWhole = end - written === BLOCK_BYTES && written >= this.cachedUntil;
    if (!(isWhole && this.direct && this.writeDirect())) {
      const at = written % BLOCK_BYTES;
      writeAll(this.descriptor, this.block.subarray(at, at + end - written), written);
    }
    this.written = end;
    if (!trailer) return;
    this.cachedUntil = end + trailer.length;
    writeAll(this.descriptor, trailer, end);
  }

  /** Drops what has not been flushed. The caller gets the file's descriptor, to sync and close. */
  release(): number {
    if (this.directDescriptor !== undefined) closeSync(this.directDescriptor);
    this.directDescriptor = undefined;
    return this.descriptor;
  }

  private writeDirect(): boolean {
    const started = performance.now();
    try {
      this.directDescriptor ??= openSync(this.path, constants.O_WRONLY | constants.O_DIRECT);
      writeAll(this.directDescriptor, this.block, this.written);
    } catch {
      // Some file systems refuse. Any other fault recurs in the ordinary write, which reports it.
      this.direct = false;
      return false;
    }
    this.secondsToSpare += BLOCK_BYTES / LEAST_BYTES_PER_SECOND - (performance.now() - started) / 1000;
    this.direct = this.secondsToSpare > 0;
    return true;
  }
}
