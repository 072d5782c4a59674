import type { StoredRecord } from "../database/queries.js";
import { outlineOf, type Source, snapshotsOf } from "../database/source.js";
import { InputError } from "../errors.js";
import type { Table } from "../model/forward-model.js";
import type { numbersIn } from "../model/value-parts.js";
import { logSumExp } from "../statistics/arithmetic.js";
import {
  type DiagnosticStatistics,
  diagnosticStatistics,
  type Holder,
  holdersOf,
} from "../statistics/diagnostics.js";
import { convergedOf, type History, settledLevel } from "../statistics/history.js";
import { observableNames } from "../statistics/observables.js";
import { NO_ESTIMATE, type Result } from "../statistics/result.js";
import { type PathPoint, transitionPath } from "../statistics/transition-path.js";
import { DEFAULT_QUANTILES } from "../statistics/weighted.js";
import { logWeightOf } from "../statistics/weights.js";
import { stepsIn } from "../trajectory/clock.js";
import { lineageOf } from "../trajectory/record.js";
import type { Snapshot } from "../trajectory/segment.js";
import { Trajectory } from "../trajectory/trajectory.js";
import { type HorizonEstimate, horizonCurve, type LevelEstimate, levelCurve, roundGrid } from "./curves.js";

export interface PathOptions {
  /** By default, the score. */
  observable?: string;
  /** Whether the paths are laid together at their arrival, as by default, or at their start. */
  align?: "start" | "end";
  quantiles?: readonly number[];
  /** The most paths to read. If there are more, they are thinned evenly by weight. By default 1000. */
  paths?: number;
}

const GRID_POINTS = 150;

/** One reading of a splitting run, whichever program wrote it: which replicas count, and what follows from them. */
export class SplittingAnalysis {
  readonly result: Result;
  readonly size: number;
  /** Every replica, the pilot's included, or the one that was asked for. */
  readonly replicas: number[];
  /**
   * Those that curves and weights are made of: the one that was asked for, or else all but the pilot.
   * Of an unfinished run, those before the first unfinished one, or if there are none, that one.
   */
  readonly counted: number[];
  /** The replica whose trajectories are drawn. */
  readonly shown: number;
  private last: { replica: number; history: History<StoredRecord> } | undefined;

  constructor(
    readonly source: Source,
    only?: number,
    result = source.result(),
  ) {
    this.result = result;
    const { ntrajectories, replicas = [], pilot } = this.result;
    this.size = ntrajectories;
    const first = pilot?.replicas ?? 0;
    const all = [...Array(Math.max(first + replicas.length, 1)).keys()];
    if (only !== undefined && all[only] !== only)
      throw new InputError(`this run has no replica ${only}: it has ${all.length}, counted from 0.`);
    const open = replicas.findIndex(({ outcome }) => outcome === null);
    this.replicas = only === undefined ? all : [only];
    this.counted =
      only === undefined ? all.slice(first, open < 0 ? undefined : first + Math.max(open, 1)) : [only];
    this.shown = this.counted[0] ?? 0;
  }

  /** Only the last one is remembered, so that memory does not grow with the replicas. */
  history(replica = this.shown): History<StoredRecord> {
    if (this.last?.replica !== replica) this.last = { replica, history: this.source.history(replica) };
    return this.last.history;
  }

  /** The natural logarithm of a replica's share in the curves and weights. */
  logShare(replica: number): number {
    const { counted } = this;
    return replica >= counted[0] && replica < counted[0] + counted.length
      ? -Math.log(counted.length)
      : -Infinity;
  }

  /** Every trajectory of `replicas`, with its weight in the whole. */
  *weighedRecords(): Generator<{ record: StoredRecord; logWeight: number }> {
    for (const replica of this.replicas) {
      const { records, iterations } = this.history(replica);
      const logShare = this.logShare(replica);
      for (const record of records)
        yield { record, logWeight: logWeightOf(record.discarded, iterations, this.size) + logShare };
    }
  }

