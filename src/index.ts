// The public API. All that is exported here is kept for good.

import type { CommittorResult, CommittorShot } from "./methods/committor/findings.js";
import type { Database } from "./results/database.js";
import type { RunOptions } from "./session/options.js";
import type { Result } from "./statistics/result.js";
import type { SweepResult } from "./sweep/run.js";

export type { HorizonEstimate, LevelEstimate } from "./analysis/curves.js";
export { DatabaseError, InputError, ModelError, TamsError } from "./errors.js";
export { volumesOf } from "./input/volumes.js";
export { CommittorAnalysis, type CommittorPoint } from "./methods/committor/findings.js";
export { ForwardModel, perturb } from "./model/forward-model.js";
export type { Rng } from "./random/rng.js";
export { Database, type SplittingIteration } from "./results/database.js";
export type { FamilyTree, TreeSnapshot } from "./results/family-tree.js";
export type { DiagnosticRecord } from "./results/listing.js";
export type { Progress } from "./session/progress.js";
export type { DiagnosticStatistics } from "./statistics/diagnostics.js";
export type { PathPoint } from "./statistics/transition-path.js";
export type { Snapshot } from "./trajectory/segment.js";
export type { Snapshots } from "./trajectory/snapshots.js";
export { Trajectory, type TrajectoryOptions } from "./trajectory/trajectory.js";
export { Volume } from "./trajectory/volume.js";
export type { CommittorResult, CommittorShot, Result, RunOptions, SweepResult };

/**
 * Runs an input file, or an object with the same tables. Resolves when the run has finished or has
 * stopped early, and rejects with a `TamsError` when the input is bad or the run fails.
 */
export async function run(input: string | object, options: RunOptions = {}): Promise<Result> {
  // Loaded on first use, since every model imports this file in every worker.
  const { runInput } = await import("./methods/run.js");
  return runInput(input, options);
}

/** As `run`, for `tams sweep`. Where points fail it resolves all the same, with status "failed". */
export async function sweep(input: string | object, options: RunOptions = {}): Promise<SweepResult> {
  const { runSweep } = await import("./sweep/run.js");
  return runSweep(input, options);
}

/** As `run`, for `tams committor`. */
export async function committor(input: string | object, options: RunOptions = {}): Promise<CommittorResult> {
  return (await import("./methods/run.js")).runCommand("committor", input, options);
}

/** Each shot that `tams committor` has stored, in the order of the starting states. */
export async function readShots<State, Noise>(
  database: Database<State, Noise>,
): Promise<CommittorShot<State, Noise>[]> {
  const { storedShots } = await import("./methods/committor/shots-view.js");
  return storedShots(database.source) as CommittorShot<State, Noise>[];
}
