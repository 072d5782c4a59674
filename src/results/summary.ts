// A result in rows for people, as the terminal and the report both show it.

import type { Source } from "../database/source.js";
import type { SummaryRow } from "../report/view.js";
import { hasFindings, type RunState } from "../statistics/result.js";
import { methodView } from "./method-view.js";

const STOPS = {
  walltime: "stopped at the wall time",
  signal: "stopped by a signal",
  initial_ensemble: "stopped after the initial ensemble",
};

function describeStatus({ status, stop_reason, resumable }: RunState): string {
  // A pyTAMS database does not say why its run stopped.
  if (status === "interrupted" && !stop_reason && !resumable) return "unfinished";
  const reason = status === "interrupted" ? ` (${stop_reason ? STOPS[stop_reason] : "killed"})` : "";
  return `${status}${reason}${resumable ? ", resumable" : ""}`;
}

/** Any method's answer, then what every run has. */
export async function summaryRows(result: RunState): Promise<SummaryRow[]> {
  return [
    ...(hasFindings(result) ? (await methodView(result.method)).summary(result) : []),
    result.retries !== undefined && ["Retries", result.retries],
    ["Status", describeStatus(result)],
    Number.isFinite(result.seed) && ["Seed", result.seed],
  ];
}

export function originRows({ model, method }: RunState, { created, writtenBy }: Source): SummaryRow[] {
  return [
    ["Model", model],
    ["Method", method],
    ["Created", `${created.replace(/T(.{8}).*/, " $1")} UTC, by ${writtenBy}`],
  ];
}
