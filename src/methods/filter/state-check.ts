import type { ModelClass } from "../../model/forward-model.js";
import { DEFAULT_STEP_RULES } from "../../model/step-rules.js";
import { copyValue } from "../../model/value.js";
import type { Generator } from "../../random/rng.js";
import type { Workplace } from "../../runner/requests.js";
import { Cell } from "../../runner/shared-cells.js";
import { takeStep } from "../../trajectory/by-hand.js";
import { type Surroundings, TrajectoryContext } from "../../trajectory/context.js";
import { exceedsRounding } from "../../trajectory/restore-check.js";
import { type Probe, probeRestoring, withSpareInstances } from "../../trajectory/restore-probe.js";
import { isBlank, type Observation } from "./options.js";
import { stepsBetween } from "./propagation.js";
import { revived } from "./shares.js";

const MOST_STEPS = 4;
const TRIED_STARTS = 2;
/** How often one instance takes the same step, and how many instances are compared. */
const REPEATS = 24;
const INSTANCES = 6;
const CONFIRMATIONS = 8;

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
  if (weighsAtOnce && (await always(() => isStaleUntilStep(probe)))) return true;
  let isRandom = false;
  const diverges = await always(async () => {
    const found = await probeRestoring(probe);
    isRandom = found?.isRandom ?? false;
    return found !== undefined && exceedsRounding(found.gap, found.original);
  });
  return diverges || (isRandom && (await keepsMemory(probe)) === true);
}

/** Draws that take few values can mimic a fault, in at most one test of four. */
async function always(test: () => Promise<boolean | undefined>): Promise<boolean> {
  for (let done = 0; done < CONFIRMATIONS; done++) if (!(await test())) return false;
  return true;
}

/**
 * For a model whose restored instances differ. It may draw within its step, which is no harm to a filter. Or
 * each instance holds something outside the state, which starts at random or is shared. One step, taken again
 * and again from one state with one noise, tells these apart: draws scatter, and a memory drifts or stays.
 */
function keepsMemory(probe: Required<Probe>): Promise<boolean | undefined> {
  const { start, stepRules, measure } = probe;
  return withSpareInstances(probe, async (from) => {
    const [state, noise] = await from(start, async (model, { generator }) => [
      copyValue(await model.getState()),
      copyValue(model.makeNoise(generator as Generator)),
    ]);
    const repeat = (times: number) =>
      from({ ...start, state }, async (model, context) => {
        const values: number[] = [];
        while (values.length < times) {
          Object.assign(context, { step: start.step, time: start.time });
          await model.setState(copyValue(state));
          await takeStep(model, context, stepRules, noise, true);
          values.push(measure(model));
        }
        return values;
      });
    const values = await repeat(REPEATS);
    if (new Set(values).size > 1) return drifts(values);
    const others = [values[0]];
    while (others.length < INSTANCES) {
      const [first, second] = await repeat(2);
      if (first !== second || others.includes(first)) return false;
      others.push(first);
    }
    return spreads(others);
  });
}

/** Independent values turn at two of every three. Of 17 of them, about 1 order in 10^7 turns twice or less. */
function drifts(values: readonly number[]): boolean {
  const signs = values.flatMap((value, i) => Math.sign(value - values[i - 1]) || []);
  const turns = signs.filter((sign, i) => i > 0 && sign !== signs[i - 1]).length;
  return signs.length >= 16 && turns <= 2 && spreads(values);
}

/** A log-likelihood has no unit, so a gap also counts against a range of 1. */
function spreads(values: readonly number[]): boolean {
  return exceedsRounding(Math.max(...values) - Math.min(...values), [0, 1, values[0]]);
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
      const weigh = () => from({ ...start, state }, async (model) => measure(model));
      const restored = await weigh();
      // A likelihood that is itself estimated from draws never gives one value twice.
      if (spreads([original, restored])) return restored === (await weigh());
    }
    return false;
  });
}
