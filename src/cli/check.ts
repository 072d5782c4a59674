import type { Command } from "commander";
import type { Cost, Expense } from "../check/forecast.js";
import { formatBytes, formatCount, formatDuration, formatInteger } from "../report/format.js";
import type { SummaryRow } from "../report/view.js";
import type { SweepCheckReport } from "../sweep/check.js";
import type { SweepCost } from "../sweep/forecast.js";
import { Exit } from "./exit.js";
import { example, type InputFlags, print, printJson, table, withInputFlags } from "./shared.js";

export function checkCommand(program: Command): void {
  withInputFlags(program.command("check"))
    .description("try the model for a few seconds: find its mistakes, and forecast the run's cost")
    .addHelpText("after", example("tams check -i input.toml"))
    .action(async ({ input, model, set, json }: InputFlags) => {
      const { checkWithSweep } = await import("../sweep/check.js");
      const report = await checkWithSweep(input, { model, set });
      if (!report.ok) process.exitCode = Exit.failed;
      if (json) printJson(report);
      else print(describeReport(report));
    });
}

function describeReport({ ok, model, problems, unchecked, cost, sweep }: SweepCheckReport): string {
  const found = problems.map(
    ({ severity, message }) => `${severity === "error" ? "error" : "Warning"}: ${message}`,
  );
  if (unchecked.length > 0)
    found.push(`Not checked: ${unchecked.join(", ")}. The model was only run from its own initial state.`);
  const allClear = `Found no errors in ${model}${cost ? "" : ", but took no step with it"}.`;
  const verdict = ok ? allClear : `Mend the input or ${model} before you run them.`;
  return [...(cost ? [table([...costRows(cost), ...sweepRows(sweep)])] : []), ...found, verdict].join("\n\n");
}

/** The rows above these are of the first point alone. */
function sweepRows(cost: SweepCost | null | undefined): SummaryRow[] {
  if (!cost)
    return [cost === null && ["Whole sweep", "not known, since no trial run finished in a few seconds"]];
  const { points, seconds, disk_bytes: bytes, disk_bytes_without_paths: least, measured } = cost;
  const assuming = measured ? "" : ", if the probabilities are near 1e-4";
  return [
    [
      "Whole sweep",
      `${points} points, in about ${formatDuration(seconds)} and ${formatBytes(bytes)} on disk${assuming}`,
    ],
    least < bytes && ["Without paths", `${formatBytes(least)} on disk, with [database] keep_paths = false`],
  ];
}

function costRows(cost: Cost): SummaryRow[] {
  const {
    seconds_per_step: step,
    steps_per_trajectory: length,
    initial_ensemble,
    per_decade,
    at_limit,
  } = cost;
  const describe = ({ seconds, disk_bytes }: Expense) =>
    `${formatDuration(seconds)} and ${formatBytes(disk_bytes)} on disk`;
  const [unit, scale] = step < 1e-3 ? ["µs", 1e6] : step < 1 ? ["ms", 1e3] : ["s", 1];
  return [
    [
      "Cost per step",
      `${Number((step * scale).toPrecision(2))} ${unit}, over ${formatCount(cost.steps_measured)} steps`,
    ],
    ["State size", formatBytes(cost.state_bytes)],
    ["Disk per step", `${formatBytes(cost.disk_bytes_per_step)}, with a database`],
    length !== null && ["Trajectory", `${formatInteger(Math.round(length))} steps`],
    initial_ensemble && ["Initial ensemble", `${describe(initial_ensemble)}, with ${cost.workers} worker(s)`],
    per_decade && ["Splitting", `about ${describe(per_decade)} for each factor of 10 in rarity`],
    at_limit && ["All of nsplititer", `about ${describe(at_limit)}`],
  ];
}
