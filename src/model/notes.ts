// What a thread notices about its model, on the way to whoever runs the method.
import type { ModelSource } from "./source.js";

/** One of the user's own files, as it was when the model loaded it. */
export interface LoadedFile {
  kind: "file";
  /** A Python module's name, which stays the same when the module is found in another place. */
  module?: string;
  path: string;
  hash: string;
  /** Whether it was read, and not run. The model may then be what changes it. */
  isData?: boolean;
}

/** The first draws that a trajectory made from a generator which tams does not provide. */
export interface FirstDraws {
  kind: "draws";
  digest: string;
  /** The same whenever these draws are meant to be, as when a job is done again. */
  owner: string;
  /**
   * What two equal digests show. "generator": the state of a generator is in them, so they are proof.
   * "varied": the draws all differ from one another, so chance is no explanation. "few": it may be.
   */
  evidence: "generator" | "varied" | "few";
  /** Whether the trajectory went on from a state that it was given. */
  restored: boolean;
  /** Whether they are the first of their thread or process. */
  first: boolean;
}

/** Whether a batch model's step came out otherwise with other noise. */
export interface NoiseEffect {
  kind: "noise effect";
  matters: boolean;
}

/** One run of a simulator, by what it printed before and after. */
export interface SimulatorStep {
  kind: "simulator step";
  from: string;
  seed: number;
  to: string;
  /** Whether the score or an observable changed. */
  moved: boolean;
  /** The second of the wall clock in which it began. */
  second: number;
}

/** What is a fault of the model by itself. */
export type Fault =
  /** A subclass of an array in a state was a plain array once the state had been put back. */
  | { kind: "lost type"; path: string; name: string }
  /** A Python model assigned fractions to the array of integers that is its attribute `name`. */
  | { kind: "truncated"; name: string }
  /** A simulator wrote an empty restart from one that was not empty. */
  | { kind: "empty restart" }
  /** A shot's model did not take its point, and does not restore the part of a state at `path`. */
  | { kind: "lost point"; path: string }
  /** A shot's model has a method named "perturb", and not the hook. */
  | { kind: "plain perturb" }
  /** A state that was put back did not give the score, or the path, that it had before. */
  | { kind: "partial state" };

export type Note =
  | Fault
  | NoiseEffect
  | SimulatorStep
  | LoadedFile
  | FirstDraws
  /** A trajectory ended on a score or a collective variable that is infinite. */
  | { kind: "infinite"; initial: boolean };

/** Holds notes until the next report takes them, unless someone in this thread listens. */
export class Notes {
  listener: ((note: Note) => void) | undefined;
  private held: Note[] | undefined;

  add(note: Note): void {
    if (this.listener) this.listener(note);
    else if (this.held) this.held.push(note);
    else this.held = [note];
  }

  take(): Note[] | undefined {
    const { held } = this;
    this.held = undefined;
    return held;
  }
}

const bySource = new WeakMap<ModelSource, Notes>();

/** This thread's notes on a model. */
export function notesOn(source: ModelSource): Notes {
  const notes = bySource.get(source) ?? new Notes();
  bySource.set(source, notes);
  return notes;
}
