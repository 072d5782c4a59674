// Reads the objects in which python/tams_host/encoding.py stores what JavaScript has no type for.
import { isPlainObject, isTypedArray, TYPED_ARRAYS, type TypedArray, typedArrayName } from "./value.js";

/** An array of any rank, in C order. */
export class NdArray {
  /**
   * @param dtype As numpy names it, or "text".
   * @param data Two numbers for each complex element, and 0 or 1 for a boolean.
   */
  constructor(
    readonly dtype: string,
    readonly shape: readonly number[],
    readonly data: TypedArray | string[],
  ) {}

  static ofVector(vector: TypedArray): NdArray {
    return new NdArray(DTYPE_OF[typedArrayName(vector)], [vector.length], vector);
  }

  get isComplex(): boolean {
    return this.dtype.startsWith("complex");
  }

  row(index: number): NdArray {
    const size = this.data.length / this.shape[0];
    return new NdArray(this.dtype, this.shape.slice(1), this.data.slice(index * size, (index + 1) * size));
  }
}

const DTYPE_OF = Object.fromEntries(
  Object.keys(TYPED_ARRAYS).map((name) => [name, name.replace(/^Big|(Clamped)?Array$/g, "").toLowerCase()]),
);

/** By numpy's kind and size in bytes. */
const NUMERIC: Record<string, readonly [dtype: string, array: keyof typeof TYPED_ARRAYS]> = {
  b1: ["bool", "Uint8Array"],
  i1: ["int8", "Int8Array"],
  i2: ["int16", "Int16Array"],
  i4: ["int32", "Int32Array"],
  i8: ["int64", "BigInt64Array"],
  u1: ["uint8", "Uint8Array"],
  u2: ["uint16", "Uint16Array"],
  u4: ["uint32", "Uint32Array"],
  u8: ["uint64", "BigUint64Array"],
  f2: ["float16", "Uint16Array"],
  f4: ["float32", "Float32Array"],
  f8: ["float64", "Float64Array"],
  c8: ["complex64", "Float32Array"],
  c16: ["complex128", "Float64Array"],
  m8: ["int64", "BigInt64Array"],
  M8: ["int64", "BigInt64Array"],
};

type Wrapper = Record<string, unknown>;

const READERS: Record<string, (content: never, wrapper: Wrapper) => unknown> = {
  "py:float64": (number: number) => number,
  "py:path": (text: string) => text,
  "py:bytes": (bytes: Uint8Array) => bytes,
  "py:scalar": unwrap,
  "py:enum": unwrap,
  "py:view": unwrap,
  "py:masked_constant": () => Number.NaN,
  "py:complex": (parts: number[]) => new NdArray("complex128", [], Float64Array.from(parts)),
  "py:tuple": (items: unknown[], { fields }) =>
    Array.isArray(fields) ? Object.fromEntries(fields.map((field, i) => [field, items[i]])) : items,
  "py:dict": (pairs: unknown[][]) => Object.fromEntries(pairs.map(([key, part]) => [keyText(key), part])),
  "py:masked": readMasked,
  "py:ndarray": readArray,
};

/** A value as its model's author thinks of it. Only its outermost layer is opened. */
export function unwrap(value: unknown): unknown {
  if (!isPlainObject(value)) return value;
  const [tag] = Object.keys(value);
  return Object.hasOwn(READERS, tag) ? READERS[tag](value[tag] as never, value) : value;
}

function keyText(key: unknown): string {
  const plain = unwrap(key);
  if (Array.isArray(plain)) return plain.map(keyText).join("_");
  return String(plain instanceof NdArray ? plain.data[0] : plain);
}

/** Masked floats become NaN. Other types have no such value, so their mask stands beside them. */
function readMasked(content: unknown, wrapper: Wrapper): unknown {
  const [values, mask] = [unwrap(content), unwrap(wrapper.mask)];
  const array = isTypedArray(values) ? NdArray.ofVector(values) : values;
  if (!(array instanceof NdArray && array.dtype.startsWith("float"))) return { data: values, mask };
  if (!(mask instanceof NdArray)) return array;
  const data = (array.data as Float64Array).map((number, i) => (mask.data[i] ? Number.NaN : number));
  return new NdArray(array.dtype, array.shape, data);
}

function readArray(content: TypedArray | unknown[], wrapper: Wrapper): unknown {
  const shape = (wrapper.shape as unknown[]).map(Number);
  const positions = wrapper.order === "F" ? fortranPositions(shape) : undefined;
  if (Array.isArray(content))
    return nest(positions ? Array.from(positions, (at) => content[at]) : content, shape);
  const bytes = new Uint8Array(content.buffer, content.byteOffset, content.byteLength);
  const size = bytes.length / product(shape);
  return decode(wrapper.dtype, shape, positions ? gather(bytes, size, positions, (at) => at * size) : bytes);
}

