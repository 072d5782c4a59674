// Learns a score in pilot rounds, and freezes it. The replicas that count come after, with fresh random numbers.
import { setImmediate as nextTurn } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { together, type Write } from "../../../database/paged-list.js";
import { InputError } from "../../../errors.js";
import { Purpose, stream } from "../../../random/rng.js";
import type { RunContext } from "../../../session/method.js";
import { LEARNING_STAGE, type MethodProgress } from "../../../session/progress.js";
import type { LearningResult } from "../../../statistics/result.js";
import { stepsIn } from "../../../trajectory/clock.js";
import { widthOf } from "../../../trajectory/learned/features.js";
import type { Ranking } from "../../../trajectory/learned/ranker.js";
import type { LearningSettings } from "../keys.js";
import { type Explanation, explain } from "./explain.js";
import type { Problem } from "./fit.js";
import { featureNames } from "./layout.js";
import { afterPilot, initialState, type Knowledge, type LearningState, startingFrom } from "./learner.js";
import { Pilot, type PilotOptions, probeLayout } from "./pilot-method.js";
import { joinRows } from "./sample.js";
import { isPoor } from "./schedule.js";
import type { LearningStore } from "./store.js";
import { LEARNING, summaryOf } from "./summary.js";

/** A pilot has the input's number of trajectories, within these bounds. */
const PILOT_SIZE = { least: 50, most: 100 };

const ADD_OBSERVABLES =
  "Give the model observables(), which returns some numbers that describe its state and may foretell the event";

/** The stage of a splitting run that learns its score. */
export class Learning {
  private state: LearningState | undefined;
  private explanation: Explanation | undefined;
  private pilot: Pilot | undefined;
  private readonly problem: Problem;

  private constructor(
    private readonly context: RunContext,
    private readonly store: LearningStore | undefined,
    private readonly lesson: Knowledge | undefined,
  ) {
    this.state = store?.state();
    this.explanation = store?.explanation();
    const { endTime, stepSize, targetScore } = context.input.stepRules;
    this.problem = {
      endTime,
      targetScore,
      horizonSteps: endTime < Infinity ? stepsIn(endTime, stepSize) : Infinity,
    };
  }

  static async open(context: RunContext): Promise<Learning> {
    const { learn_from: path } = context.input.settings.tams as LearningSettings;
    const entries = await context.entries(LEARNING);
    const stores = entries || path !== undefined ? await import("./store.js") : undefined;
    const store = entries && stores && new stores.LearningStore(entries);
    // A kill may have come between saving the last round and removing its checkpoints.
    if (context.writer && store?.state()?.done)
      (await import("./pilot-store.js")).removePilots(context.writer.path);
    const isNew = path !== undefined && !store?.state();
    return new Learning(context, store, isNew ? stores?.readLesson(path, context.input) : undefined);
  }

  get done(): boolean {
    return this.state?.done ?? false;
  }

  /** Undefined until learning is done, and if the model's own score proved as good. */
  get ranking(): Ranking | undefined {
    if (!this.state?.done) return undefined;
    const { every, score } = this.state.candidates[this.state.next];
    return score && { features: this.state.features, every, score };
  }

  summary(): LearningResult {
    return summaryOf(this.state, this.explanation);
  }

  /** Learns until it is done or the run halts. */
  async run(options: PilotOptions): Promise<void> {
    const { context, store, state } = this;
    let known = state && store ? { state, sample: store.sample(state) } : await this.begin(options);
    while (known && !known.state.done && !context.halt.stop.aborted) {
      const round = known.state.trials.length;
      const { writer } = context;
      const checkpoints =
        writer &&
        store &&
        new (await import("./pilot-store.js")).PilotStore(writer.path, round, store.entries);
      this.pilot = new Pilot(context, known.state, options, checkpoints);
      const outcome = await this.pilot.run();
      const { kind } = known.state.candidates[known.state.next];
      const began = performance.now();
      known = outcome && (await this.paced(afterPilot(known, outcome, this.problem, context.seed)));
      if (!known) return;
      const seconds = ((performance.now() - began) / 1000).toFixed(2);
      context.log.debug(
        `Round ${round + 1} tried the ${kind} score for ${outcome?.steps} steps, and was fitted in ${seconds} s`,
      );
      await this.save(known);
    }
  }

