import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { XMLValidator } from "fast-xml-parser";
import { expect, test } from "vitest";
import { OPENING, PackWriter, packName, readPlace } from "../../src/database/packs.ts";
import { decodeSegment, encodeSegment } from "../../src/database/segment-xml.ts";
import { TYPED_ARRAYS } from "../../src/model/value.ts";
import { lengthOf, writePiece } from "../../src/trajectory/pieces.ts";
import { fromReadableXml, toReadableXml } from "../../src/trajectory/readable-xml.ts";
import { SegmentRecorder, snapshotIn } from "../../src/trajectory/segment.ts";
import { xmlParser } from "../../src/trajectory/xml.ts";
import { folder } from "../support/cli.ts";

const KEY = { replica: 0, slot: 1, generation: 2 };
const SEEDED = { seed: 1, numRuns: 400 };

const number = fc.oneof(fc.double(), fc.constantFrom(-0, Number.NaN, Infinity, -Infinity));
const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.constantFrom(
    "<&>]]>",
    "\0\x01\x1b\r\n\t ",
    "\ud800",
    "\ufffe",
    "&amp;",
    "%",
    "<!DOCTYPE",
    "$number",
    "$",
    "__proto__",
    "constructor",
    "1",
  ),
);
// From raw bytes, so that floats have every kind of NaN.
const typed = fc
  .tuple(
    fc.constantFrom(...Object.values(TYPED_ARRAYS)),
    fc.array(fc.constantFrom(0, 1, 0x7f, 0x80, 0xf8, 0xff), { maxLength: 32 }),
  )
  .map(([Type, bytes]) => new Type(Uint8Array.from(bytes.slice(0, bytes.length & ~7)).buffer));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    number,
    fc.boolean(),
    text,
    fc.bigInt(),
    fc.constant(null),
    typed,
    fc.array(tie("value"), { maxLength: 3 }),
    fc.array(fc.tuple(text, tie("value")), { maxLength: 3 }).map(Object.fromEntries),
  ),
}));
// Values that are alike take the packed form, and a later unlike one undoes it.
const alike = fc.constantFrom(
  number,
  fc.tuple(number, number),
  fc.tuple(number, number).map(([x, y]) => ({ x, "<y>": y })),
);
const values = fc.oneof(
  fc.array(value, { minLength: 1, maxLength: 4 }),
  fc
    .tuple(
      alike.chain((one) => fc.array(one, { minLength: 1, maxLength: 4 })),
      fc.array(value, { maxLength: 1 }),
    )
    .map((parts) => parts.flat()),
);

/** A description that differs whenever types, key order or bits do. */
function exactly(item) {
  if (ArrayBuffer.isView(item))
    return [
      item.constructor.name,
      Buffer.from(item.buffer, item.byteOffset, item.byteLength).toString("hex"),
    ];
  if (typeof item !== "object" || item === null)
    return [typeof item, Object.is(item, -0) ? "-0" : String(item)];
  return [Array.isArray(item), Object.entries(item).map(([key, part]) => [key, exactly(part)])];
}

function encode(states) {
  const recorder = new SegmentRecorder({ stepSize: 0.1, sparseFreq: 1, sparseStart: 0 });
  for (const [step, state] of states.entries()) {
    recorder.addSnapshot(step, step * 0.1, step);
    recorder.addState(step, state);
    if (step > 0) recorder.noises.push(state);
  }
  const pieces = encodeSegment(KEY, recorder.view(), [1, -2, 3, 4]);
  const bytes = Buffer.alloc(pieces.reduce((sum, piece) => sum + lengthOf(piece), 0));
  expect(pieces.reduce((at, piece) => writePiece(piece, bytes, at), 0)).toBe(bytes.length);
  return bytes;
}

test.each([3071, 3072, 3073, 10_000])("a state of %i numbers is one run of base64", (length) => {
  const state = Float64Array.from({ length }, (_, i) => Math.sin(i));
  const bytes = encode([state]);
  expect(bytes.toString()).toContain(Buffer.from(state.buffer).toString("base64"));
  expect(snapshotIn(decodeSegment(bytes), 0).state).toEqual(state);
});

const readable = (states) =>
  toReadableXml(
    "traj",
    null,
    states.map((state, step) => ({ step, time: step, score: -0, state })),
  );

