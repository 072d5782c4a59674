import { expect, test } from "vitest";
import { nodeWarning } from "../../src/runner/queue/build.ts";

test("a worker's Node.js is warned of only if its major version differs", () => {
  expect(nodeWarning("22.2.0", "22.11.1")).toBeUndefined();
  expect(nodeWarning("20.15.0", "22.11.1")).toMatch(/Node\.js 20\.15\.0, and the run 22\.11\.1/);
});
