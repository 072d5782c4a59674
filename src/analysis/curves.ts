// Splitting is unbiased for any property of a path, not only for its reaching the target (Bréhier,
// Gazeau, Goudenège, Lelièvre and Rousset 2016). So one run answers for lower levels and earlier times.

import { meanEstimate, splittingError } from "../statistics/error-bar.js";
import { convergedOf, type History, inBirthOrder, settledLevel } from "../statistics/history.js";
import { type Estimate, NO_ESTIMATE } from "../statistics/result.js";
import { charge, emptyTally, lineagesOf, logEstimate, type Tally } from "../statistics/tally.js";
import { closingTime } from "../trajectory/clock.js";
import { isPoisson, log10ReturnTime, type Timing, timingFinder } from "./return-times.js";
import { weightedTallies } from "./weighted-levels.js";

/** The probability that the score reaches `level`. */
export interface LevelEstimate extends Estimate {
  level: number;
  /** The mean time between two such events. Null without an end time, and for a probability of 0 or 1. */
  return_time: number | null;
  /** Finite even where `return_time` overflows. */
  log10_return_time: number | null;
  /**
   * False where the probability is unreliable, and where the level is not reached evenly over the horizon,
   * as when getting there takes much of it. The return time is then not the mean time to the event.
   */
  return_time_reliable: boolean;
}

/** The probability that the event has happened by `time`. */
export interface HorizonEstimate extends Estimate {
  time: number;
}

/** For each point of a curve, the tally of a run that asked for that point alone. Undefined if not yet known. */
type Tallies<Point = Tally> = (Point | undefined)[];
type LevelTally = Tally & { timing: Timing };

/** @param learned Whether a learned score ranked the trajectories. The levels are the model's all the same. */
export function levelCurve(
  histories: Iterable<History>,
  size: number,
  levels: readonly number[],
  endTime: number,
  learned = false,
): LevelEstimate[] {
  const talliesOf = learned ? talliesByWeight : talliesAtLevels;
  const replicas = Array.from(histories, (history) => talliesOf(history, size, levels, endTime));
  return levels.map((level, i) => {
    const estimate = estimateAt(replicas, i, size);
    const log10 = log10ReturnTime(estimate.log10_probability, endTime);
    const tallies = replicas.map((curve) => curve[i]);
    return {
      level,
      ...estimate,
      return_time: log10 === null ? null : 10 ** log10,
      log10_return_time: log10,
      return_time_reliable: log10 !== null && estimate.error_reliable && comesAsPoisson(tallies, size),
    };
  });
}

export function horizonCurve(
  histories: Iterable<History>,
  size: number,
  times: readonly number[],
): HorizonEstimate[] {
  const replicas = Array.from(histories, (history) => talliesAtTimes(history, size, times));
  return times.map((time, i) => ({ time, ...estimateAt(replicas, i, size) }));
}

function comesAsPoisson(tallies: readonly (LevelTally | undefined)[], size: number): boolean {
  const known = tallies.filter((tally) => tally !== undefined);
  const bar = splittingError(known, size);
  if (!bar) return false;
  const timings = known.map((tally) => ({
    ...tally.timing,
    share: Math.exp(logEstimate(tally, size) - bar.log) / known.length,
  }));
  return isPoisson(timings, bar.lineages);
}

function estimateAt(replicas: readonly Tallies[], index: number, size: number): Estimate {
  const tallies = replicas.map((curve) => curve[index]);
  const known = tallies.length > 0 && tallies.every((tally) => tally !== undefined);
  return known ? meanEstimate(tallies, size) : NO_ESTIMATE;
}

/** Replays the run, and stops at each level as it would have with that level for its target. */
function talliesAtLevels(
  history: History,
  size: number,
  levels: readonly number[],
  endTime: number,
): Tallies<LevelTally> {
  const settled = settledLevel(history, size);
  const births = inBirthOrder(history.records);
  const timingAt = timingFinder(history, births, size, endTime);
  const running = { ...emptyTally(0), twins: history.twins };
  // The ensemble by slot, in columns, since it is scanned once for each level.
  const reached = new Float64Array(size).fill(Infinity);
  const roots = new Int32Array(size);
  const tallies: Tallies<LevelTally> = [];
  let [done, born] = [0, 0];
  for (const index of [...levels.keys()].sort((a, b) => levels[a] - levels[b])) {
    const level = levels[index];
    if (level > settled) break;
    for (; history.iterations[done]?.level < level; done++)
      charge(running, history.iterations[done].discarded, size);
    for (; born < births.length && (births[born].born ?? 0) <= done; born++) {
      const { slot, status, maxScore, root } = births[born];
      reached[slot] = status === "converged" ? Infinity : maxScore;
      roots[slot] = root;
    }
    const above = new Int32Array(size);
    let count = 0;
    for (let slot = 0; slot < size; slot++) if (reached[slot] >= level) above[count++] = roots[slot];
    tallies[index] = {
      ...running,
      converged: count,
      ...lineagesOf(above.subarray(0, count)),
      timing: timingAt(done, born),
    };
  }
  return tallies;
}

/** When a lower level was first passed is not stored, so each is judged by the arrivals at the target, the latest of all. */
function talliesByWeight(
  history: History,
  size: number,
  levels: readonly number[],
  endTime: number,
): Tallies<LevelTally> {
  const timing =
    convergedOf(history).length > 0
      ? timingFinder(history, [], size, endTime)(history.iterations.length, 0)
      : { meanRank: 1, early: 0 };
  return weightedTallies(history, size, levels).map((tally) => tally && { ...tally, timing });
}

function talliesAtTimes(history: History, size: number, times: readonly number[]): Tallies {
  if (settledLevel(history, size) < Infinity) return [];
  const final = { ...emptyTally(0), twins: history.twins };
  for (const { discarded } of history.iterations) charge(final, discarded, size);
  const arrivals = convergedOf(history).sort((a, b) => a.time - b.time);
  const closings = Float64Array.from(arrivals, ({ time }) => closingTime(time));
  const roots = Int32Array.from(arrivals, ({ root }) => root);
  return times.map((time) => {
    let count = 0;
    while (count < closings.length && closings[count] <= time) count++;
    return { ...final, converged: count, ...lineagesOf(roots.subarray(0, count)) };
  });
}

/** At most `most` + 1 round numbers from `low` to `high`, the last of which is `high` itself. */
export function roundGrid(low: number, high: number, most: number): number[] {
  if (!Number.isFinite(high)) return [];
  if (!(low < high && Number.isFinite(high - low))) return [high];
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit * most >= high - low) ?? 10);
  const first = Math.floor(low / step);
  const grid = Array.from({ length: most + 1 }, (_, i) => Number(((first + i) * step).toPrecision(15)));
  return [...new Set(grid.filter((value) => value < high)), high];
}
