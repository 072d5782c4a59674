import type { ModelClass } from "../../model/forward-model.js";
import { DEFAULT_STEP_RULES } from "../../model/step-rules.js";
import { copyValue } from "../../model/value.js";
import type { Workplace } from "../../runner/requests.js";
import { Cell } from "../../runner/shared-cells.js";
import { type Surroundings, TrajectoryContext } from "../../trajectory/context.js";
import { exceedsRounding } from "../../trajectory/restore-check.js";
import { type Probe, probeRestoring, withSpareInstances } from "../../trajectory/restore-probe.js";
import { isBlank, type Observation } from "./options.js";
import { stepsBetween } from "./propagation.js";
import { revived } from "./shares.js";

const MOST_STEPS = 4;
const TRIED_STARTS = 2;

export interface StateCheck {
  kind: "state check";
  time: number;
  dt: number;
  /** 0 if the observations are too close together to try any. */
  steps: number;
  observation: Observation;
  /** Whether an observation is weighed with no step before it. */
  weighsAtOnce: boolean;
}

/** Undefined if these observations leave nothing to try. */
export function planStateCheck(
  observations: readonly Observation[],
  startTime: number,
  stepSize = Infinity,
): StateCheck | undefined {
  const [{ time }] = observations;
  const seen = observations.find((observation) => !isBlank(observation));
  if (!seen) return undefined;
  const next = observations.find((observation) => observation.time > time);
  const { dt } = stepsBetween(time, next?.time ?? time, stepSize);
  const span = observations[observations.length - 1].time - time;
  return {
    kind: "state check",
    time,
    dt,
    steps: next ? Math.min(MOST_STEPS, Math.floor(span / dt / 2)) : 0,
    observation: { ...seen, values: { ...seen.values } },
    weighsAtOnce: observations.some(
      (observation, index) =>
        !isBlank(observation) && observation.time === (observations[index - 1]?.time ?? startTime),
    ),
  };
}

export async function answerStateCheck(check: StateCheck, { Model, setup, attempt, cells }: Workplace) {
  // The probe takes its few steps out of sight, and they must not count as one long one.
  cells[Cell.job] = -1;
  return { omits: await omitsState(Model, { ...setup, attempt }, check) };
}

/**
 * Whether the model's state leaves out something that the likelihood depends on. Particles share an
 * instance, so that part would leak from one to the next. A filter records no score to compare with,
 * and so tries it out.
 */
export async function omitsState(
  Model: ModelClass,
  environment: Surroundings & { attempt: string },
  { time, dt, steps, observation, weighsAtOnce }: StateCheck,
): Promise<boolean> {
  const { values } = revived(observation);
  const context = new TrajectoryContext(
    environment,
    { replica: 0, slot: 0, generation: 0 },
    environment.attempt,
  );
  const probe = {
    Model,
    stepRules: { ...DEFAULT_STEP_RULES, event: "none", stepSize: dt },
    newContext: () => context.forProbe(),
    start: { step: 0, time, skipsHook: true },
    steps,
    measure: (model) => Number(model.logLikelihood?.(values)),
  } satisfies Probe;
  if (weighsAtOnce && (await isStaleUntilStep(probe))) return true;
  const found = await probeRestoring(probe);
  return found !== undefined && exceedsRounding(found.gap, found.original);
}

/** Whether the likelihood reads a value that `init` and `advance` keep up to date, and `setState` does not. */
async function isStaleUntilStep(probe: Required<Probe>): Promise<boolean | undefined> {
  const { start, measure } = probe;
  return withSpareInstances(probe, async (from) => {
    for (let tried = 0; tried < TRIED_STARTS; tried++) {
      const [original, state] = await from(start, async (model) => {
        const state = copyValue(await model.getState());
        return [measure(model), state] as const;
      });
      const restored = await from({ ...start, state }, async (model) => measure(model));
      // A log-likelihood has no unit, so a gap also counts against a range of 1.
      if (exceedsRounding(Math.abs(original - restored), [0, 1, original])) return true;
    }
    return false;
  });
}
