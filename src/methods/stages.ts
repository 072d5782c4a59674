// How a method has splitting run as its last stage. The registry hands it the entry that offers this.
import type { SummaryRow } from "../report/view.js";
import type { InitialPoint } from "../session/initial-particles.js";
import type { Method, RunContext, Work } from "../session/method.js";
import type { Sample } from "../statistics/error-bar.js";
import type { Findings, Result } from "../statistics/result.js";
import type { Tally } from "../statistics/tally.js";
import type { TrajectoryRecord } from "../trajectory/record.js";
import type { MethodEntry, MethodView } from "./entry.js";

/** An earlier stage of a run, which finds the states that each replica's splitting starts from. */
export interface EarlierStage {
  /** In place of the input's. */
  nsplititer: number;
  /** A replica's estimate from both stages, which a target error applies to. */
  sampleOf(tally: Tally): Sample;
  /** How many replicas have their starting states. */
  ready(): number;
  /** Finds those of some more of the `wanted` replicas, unless the run halts first. */
  prepare(wanted: number): Promise<void>;
  initialPoint: InitialPoint;
  /** A replica has its outcome, and this last ensemble. */
  finished(tally: Tally, ensemble: readonly TrajectoryRecord[]): void;
}

export interface LastStage extends Method<Findings> {
  startAfter(
    earlier: EarlierStage,
    context: RunContext,
  ): Promise<Work<Findings> & { tallies: readonly Tally[] }>;
}

export interface LastStageView extends MethodView {
  /** The rows of the summary that say what the run took. */
  effortRows(result: Result): SummaryRow[];
}

export interface LastStageEntry extends MethodEntry {
  load(): Promise<LastStage>;
  view(): Promise<LastStageView>;
}
