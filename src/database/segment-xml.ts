import { newArray, type Value } from "../model/value.js";
import { bytesIn, valueFromText, valueToText } from "../model/value-text.js";
import type { RngState } from "../random/rng.js";
import type { Packed } from "../trajectory/column.js";
import { decodeBase64, type Piece, valueFromBytes, valueToPieces } from "../trajectory/pieces.js";
import { type Key, trajectoryId } from "../trajectory/record.js";
import type { Segment } from "../trajectory/segment.js";
import type { Shape } from "../trajectory/shape.js";
import { childOf, type Element, numberOf, textOf, xmlParser } from "../trajectory/xml.js";

/** A stored segment. One that did not end its trajectory has the generator after its last step. */
export interface Checkpoint extends Segment {
  rng: RngState | undefined;
}

const parse = xmlParser();

/** The elements that hold a segment's data. Their text has no "<". */
const DATA_TAG = /^<(numbers|json|scores|times|state_steps|learned_highs)>/;

/**
 * A segment's XML element, in pieces. An XML builder would cost more than the steps of a cheap trajectory.
 * Nothing here needs escaping: it is numbers, base64, or JSON without `<>&`.
 */
export function encodeSegment(key: Key, segment: Segment, rng: RngState | undefined): Piece[] {
  const { scores, times, states, stateSteps, observables, learnedHighs } = segment;
  const pieces: Piece[] = [
    `<segment trajectory="${trajectoryId(key)}" replica="${key.replica}" first_step="${segment.firstStep}" ` +
      `snapshots="${scores.length}" step_size="${segment.stepSize}" sparse_freq="${segment.sparseFreq}" ` +
      `sparse_start="${segment.sparseStart}"${rng ? ` rng="${rng.join(" ")}"` : ""}><scores>`,
    scores,
    "</scores>",
  ];
  if (times) pieces.push("<times>", times, "</times>");
  addColumn(pieces, "noises", segment.noises, false);
  addColumn(pieces, "states", states, false);
  if (stateSteps) pieces.push("<state_steps>", stateSteps, "</state_steps>");
  // Observables often just name the parts of the state.
  const repeated = observables?.shape && states.shape && sameBytes(observables.numbers, states.numbers);
  if (observables) addColumn(pieces, "observables", observables, repeated === true);
  if (learnedHighs) pieces.push("<learned_highs>", learnedHighs, "</learned_highs>");
  pieces.push("</segment>\n");
  return pieces;
}

function sameBytes(a: Float64Array, b: Float64Array): boolean {
  return a.length === b.length && bytesIn(a).equals(bytesIn(b));
}

/** A worker's columns keep their shapes from one trajectory to the next. */
const keyTexts = new WeakMap<readonly string[], string>();

function keysText(keys: readonly string[]): string {
  const text = keyTexts.get(keys) ?? valueToText([...keys]);
  keyTexts.set(keys, text);
  return text;
}

function addColumn(pieces: Piece[], name: string, column: Packed, repeatsStates: boolean): void {
  if (!column.shape) {
    pieces.push(`<${name}><json>`);
    for (const piece of valueToPieces(column.values)) pieces.push(piece);
    pieces.push(`</json></${name}>`);
    return;
  }
  const { kind, width, keys } = column.shape;
  const opening = `<${name} kind="${kind}" width="${width}"`;
  const names = kind === "object" ? `<keys>${keysText(keys)}</keys>` : "";
  if (repeatsStates) pieces.push(`${opening} same_as="states">${names}</${name}>`);
  else pieces.push(`${opening}>${names}<numbers>`, column.numbers, `</numbers></${name}>`);
}

/** Takes the data out of a segment's text, which may be too long for a string, and leaves their indices. */
function separate(bytes: Buffer): { skeleton: string; data: Buffer[] } {
  const data: Buffer[] = [];
  let skeleton = "";
  let taken = 0;
  for (let at = bytes.indexOf("<"); at >= 0; at = bytes.indexOf("<", at + 1)) {
    const tag = DATA_TAG.exec(bytes.toString("latin1", at, at + 16))?.[0];
    const end = tag ? bytes.indexOf("<", at + 1) : -1;
    if (!tag || end < 0) continue;
    skeleton +=
      bytes.toString("utf8", taken, at + tag.length) + (data.push(bytes.subarray(at + tag.length, end)) - 1);
    taken = end;
    at = end;
  }
  return { skeleton: skeleton + bytes.toString("utf8", taken), data };
}

export function decodeSegment(bytes: Buffer): Checkpoint {
  const { skeleton, data } = separate(bytes);
  const element = childOf(parse(skeleton), "segment");
  const decodeNumbers = (child: Element) => numbersOf(data[Number(textOf(child))]);
  const optional = <T>(name: string, decode: (child: Element) => T) =>
    element[name] === undefined ? undefined : decode(childOf(element, name));
  const states = decodeColumn(childOf(element, "states"), data);
  return {
    firstStep: numberOf(element, "first_step"),
    stepSize: numberOf(element, "step_size"),
    sparseFreq: numberOf(element, "sparse_freq"),
    sparseStart: numberOf(element, "sparse_start"),
    rng: element["@rng"] ? (textOf(element, "@rng").split(" ").map(Number) as RngState) : undefined,
    scores: decodeNumbers(childOf(element, "scores")),
    times: optional("times", decodeNumbers),
    noises: decodeColumn(childOf(element, "noises"), data),
    states,
    stateSteps: optional("state_steps", decodeNumbers),
    observables: optional("observables", (child) => decodeColumn(child, data, states.numbers)),
    learnedHighs: optional("learned_highs", decodeNumbers),
  };
}

function numbersOf(base64: Buffer): Float64Array {
  return decodeBase64(base64, (length) => newArray("Float64Array", length));
}

function decodeColumn(element: Element, data: readonly Buffer[], stateNumbers?: Float64Array): Packed {
  const dataOf = (name: string) => data[Number(textOf(childOf(element, name)))];
  if (element.json) return { values: valueFromBytes(dataOf("json")) as Value[] };
  const shape: Shape = {
    kind: textOf(element, "@kind") as Shape["kind"],
    width: numberOf(element, "width"),
    keys: element.keys ? (valueFromText(textOf(childOf(element, "keys"))) as string[]) : [],
  };
  const repeated = element["@same_as"] ? stateNumbers : undefined;
  return { shape, numbers: repeated ?? numbersOf(dataOf("numbers")) };
}
