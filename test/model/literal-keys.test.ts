import { expect, test } from "vitest";
import { literalKeys } from "../../src/model/literal-keys.ts";

const keysOf = (method) => literalKeys(new Function(`return { ${method} }.observables`)());

test.each([
  ["return { x: this.x, y: this.y };", ["x", "y"]],
  ["const { x, y } = this;\n return {\n x,\n speed: Math.hypot(f(x, y), v[1, 2])\n };\n", ["x", "speed"]],
  ["return { sign: x < 0 ? low : high }", ["sign"]],
])("the source shows the keys of: %s", (body, keys) => {
  expect(keysOf(`observables() { ${body} }`)).toEqual(keys);
});

test.each([
  "observables() { return { x, ...more }; }",
  "observables() { return { x, [name]: 1 }; }",
  "observables() { return { x, /* ( */ [name]: 1 /* ) */ }; }",
  'observables() { return { x: f("("), [name]: f(")") }; }',
  "observables() { return { x, __proto__: base }; }",
  "observables() { if (far) return other; return { x }; }",
  "observables() { return { x }, other; }",
  "observables() { return Object.assign({ x }, more); }",
  "observables() { const all = { x }; add(all); return all; }",
  "async observables() { return { x }; }",
  "observables: () => far ? other : function () { return { x }; }",
  "observables: function () { return { x }; }.bind(null)",
  "observables: undefined",
])("and not those of: %s", (method) => {
  expect(keysOf(method)).toBeUndefined();
});
