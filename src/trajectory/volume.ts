import { inspect } from "node:util";
import { InputError } from "../errors.js";
import type { Region } from "../model/step-rules.js";
import type { Position } from "./record.js";
import { describeMissingCv, isInside } from "./region.js";

/** A collective variable of a snapshot: "score", or the name of one of its observables. */
export function cvAt({ score, observables }: Position, cv: string): number {
  const value = cv === "score" ? score : observables?.[cv];
  if (typeof value !== "number") throw new InputError(describeMissingCv(cv, observables));
  return value;
}

function rangeFault(min: number, max: number, period: number | null): string | undefined {
  if (period === null) {
    if (min <= max) return undefined;
    return min > max ? "max lies below min. Swap them, or give a period." : "both bounds must be numbers.";
  }
  if (!(Number.isFinite(period) && period > 0)) {
    return `period must be one finite number above 0, the period's length, such as 360. It is ${inspect(period)}.`;
  }
  return [min, max].every(Number.isFinite) ? undefined : "with a period, both bounds must be finite numbers.";
}

/** A region in the space of collective variables. */
export class Volume {
  readonly #region: Region;

  private constructor(region: Region) {
    this.#region = region;
  }

  /** @internal */
  static fromRegion(region: Region): Volume {
    return new Volume(region);
  }

  /** @internal */
  get region(): Region {
    return this.#region;
  }

  /** Where `cv` lies from `min` to `max`, both included. With a `period`, the range may wrap round. */
  static cv(cv: string, min: number, max: number, options: { period?: number } = {}): Volume {
    const { period = null } = options;
    const fault = rangeFault(min, max, period);
    if (fault) throw new InputError(`${min} to ${max} is not a range of "${cv}": ${fault}`);
    return new Volume({ type: "cv", cv, min, max, period });
  }

  static union(...volumes: Volume[]): Volume {
    return new Volume({ type: "union", parts: volumes.map((volume) => volume.#region) });
  }

  static intersection(...volumes: Volume[]): Volume {
    return new Volume({ type: "intersection", parts: volumes.map((volume) => volume.#region) });
  }

  contains(snapshot: Position): boolean {
    return isInside(this.#region, (cv) => cvAt(snapshot, cv));
  }
}