  progress(): MethodProgress {
    const { steps, rounds } = this.summary();
    const tally = this.pilot?.tally;
    return {
      stage: `${LEARNING_STAGE}, round ${rounds + 1}`,
      steps: steps + (tally?.steps ?? 0),
      ...(tally?.iterations && { level: tally.level, target: this.problem.targetScore }),
    };
  }

  /** The states that the pilot under way may go on from. */
  heldStates(): unknown[] {
    return this.pilot?.engine.heldStates() ?? [];
  }

  stage(): Write | undefined {
    return this.pilot?.store?.stage(this.pilot.log);
  }

  async committed(last: boolean): Promise<void> {
    const checkpoints = this.pilot?.store;
    try {
      await checkpoints?.commit();
    } finally {
      if (last) await checkpoints?.close();
    }
  }

  private async begin(options: PilotOptions): Promise<Knowledge | undefined> {
    const { context, lesson } = this;
    const { tams } = context.input.settings;
    const probed = await probeLayout(context, options);
    if (!probed) return undefined;
    const { layout, unusable } = probed;
    if (unusable && layout.observables.length === 0) {
      throw new InputError(
        `[tams] score = "learned" has nothing to learn from: the model's state ${unusable}, and it has no observables. ${ADD_OBSERVABLES}. A simulator prints them after its score.`,
      );
    }
    if (unusable)
      context.log.info(`The score is learned from the observables alone, since the state ${unusable}`);
    if (
      lesson &&
      !isDeepStrictEqual(
        featureNames(layout),
        featureNames({ ...lesson.state.features, reduction: undefined }),
      )
    ) {
      throw new InputError(
        `[tams] learn_from names ${(tams as LearningSettings).learn_from}, whose model has another state or other observables. Remove the key to learn afresh.`,
      );
    }
    const size = Math.min(Math.max(tams.ntrajectories ?? 0, PILOT_SIZE.least), PILOT_SIZE.most);
    const fresh = { state: initialState(layout, size, this.problem), sample: joinRows(widthOf(layout), []) };
    const known = lesson ? startingFrom(lesson, fresh.state) : fresh;
    await this.save(known);
    return known;
  }

  /** Does a computation, with turns for the timers. Undefined if the run halts first. */
  private async paced<T>(computation: Generator<void, T>): Promise<T | undefined> {
    while (!this.context.halt.stop.aborted) {
      const { done, value } = computation.next();
      if (done) return value;
      await nextTurn();
    }
    return undefined;
  }

  private async save(known: Knowledge): Promise<void> {
    const { context, store, pilot } = this;
    const { state, sample } = known;
    const { score } = state.candidates[state.next];
    const rng = stream(context.seed, Purpose.learning, 0, 2, -1);
    const explanation =
      state.done && score ? explain(score, sample, state.features, this.problem.endTime, rng) : undefined;
    if (state.done && isPoor(state.trials, state.size))
      context.warnings.set("learning", `Learning found no good score. ${ADD_OBSERVABLES}, and start afresh.`);
    await pilot?.store?.close();
    const write = store && together(store.stage(known, explanation));
    if (write) await context.writer?.commit(write);
    [this.state, this.explanation, this.pilot] = [state, explanation, undefined];
    if (pilot?.store && context.writer) {
      (await import("./pilot-store.js")).removePilots(context.writer.path);
      context.workdirs.remove(pilot.store.used);
    }
    const { rounds, used } = this.summary();
    if (state.done)
      context.log.info(
        used
          ? `Learned a score in ${rounds} rounds`
          : "The model's own score is as good as any that was learned",
      );
  }
}
