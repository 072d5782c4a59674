import { join } from "node:path";
import { run } from "tams";
import { expect, test } from "vitest";
import { valueFromText, valueToText } from "../../src/model/value-text.ts";
import { Column } from "../../src/trajectory/column.ts";
import { chunksOf, valueFromBytes, valueToPieces } from "../../src/trajectory/pieces.ts";
import { folder } from "../support/cli.ts";
import { merge } from "../support/problems.ts";
import { withRedis } from "../support/queue.ts";
import { reading, WALK_INPUT, walkWith } from "../support/runs.ts";

const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

test("a value in pieces has the text that it has whole, and is read back", () => {
  const long = "A".repeat(4000);
  const value = {
    arrays: [0, 1, 2].map((extra) => Uint8Array.from({ length: 800_000 + extra }, (_, i) => i * 7)),
    small: Float32Array.of(1),
    // Text and keys that look like arrays.
    text: `{"$Float64Array":"${long}"} {"$Uint8Array":12}`,
    myArray: long,
    $Uint8Array: long,
    nested: { $Int8Array: 5 },
  };
  const text = Buffer.concat(Array.from(chunksOf(valueToPieces(value)), (chunk) => Buffer.from(chunk)));
  expect(text.toString() === valueToText(value)).toBe(true);
  expect(valueToText(valueFromBytes(text)) === valueToText(value)).toBe(true);
});

test("a model's own shared memory is copied, since it may change", () => {
  const own = new Float64Array(new SharedArrayBuffer(1 << 20));
  const column = new Column(true);
  column.push({ own });
  own[0] = 1;
  expect(column.at(0).own[0]).toBe(0);
});

const MODELS = {
  "model.ts": walkWith(`
    field = new Float64Array(600_000);
    advance(dt, noise) { this.field.fill((this.x += noise)); }
    getState() { return this.field; }
    setState(field) { this.field = field; this.x = field.at(-1); }`),
  "model.py": `
import numpy as np
from pytams.fmodel import ForwardModelBaseClass
class Walk(ForwardModelBaseClass):
    def _init_model(self, m_id, params):
        self.rng, self.field = np.random.default_rng(m_id), np.zeros(600_000)
    def make_noise(self): return self.rng.normal()
    def _advance(self, step, time, dt, noise, need_end_state): self.field += noise
    def score(self): return self.field[-1]
    def get_current_state(self): return {"field": self.field, "raw": bytes(5000), "grid": np.ones((30, 30), order="F")}
    def set_current_state(self, state):
        assert state["raw"] == bytes(5000) and state["grid"].sum() == 900
        self.field = state["field"]
`,
};

async function expectStatesKept(module, runner) {
  const cwd = folder(MODELS);
  const result = await run(
    merge(WALK_INPUT, {
      tams: { ntrajectories: 2, nsplititer: 1 },
      trajectory: { end_time: 2, chkfile_dump_all: true },
      model: { module: join(cwd, module) },
      database: { path: join(cwd, "run.tdb") },
      runner,
    }),
  );
  expect(result.discarded).toBeGreaterThan(0);
  reading(cwd, (database) => {
    for (const { score, state } of [...database.active()].flatMap((trajectory) => [...trajectory]))
      expect(bytesOf(state.field ?? state).equals(bytesOf(new Float64Array(600_000).fill(score)))).toBe(true);
  });
}

test("large states from Python are stored, and branched from", () => expectStatesKept("model.py", {}));

withRedis("a queue", () => {
  test("carries large states in parts", () => expectStatesKept("model.ts", { type: "queue" }));
});

test("a state beyond the limit is refused at once, with advice", async () => {
  const cwd = folder({ "model.ts": walkWith("getState() { return Array(251).fill('x'.repeat(1e6)); }") });
  const input = merge(WALK_INPUT, {
    model: { module: join(cwd, "model.ts") },
    database: { path: join(cwd, "run.tdb") },
  });
  await expect(run(input)).rejects.toThrow(/step 0.*too large: 252 MB.*250 MB at most.*restart file/s);
});

test("a text with more escapes than a string can hold is refused, and a long one keeps them all", () => {
  const long = "é<😀".repeat(600_000);
  expect(valueFromText(valueToText(long)) === long).toBe(true);
  expect(() => valueToText("€".repeat(90e6))).toThrow(/too large to be written as text.*restart file/);
});
