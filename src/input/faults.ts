import { InputFaults } from "../errors.js";

const MAX_SHOWN = 30;
/** A file with this many faults is no input file, and is not read further. */
const MAX_FOUND = 200;

/** Collects what is wrong with an input, so that the user hears of it all at once. */
export class Faults {
  /** By dotted key: the line that sets it, or the option that overrides it. */
  readonly places = new Map<string, number | string>();
  /** Keys that have a fault already, and need no second one for being absent. */
  readonly excused = new Set<string>();
  /** The text that the lines belong to. */
  text = "";
  readonly warnings: string[] = [];
  private readonly found: { line: number; text: string }[] = [];

  constructor(private readonly source: string) {}

  /** @param where A dotted key, which falls back to its table's line, or a line number. */
  add(where: string | number, message: string): void {
    const place = this.placeOf(where);
    if (this.found.some(({ text }) => text === this.describe(place, message))) return;
    if (this.found.length >= MAX_FOUND) this.throwIfAny();
    this.found.push({
      line: typeof place === "number" ? place : Infinity,
      text: this.describe(place, message),
    });
    if (typeof where === "string") this.excused.add(where);
  }

  warn(where: string | number, message: string): void {
    const text = this.describe(this.placeOf(where), message);
    if (!this.warnings.includes(text)) this.warnings.push(text);
  }

  /** A copy, for a variation of the same input. */
  fork(): Faults {
    const copy = new Faults(this.source);
    for (const [key, place] of this.places) copy.places.set(key, place);
    for (const key of this.excused) copy.excused.add(key);
    copy.found.push(...this.found);
    copy.warnings.push(...new Set(this.warnings));
    copy.text = this.text;
    return copy;
  }

  throwIfAny(): void {
    if (this.found.length === 0) return;
    const lines = this.found.toSorted((a, b) => a.line - b.line || 0).map(({ text }) => text);
    const more = lines.length > MAX_SHOWN ? [`and ${lines.length - MAX_SHOWN} more.`] : [];
    throw new InputFaults([...lines.slice(0, MAX_SHOWN), ...more].join("\n"));
  }

  private placeOf(where: string | number): number | string | undefined {
    if (typeof where === "number") return where;
    const parent = where.replace(/\.[^.]*$/, "");
    return this.places.get(where) ?? (parent === where ? undefined : this.placeOf(parent));
  }

  private describe(place: number | string | undefined, message: string): string {
    const text = `${typeof place === "number" ? `${this.source}:${place}` : (place ?? this.source)}: ${message}`;
    // A faulty line or option is quoted, and may be a URL with a password.
    return text.replace(/(:\/\/).*?@(?=[^@\s]*(\s|$))/g, "$1***@");
  }
}

/** A user's value as a message shows it. */
export function show(value: unknown): string {
  const text =
    typeof value === "number" || typeof value === "bigint"
      ? String(value)
      : (JSON.stringify(value, (_, part) => (typeof part === "bigint" ? Number(part) : part)) ?? "nothing");
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}

/** "trajectory.step_size" as "[trajectory] step_size", and "states.0.cv" as "[[states]] cv". */
export function nameOf(key: string): string {
  const [table, ...rest] = key.split(".");
  if (rest.length === 0) return key;
  return (
    /^\d+$/.test(rest[0]) ? `[[${table}]] ${rest.slice(1).join(".")}` : `[${table}] ${rest.join(".")}`
  ).trimEnd();
}
