// A replica's rows, as the objects that `Database` hands out.

import { SplittingAnalysis } from "../analysis/analysis.js";
import { copyValue, type Value } from "../model/value.js";
import { valueToText } from "../model/value-text.js";
import { activeOf, type History } from "../statistics/history.js";
import type { Iteration } from "../statistics/tally.js";
import { ancestorKey, trajectoryId } from "../trajectory/record.js";
import type { Trajectory } from "../trajectory/trajectory.js";

/** A splitting iteration, with who was replaced from whom. */
export interface SplittingIteration extends Iteration {
  /** The ensemble's weight after it. Underflows to 0 where `logWeight` does not. */
  weight: number;
  /** The ids of the discarded trajectories, and of the ancestor that replaced each. */
  discardedIds: string[];
  ancestorIds: string[];
}

/** What the model's `diagnose` gave when a trajectory, or the ancestor that it copies, first reached a level. */
export interface DiagnosticRecord {
  replica: number;
  trajectory: string;
  /** False once the trajectory is discarded. Its weight then stays as it was. */
  active: boolean;
  label: string;
  level: number;
  step: number;
  time: number;
  /** At each level, these sum to the probability of reaching it. */
  weight: number;
  log_weight: number;
  value: unknown;
}

export function trajectoriesOf<State, Noise>(
  analysis: SplittingAnalysis,
  which: "active" | "archived",
): Trajectory<State, Noise>[] {
  const history = analysis.history();
  const records =
    which === "active"
      ? activeOf(history)
      : history.records
          .filter((record) => record.discarded !== null && analysis.isKept(record))
          .sort((a, b) => (a.discarded ?? 0) - (b.discarded ?? 0));
  return records.map((record) => analysis.trajectory(record));
}

export function iterationsOf({ records, iterations }: History): SplittingIteration[] {
  const full: SplittingIteration[] = iterations.map((iteration) => ({
    ...iteration,
    weight: Math.exp(iteration.logWeight),
    discardedIds: [],
    ancestorIds: [],
  }));
  for (const child of records) {
    const ancestor = ancestorKey(child);
    const iteration = full[(child.born ?? 0) - 1];
    if (!ancestor || !iteration) continue;
    iteration.discardedIds.push(trajectoryId({ slot: child.slot, generation: child.generation - 1 }));
    iteration.ancestorIds.push(trajectoryId(ancestor));
  }
  return full;
}

export function diagnosticRecords(analysis: SplittingAnalysis, only?: string): DiagnosticRecord[] {
  return [...analysis.holders(analysis.counted, only)].flatMap(({ record, logWeight, crossings }) =>
    crossings.map(({ label, level, step, time, value }) => ({
      replica: record.replica,
      trajectory: trajectoryId(record),
      active: record.discarded === null,
      label,
      level,
      step,
      time,
      weight: Math.exp(logWeight),
      log_weight: logWeight,
      value: copyValue(value),
    })),
  );
}

export function dumpOf({ source, result, replicas }: SplittingAnalysis): Record<string, unknown> {
  const { input, stepRules } = source.recipe;
  const dumpReplica = (analysis: SplittingAnalysis) => ({
    active: trajectoriesOf(analysis, "active").map(dumpTrajectory),
    archived: trajectoriesOf(analysis, "archived").map(dumpTrajectory),
    iterations: iterationsOf(analysis.history()).map((iteration) => ({
      iteration: iteration.index,
      level: iteration.level,
      log_weight: iteration.logWeight,
      weight: iteration.weight,
      min_score: iteration.minScore,
      max_score: iteration.maxScore,
      discarded: iteration.discardedIds,
      ancestors: iteration.ancestorIds,
    })),
    ...(stepRules.diagnostics.length > 0 && {
      diagnostics: diagnosticRecords(analysis).map((record) => ({
        ...record,
        value: JSON.parse(valueToText(record.value as Value, true)),
      })),
    }),
  });
  return {
    created: source.created,
    written_by: source.writtenBy,
    input: JSON.parse(JSON.stringify(input, (_, value) => (typeof value === "bigint" ? `${value}` : value))),
    result,
    replicas: result.replicas
      ? replicas.map((replica) => dumpReplica(new SplittingAnalysis(source, replica, result)))
      : [],
  };
}

function dumpTrajectory(trajectory: Trajectory) {
  return {
    id: trajectory.id,
    ancestor: trajectory.ancestor,
    branch_step: trajectory.branchStep,
    length: trajectory.length,
    time: trajectory.time,
    max_score: trajectory.maxScore,
    ended: trajectory.ended,
    converged: trajectory.converged,
    discarded_at: trajectory.discardedAt,
    log_weight: trajectory.logWeight,
  };
}
