import { parse, TomlError } from "smol-toml";
import { isPlainObject } from "../model/value.js";
import { readText } from "./decode.js";
import { type Faults, nameOf } from "./faults.js";
import { parseMoment } from "./times.js";

export type Tree = Record<string, unknown>;

const MAX_BYTES = 16 << 20;
export const MAX_NESTING = 32;
const MAX_SYNTAX_FAULTS = 20;

export function parseToml(text: string): Tree {
  return toPlain(parse(text, { integersAsBigInt: "asNeeded", maxDepth: MAX_NESTING }), 0) as Tree;
}

export const noSuchDate = (date: string) => `the date ${date} is not in the calendar.`;

/** The parser takes 2023-02-30 for 2 March. Texts and comments are passed over, and so are keys. */
export function impossibleDates(text: string): { date: string; line: number }[] {
  if (!/\d{4}-\d\d-(29|3\d)/.test(text)) return [];
  const tokens =
    /"""[\s\S]*?"""|'''[\s\S]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*|(?<![\w.-])(\d{4}-\d\d-\d\d)(?![\d-]|\s*[=.])/g;
  return [...text.matchAll(tokens)]
    .filter(([, date]) => date && !parseMoment(date))
    .map(({ 1: date, index }) => ({ date, line: text.slice(0, index).split("\n").length }));
}

class TooDeepError extends Error {}

/** Plain data, with dates as their text, so that it crosses threads and storage unchanged. */
export function toPlain(value: unknown, depth: number): unknown {
  if (depth > MAX_NESTING) throw new TooDeepError(`it is nested more than ${MAX_NESTING} levels deep.`);
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) return value.map((item) => toPlain(item, depth + 1));
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value).filter(([, part]) => part !== undefined);
  return Object.fromEntries(entries.map(([key, part]) => [key, toPlain(part, depth + 1)]));
}

/** Reads a TOML file. A line that does not parse is noted and skipped, so that later faults show too. */
export function readToml(file: string, faults: Faults): Tree {
  const { text, guessed } = readText(file, "an input file", MAX_BYTES);
  faults.text = text;
  const lines = text.split("\n");
  const keys = locateKeys(lines, faults);
  for (let count = 0; count < MAX_SYNTAX_FAULTS; count++) {
    try {
      const tree = parseToml(lines.join("\n"));
      checkStrings(lines, keys, guessed, faults);
      for (const { date, line } of impossibleDates(text)) faults.add(line, noSuchDate(date));
      return tree;
    } catch (error) {
      if (error instanceof TooDeepError) faults.add("", error.message);
      if (!(error instanceof TomlError)) break;
      const index = error.line - 1;
      const key = keys.get(index);
      faults.add(error.line, `${key ? `${nameOf(key)}: ` : ""}${explainSyntax(lines[index] ?? "", error)}`);
      // Skipping a header, or part of a value, would only lead to false faults.
      if (!key) break;
      faults.excused.add(key);
      lines[index] = "";
    }
  }
  faults.throwIfAny();
  throw new Error(`${file} could not be parsed`);
}

/** Notes the line of each table and key, which the parser does not keep. Returns the keys by line index. */
function locateKeys(lines: readonly string[], faults: Faults): Map<number, string> {
  const keys = new Map<number, string>();
  const repeats = new Map<string, number>();
  const bare = (name: string) =>
    name
      .replace(/["']/g, "")
      .split(".")
      .map((part) => part.trim())
      .join(".");
  let table = "";
  let inText = false;
  lines.forEach((whole, index) => {
    const line = whole.slice(0, 300).trim();
    const header = inText ? null : /^(\[\[?)([^[\],]+)\]\]?\s*(#|$)/.exec(line);
    const pair = inText ? null : /^([^=#[{]+)=/.exec(line);
    if (header) {
      table = bare(header[2]);
      if (!faults.places.has(table)) faults.places.set(table, index + 1);
      if (header[1] === "[[") {
        repeats.set(table, (repeats.get(table) ?? -1) + 1);
        table += `.${repeats.get(table)}`;
        faults.places.set(table, index + 1);
      }
    } else if (pair) {
      const key = (table && `${table}.`) + bare(pair[1]);
      keys.set(index, key);
      if (!faults.places.has(key)) faults.places.set(key, index + 1);
    }
    if (!line.startsWith("#") && whole.split(/"""|'''/).length % 2 === 0) inText = !inText;
  });
  return keys;
}

export const BACKSLASH_ADVICE =
  "in double quotes, a backslash starts an escape. Write the path with forward slashes, or in single quotes.";

function explainSyntax(line: string, error: TomlError): string {
  const code = line.slice(0, 1000).replace(/\s#.*/, "");
  const value = code.replace(/^[^=]*=/, "").trim();
  const reason = error.message.split("\n")[0].replace("Invalid TOML document: ", "");
  if (/[\u2018\u2019\u201c-\u201e\u00ab\u00bb]/.test(code))
    return 'curly quotes are not TOML. Use straight quotes (").';
  if (/[\u00a0\u2000-\u200b\u202f\ufeff]/.test(code))
    return "the line has a non-breaking or invisible space. Retype its spaces.";
  if (/[\u2212\u2013\u2014]/.test(value)) return 'a typographic dash is not a minus sign. Use "-".';
  if (/^[-+]?\d+,\d+([eE][-+]?\d+)?$/.test(value)) {
    const grouped = /^[1-9]\d{0,2},\d{3}$/.test(value)
      ? `, or ${value.replace(",", "")} if it separates thousands`
      : "";
    return `${value} has a decimal comma. Write ${value.replace(",", ".")}${grouped}.`;
  }
  if (/^"[^"]*\\/.test(value)) return BACKSLASH_ADVICE;
  if (/redefine/.test(reason)) return "it is given twice. Keep one.";
  if (/^(true|false)$/i.test(value)) return `write ${value.toLowerCase()} in lower case.`;
  if (/^[-+]?(\.\d+|\d+\.)$/.test(value))
    return `a number needs digits on both sides of its point. Write ${Number(value)}.`;
  if (code.includes("=") && /^[\w./~][^"'[\]{}]*$/.test(value)) {
    return `${value} is not a TOML value. If it is text, put it in quotes: "${value}".`;
  }
  return `this is not valid TOML (${reason}). A line is a [table], or key = value.`;
}

/** Finds text that parsed, but not to what was meant. */
function checkStrings(
  lines: readonly string[],
  keys: Map<number, string>,
  guessed: boolean,
  faults: Faults,
): void {
  lines.forEach((line, index) => {
    const key = keys.get(index);
    if (/=\s*"(?:[A-Za-z]:|\.\.?)\\[^\\"]/.test(line.slice(0, 300)) && key)
      faults.add(key, `${nameOf(key)}: ${BACKSLASH_ADVICE}`);
    if (!guessed || !/[^\0-\x7f]/u.test(line)) return;
    const code = /^(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*/.exec(line.slice(0, 10_000))?.[0] ?? line;
    if (!/[^\0-\x7f]/u.test(code)) return;
    faults.add(
      index + 1,
      "the file is not UTF-8, so the accented letters in this value could be misread. Save it as UTF-8.",
    );
  });
}
