// Finds out how much of a trajectory, or of a saved value, can still be used.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { DatabaseError, messageOf, REPAIR_ADVICE } from "../errors.js";
import { describeLoss, inspectRestart, isRestartState } from "../model/simulator/restart.js";
import { ROOT_MARK } from "../model/stored-files.js";
import { isPlainObject } from "../model/value.js";
import { WORK_FOLDER } from "../trajectory/context.js";
import { ancestorKey, describeKey, type TrajectoryRecord } from "../trajectory/record.js";
import { lastStepOf } from "../trajectory/segment.js";
import { workdirsNamedIn } from "../trajectory/workdirs.js";
import { REPLAYS, TAGS } from "./entries.js";
import { KEPT_SEGMENTS } from "./kept-paths.js";
import { readPlace } from "./packs.js";
import type { SegmentRow } from "./queries.js";
import { decodeSegment } from "./segment-xml.js";

export interface Damage {
  /** How many of the trajectory's segments come before it. */
  sound: number;
  fault: string;
}

/** An error's message without its advice, for a list of faults that ends with one. */
export function faultOf(error: unknown): string {
  return messageOf(error).replace(` ${REPAIR_ADVICE}`, "");
}

/** The first fault in a trajectory's own checkpoints, and in the files that they name. */
export function findDamage(
  folder: string,
  record: TrajectoryRecord,
  rows: readonly SegmentRow[],
): Damage | undefined {
  let step = record.branchStep;
  let sound = 0;
  for (const row of rows) {
    try {
      const segment = decodeSegment(readPlace(folder, row));
      if (segment.firstStep !== step) break;
      const states = segment.states.values;
      const fault = missingWorkdir(folder, row, states) ?? damagedRestart(folder, states);
      if (fault) return { sound, fault };
      step = lastStepOf(segment);
      sound++;
    } catch (error) {
      // Any other error, such as a want of permission or of memory, says nothing of the checkpoint.
      if (!(error instanceof DatabaseError)) throw error;
      return { sound, fault: faultOf(error) };
    }
  }
  if (step === record.step && (rows.length > 0 || ancestorKey(record))) return undefined;
  return { sound, fault: `the checkpoints of ${describeKey(record)} are missing from step ${step} on.` };
}

/** A workdir that no state names was only the model's scratch space, or its output. */
function missingWorkdir(folder: string, row: SegmentRow, states: unknown): string | undefined {
  const path = row.workdir && join(folder, WORK_FOLDER, row.workdir);
  if (!path || existsSync(path) || !workdirsNamedIn(states).has(`${row.workdir}`)) return undefined;
  return `the workdir of ${describeKey(row)}, ${path}, is missing.`;
}

/** The first of a simulator's restarts within a value that is not as it was written. */
function damagedRestart(folder: string, value: unknown): string | undefined {
  if (isRestartState(value) && value.restart.startsWith(ROOT_MARK)) {
    const path = join(folder, value.restart.slice(ROOT_MARK.length));
    return describeLoss(path, inspectRestart(path), value.size);
  }
  for (const part of Array.isArray(value) || isPlainObject(value) ? Object.values(value) : []) {
    const fault = typeof part === "object" && damagedRestart(folder, part);
    if (fault) return fault;
  }
  return undefined;
}

/** A fault in the restarts that a method's saved progress names. */
export function damagedEntry(folder: string, collection: string, value: unknown): string | undefined {
  if (collection === KEPT_SEGMENTS && typeof value === "string" && value.includes('"restart"'))
    return damagedRestart(folder, decodeSegment(Buffer.from(value)).states.values);
  // A tag is the user's own, and a replay's restart is deleted with its trajectory while its entry stays.
  return collection === TAGS || collection === REPLAYS ? undefined : damagedRestart(folder, value);
}
