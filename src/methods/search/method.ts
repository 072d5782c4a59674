import { TamsError } from "../../errors.js";
import type { Check, Input } from "../../input/input.js";
import type { ModelClass } from "../../model/forward-model.js";
import { notesOn } from "../../model/notes.js";
import { formatInteger } from "../../report/format.js";
import { raising } from "../../session/changes.js";
import { checkInitialStates, initialPoints } from "../../session/initial-particles.js";
import { withLocalModel } from "../../session/local-model.js";
import type { Method, RunContext, Work } from "../../session/method.js";
import { limitEnsemble } from "../../session/requirements.js";
import { Sharing } from "../../session/sharing.js";
import { isWorthProbing } from "../../trajectory/restore-probe.js";
import { SearchCheckpoints } from "./checkpoints.js";
import { Explorer } from "./explorer.js";
import { Search } from "./search.js";
import type { SearchFindings } from "./view.js";

/** Without an end time, nothing else would end a search for what cannot be reached. */
const OPEN_ENDED_BUDGET = 1e7;

export const search: Method<SearchFindings> = {
  name: "search",
  tables: ["tams", "trajectory", "search"],
  requirements,
  // The keys of the estimators do not matter, and a search with a raised limit equals a fresh one.
  resuming: () => ({
    "tams.*": "free",
    "tams.ntrajectories": "fixed",
    "search.attempts": "raise",
    "search.step_budget": raising(budgetOf),
  }),
  start,
};

function budgetOf({ search, trajectory }: Input["settings"]): number {
  return search.step_budget ?? (trajectory.end_time === undefined ? OPEN_ENDED_BUDGET : Infinity);
}

function requirements(check: Check): void {
  const { settings, faults, need } = check;
  limitEnsemble(check);
  checkInitialStates(check);
  need("tams.ntrajectories", "trajectory.step_size");
  const { ntrajectories = 2 } = settings.tams;
  const epoch = ntrajectories * settings.search.clone_every;
  if (ntrajectories < 2)
    faults.add(
      "tams.ntrajectories",
      "[tams] ntrajectories must be at least 2, or a walker has no companion.",
    );
  if (epoch > budgetOf(settings)) {
    faults.add(
      "search.step_budget",
      `[search] step_budget must be at least ${epoch}, which is one epoch: ntrajectories times clone_every.`,
    );
  }
}

async function start(context: RunContext): Promise<Work<SearchFindings>> {
  const { input, model, seed, halt } = context;
  const { settings, stepRules } = input;
  if (!context.database)
    context.log.warn("The path will not be kept. Set [database] path to plot or export it.");
  const plan = {
    walkers: settings.tams.ntrajectories ?? 0,
    attempts: settings.search.attempts,
    stepBudget: budgetOf(settings),
    cloneEvery: settings.search.clone_every,
    seed,
    initialPoint: await initialPoints(context),
  };
  const checkpoints = new SearchCheckpoints(context);
  const saved = checkpoints.load();
  const engine = new Search(plan, saved);
  const { tally } = engine;
  const target = stepRules.event === "score" ? stepRules.targetScore : null;
  let finished = false;
  /** The step at which the path's replay departs from it. Null for none, and undefined until it is known. */
  let departure: number | null | undefined;

  const sharing = new Sharing(context, plan.walkers);

  /** @param Model Undefined if only the workers have it. */
  async function explore(Model?: ModelClass): Promise<"finished" | "halted"> {
    const explorer = new Explorer(context, sharing, {
      where: () => `attempt ${attempts()}`,
      onTurn: () => checkpoints.tidy(engine),
    });
    try {
      if (Model) await explorer.open(Model, plan.walkers);
      await engine.run((moves, accept) => {
        checkpoints.track(moves[0]);
        return explorer.take(moves, accept);
      });
      const path = engine.path().flatMap((segment) => segment.snapshots);
      if (tally.reached && Math.abs(path[path.length - 1].score) === Infinity)
        context.warnings.set("infinite", BLOW_UP);
      const key = checkpoints.track({ replica: plan.attempts, slot: 0, generation: 0 });
      const probeFrom = isWorthProbing(model) ? (plan.initialPoint(0, 0) ?? { step: 0, time: 0 }) : undefined;
      const replayed = await explorer.replay({ key, path, probeFrom });
      departure = replayed.departure;
      if (replayed.omitsState) notesOn(model).add({ kind: "partial state" });
      await explorer.close();
      return "finished";
    } catch (error) {
      await explorer.close().catch(() => {});
      // A batch system's signal also kills what a model has started. A real fault recurs on resuming.
      if (halt.stop.aborted) return "halted";
      throw error;
    }
  }

  const attempts = () => Math.min(tally.failed + 1, plan.attempts);
  return {
    async run() {
      try {
        finished = (await (sharing.isRemote ? explore() : withLocalModel(context, explore))) === "finished";
      } finally {
        checkpoints.makeDue();
      }
      if (finished && tally.failed >= plan.attempts && !tally.lasted) throw extinction(engine, plan.attempts);
      return finished ? "finished" : "halted";
    },
    findings: () => ({
      reached: tally.reached,
      steps: tally.steps,
      score: Number.isFinite(tally.best?.score) ? (tally.best?.score ?? null) : null,
      target,
      path_steps: tally.best?.step ?? null,
      path_time: tally.best?.time ?? null,
      replays: departure === undefined ? null : departure === null,
      ntrajectories: plan.walkers,
      attempts: attempts(),
      probability: null,
      note: "This is a path, and no probability. For a probability, use tams run.",
      warnings: finished ? warningsFor(tally.reached, tally.failed >= plan.attempts, departure) : [],
    }),
    progress: () => ({
      stage: `attempt ${attempts()}/${plan.attempts}`,
      steps: tally.steps,
      level: tally.best?.score ?? null,
      target,
    }),
    stage: () => checkpoints.stage(engine),
    committed: async () => checkpoints.sweep(),
  };
}

function extinction({ tally }: Search, attempts: number): TamsError {
  return new TamsError(
    `the swarm died in ${attempts > 1 ? `all ${attempts} attempts` : "its one attempt"}: every walker had been terminated by step ${formatInteger(tally.longest)}, ` +
      `and the highest score was ${tally.best?.score}. Check isTerminated() and [trajectory] min_score, or raise [tams] ntrajectories.`,
  );
}

function warningsFor(
  reached: boolean,
  outOfAttempts: boolean,
  departure: number | null | undefined,
): string[] {
  const warnings = [];
  if (!reached) {
    const limit = outOfAttempts ? "attempts" : "step_budget";
    warnings.push(
      `The target was not reached, which does not show that it cannot be. Raise [search] ${limit} to go on, or try more walkers or another [search] clone_every.`,
    );
  }
  if (typeof departure === "number") {
    warnings.push(
      `Replaying the path's noise gives another score at step ${departure}. Either the model draws random numbers outside makeNoise(), or getState() leaves part of its state out, and then the path is not one of the model.`,
    );
  }
  return warnings;
}

const BLOW_UP =
  "The path ends on an infinite score. If the model blew up there, it has not reached the target: lower [trajectory] step_size, " +
  "or end such trajectories before they overflow. If the model means it, return a finite value instead.";
