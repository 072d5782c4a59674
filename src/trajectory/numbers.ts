/** A growing list of numbers that keeps its memory when cleared. */
export class Numbers {
  data = new Float64Array(64);
  length = 0;

  push(value: number): void {
    if (this.length === this.data.length) this.reserve(1);
    this.data[this.length++] = value;
  }

  append(values: ArrayLike<number>): void {
    this.reserve(values.length);
    this.data.set(values, this.length);
    this.length += values.length;
  }

  reserve(more: number): void {
    if (this.length + more <= this.data.length) return;
    const grown = new Float64Array(Math.max(2 * this.data.length, this.length + more));
    grown.set(this.data);
    this.data = grown;
  }

  /** Valid until the next change. */
  view(): Float64Array {
    return this.data.subarray(0, this.length);
  }
}
