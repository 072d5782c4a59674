/** A method whose body ends by returning an object literal that holds no other. */
const ENDS_IN_LITERAL = /^\w+\(\) \{.*\breturn \{([^{}]*)\};?\s*\}$/s;
const INNERMOST_BRACKETS = /\([^()]*\)|\[[^[\]]*\]/g;

/**
 * The keys of every object that a method returns, where its source shows them, as in `return { x: this.x }`.
 * Undefined wherever they could vary, or the source is not that plain.
 */
export function literalKeys(method: unknown): string[] | undefined {
  const source = typeof method === "function" ? Function.prototype.toString.call(method) : "";
  let literal = source.split("return").length === 2 ? ENDS_IN_LITERAL.exec(source)?.[1] : undefined;
  // A spread may add keys, and a text or a comment could hide a bracket.
  if (literal === undefined || /\.\.\.|["'`\\]|\/[/*]/.test(literal)) return undefined;
  for (let before = ""; before !== literal; literal = literal.replace(INNERMOST_BRACKETS, ""))
    before = literal;
  const keys = literal.split(",").map((entry) => /^\s*([a-z]\w*)\s*(?::|$)/i.exec(entry)?.[1]);
  return keys.every((key) => key !== undefined) ? keys : undefined;
}
