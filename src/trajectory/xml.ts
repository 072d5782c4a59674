import { XMLBuilder, XMLParser } from "fast-xml-parser";

/** An element: attributes under "@name", text under "#text", and children under their names. */
export type Element = { [name: string]: string | Element | Element[] | undefined };

// Entities are off both ways. All text that we write is base64 or JSON with `<>&` escaped.
const COMMON = { ignoreAttributes: false, attributeNamePrefix: "@", processEntities: false } as const;

const builder = new XMLBuilder({
  ...COMMON,
  suppressBooleanAttributes: false,
  format: true,
  indentBy: "  ",
});

export function buildXml(root: Element): string {
  return builder.build(root);
}

/**
 * Makes a parser that leaves all values as text.
 *
 * @param lists Elements to return as arrays, however many there are.
 * @param raw Paths of elements that hold only text, which is then taken without being scanned.
 */
export function xmlParser(lists: readonly string[] = [], raw: string[] = []): (text: string) => Element {
  const parser = new XMLParser({
    ...COMMON,
    parseTagValue: false,
    alwaysCreateTextNode: true,
    isArray: (name) => lists.includes(name),
    stopNodes: raw,
  });
  return (text) => {
    if (text.includes("<!DOCTYPE")) throw new SyntaxError("it has a DOCTYPE, which is not read");
    return parser.parse(text);
  };
}

export function childOf(parent: Element, name: string): Element {
  const child = parent[name];
  if (typeof child !== "object" || Array.isArray(child)) throw new SyntaxError(`it lacks its <${name}>`);
  return child;
}

export function textOf(element: Element, name = "#text"): string {
  const text = element[name];
  if (typeof text !== "string") throw new SyntaxError(`it lacks its ${name.slice(1)}`);
  return text;
}

export function numberOf(element: Element, attribute: string): number {
  return Number(textOf(element, `@${attribute}`));
}

/** The shortest text that `Number` reads back with the same bits. */
export function numberText(value: number): string {
  return Object.is(value, -0) ? "-0" : String(value);
}
