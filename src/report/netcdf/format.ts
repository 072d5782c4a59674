// The classic NetCDF formats, CDF-2 and CDF-5, as Unidata's "File Format Specifications" and PnetCDF's
// "CDF-5 file format specification" give them. The libraries on npm only read NetCDF, or hold a whole file in memory.
import { product } from "../../model/python-values.js";

/** The number of each type in a header, its size, and how to write one. Types above 6 need CDF-5. */
const NETCDF_TYPES = {
  int8: { code: 1, bytes: 1, set: "setInt8" },
  char: { code: 2, bytes: 1, set: "setUint8" },
  int16: { code: 3, bytes: 2, set: "setInt16" },
  int32: { code: 4, bytes: 4, set: "setInt32" },
  float32: { code: 5, bytes: 4, set: "setFloat32" },
  float64: { code: 6, bytes: 8, set: "setFloat64" },
  uint8: { code: 7, bytes: 1, set: "setUint8" },
  uint16: { code: 8, bytes: 2, set: "setUint16" },
  uint32: { code: 9, bytes: 4, set: "setUint32" },
  int64: { code: 10, bytes: 8, set: "setBigInt64" },
  uint64: { code: 11, bytes: 8, set: "setBigUint64" },
} as const;
export type NetcdfType = keyof typeof NETCDF_TYPES;
export type Element = number | bigint;

export interface Variable {
  name: string;
  type: NetcdfType;
  dimensions: readonly (readonly [name: string, length: number])[];
  attributes: Attributes;
}

/** A number is written as a double, except for `_FillValue`, which has its variable's type. */
export type Attributes = Record<string, string | Element>;

const TAGS = { dimensions: 10, variables: 11, attributes: 12 };
const BUFFER_BYTES = 1 << 16;

/** The header of a file whose variables all have a fixed size, where each one's data begins, and where the file ends. */
export function layOut(variables: readonly Variable[], attributes: Attributes) {
  const sizes = variables.map(({ type, dimensions }) =>
    padded(NETCDF_TYPES[type].bytes * product(dimensions.map(([, length]) => length))),
  );
  // More readers know CDF-2, among them scipy's.
  const wide = variables.some(({ type }, i) => NETCDF_TYPES[type].code > 6 || sizes[i] >= 2 ** 31);
  const dimensions = new Map(variables.flatMap((variable) => variable.dimensions));
  const ids = [...dimensions.keys()];

  const count = (value: number) => encode(wide ? "int64" : "int32", [value]);
  const sized = (bytes: Buffer, length = bytes.length) => [
    count(length),
    bytes,
    Buffer.alloc(padded(bytes.length) - bytes.length),
  ];
  const list = (tag: number, items: Buffer[][]) => [
    encode("int32", [items.length > 0 ? tag : 0]),
    count(items.length),
    ...items.flat(),
  ];
  const code = (type: NetcdfType) => encode("int32", [NETCDF_TYPES[type].code]);
  const attributeList = (all: Attributes, own: NetcdfType = "float64") =>
    list(
      TAGS.attributes,
      Object.entries(all).map(([name, value]) => {
        const type = name === "_FillValue" ? own : "float64";
        const content =
          typeof value === "string"
            ? [code("char"), ...sized(Buffer.from(value))]
            : [code(type), ...sized(encode(type, [value]), 1)];
        return [...sized(Buffer.from(name)), ...content];
      }),
    );
  const headerWith = (offsets: readonly number[]) =>
    Buffer.concat([
      Buffer.from(wide ? "CDF\x05" : "CDF\x02"),
      count(0),
      ...list(
        TAGS.dimensions,
        Array.from(dimensions, ([name, length]) => [...sized(Buffer.from(name)), count(length)]),
      ),
      ...attributeList(attributes),
      ...list(
        TAGS.variables,
        variables.map((variable, i) => [
          ...sized(Buffer.from(variable.name)),
          count(variable.dimensions.length),
          ...variable.dimensions.map(([name]) => count(ids.indexOf(name))),
          ...attributeList(variable.attributes, variable.type),
          code(variable.type),
          count(sizes[i]),
          encode("int64", [offsets[i]]),
        ]),
      ),
    ]);

  let end = headerWith(sizes).length;
  const offsets = sizes.map((size) => {
    end += size;
    return end - size;
  });
  return { header: headerWith(offsets), offsets, end };
}

function padded(bytes: number): number {
  return Math.ceil(bytes / 4) * 4;
}

function encode(type: NetcdfType, elements: readonly Element[]): Buffer {
  const bytes = Buffer.alloc(NETCDF_TYPES[type].bytes * elements.length);
  const set = setterOf(type, bytes);
  for (const [i, element] of elements.entries()) set(i, element);
  return bytes;
}

/** Writes big-endian elements, as NetCDF has them. */
function setterOf(type: NetcdfType, bytes: Buffer): (index: number, element: Element) => void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const { set, bytes: size } = NETCDF_TYPES[type];
  if (set === "setFloat64") return (index, element) => view.setFloat64(index * 8, Number(element));
  if (set === "setBigInt64" || set === "setBigUint64")
    return (index, element) => view[set](index * size, BigInt(element));
  return (index, element) => view[set](index * size, Number(element));
}

export type WriteAt = (bytes: Uint8Array, position: number) => void;

/** Writes one variable's elements in order. Each variable has its own, so that all fill in one pass. */
export class VariableWriter {
  private readonly buffer = Buffer.alloc(BUFFER_BYTES);
  private readonly set: ReturnType<typeof setterOf>;
  private readonly size: number;
  private held = 0;

  constructor(
    type: NetcdfType,
    private position: number,
    private readonly writeAt: WriteAt,
  ) {
    this.set = setterOf(type, this.buffer);
    this.size = NETCDF_TYPES[type].bytes;
  }

  push(element: Element): void {
    this.set(this.held++, element);
    if (this.held * this.size === BUFFER_BYTES) this.flush();
  }

  repeat(element: Element, count: number): void {
    for (let i = 0; i < count; i++) this.push(element);
  }

  flush(): void {
    this.writeAt(this.buffer.subarray(0, this.held * this.size), this.position);
    this.position += this.held * this.size;
    this.held = 0;
  }
}

/** Gives out names that NetCDF allows, and none twice. */
export class Names {
  private readonly taken = new Set<string>();

  /** @param prefix Goes before a name that is taken. */
  claim(wanted: string, prefix = ""): string {
    const legal = [...wanted.normalize("NFC").replace(/[^\p{L}\p{N}_.@+-]/gu, "_")].slice(0, 60).join("");
    let stem = /^[\p{L}\p{N}_]/u.test(legal) ? legal : `_${legal}`;
    if (this.taken.has(stem)) stem = prefix + stem;
    let name = stem;
    for (let copy = 2; this.taken.has(name); copy++) name = `${stem}_${copy}`;
    this.taken.add(name);
    return name;
  }
}
