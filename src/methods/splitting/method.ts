import type { Check, Input } from "../../input/input.js";
import { MAX_REPLICAS } from "../../input/tables.js";
import { workerCounts } from "../../input/worker-counts.js";
import { type ResumeRules, raising } from "../../session/changes.js";
import { initialPoints } from "../../session/initial-particles.js";
import type { Method, RunContext, StoredRun, Work } from "../../session/method.js";
import type { MethodProgress } from "../../session/progress.js";
import { limitEnsemble } from "../../session/requirements.js";
import { mean, sum } from "../../statistics/arithmetic.js";
import type { Findings } from "../../statistics/result.js";
import { COST_SAMPLE, type Tally } from "../../statistics/tally.js";
import type { EarlierStage, LastStage } from "../stages.js";
import { splittingFindings } from "./findings.js";
import type { LearningSettings } from "./keys.js";
import { PILOTS_FOLDER } from "./learning/summary.js";
import { MemoryGuard } from "./memory-guard.js";
import { plannedReplicas, type SplittingPlan, scheduleOf } from "./plan.js";
import type { SplittingObserver } from "./replica.js";
import { Splitting } from "./splitting.js";
import { stepsLeft } from "./steps-left.js";
import { keepFor, restoreMembers } from "./store.js";

/** The pilots of learning draw their starting states as replicas from this number on, which no other has. */
const LEARNING_REPLICAS = 2 ** 30;

export const splitting: Method<Findings> = {
  name: "tams",
  tables: ["tams", "trajectory"],
  requirements(check) {
    check.need("trajectory.end_time");
    requirements(check);
  },
  resuming,
  plan: planOf,
  nestedFolder: PILOTS_FOLDER,
  start: (context) => startSplitting(context, planOf(context.input)),
};

/** The same algorithm: only what ends a trajectory differs, and need not be a time. */
export const ams: LastStage = {
  ...splitting,
  name: "ams",
  requirements,
  startAfter(earlier, context) {
    const { nsplititer, sampleOf } = earlier;
    return startSplitting(context, { ...planOf(context.input), nsplititer, sampleOf }, earlier);
  },
};

function requirements(check: Check): void {
  const { settings, faults, need } = check;
  limitEnsemble(check);
  need("tams.ntrajectories", "tams.nsplititer", "trajectory.step_size");
  const { ntrajectories = Infinity, ndiscard } = settings.tams;
  if (ntrajectories < 2) {
    faults.add(
      "tams.ntrajectories",
      "[tams] ntrajectories must be at least 2, or none is left to branch from.",
    );
  } else if (ndiscard >= ntrajectories) {
    faults.add("tams.ndiscard", `[tams] ndiscard must be below ntrajectories, which is ${ntrajectories}.`);
  }
  const { score, learn_from: lesson } = settings.tams as LearningSettings;
  if (lesson !== undefined && score !== "learned")
    faults.add(
      "tams.learn_from",
      '[tams] learn_from needs score = "learned". Add that, or remove learn_from.',
    );
}

/** A run may be extended in the ways that make it equal to a fresh one. */
function resuming({ hasSplit }: StoredRun): ResumeRules {
  return {
    "tams.replicas": "raise",
    "tams.target_relative_error": raising(({ tams }) => -(tams.target_relative_error ?? Infinity)),
    "tams.nsplititer": hasSplit ? "raise" : "free",
    "tams.ntrajectories": hasSplit ? "fixed" : "raise",
    "tams.ndiscard": hasSplit ? "fixed" : "free",
  };
}

function planOf({ settings: { tams }, stepRules }: Input): SplittingPlan {
  const { ntrajectories = 0, nsplititer = 0, ndiscard, replicas, target_relative_error: target } = tams;
  return {
    ntrajectories,
    nsplititer,
    ndiscard,
    replicas,
    targetScore: stepRules.targetScore,
    ...(target !== undefined && { targetRelativeError: target }),
    ...((tams as LearningSettings).score === "learned" && { learnedScore: true }),
  };
}

