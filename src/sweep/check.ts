// `tams check` for an input with [tams.sweep]: the usual check at a few points, and a forecast of all.
import { resolve } from "node:path";
import { type CheckOptions, type CheckReport, checkInput } from "../check/check.js";
import { type Cost, freeBytes } from "../check/forecast.js";
import type { Problem } from "../check/problem.js";
import type { Trial } from "../check/sample.js";
import { TamsError } from "../errors.js";
import { type Draft, draftInput } from "../input/input.js";
import type { Tree } from "../input/toml.js";
import { completeEstimator, SCHEMA } from "../methods/run.js";
import { formatBytes } from "../report/format.js";
import { execute } from "../session/execute.js";
import type { Result } from "../statistics/result.js";
import { effortOf, type SweepCost, sweepCost } from "./forecast.js";
import { identityOf, labelOf, type Values } from "./identity.js";
import { draftAt, type Point, readSweep, type Sweep } from "./points.js";

/** A trial run, which shows how rare the event is. */
const TRIAL = { ntrajectories: 20, seconds: 5, maxStepSeconds: 1e-4 };
/** From this size on, the user should know what the paths cost. */
const LARGE_BYTES = 1e9;

export interface SweepCheckReport extends CheckReport {
  /** Null if the cost is not known. Absent without a sweep. */
  sweep?: SweepCost | null;
}

interface Corner {
  point: Point;
  report: CheckReport;
  trials: readonly Trial[];
  run: Result | undefined;
}

/** Does what `tams check` does, with or without a sweep. */
export async function checkWithSweep(file: string, options: CheckOptions): Promise<SweepCheckReport> {
  const draft = draftInput(file, options, SCHEMA);
  if (draft.settings.tams.sweep === undefined) return checkInput(draft, options);
  const sweep = await readSweep(draft, options);
  const { axes, points } = sweep;
  const first = await checkCorner(draft, sweep, points[0].values, options);
  const corners = [first];
  for (const { key, values } of first.report.ok ? axes : [])
    corners.push(
      values.length > 1
        ? await checkCorner(draft, sweep, { ...first.point.values, [key]: values.at(-1) }, options)
        : first,
    );

  const efforts = corners.map(({ point, report, run }) =>
    report.cost ? effortOf(point, report.cost, run) : undefined,
  );
  const isKnown = efforts.length > axes.length && efforts.every((effort) => effort !== undefined);
  const cost = isKnown
    ? sweepCost(
        points,
        axes,
        efforts,
        corners.every(({ run }) => run),
      )
    : null;
  const problems = [...cornerProblems(corners), ...idleKeys(sweep, corners), ...diskProblems(sweep, cost)];
  return { ...first.report, ok: corners.every(({ report }) => report.ok), problems, sweep: cost };
}

async function checkCorner(
  draft: Draft,
  { points }: Sweep,
  values: Values,
  { now }: CheckOptions,
): Promise<Corner> {
  const point = points.find((other) => identityOf(other.values) === identityOf(values)) as Point;
  const own = draftAt(draft, values);
  let trials: readonly Trial[] = [];
  const report = await checkInput(own, { now }, (sampled) => {
    trials = sampled;
  });
  return {
    point,
    report,
    trials,
    run: report.ok && report.cost ? await trialRun(own, report.cost) : undefined,
  };
}

/** Undefined if it cannot finish in a few seconds. It leaves no file behind. */
async function trialRun(draft: Draft, { seconds_per_step }: Cost): Promise<Result | undefined> {
  if (seconds_per_step > TRIAL.maxStepSeconds) return undefined;
  const { ntrajectories = 1, nsplititer, method } = draft.settings.tams;
  const size = Math.min(ntrajectories, TRIAL.ntrajectories);
  const small = draft.edited((tree) => {
    const limit = nsplititer !== undefined && { nsplititer: Math.ceil((nsplititer * size) / ntrajectories) };
    const { python } = draft.settings.runner;
    tree.tams = {
      method,
      ntrajectories: size,
      ...limit,
      seed: 0,
      walltime: TRIAL.seconds,
      loglevel: "critical",
    };
    tree.runner = { nworkers: 1, ...(python && { python }) } satisfies Tree;
    tree.database = {};
  });
  try {
    const { method, input } = await completeEstimator(small);
    const result = (await execute(method, input, {})) as Result;
    return result.status === "finished" ? result : undefined;
  } catch (error) {
    if (error instanceof TamsError) return undefined;
    throw error;
  }
}

/** Each is reported once, and says where it was found unless that is at the first point. */
function cornerProblems(corners: readonly Corner[]): Problem[] {
  const found = new Map<string, Problem>();
  for (const [index, { point, report }] of corners.entries()) {
    for (const problem of report.problems) {
      const kind = problem.message.replace(/\d+/g, "");
      const message = index > 0 ? `at ${labelOf(point.values)}: ${problem.message}` : problem.message;
      if (!found.has(kind)) found.set(kind, { ...problem, message });
    }
  }
  return [...found.values()];
}

/** The corners were run in one process with one seed, as a worker runs the points of a sweep. */
function idleKeys({ axes }: Sweep, [first, ...ends]: readonly Corner[]): Problem[] {
  const outline = ({ status, steps, firstScore, lowest, highest }: Trial) =>
    identityOf([status, steps, firstScore, lowest, highest]);
  return ends.flatMap((end, index) => {
    const { key } = axes[index];
    const table = key.split(".")[0];
    if (
      end === first ||
      (table !== "model" && Object.hasOwn(SCHEMA.tables, table)) ||
      /^(states|volumes)$/.test(table)
    )
      return [];
    const ended = first.trials.filter(
      ({ status }, i) => status !== "unfinished" && end.trials[i] && end.trials[i].status !== "unfinished",
    );
    if (ended.length === 0 || ended.some((trial) => outline(trial) !== outline(end.trials[trial.slot])))
      return [];
    const message =
      `"${key}" is swept, but its first and last value gave the same ${ended.length} trajectories. Check that the model reads that key. ` +
      "If it keeps what it computes from its parameters in a global or class variable, the points of a sweep would share that: look it up by the parameters.";
    return { severity: "warning", kind: "input", message };
  });
}

function diskProblems({ input }: Sweep, cost: SweepCost | null): Problem[] {
  const { path } = input.settings.database;
  if (!cost || path === undefined) return [];
  const free = freeBytes(resolve(path));
  const hasPaths = cost.disk_bytes > cost.disk_bytes_without_paths;
  if (cost.disk_bytes < (hasPaths ? Math.min(free, LARGE_BYTES) : free)) return [];
  const advice = hasPaths
    ? ` With [database] keep_paths = false it keeps its results and curves in ${formatBytes(cost.disk_bytes_without_paths)}.`
    : "";
  const message = `The sweep may take ${formatBytes(cost.disk_bytes)}, and its disk has ${formatBytes(free)} free.${advice}`;
  return [{ severity: "warning", kind: "resources", message }];
}
