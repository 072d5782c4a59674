// A step that outlasts the wall time is begun again by every start, and a chain of jobs would go on for ever.
import { TamsError } from "../errors.js";
import type { Incidents } from "../statistics/incidents.js";
import type { Log } from "./log.js";

/** One or two may be bad luck, as with a slow node. */
const MOST_STALLS = 3;

export interface Start {
  walltime: number;
  /** The seconds of the longest step that was seen, finished or not. */
  slowestStep: number;
  /** Whether the wall time cut a step off, and no step was finished. */
  isFruitless: boolean;
}

/** Counts the starts in a row that one step has used up. Warns of each, and throws when there are too many. */
export function noteStall(
  { walltime, slowestStep, isFruitless }: Start,
  incidents: Incidents,
  log: Log,
): void {
  if (!isFruitless || slowestStep < walltime / 2) {
    delete incidents.stalls;
    return;
  }
  incidents.stalls = (incidents.stalls ?? 0) + 1;
  const fault = `no step has finished within [tams] walltime = ${walltime} s`;
  const advice = "Raise walltime, or make the steps shorter.";
  if (incidents.stalls >= MOST_STALLS)
    throw new TamsError(`${fault}, in ${incidents.stalls} runs in a row. ${advice}`);
  log.warn(`This run made no progress: ${fault}. ${advice}`);
}
