// A run probes wherever its workers happen to be, so the verdict must hold at every place.
import { expect, test } from "vitest";
import { ForwardModel } from "../../src/model/forward-model.ts";
import { DEFAULT_STEP_RULES } from "../../src/model/step-rules.ts";
import { TrajectoryContext } from "../../src/trajectory/context.ts";
import { PROBE_STEPS } from "../../src/trajectory/restore-check.ts";
import { probeRestoring } from "../../src/trajectory/restore-probe.ts";
import { folder } from "../support/cli.ts";

class Walk extends ForwardModel {
  x = 0;
  advance(_dt, noise) {
    this.x += noise;
  }
  score() {
    return this.x;
  }
  getState() {
    return this.x;
  }
  setState(x) {
    this.x = x;
  }
}

/** The gaps of probes whose trajectory ends one, two and three steps after the state is taken. */
async function gapsOf(Model) {
  const key = { replica: 0, slot: 0, generation: 0 };
  const context = new TrajectoryContext({ params: {}, input: {}, root: folder() }, key, "1");
  const probes = [1, 2, 3].map((stepsLeft) =>
    probeRestoring({
      Model,
      stepRules: { ...DEFAULT_STEP_RULES, stepSize: 1, endTime: PROBE_STEPS + stepsLeft, targetScore: 1e3 },
      newContext: () => context.forProbe(),
      start: { step: 0, time: 0, state: 0 },
      steps: PROBE_STEPS,
    }),
  );
  return (await Promise.all(probes)).map(({ gap }) => gap);
}

test.each([1, 2, 3, 4, 5, 6, 100])("drawing %i numbers at a time is no memory", async (size) => {
  class Reserving extends Walk {
    reserve = [];
    makeNoise(rng) {
      if (this.reserve.length === 0) this.reserve = rng.fillNormal(Array(size));
      return this.reserve.pop();
    }
  }
  expect(await gapsOf(Reserving)).toEqual([0, 0, 0]);
});

test("correlated noise is, however soon the trajectory ends", async () => {
  class Correlated extends Walk {
    last = 0;
    makeNoise(rng) {
      this.last = 0.9 * this.last + rng.normal();
      return this.last;
    }
  }
  expect(Math.min(...(await gapsOf(Correlated)))).toBeGreaterThan(0);
});
