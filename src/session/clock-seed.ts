import type { SimulatorStep } from "../model/notes.js";

/** The runs that must repeat one of their second, and those that must come seconds after another from their state. */
const TELLING = { alike: 8, shareAlike: 0.75, later: 8 };
/** Bounds the memory. */
const MOST_KEPT = 4096;

/**
 * Finds a simulator that seeds its generator with the time in seconds. Its runs from one state are then alike if
 * they begin in the same second, and never if they begin seconds apart.
 */
export class ClockSeed {
  /** For each state: the second of the first run from it, and the latest run. */
  private readonly states = new Map<string, { first: number; latest: SimulatorStep }>();
  /** For each state and outcome: the first such run. */
  private readonly outcomes = new Map<string, SimulatorStep>();
  private readonly counts = { together: 0, alike: 0, later: 0 };
  /** An outcome has come again seconds later, as with noise that takes few values. */
  private isCleared = false;

  get finalWarning(): string | undefined {
    const { together, alike, later } = this.counts;
    if (this.isCleared || later < TELLING.later) return undefined;
    if (alike < Math.max(TELLING.alike, TELLING.shareAlike * together)) return undefined;
    return (
      "Runs from the same state printed the same score if they began in the same second, whatever their {seed}. " +
      "The simulator seems to take its seed from the clock, so runs share their noise and the result is wrong. Draw all the noise of each run from its {seed}."
    );
  }

  add(run: SimulatorStep): void {
    if (!run.moved || this.isCleared || this.outcomes.size >= MOST_KEPT) return;
    const { first = run.second, latest = run } = this.states.get(run.from) ?? {};
    this.states.set(run.from, { first, latest: run });
    const outcome = `${run.from} ${run.to}`;
    const twin = this.outcomes.get(outcome) ?? run;
    this.outcomes.set(outcome, twin);
    if (twin.seed !== run.seed && Math.abs(run.second - twin.second) > 1) this.isCleared = true;
    if (Math.abs(run.second - first) > 1) this.counts.later++;
    if (latest.seed === run.seed || latest.second !== run.second) return;
    this.counts.together++;
    if (latest.to === run.to) this.counts.alike++;
  }
}
