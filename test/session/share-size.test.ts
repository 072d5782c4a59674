import { expect, test } from "vitest";
import { sizeOfShare } from "../../src/session/share-size.js";

/** The sizes of a round's shares, for 1,600 members of 0.1 ms on two workers. */
function shares(members = {}, pace = {}) {
  const round = { count: 1600, first: 0, bytes: 8, unit: 1, batched: false, ...members };
  const known = { workers: 2, byQueue: false, secondsPerMember: 1e-4, unevenness: 0, ...pace };
  const sizes = [];
  for (let left = round.count - round.first; left > 0; left -= sizes.at(-1))
    sizes.push(sizeOfShare(round, left, known));
  return sizes;
}

test("workers that keep the same pace get one share each, of what is not done yet", () => {
  expect(shares()).toEqual([800, 800]);
  expect(shares({ first: 600 })).toEqual([500, 500]);
});

test("uneven workers get ever smaller shares, down to what is worth a message", () => {
  expect(shares({}, { unevenness: 1 })).toEqual([600, 600, 150, 150, 38, 38, 10, 10, 4]);
  expect(shares({}, { unevenness: 2, byQueue: true })).toEqual([600, 600, 400]);
});

test("a model of unknown cost gets the smallest shares, unless it steps a batch at once", () => {
  const unknown = { secondsPerMember: undefined };
  expect(shares({ count: 48, unit: 16 }, unknown)).toEqual([16, 16, 16]);
  expect(shares({ batched: true }, unknown)).toEqual([800, 800]);
});

test("a share is limited in time and in bytes", () => {
  expect(Math.max(...shares({}, { secondsPerMember: 0.1 }))).toBe(5);
  expect(shares({ bytes: 6000 })).toEqual([400, 400, 400, 400]);
});

test("a model that is too fast to be timed goes in one share", () => {
  expect(shares({}, { secondsPerMember: 0 })).toEqual([1600]);
});