  /** Whether the probability of the event, from the replicas that count here, has a reliable error bar. */
  get reliable(): boolean {
    const { result, counted } = this;
    if (result.status === "finished" && counted.length === result.replicas.length)
      return result.error_reliable;
    return horizonCurve(this.histories(), this.size, [Infinity])[0].error_reliable;
  }

  /** Whether a trajectory's snapshots are there to be shown. */
  isKept({ discarded, freed }: StoredRecord): boolean {
    const database = this.source.recipe.input.database as Table | undefined;
    return !freed && (discarded === null || database?.archive_discarded !== false);
  }

  trajectory<State, Noise>(record: StoredRecord, logShare = 0): Trajectory<State, Noise> {
    const { source } = this;
    const { recipe } = source;
    return Trajectory.fromParts({
      record,
      recipe: record.status === "unfinished" ? { ...recipe, rng: source.generator(record) } : recipe,
      logWeight: logWeightOf(record.discarded, this.history(record.replica).iterations, this.size) + logShare,
      load: () => source.path(record),
    });
  }

  levels(asked?: readonly number[]): LevelEstimate[] {
    const { targetScore, endTime } = this.source.recipe.stepRules;
    const history = this.history();
    let [low, high, reach] = [Infinity, -Infinity, targetScore];
    for (const { maxScore, status } of history.records) {
      [low, high] = [Math.min(low, maxScore), Math.max(high, maxScore)];
      // Trajectories end at the target, so higher levels are unknown, unless the model has its own test.
      if (status !== "converged") reach = Math.max(reach, maxScore);
    }
    const othersConverged =
      this.counted.length > 1 && this.result.converged > 0 && convergedOf(history).length === 0;
    const top = Math.min(reach, othersConverged ? reach : high, settledLevel(history, this.size));
    const levels = asked
      ? checked(asked, "levels")
      : this.counted.length > 0
        ? levelGrid(history, low, top)
        : [];
    return levelCurve(this.histories(), this.size, levels, endTime, this.result.learning?.used).map(
      (point) =>
        point.level > reach
          ? {
              ...point,
              ...NO_ESTIMATE,
              return_time: null,
              log10_return_time: null,
              return_time_reliable: false,
            }
          : point,
    );
  }

  horizons(asked?: readonly number[]): HorizonEstimate[] {
    const { endTime, stepSize } = this.source.recipe.stepRules;
    const grid = () => {
      const last = endTime < Infinity ? endTime : this.lastArrival();
      return roundGrid(0, last, Math.min(GRID_POINTS, stepsIn(last, stepSize)));
    };
    const points = horizonCurve(this.histories(), this.size, asked ? checked(asked, "times") : grid());
    if (!asked) return points.filter(({ probability }) => probability !== null);
    return points.map((point) => (point.time > endTime ? { ...point, ...NO_ESTIMATE } : point));
  }

  transitionPath({ observable, align = "end", quantiles, paths = 1000 }: PathOptions = {}): PathPoint[] {
    if (align !== "start" && align !== "end") throw new InputError('align must be "start" or "end".');
    if (!(paths >= 1)) throw new InputError("paths must be at least 1.");
    const options = { observable, align, quantiles: checkedQuantiles(quantiles) };
    const names = observable === undefined ? [] : [observable];
    const parts = observable === undefined ? [] : this.observables(names);
    if (parts.some((part) => part !== observable))
      throw new InputError(`"${observable}" is more than one number. Name one, such as "${parts[0]}".`);
    const { source } = this;
    const sample = this.arrivals(Math.floor(paths));
    const longest = sample.reduce((top, { record }) => Math.max(top, record.time), 0);
    function* read() {
      for (const { record, weight } of sample)
        yield {
          path: outlineOf(source, record, names),
          weight,
          lineage: lineageOf(record),
        };
    }
    return transitionPath(read(), { longest, stepSize: source.recipe.stepRules.stepSize }, options);
  }

