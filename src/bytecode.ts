// Runs a bundle from V8's bytecode of an earlier run, which saves a third of the time that it takes to load.

import { mkdirSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { cachedDataVersionTag } from "node:v8";
import { Script } from "node:vm";
import { crc32 } from "node:zlib";
import { cacheFolder, writeWhole } from "./cache.js";
import { packageFile } from "./package.js";

export interface Bundle {
  run(): unknown;
  /** Keeps the bytecode of the functions that have been called so far. Undefined if there is some already. */
  save: (() => void) | undefined;
}

/**
 * @param path A file of the package that holds one function, as scripts/build.js writes it.
 * @param name Names the bytecode in the cache.
 */
export function compileBundle(path: string, name: string): Bundle {
  const file = packageFile(path);
  const { size, mtimeMs } = statSync(file);
  // V8 accepts bytecode only under the flags that it was saved with, which the tag tells apart.
  const cache = join(
    cacheFolder(),
    `${name}-${process.version}-${process.arch}-${cachedDataVersionTag()}.bytecode`,
  );
  // V8 itself compares only the length of the source, and trusts the bytes.
  const stamp = Buffer.from(`${file} ${size} ${mtimeMs}`.padEnd(1024));
  const cachedData = readCache(cache, stamp);
  const script = new Script(readFileSync(file, "latin1"), { filename: file, cachedData });
  const require = createRequire(file);
  // A script that is made from bytecode cannot import by itself.
  const importModule = async (specifier: string): Promise<unknown> =>
    specifier.startsWith("node:") ? require(specifier) : import(specifier);
  return {
    run() {
      const module = { exports: {} };
      script.runInThisContext()(module, require, file, importModule);
      return module.exports;
    },
    save: cachedData && !script.cachedDataRejected ? undefined : () => writeCache(cache, stamp, script),
  };
}

function readCache(cache: string, stamp: Buffer): Buffer | undefined {
  try {
    const stored = readFileSync(cache);
    const [sum, body] = [stored.readUInt32LE(0), stored.subarray(4)];
    return body.subarray(0, stamp.length).equals(stamp) && crc32(body) === sum
      ? body.subarray(stamp.length)
      : undefined;
  } catch {
    return undefined;
  }
}

function writeCache(cache: string, stamp: Buffer, script: Script): void {
  try {
    mkdirSync(cacheFolder(), { recursive: true, mode: 0o700 });
    const stored = Buffer.concat([Buffer.alloc(4), stamp, script.createCachedData()]);
    stored.writeUInt32LE(crc32(stored.subarray(4)));
    writeWhole(cache, stored);
  } catch {
    // Compute nodes often have a read-only home.
  }
}
