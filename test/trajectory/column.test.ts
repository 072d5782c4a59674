import { expect, test } from "vitest";
import { Column } from "../../src/trajectory/column.ts";

const list = (width, from = 0) => Array.from({ length: width }, (_, i) => from + i + 0.5);
// Keys that would break code which quoted them.
const named = (numbers) => Object.fromEntries(numbers.map((number, i) => [`"\`];${i}\n`, number]));

test.each([1, 2, 8, 9, 100])(
  "a column gives back values of %i numbers, and whatever differs from them",
  (width) => {
    const longer = list(width + 1);
    const worded = [...list(width - 1), "a"];
    const unlike = [
      ...[longer, list(width - 1), worded].flatMap((parts) => [parts, named(parts)]),
      Object.fromEntries(list(width).map((number, i) => [`other${i}`, number])),
      Float64Array.from(longer),
      ...[null, undefined, 1, "text"],
    ];
    for (const make of [(numbers) => numbers, named, (numbers) => Float64Array.from(numbers)]) {
      const alike = Array.from({ length: 70 }, (_, row) => make(list(width, row)));
      for (const last of unlike) {
        const column = new Column();
        for (const value of alike) column.push(value);
        expect([column.shape.width, column.numbers.length]).toEqual([width, 70 * width]);
        column.push(last);
        const ends = [0, 69, 70].map((index) => column.at(index));
        expect([column.shape, column.length, ends]).toEqual([undefined, 71, [alike[0], alike[69], last]]);
      }
    }
  },
);

test("an object with its keys in another order keeps its values", () => {
  const column = new Column();
  for (const value of [
    { x: 1, y: 2 },
    { y: 3, x: 4 },
  ])
    column.push(value);
  expect(column.at(1)).toEqual({ x: 4, y: 3 });
});
