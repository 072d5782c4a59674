// The {names} in a simulator's command and templates. They are replaced by text, once, and nothing reads the result.
import { isPlainObject } from "../value.js";

/** The placeholders that differ from one run of the command to the next. */
export const STEP_PLACEHOLDERS = ["restart", "next", "seed", "time", "dt", "step"] as const;

const NAME = String.raw`[A-Za-z_][\w.-]*`;
/** `{{name}}` is the way to write a literal `{name}`. After a dollar sign, a name is a script's own variable. */
const PLACEHOLDER = new RegExp(String.raw`\{(\{${NAME}\})\}|(?<!\$)\{(${NAME})\}`, "g");

export interface Placeholder {
  name: string;
  line: number;
}

export function placeholdersIn(text: string): Placeholder[] {
  return text
    .split("\n")
    .flatMap((line, index) =>
      [...line.matchAll(PLACEHOLDER)].flatMap(([, , name]) => (name ? [{ name, line: index + 1 }] : [])),
    );
}

export function fill(text: string, textOf: (name: string) => string | undefined): string {
  return text.replace(PLACEHOLDER, (whole, literal?: string, name = "") => literal ?? textOf(name) ?? whole);
}

/** The text of each value in `[model]`, as `name` and as `model.name`. Names within tables are dotted. */
export function parameterTexts(params: unknown): Map<string, string> {
  const texts = new Map<string, string>();
  const add = (name: string, value: unknown): void => {
    const isNested = Array.isArray(value)
      ? value.some((item) => typeof item === "object")
      : isPlainObject(value);
    if (isNested) {
      for (const [key, part] of Object.entries(value as object)) add(`${name}.${key}`, part);
      return;
    }
    const text = Array.isArray(value) ? value.join(", ") : String(value);
    texts.set(name, text).set(`model.${name}`, text);
  };
  for (const [name, value] of Object.entries(params as object)) if (name !== "command") add(name, value);
  return texts;
}
