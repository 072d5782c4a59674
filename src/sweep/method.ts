// A sweep is a run whose work is other runs. Its own database holds the lock, the seed and the table of
// results, and each point has an ordinary database inside it.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { SQLITE_FILE } from "../database/folder.js";
import { together } from "../database/paged-list.js";
import { messageOf, TamsError } from "../errors.js";
import type { Input } from "../input/input.js";
import { prepareModel, releaseModel } from "../model/load.js";
import type { ModelSource } from "../model/source.js";
import type { ResumeRules } from "../session/changes.js";
import { execute } from "../session/execute.js";
import { bindFilters } from "../session/initial-particles.js";
import type { FailedRun, Method, RunContext, Work, Workers } from "../session/method.js";
import { LEARNING_STAGE, type Progress, type StepsLeft } from "../session/progress.js";
import { sum } from "../statistics/arithmetic.js";
import { NO_ESTIMATE, type Result } from "../statistics/result.js";
import { describeFailures, type SweepFindings, type SweepPoint, sweepFindings } from "./findings.js";
import { databaseOf, digestOf, identityOf, labelOf, seedOf } from "./identity.js";
import { type Point, placed, type Sweep } from "./points.js";
import { runOnOnePool } from "./pool.js";

/** Thrown once every point has had its turn. */
export class PointsFailed extends TamsError {}

/** What the sweep's database remembers of a point that has finished. */
interface Remembered {
  /** Of all that went into it. While that is the same, its own database need not be opened. */
  digest: string;
  result: Result;
}

/** @param startedAt When the wall time began to count. */
export function sweepMethod(sweep: Sweep, startedAt: number): Method<SweepFindings> {
  const methods = [...new Set(sweep.points.map(({ method }) => method))];
  const swept = sweep.axes.map(({ key }) => [key.split(".", 2).join("."), "free"]);
  return {
    name: "sweep",
    requirements() {},
    tables: [...new Set(methods.flatMap(({ tables }) => tables))],
    // What every point would refuse is refused at once, so that no grid mixes old and new settings.
    resuming: (): ResumeRules =>
      Object.assign(
        {},
        ...methods.map((method) => method.resuming?.({ hasSplit: true })),
        Object.fromEntries(swept),
      ),
    start: (context) => start(sweep.points, context, startedAt),
  };
}

