import { formatCount, formatDuration, formatLog10, formatTimeRange } from "../report/format.js";

/** How far a run has come. */
export interface Progress {
  /** Such as "initial ensemble" or "splitting". */
  stage: string;
  /** The stage's units of work that are done, of how many. Null where that is not known ahead. */
  done: number | null;
  total: number | null;
  /** The first replica that is under way, counted from 0, and how many there are. */
  replica: number;
  replicas: number;
  /** While splitting: the level reached, the target, and the estimated probability of passing that level. */
  level: number | null;
  target: number | null;
  log10Estimate: number | null;
  /** Whether that only bounds the answer from above, as the probability of passing a lower level does. */
  upperBound: boolean;
  steps: number;
  /** Since this call of `run` began. */
  seconds: number;
  stepsPerSecond: number;
  /** The least and the most time that is likely to be left. Either, or just the most, may not be known yet. */
  secondsLeft: [least: number, most: number | null] | null;
}

/** How the stage begins while pilots learn the score. */
export const LEARNING_STAGE = "learning the score";

/** The part that a method knows. */
export type MethodProgress = Pick<Progress, "stage" | "steps"> &
  Partial<Progress> & { stepsLeft?: StepsLeft };

/** The least and the most that are likely. The most may be Infinity. */
export type StepsLeft = readonly [least: number, most: number];

/** For work whose `done` of `total` units, in each replica, all cost about the same. */
export function evenWork(progress: MethodProgress): MethodProgress {
  const { done, total, replica = 0, replicas = 1, steps } = progress;
  const units = replica * (total ?? 0) + (done ?? 0);
  if (!total || units === 0) return progress;
  const left = (steps * Math.max(replicas * total - units, 0)) / units;
  // Few units say little about the rest, and those that end first are the short ones.
  const doubt = 1 + 2 / Math.sqrt(units);
  return { ...progress, stepsLeft: [left / doubt, left * doubt] };
}

/** What a method says of its progress, each in a few words or else false. */
export function progressWords(progress: Progress) {
  const { stage, done, total, replica, replicas, level, target, log10Estimate, secondsLeft } = progress;
  return {
    replica: replicas > 1 && `replica ${replica + 1}/${replicas}`,
    stage: total === null ? stage : `${stage} ${done}/${total}`,
    level: level !== null && `${Number(level.toPrecision(4))}${target === null ? "" : ` of ${target}`}`,
    estimate: log10Estimate !== null && formatLog10(log10Estimate, 2),
    left: secondsLeft !== null && formatTimeRange(...secondsLeft),
    pace: `${formatCount(progress.stepsPerSecond)} steps/s`,
    elapsed: formatDuration(progress.seconds),
  };
}

/** @param width Whole parts are left out until it fits. */
export function describeProgress(progress: Progress, width = Infinity): string {
  const { replica, stage, level, estimate, left, pace, elapsed } = progressWords(progress);
  const bound = estimate && `${progress.upperBound ? "upper bound" : "estimate so far"} ${estimate}`;
  const [reached, ahead] = [level && `level ${level}`, left && `${left} left`];
  let parts = [replica, stage, reached, bound, ahead, pace, elapsed].filter(Boolean);
  for (const spare of [elapsed, pace, reached && stage, bound, ahead, replica])
    if (parts.join(" | ").length > width) parts = parts.filter((part) => part !== spare);
  return parts.join(" | ");
}
