// Tests that a batch model's rows do not mix. python/tams_host/batch/independence.py does the comparing.
import { batchOpener } from "../model/batch/batching.js";
import { pointAt } from "../model/failure.js";
import { perturb } from "../model/forward-model.js";
import { KEEP_NOTHING, Recorder } from "../trajectory/recorder.js";
import { Stepper } from "../trajectory/stepper.js";
import type { Problem } from "./problem.js";
import { newContext, type Subject } from "./walk.js";

const LIMITS = { rows: 24, leastSteps: 3, steps: 200, seconds: 0.5 };

/** Steps trajectories that differ in state and in time, and has every call compared with one of a single row. */
export async function rowProblems(subject: Subject): Promise<Problem[]> {
  const { Model, stepRules, seed, surroundings, source } = subject;
  // A model that fails for another reason fails again in the sample, which says more about it.
  const session = await batchOpener(Model)?.(surroundings).catch(() => undefined);
  if (!session) return [];
  await session.examine(true);
  const deadline = subject.now() + 1000 * LIMITS.seconds;
  const walk = async (slot: number) => {
    const stepper = new Stepper(Model, stepRules, seed, new Recorder(stepRules, KEEP_NOTHING));
    stepper.startTime = subject.startTime;
    const context = newContext(subject, slot);
    const job = { replica: 0, slot, generation: 0, point: undefined, maxScore: -Infinity, rng: undefined };
    await stepper.begin({ ...job, origin: Model.prototype[perturb] ? "shot" : "new" }, context);
    const isOver = () =>
      context.step >= LIMITS.steps || (context.step >= LIMITS.leastSteps && subject.now() > deadline);
    // Rows that take more steps at a time get ahead of the others.
    while (stepper.status === "unfinished" && !isOver()) await stepper.advance(context.step + 1 + (slot % 3));
    await stepper.dispose();
  };
  await Promise.allSettled(
    Array.from({ length: Math.min(LIMITS.rows, session.rows) }, (_, slot) => walk(slot)),
  );
  const { errors, warnings } = await session.examine(false).catch(() => ({ errors: {}, warnings: {} }));
  const problems = (severity: Problem["severity"], found: Record<string, string>): Problem[] =>
    Object.entries(found).map(([method, text]) => ({
      severity,
      kind: "rows",
      message: text + pointAt(method, source.files),
    }));
  return [...problems("error", errors), ...problems("warning", warnings)];
}
