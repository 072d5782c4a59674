// What ties a stored filter or fit to its observations.
import { InputError } from "../../errors.js";
import { free, otherWays, type ResumeRules } from "../../session/changes.js";
import type { DatabasePath, RunContext } from "../../session/method.js";

export const OBSERVED_RULES: ResumeRules = {
  // These only say how to read the observations, whose digest is compared instead.
  ...free("filter", "observations", "time_column", "start_time", "time_unit", "columns", "decimal"),
  ...free("filter", "time_format", "header", "missing"),
  "filter.database": "free",
  "trajectory.*": "free",
  "trajectory.files": "fixed",
  "trajectory.step_size": "fixed",
};

export function observationsChanged({ database }: RunContext, advice = ""): InputError {
  const { path, key } = database as DatabasePath;
  return new InputError(
    `cannot resume ${path}, because the observations or the start time differ from those that it has used.${advice} ` +
      `Put them back, ${otherWays(key)}`,
  );
}
