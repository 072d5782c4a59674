import { crc32 } from "node:zlib";
import type { Value } from "../model/value.js";
import { valueFromText, valueToText } from "../model/value-text.js";
import type { Snapshot } from "./segment.js";
import { buildXml, childOf, type Element, numberOf, numberText, textOf, xmlParser } from "./xml.js";

const FORMAT = "1";
const PARTS = ["noise", "state", "observables"] as const;
const parse = xmlParser(["snapshot"]);

/** One element per snapshot, with values as JSON. The last element is a checksum of all before it. */
export function toReadableXml(id: string, about: Value, snapshots: Iterable<Snapshot>): string {
  const elements = Array.from(snapshots, (snapshot) => {
    const { step, time, score } = snapshot;
    const element: Element = {
      "@step": String(step),
      "@time": numberText(time),
      "@score": numberText(score),
    };
    for (const part of PARTS) {
      if (snapshot[part] !== undefined) element[part] = valueToText(snapshot[part] as Value, true);
    }
    return element;
  });
  const trajectory = { "@id": id, "@format": FORMAT, about: valueToText(about, true), snapshot: elements };
  const whole = `<?xml version="1.0" encoding="UTF-8"?>\n${buildXml({ trajectory })}`;
  return seal(whole.slice(0, whole.lastIndexOf("</trajectory>")));
}

function seal(body: string): string {
  return `${body}  <checksum crc32="${crc32(body)}"/>\n</trajectory>\n`;
}

export function fromReadableXml(stored: string): { about: Value; snapshots: Snapshot<Value, Value>[] } {
  // Version control and editors on Windows change these, and nothing else.
  const text = stored.replace(/^\ufeff/, "").replaceAll("\r\n", "\n");
  if (seal(text.slice(0, text.lastIndexOf("  <checksum "))).trimEnd() !== text.trimEnd()) {
    throw new SyntaxError("its checksum does not match, so it was cut short or altered");
  }
  const root = childOf(parse(text), "trajectory");
  if (root["@format"] !== FORMAT) throw new SyntaxError("it was written by a newer version of tams");
  const part = (element: Element, name: string) =>
    element[name] === undefined ? undefined : valueFromText(textOf(childOf(element, name)));
  return {
    about: part(root, "about"),
    snapshots: ((root.snapshot ?? []) as Element[]).map((element) => ({
      step: numberOf(element, "step"),
      time: numberOf(element, "time"),
      score: numberOf(element, "score"),
      noise: part(element, "noise"),
      state: part(element, "state"),
      observables: part(element, "observables") as Snapshot["observables"],
    })),
  };
}
