import type { SplittingAnalysis } from "../../../analysis/analysis.js";
import { snapshotsOf } from "../../../database/source.js";
import type { StoredPaths } from "../../../report/path-list.js";
import { ancestorKey, trajectoryId } from "../../../trajectory/record.js";

/** @param archived Whether the discarded trajectories are among them. */
export function splittingPaths(analysis: SplittingAnalysis, archived = false): StoredPaths {
  return {
    *entries() {
      for (const { record, logWeight } of analysis.weighedRecords()) {
        const { replica, slot, generation, root, step, status, discarded } = record;
        if (discarded !== null && !(archived && analysis.isKept(record))) continue;
        const ancestor = ancestorKey(record);
        const details = {
          ancestor: ancestor ? trajectoryId(ancestor) : "",
          branch_step: record.branchStep,
          born_at: record.born ?? -1,
          discarded_at: discarded ?? -1,
        };
        const id = trajectoryId(record);
        yield {
          replica,
          slot,
          generation,
          id,
          root,
          step,
          active: discarded === null,
          status,
          logWeight,
          details,
        };
      }
    },
    snapshots: (entry) => snapshotsOf(analysis.source, entry),
  };
}
