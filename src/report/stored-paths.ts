// The figures that show single trajectories. Few can be told apart, so only few are read.

import { DamagedError } from "../database/packs.js";
import { outlineOf, type Source } from "../database/source.js";
import { DatabaseError } from "../errors.js";
import type { StepRules } from "../model/step-rules.js";
import { observableIn } from "../statistics/observables.js";
import { isStateDue } from "../trajectory/clock.js";
import type { TrajectoryRecord } from "../trajectory/record.js";
import { extremes, type Fate, type Line, type Mark, pathsFigure } from "./path-figures.js";
import { NothingToShow, some } from "./view.js";

export const MOST_LINES = 40;
/** What one figure may read. A model with large states gets fewer paths. */
const READ_BYTES = 200e6;
export const SCORE_BUCKETS = 250;
export const PLANE_POINTS = 1000;

/** At most `most` items, evenly spaced. */
export function thinned<Item>(items: readonly Item[], most: number): Item[] {
  if (items.length <= most) return [...items];
  return Array.from(
    { length: most },
    (_, i) => items[Math.round((i * (items.length - 1)) / Math.max(most - 1, 1))],
  );
}

/** How many paths like these can be read in about a second, from `least` up to `most`. */
export function affordable(
  source: Source,
  records: readonly TrajectoryRecord[],
  most: number,
  least = 3,
): number {
  const steps = records.reduce((total, { step }) => total + step + 1, 0) / Math.max(records.length, 1);
  return Math.min(
    Math.max(Math.floor(READ_BYTES / (steps * (source.snapshotBytes?.() ?? 100))), least),
    most,
  );
}

export function fateOf({ discarded, status }: TrajectoryRecord): Fate {
  if (discarded !== null) return "discarded";
  return status === "converged" ? status : status === "unfinished" ? "under way" : "not converged";
}

function linesOf(
  source: Source,
  records: readonly TrajectoryRecord[],
  trace: (record: TrajectoryRecord) => Omit<Line, "fate">,
): Line[] {
  const lines = records.flatMap((record) => {
    try {
      return [{ fate: fateOf(record), ...trace(record) }];
    } catch (error) {
      // A run that keeps no archive may have deleted it since its record was read.
      const gone = error instanceof DatabaseError && !(error instanceof DamagedError);
      if (gone && source.result().status === "running") return [];
      throw error;
    }
  });
  return some(lines, "no trajectory has been stored yet");
}

/**
 * The target, unless it lies so far off that the scores would be squashed, and the level of the last
 * iteration, unless it lies so near the target that their names would collide.
 */
export function scoreMarks(
  { targetScore }: StepRules,
  level: number | undefined,
  scores: readonly ArrayLike<number>[],
): Mark[] {
  const finite = scores.flatMap((line) => Array.from(line)).filter(Number.isFinite);
  const [low, high] = [
    finite.reduce((a, b) => Math.min(a, b), Infinity),
    finite.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
  const near = targetScore - high <= 3 * (high - low);
  const apart =
    level !== undefined && Math.abs(targetScore - level) > 0.06 * (Math.max(targetScore, high) - low);
  return [...(near ? [["target", targetScore] as const] : []), ...(apart ? [["level", level] as const] : [])];
}

export function scoresSpec(source: Source, records: readonly TrajectoryRecord[], level: number | undefined) {
  const lines = linesOf(source, records, (record) => {
    const path = outlineOf(source, record);
    const [times, scores] = [path.times(), path.scores()];
    const steps = extremes(scores, SCORE_BUCKETS);
    return { x: steps.map((step) => times[step]), y: steps.map((step) => scores[step]) };
  });
  return pathsFigure(
    lines,
    ["Time", "Score"],
    scoreMarks(
      source.recipe.stepRules,
      level,
      lines.map(({ y }) => y),
    ),
  );
}

export const PLANE_NEEDS =
  'a plane takes two quantities. Name two observables or parts of the state, as in --observables "state[0],state[1]"';

export function planeSpec(source: Source, records: readonly TrajectoryRecord[], names: readonly string[]) {
  if (names.length < 2) throw new NothingToShow(PLANE_NEEDS);
  const lines = linesOf(source, records, (record) => {
    const path = outlineOf(source, record, names);
    const always = names.every((name) => Object.hasOwn(path.snapshot(0).observables ?? {}, name));
    const steps = [...Array(path.length).keys()].filter(
      (step) => always || isStateDue(step, source.recipe.stepRules),
    );
    const points = thinned(steps, PLANE_POINTS).map((step) => path.snapshot(step));
    const [x, y] = names.map((name) => points.map((point) => observableIn(point, name)));
    return { x, y };
  });
  return pathsFigure(lines, names);
}