async function start(
  points: readonly Point[],
  context: RunContext,
  startedAt: number,
): Promise<Work<SweepFindings>> {
  const { seed, log, halt } = context;
  const folder = context.database?.path;
  const store = await context.entries("sweep.points");
  const filterOf = ({ input }: Point) => input.settings.trajectory.initial_states;
  await bindFilters(
    context,
    points.flatMap((point) => filterOf(point) ?? []),
  );
  const models = await modelsOf(points, context);
  const modelOf = ({ input }: Point) => models.get(identityOf(input.model)) as ModelSource;
  const digestFor = (point: Point) => digestOf([essenceOf(point.input), modelOf(point).fingerprint]);
  const rowOf = ({ values }: Point, result: Partial<SweepPoint>): SweepPoint =>
    ({ values, database: folder === undefined ? null : databaseOf(values), ...result }) as SweepPoint;
  const pending = (point: Point) => pendingResult(point, modelOf(point), seedOf(seed, point.values), !!store);

  const rows = points.map((point) => {
    const name = databaseOf(point.values);
    // A point is opened, so that its own database learns of a change to the model or to its filter's observations.
    const mayBeOutdated = context.modelChanged || filterOf(point) !== undefined;
    const known = mayBeOutdated ? undefined : (store?.get(name) as unknown as Remembered | undefined);
    const isKnown = known?.digest === digestFor(point) && existsSync(join(`${folder}`, name, SQLITE_FILE));
    return rowOf(point, isKnown ? known.result : pending(point));
  });
  const left = points.filter((_, index) => rows[index].status === "pending");
  if (left.length < points.length)
    log.info(`${points.length - left.length} of ${points.length} points are finished already`);
  const runningSteps = new Map<Point, number>();
  const learning = new Set<Point>();
  const writes: (() => void)[] = [];

  async function runPoint(point: Point, workers: Workers): Promise<void> {
    const label = labelOf(point.values);
    const parent = { workers, model: modelOf(point), log: log.about(label), root: context.surroundings.root };
    const onProgress = ({ steps, stage }: Progress) => {
      runningSteps.set(point, steps);
      if (stage.startsWith(LEARNING_STAGE)) learning.add(point);
      else learning.delete(point);
    };
    let result: Partial<SweepPoint>;
    try {
      const options = { startedAt, signal: halt.stop, onProgress };
      result = await execute(point.method, placed(point, seed, folder), options, parent);
    } catch (error) {
      result = {
        ...pending(point),
        status: "failed",
        error: messageOf(error),
        ...(error as FailedRun).result,
      };
      log.warn(`The point ${label} has failed. The others go on.`);
    }
    runningSteps.delete(point);
    learning.delete(point);
    rows[points.indexOf(point)] = rowOf(point, result);
    // A point's own clock may run out first, since it knows how long its commits take.
    if (result.stop_reason === "walltime") halt.halt("walltime");
    const remembered = result.status === "finished" ? { digest: digestFor(point), result } : null;
    // A point that failed at once binds the sweep to no input, as a run would not.
    if (store)
      writes.push(remembered || result.steps ? store.stage(databaseOf(point.values), remembered) : () => {});
  }

  /** So that a live or killed sweep does not look as if its open points had done nothing. */
  function withRunningSteps(row: SweepPoint, index: number): SweepPoint {
    const steps = runningSteps.get(points[index]);
    return steps === undefined ? row : { ...row, steps };
  }

  return {
    async run() {
      for (const model of models.values()) {
        const own = left.filter((point) => modelOf(point) === model);
        if (own.length === 0) continue;
        const input = { ...context.input, model: own[0].input.model };
        await runOnOnePool({ ...context, input, model }, own.length, (i, workers) =>
          runPoint(own[i], workers),
        );
        releaseModel(model);
      }
      const unfinished = rows.filter(({ status }) => status === "pending" || status === "interrupted");
      if (unfinished.length > 0 && halt.stop.aborted) return "halted";
      const failures = describeFailures(rows);
      if (failures) throw new PointsFailed(failures);
      return unfinished.length > 0 ? "initial_ensemble" : "finished";
    },
    findings: () => sweepFindings(rows.map(withRunningSteps), folder),
    progress: () => ({
      stage: learning.size > 0 ? `${LEARNING_STAGE}, points` : "points",
      done: rows.filter(({ status }) => status === "finished" || status === "failed").length,
      total: rows.length,
      steps: sum(rows.map(({ steps }) => steps)) + sum(runningSteps.values()),
      stepsLeft: stepsLeftIn(rows, sum(runningSteps.values())),
    }),
    stage: () => together(writes.splice(0)),
  };
}

/** By the identity of their specification. Only a sweep over the model itself has several. */
async function modelsOf(points: readonly Point[], context: RunContext): Promise<Map<string, ModelSource>> {
  const models = new Map([[identityOf(context.input.model), context.model]]);
  for (const { input } of points) {
    const identity = identityOf(input.model);
    if (!models.has(identity)) models.set(identity, await prepareModel(input.model));
  }
  return models;
}

/** The input without what only says where and how fast it runs. */
function essenceOf({ tree }: Input): object {
  const { runner: _runner, dask: _dask, database: _database, tams, ...rest } = tree;
  return { ...rest, tams: { ...(tams as object), walltime: 0, loglevel: 0, logfile: 0, figures: 0 } };
}

function pendingResult({ method, input }: Point, model: ModelSource, seed: number, resumable: boolean) {
  const { ntrajectories = 0, nsplititer = null } = input.settings.tams;
  return {
    ...{ status: "pending" as const, stop_reason: null, resumable, error: null },
    ...{ method: method.name, model: model.name, seed },
    ...NO_ESTIMATE,
    ...{ warnings: [], ntrajectories, nsplititer, replicas: [] },
    ...{ ended: 0, converged: 0, discarded: 0, iterations: 0, steps: 0 },
  };
}

/** Points differ in cost, and the dearest may be still to come. Undefined until one has finished. */
function stepsLeftIn(
  rows: readonly { status: string; steps: number }[],
  running: number,
): StepsLeft | undefined {
  const costs = rows.filter(({ status }) => status === "finished").map(({ steps }) => steps);
  const open = rows.filter(({ status }) => status !== "finished" && status !== "failed").length;
  if (costs.length === 0) return undefined;
  const [cheapest, dearest] = [Math.min(...costs), Math.max(...costs)];
  return [
    Math.max((open * cheapest) / 2 - running, 0),
    4 * open * Math.max(dearest, running / Math.max(open, 1)),
  ];
}