/** For each element in C order, its position in Fortran order. */
function fortranPositions(shape: readonly number[]): Uint32Array {
  let positions = Uint32Array.of(0);
  for (const extent of shape) {
    const outer = positions;
    positions = new Uint32Array(outer.length * extent).map(
      (_, i) => outer[Math.floor(i / extent)] + (i % extent) * outer.length,
    );
  }
  return positions;
}

/** Copies `size` bytes for each index, from where `offsetOf` says. */
function gather(bytes: Uint8Array, size: number, indices: Uint32Array, offsetOf: (index: number) => number) {
  const gathered = new Uint8Array(indices.length * size);
  indices.forEach((index, i) => {
    const from = offsetOf(index);
    for (let byte = 0; byte < size; byte++) gathered[i * size + byte] = bytes[from + byte];
  });
  return gathered;
}

function nest(items: unknown[], [extent, ...inner]: readonly number[]): unknown {
  if (extent === undefined) return items[0];
  const size = product(inner);
  return Array.from({ length: extent }, (_, i) => nest(items.slice(i * size, (i + 1) * size), inner));
}

/** @param layout Text such as "<f8", or for a structured array a list of (name, layout, shape). */
function decode(layout: unknown, shape: readonly number[], bytes: Uint8Array): unknown {
  if (Array.isArray(layout)) return decodeFields(layout, shape, bytes);
  const [order, kind, size] = [String(layout)[0], String(layout)[1], itemBytes(layout)];
  const known = NUMERIC[kind + size];
  if (kind === "U" || kind === "S")
    return new NdArray("text", shape, texts(bytes, product(shape), kind, order));
  // Such as long doubles, whose format depends on the machine: their bytes are all that can be kept.
  if (!known) return new NdArray("uint8", [...shape, size], new Uint8Array(bytes));
  const data = nativeArray(known[1], bytes, order);
  return new NdArray(
    known[0],
    shape,
    known[0] === "float16" ? Float32Array.from(data as Uint16Array, half) : data,
  );
}

function nativeArray(name: keyof typeof TYPED_ARRAYS, bytes: Uint8Array, order: string): TypedArray {
  const copy = new Uint8Array(bytes);
  const width = TYPED_ARRAYS[name].BYTES_PER_ELEMENT;
  if (order === ">") for (let at = 0; at < copy.length; at += width) copy.subarray(at, at + width).reverse();
  return new TYPED_ARRAYS[name](copy.buffer);
}

function texts(bytes: Uint8Array, count: number, kind: string, order: string): string[] {
  const codes = kind === "U" ? (nativeArray("Uint32Array", bytes, order) as Uint32Array) : bytes;
  const width = codes.length / count;
  return Array.from({ length: count }, (_, i) =>
    Array.from(codes.subarray(i * width, (i + 1) * width), (code) => String.fromCodePoint(code))
      .join("")
      .replace(/\0+$/, ""),
  );
}

function fieldsOf(layout: unknown[]) {
  return layout.map((field) => {
    const [name, inner, extents = []] = unwrap(field) as unknown[];
    const shape = (unwrap(extents) as unknown[]).map(Number);
    return { name: keyText(name), inner, shape, size: itemBytes(inner) * product(shape) };
  });
}

function itemBytes(layout: unknown): number {
  if (Array.isArray(layout)) return fieldsOf(layout).reduce((total, { size }) => total + size, 0);
  return Number.parseInt(String(layout).slice(2), 10) * (String(layout)[1] === "U" ? 4 : 1);
}

/** A structured array reads as one array for each field. Padding has no name. */
function decodeFields(layout: unknown[], shape: readonly number[], bytes: Uint8Array): object {
  const indices = Uint32Array.from(Array(product(shape)).keys());
  const stride = itemBytes(layout);
  let offset = 0;
  const fields = fieldsOf(layout).map((field) => {
    const own = gather(bytes, field.size, indices, (index) => index * stride + offset);
    offset += field.size;
    return [field.name, decode(field.inner, [...shape, ...field.shape], own)] as const;
  });
  return Object.fromEntries(fields.filter(([name]) => name !== ""));
}

/** The value of an IEEE 754 binary16 number. */
function half(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, bits & 1023];
  if (exponent === 31) return fraction ? Number.NaN : sign * Infinity;
  return sign * (exponent ? (1024 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24);
}

export function product(extents: readonly number[]): number {
  return extents.reduce((total, extent) => total * extent, 1);
}
