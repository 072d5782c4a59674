import { keepValue, LARGE_ARRAY_BYTES, sharedBytes } from "../model/shared-arrays.js";
import { bytesOf, copyValue, isPlainObject, TooLargeError, type Value } from "../model/value.js";
import { flattenerOf } from "./flatten.js";
import { Numbers } from "./numbers.js";
import { likelyShape, type Shape, unflatten } from "./shape.js";

/** A column's values at rest: flat if they all have one shape, and else one by one. */
export type Packed =
  | { shape: Shape; numbers: Float64Array; values?: undefined }
  | { shape?: undefined; numbers?: undefined; values: Value[] };

/** A longer Float64Array is better shared than copied into a column, and out of it again. */
const MAX_FLAT_WIDTH = 3 << 16;

/** A copy of one value. */
export function packedAt(packed: Packed, index: number): Value {
  return packed.shape
    ? unflatten(packed.shape, packed.numbers, index * packed.shape.width)
    : copyValue(packed.values[index]);
}

/** One value, which must not be changed. */
export function keptAt(packed: Packed, index: number): Value {
  return packed.shape ? packedAt(packed, index) : packed.values[index];
}

/** The values from `first` to before `end`, which must not be changed. */
export function slicePacked({ shape, numbers, values }: Packed, first: number, end: number): Packed {
  return shape
    ? { shape, numbers: numbers.slice(first * shape.width, end * shape.width) }
    : { values: values.slice(first, end) };
}

/** A growing list of copied values. While they are numeric and alike, adding one allocates nothing. */
export class Column {
  length = 0;
  /** Undefined once the values turned out to differ. Kept across `clear`, as the next ones will be alike. */
  shape: Shape | undefined = undefined;
  /** Adds a value only if it has the column's shape, and returns whether it has. */
  pushAlike = flattenerOf(undefined);
  readonly numbers = new Numbers();
  private values: Value[] = [];
  private valueBytes = 0;
  private holdsShared = false;

  /** @param shares Whether large arrays go into shared memory, for values that will cross to another thread. */
  constructor(
    private readonly shares = false,
    private readonly mostBytes = Infinity,
  ) {}

  get bytes(): number {
    return 8 * this.numbers.length + this.valueBytes;
  }

  push(value: unknown): void {
    if (!this.pushAlike(value)) this.pushUnlike(value);
  }

  at(index: number): Value {
    const { shape } = this;
    return shape ? unflatten(shape, this.numbers.data, index * shape.width) : this.values[index];
  }

  /** The last value, if it holds shared arrays. */
  lastShared(): Value {
    const last = this.values.at(-1);
    return this.holdsShared ? last : undefined;
  }

  /** Valid until the next change. */
  view(): Packed {
    return this.shape ? { shape: this.shape, numbers: this.numbers.view() } : { values: this.values };
  }

  pack(): Packed {
    return this.shape ? { shape: this.shape, numbers: this.numbers.view().slice() } : { values: this.values };
  }

  clear(): void {
    this.length = this.numbers.length = this.valueBytes = 0;
    if (this.values.length > 0) this.values = [];
  }

  private reshape(shape: Shape | undefined): void {
    this.shape = shape;
    this.pushAlike = flattenerOf(shape);
  }

  private checkSize(bytes: number): void {
    if (bytes <= this.mostBytes) return;
    this.reshape(undefined);
    throw new TooLargeError(
      `${Math.ceil(bytes / 1e6)} MB, and a database takes ${this.mostBytes / 1e6} MB at most`,
    );
  }

  private pushUnlike(value: unknown): void {
    // Its copy is an ordinary object, and must make a column of the same shape in another thread.
    if (isPlainObject(value) && Object.getPrototypeOf(value) === null) return void this.push({ ...value });
    if (this.length === 0) {
      const isLarge = this.shares && value instanceof Float64Array && value.length > MAX_FLAT_WIDTH;
      this.reshape(isLarge ? undefined : likelyShape(value));
      if (this.pushAlike(value)) return void this.checkSize(this.bytes);
    }
    if (this.shape) {
      this.values = Array.from({ length: this.length }, (_, i) => this.at(i));
      this.valueBytes = this.bytes;
      this.numbers.length = 0;
      this.reshape(undefined);
    }
    const copy = this.shares ? keepValue(value) : copyValue(value);
    const bytes = bytesOf(copy);
    this.checkSize(bytes);
    this.values.push(copy);
    this.length++;
    this.valueBytes += bytes;
    this.holdsShared = this.shares && bytes > LARGE_ARRAY_BYTES && sharedBytes(copy) > 0;
  }
}
