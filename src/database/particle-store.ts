import { bytesOf, type Value } from "../model/value.js";
import type { Cloud } from "../trajectory/cloud.js";
import { type Packed, slicePacked } from "../trajectory/column.js";
import type { Orm } from "./connection.js";
import { Entries, PARTICLES } from "./entries.js";
import { PagedList, pageSizeFor, type Write } from "./paged-list.js";

/** The last particles, and a digest of the observations that led to them. */
export interface ParticleCheckpoint {
  cloud: Cloud;
  digest: string;
}

type Head = Omit<Cloud, "states" | "logWeights"> & { shape: Packed["shape"]; parts: number; digest: string };
type Part = { logWeights: Float64Array; states: Float64Array | Value[] };

/** Weighted particles in a database, from which their own run goes on and other runs start. */
export class ParticleStore {
  private readonly entries: Entries;
  private readonly parts: PagedList<Part>;

  constructor(orm: Orm, collection = PARTICLES) {
    this.entries = new Entries(orm, collection);
    this.parts = new PagedList(this.entries, "part ");
  }

  stage({ cloud, digest }: ParticleCheckpoint): Write[] {
    const { states, logWeights, ...counts } = cloud;
    const bytes = logWeights.byteLength + (states.shape ? states.numbers.byteLength : bytesOf(states.values));
    const size = pageSizeFor(logWeights.length, bytes);
    const head: Head = { ...counts, shape: states.shape, parts: Math.ceil(logWeights.length / size), digest };
    const slice = (from: number, to: number): Part => {
      const part = slicePacked(states, from, to);
      return { logWeights: logWeights.subarray(from, to), states: part.shape ? part.numbers : part.values };
    };
    return [this.entries.stage("head", head), ...this.parts.stage(logWeights.length, size, slice)];
  }

  /** To be called within a transaction. */
  clear(): void {
    this.entries.clear();
  }

  checkpoint(): ParticleCheckpoint | undefined {
    const head = this.entries.get("head") as unknown as Head | undefined;
    if (!head) return undefined;
    const { shape, parts: count, digest, ...counts } = head;
    const parts = this.parts.read(count);
    const states = shape
      ? { shape, numbers: join(parts.map((part) => part.states as Float64Array)) }
      : { values: parts.flatMap((part) => part.states as Value[]) };
    return { digest, cloud: { ...counts, states, logWeights: join(parts.map((part) => part.logWeights)) } };
  }
}

function join(parts: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(parts.reduce((length, part) => length + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
