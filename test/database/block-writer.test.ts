import { randomFillSync } from "node:crypto";
import { closeSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { BlockWriter } from "../../src/database/block-writer.ts";
import { folder } from "../support/cli.ts";

const BLOCK = 2 << 20;
const TRAILER = Buffer.from("</end>");
const noise = randomFillSync(Buffer.alloc(3 * BLOCK));

const aroundBlocks = fc
  .tuple(fc.integer({ min: 1, max: 2 }), fc.integer({ min: -7, max: 7 }))
  .map(([blocks, more]) => blocks * BLOCK + more);
const action = fc.oneof(aroundBlocks, fc.nat(9), fc.constantFrom("flush", "read", "trailer"));

test("files hold what was appended, wherever blocks and flushes fall", async () => {
  const cwd = folder();
  const writer = new BlockWriter();
  await fc.assert(
    fc.asyncProperty(fc.array(action, { maxLength: 6 }), fc.boolean(), async (actions, direct) => {
      const file = join(cwd, "file");
      const given = [];
      writer.direct = direct;
      writer.create(file);
      for (const next of [...actions, "trailer"]) {
        if (typeof next === "number") {
          given.push(noise.subarray(given.length, given.length + next));
          writer.append(given.at(-1));
          continue;
        }
        writer.flush();
        if (next === "flush") continue;
        if (next === "read") writer.hasten();
        else await writer.arrival().then(() => writer.writeTrailer(TRAILER));
        expect(readFileSync(file).subarray(0, writer.end).equals(Buffer.concat(given))).toBe(true);
      }
      closeSync(writer.descriptor);
      expect(readFileSync(file).subarray(writer.end)).toEqual(TRAILER);
      rmSync(file);
    }),
    {
      seed: 1,
      numRuns: 30,
      examples: [
        [[BLOCK, "trailer", BLOCK, BLOCK, "read", 1], true],
        // Parts of a block follow a whole one that is still under way.
        [[BLOCK + 5, "flush", 3, "flush", BLOCK, "read", 2], true],
      ],
    },
  );
});

test("where a direct write is refused, the block is written in the ordinary way", () => {
  const cwd = folder();
  const writer = new BlockWriter();
  writer.create(join(cwd, "file"));
  // A direct write opens the file a second time, by its name.
  renameSync(join(cwd, "file"), join(cwd, "moved"));
  writer.append(noise);
  writer.flush();
  closeSync(writer.descriptor);
  expect([writer.direct, readFileSync(join(cwd, "moved")).equals(noise)]).toEqual([false, true]);
});
