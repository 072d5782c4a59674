import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Purpose, stream } from "../../src/random/rng.ts";
import { normalise, RESAMPLINGS, resample } from "../../src/statistics/resampling.ts";

function weigh(logs) {
  const weights = new Float64Array(logs.length);
  return { weights, ...normalise(Float64Array.from(logs), weights) };
}

const copiesOf = (ancestors, size) =>
  Array.from({ length: size }, (_, member) => ancestors.filter((index) => index === member).length);

test("weights far below the smallest double are normalised", () => {
  const { weights, logTotal, ess } = weigh([-5000, -5000 + Math.log(3), -Infinity]);
  expect([...weights]).toEqual([expect.closeTo(0.25, 10), expect.closeTo(0.75, 10), 0]);
  expect(logTotal).toBeCloseTo(-5000 + Math.log(4), 10);
  expect(ess).toBeCloseTo(1.6, 10);
  expect(weigh([-Infinity, -Infinity])).toMatchObject({ logTotal: -Infinity, ess: 0, dead: 2 });
  expect(weigh([0, -5000, -Infinity]).dead).toBe(1);
});

describe.each(RESAMPLINGS)("%s resampling", (scheme) => {
  test("is unbiased, and no noisier than independent draws", () => {
    const weights = Float64Array.of(0, 0.07, 0.43, 0, 0.21, 0.29, 0);
    const [count, repeats] = [5, 20_000];
    const rng = stream(1, Purpose.resampling);
    const draws = Array.from({ length: repeats }, () =>
      copiesOf(resample(scheme, weights, rng, new Int32Array(count)), weights.length),
    );
    weights.forEach((weight, member) => {
      const binomial = count * weight * (1 - weight);
      const average = (of) =>
        draws.reduce((sum, copies) => sum + of(copies[member] - count * weight), 0) / repeats;
      expect(Math.abs(average((off) => off))).toBeLessThanOrEqual(4 * Math.sqrt(binomial / repeats));
      const spread = average((off) => off * off);
      expect(spread).toBeLessThanOrEqual(1.05 * binomial);
      if (scheme === "multinomial") expect(spread).toBeGreaterThanOrEqual(0.95 * binomial);
    });
  });

  test("draws in order, and never a member without weight, even at the generator's extremes", () => {
    const logs = fc.array(fc.oneof(fc.constant(-Infinity), fc.double({ min: -50, max: 0, noNaN: true })));
    const uniforms = fc.constantFrom(0, 1e-9, 0.5, 1 - 2 ** -53);
    fc.assert(
      fc.property(logs, uniforms, (given, uniform) => {
        fc.pre(given.some(Number.isFinite) && (uniform > 0 || /^s/.test(scheme)));
        const { weights } = weigh(given);
        const ancestors = [...resample(scheme, weights, { uniform: () => uniform })];
        expect(ancestors).toEqual(ancestors.toSorted((a, b) => a - b));
        for (const member of ancestors) expect(weights[member]).toBeGreaterThan(0);
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});

test.each(["systematic", "stratified", "residual"])(
  "%s resampling keeps equal weights as they are",
  (scheme) => {
    const ancestors = resample(scheme, weigh(Array(49).fill(0)).weights, stream(1, Purpose.resampling));
    expect(copiesOf(ancestors, 49)).toEqual(Array(49).fill(1));
  },
);