test("any state survives a checkpoint bit for bit", () => {
  fc.assert(
    fc.property(values, (states) => {
      const bytes = encode(states);
      expect(XMLValidator.validate(bytes.toString())).toBe(true);
      const segment = decodeSegment(bytes);
      const snapshots = states.map((_, step) => snapshotIn(segment, step));
      expect(exactly(snapshots.map(({ state }) => state))).toEqual(exactly(states));
      expect(exactly(snapshots.slice(1).map(({ noise }) => noise))).toEqual(exactly(states.slice(1)));
      expect(segment.rng).toEqual([1, -2, 3, 4]);
    }),
    SEEDED,
  );
});

test("any state survives readable XML bit for bit", () => {
  fc.assert(
    fc.property(values, (states) => {
      const { snapshots } = fromReadableXml(Buffer.from(readable(states)).toString());
      expect(exactly(snapshots.map(({ state }) => state))).toEqual(exactly(states));
      expect(snapshots[0].score).toBe(-0);
    }),
    SEEDED,
  );
});

function spoil(bytes, from, length, at, flip) {
  const spoilt = Buffer.from(bytes);
  spoilt[from + (at % length)] ^= flip;
  return flip === 0 ? spoilt.subarray(0, from + (at % length)) : spoilt;
}
const flips = fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 255 }));

test("a cut or altered checkpoint gives an error that names it, never data", async () => {
  const database = folder();
  const packs = new PackWriter(database);
  const place = {
    ...KEY,
    ...packs.append(
      encode([
        [1, 2],
        [3, 4],
        [5, 6],
      ]),
    ),
  };
  await packs.sync();
  packs.close();
  const file = join(database, packName(place.file));
  const whole = readFileSync(file);
  expect(decodeSegment(readPlace(database, place)).scores).toHaveLength(3);
  fc.assert(
    fc.property(fc.nat(), flips, (at, flip) => {
      writeFileSync(file, spoil(whole, place.offset, place.length, at, flip));
      expect(() => readPlace(database, place)).toThrow(
        /traj000001_0002 in .*000001\.xml is (cut short|damaged)/,
      );
    }),
    SEEDED,
  );
});

test("a file is closed again whose closing tag a killed run had begun to overwrite", async () => {
  const database = folder();
  const packs = new PackWriter(database);
  // The first block ends five bytes after the commit, and goes to the file once it is full.
  const { file, offset, length } = packs.append(Buffer.alloc((2 << 20) - OPENING.length - 5, " "));
  await packs.sync();
  packs.append(encode([[1, 2]]));
  packs.close();
  const validity = () => XMLValidator.validate(readFileSync(join(database, packName(file)), "utf8"));
  expect(validity()).not.toBe(true);
  new PackWriter(database).tidy({ file, end: offset + length });
  expect(validity()).toBe(true);
});

test("files are whole after a commit, also when it or their end falls among blocks that are under way", async () => {
  const database = folder();
  const packs = new PackWriter(database);
  const texts = ["a", "b", "c"].map((letter) => Buffer.alloc((4 << 20) + 100, letter));
  packs.append(texts[0]);
  const committing = packs.sync();
  packs.append(texts[1]);
  await committing;
  packs.roll();
  packs.append(texts[2]);
  await packs.sync();
  packs.close();
  const holds = (file, ...parts) =>
    readFileSync(join(database, packName(file))).equals(
      Buffer.concat([OPENING, ...parts, Buffer.from("</checkpoints>\n")]),
    );
  expect([holds(1, texts[0], texts[1]), holds(2, texts[2])]).toEqual([true, true]);
});

test("cut or altered readable XML gives an error, never data", () => {
  const whole = Buffer.from(readable([1.5, { a: "b" }]));
  fc.assert(
    fc.property(fc.nat(), flips, (at, flip) => {
      expect(() => fromReadableXml(spoil(whole, 0, whole.length - 1, at, flip).toString())).toThrow(
        /checksum/,
      );
    }),
    SEEDED,
  );
});

test("XML is read with entities off", () => {
  const parse = xmlParser();
  expect(parse("<a>&lt;&x;</a>").a["#text"]).toBe("&lt;&x;");
  expect(() => parse('<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>')).toThrow(/DOCTYPE/);
});
