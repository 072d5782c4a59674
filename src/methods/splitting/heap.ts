import { emptyList } from "../../empty-list.js";
import { Numbers } from "../../trajectory/numbers.js";

/** A binary heap that yields the item with the lowest level first. */
export class LevelHeap<T> {
  private readonly items = emptyList<T>();
  private readonly levels = new Numbers();

  get size(): number {
    return this.items.length;
  }

  /** Infinity when empty. */
  get lowest(): number {
    return this.levels.length > 0 ? this.levels.data[0] : Infinity;
  }

  push(item: T, level: number): void {
    const { items } = this;
    let at = items.length;
    items.push(item);
    this.levels.push(level);
    const levels = this.levels.data;
    for (let parent = (at - 1) >> 1; at > 0 && levels[parent] > level; parent = (at - 1) >> 1) {
      items[at] = items[parent];
      levels[at] = levels[parent];
      at = parent;
    }
    items[at] = item;
    levels[at] = level;
  }

  /** Must not be empty. */
  pop(): T {
    const { items } = this;
    const levels = this.levels.data;
    const first = items[0];
    const size = items.length - 1;
    const level = levels[size];
    let at = 0;
    for (let child = 1; child < size; child = 2 * at + 1) {
      if (child + 1 < size && levels[child + 1] < levels[child]) child++;
      if (levels[child] >= level) break;
      items[at] = items[child];
      levels[at] = levels[child];
      at = child;
    }
    items[at] = items[size];
    levels[at] = level;
    items.pop();
    this.levels.length--;
    return first;
  }
}
