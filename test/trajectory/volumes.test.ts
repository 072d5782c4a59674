import { Volume, volumesOf } from "tams";
import { expect, test } from "vitest";
import { committor } from "../../src/methods/committor/method.ts";
import { readInput } from "../../src/methods/run.ts";
import { state, walk } from "../support/estimators.ts";

const range = (cv, lambda_min, lambda_max, more = {}) => ({
  type: "cv-volume",
  cv,
  lambda_min,
  lambda_max,
  ...more,
});
const angle = (from, to) => range("phi", from, to, { period_min: -180, period_max: 180 });
const at = (observables, score = 0) => ({ score, observables });

test("ranges include their bounds, and combine by name or inline", () => {
  const { volumes, states } = volumesOf({
    volumes: [{ name: "left", ...range("x", -Infinity, 0) }],
    states: [
      {
        name: "A",
        type: "Intersection",
        subvolumes: ["left", { type: "union", subvolumes: [range("score", 0, 1), range("score", 5, 6)] }],
      },
    ],
  });
  expect([-1, 0, 0.1].map((x) => volumes.left.contains(at({ x })))).toEqual([true, true, false]);
  expect([1, 2, 5].map((score) => states.A.contains(at({ x: -1 }, score)))).toEqual([true, false, true]);
  expect(states.A.contains(at({ x: 1 }))).toBe(false);
  expect(() => states.A.contains(at({ y: 1 }))).toThrow(/"x" is neither the score nor.*score, y/);
});

test("a periodic range wraps, however it is written", () => {
  const { volumes } = volumesOf({
    volumes: [
      { name: "over", ...angle(100, 200) },
      { name: "round", ...angle(100, -160) },
    ],
  });
  for (const volume of [volumes.over, volumes.round, Volume.cv("phi", 100, 200, { period: 360 })]) {
    expect([99, 150, -170, -150, 510].map((phi) => volume.contains(at({ phi })))).toEqual([
      false,
      true,
      true,
      false,
      true,
    ]);
  }
  expect(Volume.cv("phi", -180, 180, { period: 360 }).contains(at({ phi: 3 }))).toBe(true);
});

const union = (name, ...subvolumes) => ({ name, type: "union", subvolumes });
test.each([
  [
    [union("A", "lefft"), { name: "left", ...range("x", 0, 1) }],
    'no volume named "lefft". Did you mean "left"?',
  ],
  [[union("A", "B"), union("B", "A")], "cycle: A -> B -> A"],
  [
    [
      { name: "A", ...range("x", 0, 2) },
      { name: "B", ...range("x", 1, 3) },
    ],
    '"A" and "B" overlap, as at x = 1.5',
  ],
  [
    [
      { name: "A", ...angle(170, 200) },
      { name: "B", ...angle(-170, -100) },
    ],
    '"A" and "B" overlap',
  ],
  [
    [
      { name: "A", ...range("x", 0, 1) },
      { name: "A", ...range("x", 2, 3) },
    ],
    'named "A"',
  ],
  [[{ name: "A", ...range("x", 2, 1) }], "lambda_max below lambda_min"],
  [[{ name: "A", ...range("x", 0, 1, { period_min: 0 }) }], "is periodic"],
  [
    [{ name: "A", ...range("x", 0, 1, { lamda_max: 2 }) }],
    'unknown key "lamda_max" in [[states]]. Did you mean "lambda_max"?',
  ],
  [[{ name: "A", ...range("x", 0, 1), type: "cv_volume" }], 'Did you mean "cv-volume"?'],
  [[range("x", 0, 1)], "needs a name"],
  [
    Array.from({ length: 40 }, (_, i) =>
      i ? union(`v${i}`, `v${i - 1}`, `v${i - 1}`) : { name: "v0", ...range("x", 0, 1) },
    ),
    "more than 1000 ranges",
  ],
])("bad states get a clear error: %#", (states, message) => {
  expect(() => volumesOf({ states })).toThrow(message);
});

test("states may touch, or be bounded in different variables", () => {
  const states = [
    { name: "A", ...range("x", 0, 1) },
    { name: "B", ...range("x", 1, 2) },
    { name: "C", ...range("score", 0, 9) },
  ];
  expect(Object.keys(volumesOf({ states }).states)).toEqual(["A", "B", "C"]);
});

const from = (bound) => volumesOf({ volumes: [{ name: "V", ...range("score", bound, "inf") }] }).volumes.V;

test.each([
  ["-pi/2", -Math.PI / 2],
  ["100 * np.pi / 180", (100 * Math.PI) / 180],
  ["1 - 2 - 3 * (4 + .5e1) / 2 / 3", -5.5],
  ["-2**2 + 2^3^2 + 2**-1", 508.5],
  ["sqrt(16) * log(e)", 4],
])("the bound %s is worked out", (text, exact) => {
  expect([exact, exact - 1e-12].map((score) => from(text).contains({ score }))).toEqual([true, false]);
});

test.each([
  ["process.exit(1)", '"process.exit" is not one of pi'],
  ["constructor", '"constructor" is not one of pi'],
  ["2pi", 'an operator (+, -, *, / or **) is missing before "pi"'],
  ["1,5", 'is missing before ","'],
  ["(1", 'a ")" is missing at its end'],
  ["", "a number is missing"],
  ["1/0", "infinite"],
  ["sqrt(-1)", "not a number"],
  ["(".repeat(9999), "longer than 200"],
])("bad arithmetic %# is refused", (text, message) => {
  expect(() => from(text)).toThrow(message);
});

test("a period may be arithmetic too, but not infinite", () => {
  const periodic = (period_max) =>
    volumesOf({
      states: [{ name: "A", ...range("phi", "pi/2", "-pi/2", { period_min: "-pi", period_max }) }],
    });
  const { A } = periodic("pi").states;
  expect([3, -3, 0, 9].map((phi) => A.contains(at({ phi })))).toEqual([true, true, false, true]);
  expect(() => periodic(Infinity)).toThrow("a finite period_max");
});

test("bounds that lie more than a period apart are warned of, once", () => {
  const warnings = (from, to) => {
    const input = walk("", "", {
      volumes: [{ name: "turn", ...range("phi", from, to, { period_min: "-pi", period_max: "pi" }) }],
      states: [state("A", -9, -3), state("B", 3, 9)],
      committor: { states: ["A", "B"], shots: 1, points: [0] },
    });
    return readInput(input, {}, committor.requirements).warnings;
  };
  expect(warnings(100, 170)).toEqual([
    expect.stringMatching(/"turn" runs from 100 to 170.*period of 6.28319, so it holds every point/),
  ]);
  expect(warnings(170, -170)).toEqual([expect.stringMatching(/period of 6.28319\. Give/)]);
  expect([warnings("-pi", "pi"), warnings(-3.15, 3.15), warnings(3, -3)]).toEqual([[], [], []]);
});

test.each([
  [0, 1, [-180, 180], /period must be one finite number above 0.*It is \[ -180, 180 \]/],
  [0, 1, 0, /period must be one finite number above 0/],
  [0, Infinity, 360, /both bounds must be finite/],
  [1, 0, undefined, /max lies below min/],
  [Number.NaN, 0, undefined, /both bounds must be numbers/],
])("Volume.cv says why %d to %d with the period %j is no range", (min, max, period, cause) => {
  expect(() => Volume.cv("phi", min, max, { period })).toThrow(cause);
});