async function startSplitting(
  context: RunContext,
  plan: SplittingPlan,
  earlier?: EarlierStage,
): Promise<Work<Findings> & { tallies: readonly Tally[] }> {
  const { input, seed, writer } = context;
  const { tams, database } = input.settings;
  const guard = new MemoryGuard(plan.ntrajectories);
  const journal = writer && new (await import("../../database/journal.js")).Journal(writer, database);
  const tallies = journal?.tallies ?? [];
  journal?.reopen(tallies.filter((tally) => isExtended(tally, plan)));

  const picture =
    tams.diagnostics === true || tams.plot_diagnostics
      ? new (await import("./view/live-picture.js")).LivePicture(context, () => engine.leader)
      : undefined;
  const cost = await plainCost(context);
  const announce = announcer(plan, context);
  const learning = plan.learnedScore
    ? await (await import("./learning/method.js")).Learning.open(context)
    : undefined;
  const initialPoint = earlier?.initialPoint ?? (await initialPoints(context));
  const engine: Splitting = new Splitting(tallies, {
    ...plan,
    seed,
    initEnsembleOnly: tams.init_ensemble_only,
    workers: workerCounts(input.settings),
    // The journal comes first, so that it has seen whatever made a later observer throw.
    observers: [journal, earlier, guard, cost, picture].filter((observer) => observer !== undefined),
    replicas: (begun) => Math.min(announce(begun), earlier?.ready() ?? Infinity),
    restore: (replica) => (journal ? restoreMembers(journal, replica, learning?.ranking !== undefined) : []),
    readPoint: (key, level) => journal?.pointAbove(key, level),
    initialPoint,
  });
  const findings = () => splittingFindings(plan, tallies, cost.plainSteps, learning?.summary());

  return {
    async run() {
      const replicas = plan.targetRelativeError === undefined ? plan.replicas : MAX_REPLICAS;
      if (learning && !learning.done) {
        while (earlier?.ready() === 0 && !context.halt.stop.aborted) await earlier.prepare(1);
        await learning.run({
          initialPoint: (round, slot) => initialPoint(earlier ? 0 : LEARNING_REPLICAS + round, slot),
          most: plan.ntrajectories * replicas,
          depth: plan.nsplititer / plan.ntrajectories,
        });
        if (!learning.done) return "halted";
        engine.replan();
      }
      const keep = keepFor(journal, learning?.ranking);
      const isWaiting = () => earlier !== undefined && earlier.ready() < plannedReplicas(plan, tallies);
      for (;;) {
        await context.dispatch(engine, keep, plan.ntrajectories * replicas);
        if (!engine.finished || !isWaiting() || context.halt.stop.aborted) break;
        await earlier?.prepare(plannedReplicas(plan, tallies));
        engine.replan();
      }
      if (!journal) await picture?.finish();
      if (!engine.finished || isWaiting()) return "halted";
      return findings().probability === null ? "initial_ensemble" : "finished";
    },
    tallies,
    findings,
    progress: () =>
      learning?.done === false ? learning.progress() : progressOf(engine, plan, learning?.summary().steps),
    // With a database, the journal knows what the stored paths need.
    needs: () =>
      context.freesWorkdirs && !journal
        ? { states: [engine.heldStates(), learning?.heldStates()] }
        : undefined,
    stage: () => learning?.stage() ?? journal?.stage(),
    async committed(last) {
      await learning?.committed(last);
      await journal?.sweep(last);
      if (last) await picture?.finish();
      else picture?.update();
    },
  };
}

/** The number of replicas to run. Where a pilot has set it, the user should know what lies ahead. */
function announcer(plan: SplittingPlan, { log }: RunContext): (begun: readonly Tally[]) => number {
  let said = false;
  return (begun) => {
    const { pilot, counted } = scheduleOf(plan, begun);
    if (!said && pilot > 0 && counted > 0 && begun.length < pilot + counted) {
      said = true;
      log.info(
        `By a pilot of ${pilot} replicas, a relative error of ${plan.targetRelativeError} takes ${counted} more`,
      );
    }
    return pilot + counted;
  };
}

/** The mean steps of a trajectory that runs from the start, as a reader of the database finds them. */
async function plainCost({ writer }: RunContext): Promise<SplittingObserver & { plainSteps(): number }> {
  if (writer) {
    const { Queries } = await import("../../database/queries.js");
    return { plainSteps: () => new Queries(writer.orm).plainSteps() };
  }
  const steps: number[] = [];
  return {
    advanced({ replica, slot, generation, step }) {
      if (generation === 0 && replica === 0 && slot < COST_SAMPLE) steps[slot] = step;
    },
    plainSteps: () => mean(steps),
  };
}

/** Whether a stored outcome no longer stands under this plan. */
function isExtended(tally: Tally, plan: SplittingPlan): boolean {
  if (tally.outcome === null) return false;
  // Before its first iteration, the ensemble's size and ndiscard may have changed too.
  return tally.iterations === 0 || (tally.outcome === "iteration_limit" && tally.discarded < plan.nsplititer);
}

function progressOf({ leader, tallies }: Splitting, plan: SplittingPlan, earlierSteps = 0): MethodProgress {
  const tally: Tally | undefined = leader?.tally ?? tallies.at(-1);
  const common = {
    replica: tally?.replica ?? 0,
    replicas: plannedReplicas(plan, tallies),
    steps: earlierSteps + sum(tallies.map(({ steps }) => steps)),
    // The levels of a learned score are not on the scale of the target.
    target: leader?.ensemble.members[0].maxLearned === undefined ? plan.targetScore : null,
    stepsLeft: stepsLeft(plan, tallies, leader?.ensemble),
  };
  if (!tally?.iterations)
    return { ...common, stage: "initial ensemble", done: tally?.ended ?? 0, total: plan.ntrajectories };
  return {
    ...common,
    stage: "splitting",
    upperBound: true,
    level: tally.level,
    log10Estimate: tally.logWeight / Math.LN10,
  };
}
