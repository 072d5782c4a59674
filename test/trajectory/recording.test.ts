import { join } from "node:path";
import { Database, run } from "tams";
import { expect, test } from "vitest";
import { folder } from "../support/cli.ts";
import { merge } from "../support/problems.ts";
import { contents, WALK_INPUT, walkWith } from "../support/runs.ts";

// Below its record high, a trajectory now and then changes the shape of a part, or leaves the time grid.
const IRREGULAR = `
  makeNoise(rng) { const kick = rng.normal(); return kick < -2 ? [kick, "far"] : [kick]; }
  advance(dt, [kick]) { this.x += kick; return kick < -1.5 && this.x > -1 ? (this.time % 1 ? 1.5 : 0.5) : undefined; }
  getState() { return this.x < -4 ? { x: this.x } : this.x; }
  setState(state) { this.x = state.x ?? state; }
  observables() { return this.x < -3 ? { x: this.x, low: 1 } : { x: this.x }; }`;

/** What the short loop for steps below the record stores, and what the general one does. */
async function storedByBoth(members) {
  const stored = [];
  // A model that can end its trajectory is asked at every step, and so takes the general loop.
  for (const more of ["", "isTerminated() { return false; }"]) {
    const cwd = folder({ "model.ts": walkWith(members + more) });
    const places = { model: { module: join(cwd, "model.ts") }, database: { path: join(cwd, "run.tdb") } };
    await run(merge(WALK_INPUT, { tams: { ntrajectories: 40 } }, places));
    stored.push(contents(cwd));
  }
  return stored;
}

test("the short loop stores what the general one does", async () => {
  const [short, general] = await storedByBoth(IRREGULAR);
  expect(short).toEqual(general);
  const snapshots = short.paths.flat(2);
  expect(snapshots.some(({ time }) => time % 1 > 0) && snapshots.some(({ state }) => state.x)).toBe(true);
});

test.each([
  "return { x: this.x, far: Math.hypot(this.x, 1) };",
  "return { x: this.x, ...(this.x < -3 ? Model.more : undefined) };",
  "return { x: this.x, [this.x < -3 ? Model.name : Model.same]: 1 };",
  "if (this.x < -3) return Model.both; return { x: this.x };",
])("and the same observables, where they %s", async (body) => {
  const [short, general] = await storedByBoth(
    `static more = { low: 1 }; static both = { x: 0, low: 1 }; static same = "x"; observables() { ${body} }`,
  );
  expect(short).toEqual(general);
  expect(short.paths.flat(2).some(({ observables }) => Object.keys(observables).length === 2)).toBe(true);
});

// A key that would break code which quoted it.
const KEY = JSON.stringify('"`];$&\n');

/** Pairs of the usual form of a value that holds `x`, and of one that differs a little. */
const FORMS = [
  ["x", "String(x)"],
  ["[x, 1]", "[x, 1, 2]"],
  ["[x, 1]", "[x, null]"],
  ["[x, 1]", "Float64Array.of(x, 1)"],
  ["[x, 1, 2, 3, 4, 5, 6, 7, 8]", "[x]"],
  ["Float64Array.of(x, 1)", "Float64Array.of(x)"],
  [`{ 0: x, ${KEY}: 1 }`, `{ 0: x, ${KEY}: 1, more: 2 }`],
  ["{ 0: x, a: 1, b: 2 }", "{ 0: x, b: 1, a: 2 }"],
  ["{ 0: x, a: 1 }", "{ 0: x }"],
];

test("it gives back each noise and state in the form that the model gave it", async () => {
  const forms = FORMS.map(([usual, odd]) => `(x, isOdd) => (isOdd ? ${odd} : ${usual})`);
  const cwd = folder({
    "model.ts": walkWith(`static forms = [${forms}];
      form(x) { return Model.forms[Number(this.id.slice(4, 10)) % ${forms.length}](x, this.step === 5); }
      makeNoise() { return this.form(this.step); } advance() { this.x--; } getState() { return this.form(this.x); }`),
  });
  const places = { model: { module: join(cwd, "model.ts") }, database: { path: join(cwd, "run.tdb") } };
  const tams = { ntrajectories: 2 * forms.length, init_ensemble_only: true };
  await run(merge(WALK_INPUT, { tams }, places));
  const paths = Database.load(places.database.path).active();
  expect(paths).toHaveLength(tams.ntrajectories);
  for (const [slot, path] of paths.entries()) {
    const form = new Function(`return ${forms[slot % forms.length]}`)();
    for (let step = 1; step < 8; step++) {
      const { noise, state } = path.snapshot(step);
      expect([noise, state]).toEqual([form(step - 1, step === 6), form(-step, step === 5)]);
    }
  }
});

test("a failure within it shows the user's lines alone", async () => {
  const cwd = folder({ "model.ts": walkWith('advance() { if (--this.x < -3) throw new Error("sunk"); }') });
  const places = { model: { module: join(cwd, "model.ts") }, database: { path: join(cwd, "run.tdb") } };
  await expect(run(merge(WALK_INPUT, places))).rejects.toThrow(
    /step 3: Error: sunk\n +at [^\n]*model\.ts:\d+:\d+\)$/,
  );
});
