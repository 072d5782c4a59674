// Writes the code that flattens values of one shape. Where each part is read by a constant, V8 never allocates
// the array that a model returns, nor its numbers, which saves a third of the cost of keeping a cheap step.
import type { Shape } from "./shape.js";

/** Up to this many numbers, a value gets code without a loop. */
const MAX_UNROLLED = 8;

export function isUnrolled(shape: Shape): shape is Shape & { kind: "number" | "array" | "object" } {
  return shape.kind !== "Float64Array" && shape.width <= MAX_UNROLLED;
}

/** The code for one column: once, before at most `most` values, for each of them, and after them. */
export type ColumnSource = Record<"keys" | "open" | "add" | "close", string>;

/**
 * Adds a value to a column only if it has this shape. Keys are read from the shape, so no text of the user's becomes code.
 *
 * @param column The name of the column's variable, and `value` that of the value's.
 * @param refusal What to do with a value of another shape.
 * @param knowsKeys When an object's keys need not be listed, which would make V8 allocate it.
 */
export function columnSource(
  column: string,
  shape: Shape | undefined,
  value: string,
  refusal: string,
  knowsKeys = "false",
): ColumnSource {
  if (!shape || !isUnrolled(shape))
    return { keys: "", open: "", add: `if (!${column}.pushAlike(${value})) ${refusal}`, close: "" };

  const { kind, width } = shape;
  const each = (code: (i: number) => string, separator = ", ") =>
    Array.from({ length: width }, (_, i) => code(i)).join(separator);
  const [keys, data, at] = ["Keys", "Data", "At"].map((suffix) => column + suffix);
  const read = (i: number) => (kind === "number" ? value : `${value}[${kind === "array" ? i : keys + i}]`);
  const check = {
    number: "",
    array: `if (!Array.isArray(${value}) || ${value}.length !== ${width}) ${refusal}`,
    object: `if (${value}?.constructor !== Object) ${refusal}
      if (!(${knowsKeys})) {
        let count = 0;
        for (const key in ${value}) if (key !== ${keys}[count++]) ${refusal}
        if (count !== ${width}) ${refusal}
      }`,
  }[kind];
  return {
    keys: `const ${keys} = ${column}.shape.keys, [${each((i) => keys + i)}] = ${keys};`,
    open: `let ${at} = ${column}.numbers.length;
      if (${at} + most * ${width} > ${column}.numbers.data.length) ${column}.numbers.reserve(most * ${width});
      const ${data} = ${column}.numbers.data;`,
    add: `{
      ${check}
      const ${each((i) => `part${i} = ${read(i)}`)};
      if (${each((i) => `typeof part${i} !== "number"`, " || ")}) ${refusal}
      ${each((i) => `${data}[${at} + ${i}] = part${i};`, " ")}
      ${at} += ${width};
    }`,
    close: `${column}.numbers.length = ${at};
      ${column}.length = (${at} / ${width}) | 0;`,
  };
}

/** By their source, which depends on kinds and widths alone. */
const compiled = new Map<string, (...values: unknown[]) => unknown>();

/** What a function with this body returns, when it sees these variables. */
export function runSource<Result>(body: string, variables: Record<string, unknown>): Result {
  const run =
    compiled.get(body) ?? (new Function(...Object.keys(variables), `"use strict"; ${body}`) as () => unknown);
  compiled.set(body, run);
  return run(...Object.values(variables)) as Result;
}
