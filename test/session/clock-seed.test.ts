import { expect, test } from "vitest";
import { Purpose, stream } from "../../src/random/rng.ts";
import { ClockSeed } from "../../src/session/clock-seed.ts";

/** The warning after 30 runs from one state, five in each second. */
function warningFor(outcome) {
  const watch = new ClockSeed();
  for (let seed = 0; seed < 30; seed++) {
    const second = Math.floor(seed / 5);
    watch.add({ kind: "simulator step", from: "0", seed, to: String(outcome(second)), moved: true, second });
  }
  return watch.finalWarning;
}

test("a simulator that seeds itself from the clock is warned of", () => {
  expect(warningFor((second) => second)).toMatch(/seed from the clock/);
});

test.each([0.1, 0.5, 0.9, 1])("one that tosses a coin with a chance of %d is not", (chance) => {
  const rng = stream(1, Purpose.sampling);
  const warnings = Array.from({ length: 1000 }, () => warningFor(() => rng.uniform() < chance));
  expect(warnings.filter(Boolean)).toEqual([]);
});
