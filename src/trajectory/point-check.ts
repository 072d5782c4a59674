import type { ModelClass } from "../model/forward-model.js";
import type { Notes } from "../model/notes.js";
import { mistakesPerturb } from "../model/plain-perturb.js";
import type { StepRules } from "../model/step-rules.js";
import { copyValue, type Value } from "../model/value.js";
import { firstMismatch } from "../model/value-mismatch.js";
import type { Generator } from "../random/rng.js";
import { type Model, takeStep } from "./by-hand.js";
import type { TrajectoryContext } from "./context.js";
import type { Point } from "./record.js";
import { exceedsRounding } from "./restore-check.js";
import { type Probe, probeRestoring, withSpareInstances } from "./restore-probe.js";

/** A worker looks at one shot from each of its first points. */
const POINTS = 32;
/** Several lengths, since a walk may be back at its start after any one of them. */
const PROBE_STEPS = [3, 4, 16];

/**
 * Watches whether shots start where they are meant to. A model that gives back another state than the
 * point may only have wrapped or completed it, or may update a part of it in `advance` alone. So that
 * raises a suspicion, and spare instances have the last word.
 */
export class PointCheck {
  private readonly seenSlots = new Set<number>();
  private suspect: Point | undefined;
  private isDone = false;

  constructor(
    private readonly Model: ModelClass,
    private readonly stepRules: StepRules,
    private readonly notes: Notes,
  ) {}

  /** Whether to call `compare` for a shot from the point of this slot. */
  wants(slot: number): boolean {
    return !this.isDone && this.seenSlots.size < POINTS && !this.seenSlots.has(slot);
  }

  /** Takes the model once it has been given `point`, and before it is perturbed. */
  async compare(model: Model, slot: number, point: Point): Promise<void> {
    if (this.seenSlots.size === 0 && mistakesPerturb(model)) this.notes.add({ kind: "plain perturb" });
    this.seenSlots.add(slot);
    try {
      if (firstMismatch(point.state, await model.getState()) !== undefined) this.suspect = point;
    } catch {
      // A model need not be able to give its state before it is perturbed.
    }
  }

  get wantsProbe(): boolean {
    return !this.isDone && this.suspect !== undefined;
  }

  /** Call it while no other instance is in use, since a model may keep its state in a library's globals. */
  async probe(context: TrajectoryContext): Promise<void> {
    this.isDone = true;
    for (const steps of PROBE_STEPS) {
      const probe = {
        Model: this.Model,
        // A model that ignores its point may start within a state, where a shot would take no step.
        stepRules: { ...this.stepRules, states: [] },
        newContext: () => context.forProbe(),
        start: this.suspect as Point,
        steps,
      };
      const path = await unrestoredPart(probe);
      if (path !== undefined && (await changesScores(probe)))
        return this.notes.add({ kind: "lost point", path });
    }
  }
}

/** Where a state that the model has itself reached differs once a new instance has been given it. */
function unrestoredPart(probe: Probe): Promise<string | undefined> {
  return withSpareInstances(probe, async (from) => {
    const reached = await from(probe.start, async (model, context) => {
      for (let taken = 0; taken < probe.steps && !model.isTerminated?.(); taken++) {
        const noise = model.makeNoise(context.generator as Generator) as Value;
        if (!(await takeStep(model, context, probe.stepRules, noise, true))) break;
      }
      return { step: context.step, time: context.time, state: copyValue(await model.getState()) };
    });
    return from(reached, async (model) => firstMismatch(reached.state, await model.getState()));
  });
}

async function changesScores(probe: Probe): Promise<boolean> {
  const found = await probeRestoring(probe);
  if (!found) return false;
  // No path repeats if the model draws within its step, so only the score before any step can tell.
  const gap = found.isRandom ? Math.abs(found.restored - found.original[probe.steps]) : found.gap;
  return exceedsRounding(gap, found.original);
}
