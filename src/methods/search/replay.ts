// Tests whether the path that a search has found is one of the model.
import { construct } from "../../model/forward-model.js";
import { copyValue } from "../../model/value.js";
import { Cell } from "../../runner/shared-cells.js";
import { type Model, type Start, takeStep } from "../../trajectory/by-hand.js";
import { isStateDue } from "../../trajectory/clock.js";
import type { TrajectoryContext } from "../../trajectory/context.js";
import type { Key } from "../../trajectory/record.js";
import { exceedsRounding, PROBE_STEPS } from "../../trajectory/restore-check.js";
import { type Probe, probeRestoring } from "../../trajectory/restore-probe.js";
import type { WalkerSegment } from "./walked.js";

export interface Replay {
  key: Key;
  path: WalkerSegment["snapshots"];
  /** Where a test of the state begins, if one is wanted. */
  probeFrom: Start | undefined;
}

export interface Replayed {
  /** The first step at which a new instance that is given the path's noise has another score, or null. */
  departure: number | null;
  /** A replay begins with `setState` and makes no noise, so it cannot show all that a state omits. */
  omitsState: boolean;
}

type Rules = Pick<Probe, "Model" | "stepRules"> & { cells?: Int32Array };

/** @param between Called before each step of the path. It may wait, or throw to stop. */
export async function replayPath(
  { path, probeFrom }: Replay,
  rules: Rules,
  context: TrajectoryContext,
  between: () => unknown,
): Promise<Replayed> {
  const departure = await findDeparture(path, rules, context, between);
  if (departure !== null || !probeFrom) return { departure, omitsState: false };
  const { Model, stepRules, cells } = rules;
  const measure = (model: Model) => {
    if (cells) cells[Cell.progress]++;
    return model.score();
  };
  const newContext = () => context.forProbe();
  const found = await probeRestoring({
    Model,
    stepRules,
    newContext,
    start: probeFrom,
    steps: PROBE_STEPS,
    measure,
  });
  return { departure, omitsState: found !== undefined && exceedsRounding(found.gap, found.original) };
}

async function findDeparture(
  path: Replay["path"],
  { Model, stepRules }: Rules,
  context: TrajectoryContext,
  between: () => unknown,
): Promise<number | null> {
  const model = construct(Model, context);
  try {
    await model.setup?.();
    await model.setState(copyValue(path[0].state));
    for (const { step, noise, score } of path.slice(1)) {
      await between();
      if (!(await takeStep(model, context, stepRules, noise, isStateDue(step, stepRules)))) break;
      if (model.score() !== score) return step;
    }
    return null;
  } finally {
    await model.dispose?.();
  }
}
