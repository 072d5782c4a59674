import type { Value } from "../../model/value.js";
import type { Snapshot } from "../../trajectory/segment.js";
import { childOf, type Element, textOf, xmlParser } from "../../trajectory/xml.js";

const parse = xmlParser();
const ENTITIES: Record<string, string> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

/** The only element of a document, whatever its name. */
export function rootOf(xml: string): Element {
  const document = parse(xml);
  const name = Object.keys(document).find((key) => /^\w/.test(key)) ?? "root";
  // The parser accepts a file that was cut short.
  if (!xml.trimEnd().endsWith(`</${name}>`)) throw new SyntaxError("it is cut short");
  return childOf(document, name);
}

export function withoutEntities(text: string): string {
  return text.replace(/&(?:#(\d{1,6})|(lt|gt|amp|quot|apos));/g, (_, code, name) =>
    code ? String.fromCodePoint(Number(code)) : ENTITIES[name],
  );
}

/** pyTAMS keeps with each snapshot the noise of the next step, and we keep that of the step before. */
export function readSnapshots(xml: string): Snapshot[] {
  const list = childOf(rootOf(xml), "snapshots");
  const elements = Object.keys(list)
    .filter((name) => name.startsWith("Snap_"))
    .map((name) => childOf(list, name));
  const noiseOf = (element: Element) => readValue(textOf(element, "@noise_type"), element["@noise"]) ?? null;
  return elements.map((element, step) => ({
    step,
    time: floatOf(textOf(element, "@time")),
    score: floatOf(textOf(element, "@score")),
    noise: step > 0 ? noiseOf(elements[step - 1]) : undefined,
    state: readValue(textOf(element, "@state_type"), element["#text"]) ?? (step === 0 ? null : undefined),
    observables: undefined,
  }));
}

/** Numbers and arrays of them are read. Anything else stays the text that Python printed. */
function readValue(type: string, content: Element[string]): Value {
  if (type === "None" || type === "NoneType") return undefined;
  const text = withoutEntities(typeof content === "string" ? content : "");
  if (/^(float|u?int)\d*$/.test(type)) return floatOf(text);
  if (/^bool_?$/.test(type)) return text === "True";
  // numpy abbreviates a long array with "...", which loses it.
  return /^ndarray\[(float|int|bool)\]$/.test(type) && !text.includes("...") ? arrayOf(text) : text;
}

function floatOf(text: string): number {
  const number = Number(text.trim().replace(/inf$/, "Infinity") || Number.NaN);
  if (Number.isNaN(number) && text.trim() !== "nan")
    throw new SyntaxError(`"${text.slice(0, 40)}" is not a number`);
  return number;
}

/** A vector is a Float64Array, and an array of more dimensions a list of its rows. */
function arrayOf(text: string): Value {
  const open: Value[][] = [[]];
  for (const [token] of text.matchAll(/[[\]]|[^\s,[\]]+/g)) {
    if (token === "[") open.push([]);
    else if (token !== "]")
      open.at(-1)?.push(/^(True|False)$/.test(token) ? Number(token === "True") : floatOf(token));
    else {
      const items = open.pop() ?? [];
      open.at(-1)?.push(items.every((item) => typeof item === "number") ? Float64Array.from(items) : items);
    }
  }
  if (open.length !== 1 || open[0].length !== 1) throw new SyntaxError("an array's brackets do not match");
  return open[0][0];
}
