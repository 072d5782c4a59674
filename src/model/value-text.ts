import { constants } from "node:buffer";
import { TamsError } from "../errors.js";
import {
  isTypedArray,
  TYPED_ARRAYS,
  type TypedArray,
  type TypedArrayName,
  typedArrayName,
  type Value,
} from "./value.js";

/** From this size, a typed array is worth keeping out of the text where that can be done. */
export const APART_BYTES = 2 << 10;

const ESCAPED_AT_ONCE = 1 << 20;

export const LARGE_STATE_ADVICE =
  "Keep a large state in a restart file in the workdir, and return the file's name as the state.";

/**
 * A value as JSON that keeps its types and bits. What JSON cannot say becomes an object whose only
 * key starts with "$"; the value's own keys that start with "$" get a second one.
 *
 * With `readable`, typed arrays list their elements; otherwise they are little-endian base64, and the
 * text is ASCII.
 *
 * @param apart Takes the large typed arrays. The text then has only their sizes in bytes, in the same order.
 */
export function valueToText(value: Value, readable = false, apart?: TypedArray[]): string {
  try {
    // Escaped so that the text can stand in XML as it is, with no entities.
    const json = JSON.stringify(tag(value, readable, apart));
    if (readable) return escaped(json, /[<>&\ufffe\uffff]/g);
    // A character beyond ASCII takes 5 more here, and at most 2 more in UTF-8.
    const least = json.length + 2.5 * (Buffer.byteLength(json) - json.length);
    if (least <= constants.MAX_STRING_LENGTH) return escaped(json, /[<>&\u007f-\uffff]/g);
  } catch (error) {
    if (!/string (length|longer)/.test(String(error))) throw error;
  }
  throw new TamsError(
    `a value is too large to be written as text, which is limited to 512 MB. ${LARGE_STATE_ADVICE}`,
  );
}

/** A part at a time, since V8 ends the process if one replacement has some 60 million matches. */
function escaped(json: string, unwanted: RegExp): string {
  const code = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  if (json.search(unwanted) < 0) return json;
  let text = "";
  for (let at = 0; at < json.length; at += ESCAPED_AT_ONCE)
    text += json.slice(at, at + ESCAPED_AT_ONCE).replace(unwanted, code);
  return text;
}

/** Gives the typed array for which a text has only a number. */
export type ArraySource = (name: TypedArrayName, number: number) => TypedArray;

export function valueFromText(text: string, apart?: ArraySource): Value {
  return untag(JSON.parse(text), apart);
}

export const bytesIn = (array: ArrayBufferView) =>
  Buffer.from(array.buffer, array.byteOffset, array.byteLength);

function toBase64(array: ArrayBufferView): string {
  return bytesIn(array).toString("base64");
}

function fromBase64<Name extends TypedArrayName>(name: Name, text: string) {
  const bytes = Buffer.from(text, "base64");
  // A small Buffer lies, perhaps unaligned, in a shared pool.
  const { buffer } = bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
  return new TYPED_ARRAYS[name](buffer as never) as InstanceType<(typeof TYPED_ARRAYS)[Name]>;
}

function tag(value: Value, readable: boolean, apart?: TypedArray[]): unknown {
  if (typeof value === "number") {
    if (Object.is(value, -0)) return { $number: "-0" };
    return Number.isFinite(value) ? value : { $number: String(value) };
  }
  if (typeof value === "bigint") return { $bigint: String(value) };
  if (value === undefined) return { $undefined: true };
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => tag(item, readable, apart));
  if (isTypedArray(value)) {
    if (apart && value.byteLength >= APART_BYTES) {
      apart.push(value);
      return { [`$${typedArrayName(value)}`]: value.byteLength };
    }
    const items = readable ? [...value] : [];
    // Only the bytes tell one NaN from another.
    const listed = readable && !items.some(Number.isNaN);
    return { [`$${typedArrayName(value)}`]: listed ? tag(items, true) : toBase64(value) };
  }
  return Object.fromEntries(
    Object.entries(value).map(([key, part]) => [
      key.startsWith("$") ? `$${key}` : key,
      tag(part, readable, apart),
    ]),
  );
}

function untag(json: unknown, apart?: ArraySource): Value {
  if (typeof json !== "object" || json === null) return json as Value;
  if (Array.isArray(json)) return json.map((item) => untag(item, apart));
  const entries = Object.entries(json);
  if (entries.length === 1 && /^\$[^$]/.test(entries[0][0]))
    return untagged(entries[0][0].slice(1), entries[0][1], apart);
  return Object.fromEntries(
    entries.map(([key, part]) => [key.startsWith("$") ? key.slice(1) : key, untag(part, apart)]),
  );
}

function untagged(type: string, content: unknown, apart?: ArraySource): Value {
  if (type === "number") return Number(content);
  if (type === "bigint") return BigInt(String(content));
  if (type === "undefined") return undefined;
  if (!Object.hasOwn(TYPED_ARRAYS, type)) throw new SyntaxError(`unknown type "${type}"`);
  const name = type as TypedArrayName;
  if (apart && typeof content === "number") return apart(name, content);
  return typeof content === "string"
    ? fromBase64(name, content)
    : new TYPED_ARRAYS[name](untag(content) as never);
}
