export interface Problem {
  /** An error makes a run fail, or its answer wrong. */
  severity: "error" | "warning";
  kind:
    | "input"
    | "failure"
    | "state"
    | "randomness"
    | "side_effect"
    | "noise"
    | "score"
    | "resources"
    | "rows";
  message: string;
}