  /** The start of some trajectory, which shows what the model records. Undefined until one is stored. */
  firstSnapshot(): Snapshot | undefined {
    const record = this.history().records.find(({ discarded }) => discarded === null);
    const [first] = record ? snapshotsOf(this.source, { ...record, step: 0 }) : [];
    return first;
  }

  /** The names of the observables: those that were asked for, or else all. */
  observables(asked?: readonly string[]): readonly string[] {
    const first = this.firstSnapshot();
    return first ? observableNames(first, asked) : [];
  }

  /** The trajectories of these replicas, each with its crossings. */
  *holders(replicas = this.counted, label?: string): Generator<Holder> {
    const labels = new Set(this.source.recipe.stepRules.diagnostics.map((diagnostic) => diagnostic.label));
    if (label !== undefined && !labels.has(label))
      throw new InputError(
        `this run has no diagnostic "${label}". It has: ${[...labels].join(", ") || "none"}.`,
      );
    for (const replica of labels.size > 0 ? replicas : []) {
      const history = this.history(replica);
      const own = [...(this.source.crossings?.(replica) ?? [])];
      const wanted = label === undefined ? own : own.filter((crossing) => crossing.label === label);
      yield* holdersOf(history, this.size, wanted, this.logShare(replica));
    }
  }

  diagnosticStatistics(
    options: {
      label?: string;
      quantiles?: readonly number[];
      mostValues?: number;
      numbersIn?: typeof numbersIn;
    } = {},
  ): DiagnosticStatistics[] {
    const quantiles = checkedQuantiles(options.quantiles);
    // Only a replica that counts alone can be unfinished.
    const settled = settledLevel(this.history(), this.size);
    return diagnosticStatistics(this.holders(this.counted, options.label), settled, {
      ...options,
      quantiles,
    });
  }

  private *histories(): Generator<History<StoredRecord>> {
    for (const replica of this.counted) yield this.history(replica);
  }

  private lastArrival(): number {
    let last = -Infinity;
    for (const history of this.histories())
      for (const { time } of convergedOf(history)) last = Math.max(last, time);
    return last;
  }

  /** The converged trajectories with their weights. Beyond `most`, a systematic sample of them. */
  arrivals(most: number): { record: StoredRecord; weight: number }[] {
    const groups = Array.from(this.histories(), (history) => ({
      // While some are under way, those that have arrived are the quick ones, and no fair sample.
      records: settledLevel(history, this.size) < Infinity ? [] : convergedOf(history),
      logWeight: logWeightOf(null, history.iterations, this.size),
    }));
    const logTotal = logSumExp(groups.map(({ records, logWeight }) => logWeight + Math.log(records.length)));
    const all = groups.flatMap(({ records, logWeight }) =>
      records.map((record) => ({ record, weight: Math.exp(logWeight - logTotal) })),
    );
    if (all.length <= most) return all;
    let position = 0.5;
    return all.flatMap(({ record, weight }) => {
      const before = Math.floor(position);
      position += weight * most;
      const draws = Math.floor(position) - before;
      return draws > 0 ? [{ record, weight: draws / most }] : [];
    });
  }
}

/** Round levels, and some of the run's own, which crowd where the probability falls steeply. */
function levelGrid({ iterations }: History, low: number, top: number): number[] {
  const every = Math.ceil(iterations.length / 50);
  const own = iterations.filter((_, i) => i % every === 0).map(({ level }) => level);
  const all = new Set([...roundGrid(low, top, GRID_POINTS), ...own.filter((level) => level < top)]);
  return [...all].filter(Number.isFinite).sort((a, b) => a - b);
}

function checked(numbers: readonly number[], name: string): readonly number[] {
  if (Array.isArray(numbers) && numbers.every(Number.isFinite)) return numbers;
  throw new InputError(`${name} must be a list of finite numbers.`);
}

function checkedQuantiles(quantiles: readonly number[] = DEFAULT_QUANTILES): readonly number[] {
  if (checked(quantiles, "quantiles").every((share) => share >= 0 && share <= 1)) return quantiles;
  throw new InputError("quantiles must lie between 0 and 1.");
}
