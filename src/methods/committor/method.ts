import { together } from "../../database/paged-list.js";
import { Faults } from "../../input/faults.js";
import type { Check, Input } from "../../input/input.js";
import { stepLimitOf } from "../../input/step-rules.js";
import { findStates, readVolumes } from "../../input/volumes.js";
import { workerCounts } from "../../input/worker-counts.js";
import type { StepRules } from "../../model/step-rules.js";
import { bytesOf, type Value } from "../../model/value.js";
import { valueToText } from "../../model/value-text.js";
import { Shots, type ShotsState } from "../../runner/shots.js";
import { free } from "../../session/changes.js";
import { checkKeeping, KEEPING_RULES, pathKeeping, pathsKept } from "../../session/keep-paths.js";
import type { Method, RunContext, Work } from "../../session/method.js";
import { evenWork } from "../../session/progress.js";
import { restartOpenShots } from "../../session/shots-repair.js";
import { sum } from "../../statistics/arithmetic.js";
import type { Position } from "../../trajectory/record.js";
import { type CommittorFindings, pointMaker } from "./findings.js";
import { type OpenStarts, ShotLog } from "./shot-log-store.js";

/** A larger starting state is left out of the result, though the database has it. */
const SHOWN_STATE_BYTES = 1000;

export const committor: Method<CommittorFindings> = {
  name: "committor",
  tables: ["trajectory", "committor", "database"],
  requirements,
  checkRules: () => ({ startsElsewhere: true, perturbs: true }),
  stepRules,
  source: ({ settings }) => settings.committor.database,
  resuming: () => ({
    ...free("trajectory", "targetscore", "min_score", "target_state", "stop_state"),
    ...KEEPING_RULES,
    "committor.shots": "raise",
    "committor.keep_starts": "free",
    // The limit leaves shots undecided, and they are not kept.
    "trajectory.max_steps": (before, now) => stepLimitOf(before) === stepLimitOf(now),
  }),
  goBack: restartOpenShots("committor"),
  start,
};

function requirements(check: Check): void {
  const { settings, faults, tree, need } = check;
  checkKeeping(check);
  need("committor.states", "committor.shots", "trajectory.step_size");
  const { states, points, database } = settings.committor;
  if (states && (states.length < 2 || new Set(states).size < states.length)) {
    faults.add(
      "committor.states",
      '[committor] states must name two or more different states, such as ["A", "B"].',
    );
  }
  findStates(states ?? [], readVolumes(tree, faults).states, "committor.states", faults);
  if (points && database)
    faults.add("committor.database", "[committor] has both points and database. Keep one.");
  if (
    !points?.length &&
    !database &&
    !faults.excused.has("committor.points") &&
    !faults.excused.has("committor.database")
  ) {
    faults.add(
      "committor.points",
      '[committor] needs starting states: list them in points, or draw them with database = "TamsDB.tdb".',
    );
  }
}

/** A shot ends only in a state. One that runs into the end time or the step limit is undecided. */
function stepRules({ stepRules, settings, tree }: Input): StepRules {
  const faults = new Faults("input");
  return {
    ...stepRules,
    states: findStates(settings.committor.states ?? [], readVolumes(tree, faults).states, "", faults),
    event: "none",
    minScore: null,
    endTime: Math.min(stepRules.endTime, stepRules.maxSteps * stepRules.stepSize),
    maxSteps: stepRules.maxSteps + 1,
    diagnostics: [],
  };
}

interface Counts {
  /** By point: where it lies, once its first shot has told. */
  positions: (Position | undefined)[];
  /** By point: the shots that entered each state, and last the undecided ones. */
  tallies: number[][];
}

async function startingStates(context: RunContext): Promise<Value[]> {
  const { input, seed, writer } = context;
  const { points, database, npoints } = input.settings.committor;
  if (!database) return points as Value[];
  // Kept, since the other database may move on or go.
  const store = await context.entries("committor.states");
  if (store && store.size > 0) return [...store.values()];
  const { drawStartingStates } = await import("./draw-points.js");
  const drawn = drawStartingStates(database, npoints, input.stepRules.states, seed, input.model.folder);
  writer?.transact(() => {
    for (const [index, state] of drawn.entries()) store?.stage(String(index), state)();
  });
  return drawn;
}

async function start(context: RunContext): Promise<Work<CommittorFindings>> {
  const { settings } = context.input;
  const { states: names = [], shots: count = 0, keep_starts: keepsStarts } = settings.committor;
  const starts = await startingStates(context);
  const store = await context.entries("committor");
  const saved = store?.get("progress") as
    | { counts: Counts; shots: ShotsState; openStarts?: OpenStarts }
    | undefined;
  const counts: Counts = saved?.counts ?? {
    positions: starts.map(() => undefined),
    tallies: starts.map(() => new Array<number>(names.length + 1).fill(0)),
  };
  let changed = false;
  const { keep, keeper } = await pathKeeping(context);
  const kept = pathsKept(settings.database);
  const pages = store && (await context.entries((await import("../../database/entries.js")).SHOTS));
  const log = pages && new ShotLog(pages, keepsStarts, saved?.openStarts);

  const shots = new Shots(
    {
      groups: starts.length,
      count,
      workers: workerCounts(settings).initial,
      aim: (slot, generation) => {
        const point = { step: 0, time: 0, state: starts[slot], noises: [], score: 0 };
        return { replica: 0, slot, generation, origin: "shot", point };
      },
      reported(shot, report) {
        const { group, index } = shot;
        const { status, entered, rare } = report;
        log?.add(shot, report);
        if (index < kept) keeper?.add(shot, report);
        changed = true;
        counts.positions[group] ??= rare?.start;
        if (status !== "unfinished") counts.tallies[group][entered < 0 ? names.length : entered]++;
      },
    },
    saved?.shots,
  );
  const shown = starts.map((state): unknown =>
    bytesOf(state) <= SHOWN_STATE_BYTES ? JSON.parse(valueToText(state, true)) : undefined,
  );
  const makePoint = pointMaker(names);
  const ended = () => sum(counts.tallies.map(sum));

  return {
    async run() {
      await context.dispatch(
        shots,
        { ...keep, perturbed: log !== undefined && keepsStarts },
        starts.length * count,
      );
      return shots.finished ? "finished" : "halted";
    },
    findings() {
      const points = counts.tallies.flatMap((tallies, i) => {
        const position = counts.positions[i];
        return position ? [{ index: i, ...makePoint({ ...position, state: shown[i] }, tallies) }] : [];
      });
      const undecided = sum(points.map((point) => point.undecided));
      const warning =
        `${undecided} of ${ended()} shots ended before entering any state. The committors leave them out, and the intervals allow for them. ` +
        "Raise [trajectory] end_time or max_steps, or name more states, and run again with a new database.";
      const totals = { npoints: starts.length, shots: count, ended: ended(), undecided, steps: shots.steps };
      return { states: names, ...totals, warnings: undecided > 0 ? [warning] : [], points };
    },
    progress: () =>
      evenWork({ stage: "shots", done: ended(), total: starts.length * count, steps: shots.steps }),
    needs: () =>
      context.freesWorkdirs
        ? { states: shots.save().open, isBusy: ({ generation }) => generation < kept }
        : undefined,
    stage() {
      if (!changed) return undefined;
      changed = false;
      const progress = { counts, shots: shots.save(), openStarts: log?.openStarts };
      return together([store?.stage("progress", progress), log?.stage(), keeper?.stage()]);
    },
  };
}
