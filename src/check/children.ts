// How long a trajectory lives that starts from another's record high, as most do in a splitting run.
import { modelFailure } from "../session/local-model.js";
import type { Point } from "../trajectory/record.js";
import { highAbove } from "../trajectory/record-highs.js";
import { Recorder } from "../trajectory/recorder.js";
import { Stepper } from "../trajectory/stepper.js";
import { newContext, type Subject } from "./walk.js";

const SECONDS = 0.5;
/** The best of so many leads to the next level, which is then about this many times rarer. */
const GROUP = 16;
const MAX_LEVELS = 30;
/** Apart from the slots of the other trials. */
const FIRST_SLOT = 1 << 20;

/**
 * The mean steps of a child at the level where that is largest, from a quick climb towards the target.
 * Undefined if the model is too slow to get beyond its initial trajectories.
 */
export async function childSteps(subject: Subject): Promise<number | undefined> {
  const deadline = subject.now() + 1000 * SECONDS;
  const recorder = new Recorder(
    { ...subject.stepRules, diagnostics: [] },
    { segments: false, highsBytes: Infinity },
  );
  const stepper = new Stepper(subject.Model, subject.stepRules, subject.seed, recorder);
  let start: Point | undefined;
  let longest: number | undefined;
  for (let level = 0; level < MAX_LEVELS; level++) {
    let [best, steps] = [start, 0];
    for (let member = 0; member < GROUP; member++) {
      const slot = FIRST_SLOT + level * GROUP + member;
      const context = newContext(subject, slot);
      const from = start
        ? ({ origin: "branch", maxScore: start.score } as const)
        : ({ origin: "new", maxScore: -Infinity } as const);
      try {
        await stepper.begin(
          { replica: 0, slot, generation: 0, ...from, point: start, rng: undefined },
          context,
        );
        const first = context.step;
        while (stepper.status === "unfinished" && subject.now() < deadline)
          await stepper.advance(context.step + 1 + ((context.step - first) >> 1));
        steps += context.step - first;
      } catch (error) {
        throw modelFailure(error, `trajectory ${context.id}, step ${context.step}`, subject.source);
      } finally {
        await stepper.dispose();
      }
      if (stepper.status === "unfinished") return longest;
      const highs = stepper.status !== "converged" && recorder.highs.view();
      for (
        let high = highs && highAbove(highs, best?.score ?? -Infinity);
        highs && high;
        high = highAbove(highs, high.score)
      )
        best = high;
    }
    if (start) longest = Math.max(longest ?? 0, steps / GROUP);
    if (best === start && level > MAX_LEVELS / 2) break;
    start = best;
  }
  return longest;
}
