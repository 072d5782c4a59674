// Reads pyTAMS 1.0's SQLite file, and refuses rows that it cannot have written.
import { copyFileSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connectForReading } from "../../database/connection.js";
import { inside } from "../../database/folder.js";

export const POOL_FILE = "trajPool.db";

export interface PoolTrajectory {
  /** Relative to the database. */
  file: string;
  slot: number;
  generation: number;
  ended: boolean;
  converged: boolean;
  maxScore: number;
  time: number;
  /** Its snapshots, and the steps that it computed itself. */
  length: number;
  steps: number;
}

export interface PoolIteration {
  /** The slots that were discarded, and the slot that each was replaced from. */
  slots: number[];
  ancestors: number[];
  /** The highest score of each discarded trajectory. */
  levels: number[];
  minScore: number;
  maxScore: number;
  /** The ensemble's weight after it, as pyTAMS computed it. */
  weight: number;
}

export interface Pool {
  active: PoolTrajectory[];
  archived: PoolTrajectory[];
  iterations: PoolIteration[];
}

type Row = Record<string, unknown>;

/** Reads a copy, since SQLite writes beside a file that was left in WAL mode, even to read it. */
export function readPool(folder: string, size: number): Pool {
  const scratch = mkdtempSync(join(tmpdir(), "tams-"));
  try {
    for (const name of [POOL_FILE, `${POOL_FILE}-wal`, `${POOL_FILE}-journal`]) {
      if (existsSync(join(folder, name))) copyFileSync(inside(folder, name), join(scratch, name));
    }
    const { sqlite } = connectForReading(join(scratch, POOL_FILE));
    try {
      const rows = (table: string) => sqlite.prepare(`SELECT * FROM ${table} ORDER BY id`).all() as Row[];
      return {
        active: rows("trajectories").map((row) => trajectoryOf(row, size)),
        archived: rows("archived_trajectories").map((row) => trajectoryOf(row, size)),
        iterations: rows("splitting_iterations").map((row) => iterationOf(row, size)),
      };
    } finally {
      sqlite.close();
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function trajectoryOf(row: Row, size: number): PoolTrajectory {
  const about = parseJson(row.t_metadata) as Row;
  const history = about?.branching_history;
  if (
    !isCount(about?.id, size) ||
    !Array.isArray(history) ||
    !isCount(about.length) ||
    !isCount(about.nstep_compute)
  )
    throw new SyntaxError(
      `the row of ${String(row.traj_file)} does not describe one of ${size} trajectories`,
    );
  return {
    file: String(row.traj_file),
    slot: about.id,
    generation: history.length,
    ended: about.ended === true,
    converged: about.converged === true,
    maxScore: about.length > 0 ? Number(about.score_max) : -Infinity,
    time: Number(about.t_cur),
    length: about.length,
    steps: about.nstep_compute,
  };
}

function iterationOf(row: Row, size: number): PoolIteration {
  const list = (column: string) => [parseJson(row[column])].flat().map(Number);
  const [slots, ancestors, levels] = ["discarded_traj_ids", "ancestor_traj_ids", "min_vals"].map(list);
  const isWhole = [slots, ancestors, levels].every(({ length }) => length === row.bias && length > 0);
  if (
    !isWhole ||
    new Set(slots).size < slots.length ||
    ![...slots, ...ancestors].every((slot) => isCount(slot, size))
  )
    throw new SyntaxError(
      `its splitting iteration ${String(row.id)} does not name the slots that it discarded`,
    );
  const [minScore, maxScore] = list("min_max");
  return { slots, ancestors, levels, minScore, maxScore, weight: Number(row.weight) };
}

function isCount(value: unknown, below = 2 ** 31): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) < below;
}

/** Python's json writes infinities and NaN as bare words. */
function parseJson(text: unknown): unknown {
  return JSON.parse(String(text).replace(/-?Infinity|NaN/g, '"$&"'));
}
