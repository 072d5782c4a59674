import type { StoredRecord } from "../../database/queries.js";
import { sum } from "../../statistics/arithmetic.js";
import { charge, emptyTally, type Iteration, lineagesOf, type Tally } from "../../statistics/tally.js";
import { trajectoryId } from "../../trajectory/record.js";
import type { Pool, PoolIteration, PoolTrajectory } from "./pool.js";

/** A pyTAMS run in our terms. */
export interface History {
  /** By slot and generation. Their branch steps are as pyTAMS's counts imply. */
  records: StoredRecord[];
  /** By id, for those that pyTAMS kept. */
  rows: Map<string, PoolTrajectory>;
  iterations: Iteration[];
  tally: Tally;
}

/** Follows the recorded iterations, which name slots, to find which generation each slot then held. */
export function historyOf(pool: Pool, size: number, nsplititer: number): History {
  const rows = new Map([...pool.archived, ...pool.active].map((row) => [trajectoryId(row), row]));
  const latest = new Map(pool.active.map(({ slot, generation }) => [slot, generation]));
  const ensemble = new Map([...latest.keys()].map((slot) => [slot, recordOf(rows, slot, 0)]));
  const records = [...ensemble.values()];
  const iterations: Iteration[] = [];
  const tally = emptyTally(0);
  const hasSuccessor = (slot: number) =>
    (ensemble.get(slot)?.generation ?? Infinity) < (latest.get(slot) ?? 0);

  for (const row of pool.iterations) {
    // pyTAMS records an iteration before it runs it, and also once all trajectories have converged.
    if (!row.slots.some(hasSuccessor)) break;
    const iteration = iterate(tally, row, size);
    iterations.push(iteration);
    const ancestors = row.ancestors.map((slot) => ensemble.get(slot));
    for (const [i, slot] of row.slots.entries()) {
      const old = ensemble.get(slot);
      const ancestor = ancestors[i];
      if (!old || !ancestor || !hasSuccessor(slot)) continue;
      old.discarded = iteration.index;
      if (old.freed) old.maxScore = row.levels[i];
      const child = { ...recordOf(rows, slot, old.generation + 1, ancestor), born: iteration.index };
      ensemble.set(slot, child);
      records.push(child);
    }
  }
  if ([...latest.keys()].some(hasSuccessor))
    throw new SyntaxError("its trajectories have branched more often than its splitting iterations say");

  const ended = [...ensemble.values()].filter(({ status }) => status !== "unfinished");
  const roots = ended.filter(({ status }) => status === "converged").map(({ root }) => root);
  Object.assign(tally, lineagesOf(roots), { ended: ended.length, converged: roots.length });
  tally.steps = sum([...rows.values()].map(({ steps }) => steps));
  tally.maxScore = ended.reduce((top, { maxScore }) => Math.max(top, maxScore), -Infinity);
  if (roots.length === size) tally.outcome = "converged";
  else if (ended.length === size && tally.discarded >= nsplititer) tally.outcome = "iteration_limit";
  else if (ended.length === size && ended.every(({ maxScore }) => maxScore === tally.maxScore))
    Object.assign(tally, { outcome: "extinct", level: tally.maxScore });
  records.sort((a, b) => a.slot - b.slot || a.generation - b.generation);
  return { records, rows, iterations, tally };
}

/** The weight is worked out anew, since pyTAMS rounds it to single precision at each iteration. */
function iterate(
  tally: Tally,
  { slots, levels, minScore, maxScore }: PoolIteration,
  size: number,
): Iteration {
  charge(tally, slots.length, size);
  tally.level = levels.reduce((top, level) => Math.max(top, level));
  const { level, logWeight, iterations: index } = tally;
  return { replica: 0, index, level, discarded: slots.length, logWeight, minScore, maxScore };
}

/** A trajectory that has no row was discarded with `archive_discarded = false`. */
function recordOf(
  rows: History["rows"],
  slot: number,
  generation: number,
  ancestor?: StoredRecord,
): StoredRecord {
  const row = rows.get(trajectoryId({ slot, generation }));
  const step = Math.max((row?.length ?? 0) - 1, 0);
  return {
    replica: 0,
    slot,
    generation,
    ancestorSlot: ancestor?.slot ?? null,
    ancestorGeneration: ancestor?.generation ?? null,
    root: ancestor?.root ?? slot,
    branchStep: ancestor && row ? Math.max(step - row.steps, 0) : 0,
    step,
    time: row?.time ?? 0,
    maxScore: row?.maxScore ?? -Infinity,
    status: row?.converged ? "converged" : row?.ended === false ? "unfinished" : "horizon",
    born: 0,
    discarded: null,
    freed: !row,
  };
}
