import { Purpose, stream } from "../../../random/rng.js";
import type { ScoreKind } from "../../../statistics/result.js";
import { type FeatureLayout, widthOf } from "../../../trajectory/learned/features.js";
import type { Ranking } from "../../../trajectory/learned/ranker.js";
import type { LearnedScore } from "../../../trajectory/learned/score.js";
import { Fitter, type Problem, valuesOf } from "./fit.js";
import { logLogistic } from "./fit-network.js";
import { excessOfOwnScore, recordRows } from "./own-score.js";
import { logWeightAt, type Selection } from "./pilot-log.js";
import { Col, columnOf, joinRows, Link, rowLength, type Sample, thinned } from "./sample.js";
import { nextStep } from "./schedule.js";
import { chooseReduction, MOST_FEATURES, reduced } from "./selection.js";
import { logProbabilityOf, ranked, type Trial } from "./trials.js";

/** A pilot's sample has at most so many rows and numbers. Before the features are reduced it may have more. */
const SAMPLE = { rows: 20_000, numbers: 1.2e6, unreduced: 4e6 };
/** The earlier pilots keep as many rows as this many new ones. */
const EARLIER_PILOTS = 2;
/** The first pilot takes about this many rows of a whole trajectory, or fewer. */
const FIRST_ROWS = 1024;

const DEPTH = { first: 50, novelty: 15, margin: 10 };
/** Without an end time, a pilot may take so many times the steps of those that reached the event. */
const STEPS = { forecast: 4, other: 15 };

/** A score to try. Without `score` it is the model's own. */
export interface Candidate extends Pick<Ranking, "every" | "score"> {
  kind: ScoreKind;
}

/** All that learning knows between two pilots, but for the sample. It is plain data. */
export interface LearningState {
  features: FeatureLayout;
  /** The trajectories in a pilot. */
  size: number;
  candidates: Candidate[];
  trials: Trial[];
  /** The candidate that the next pilot tries, or that was chosen. */
  next: number;
  done: boolean;
  /** The weight at some levels of the model's score, from its first pilot. */
  levels: Pick<Selection, "level" | "logWeight">[];
  /** Some record highs of that pilot, by which a learned score can judge the model's. */
  records?: Sample;
}

export function initialState(
  features: FeatureLayout,
  size: number,
  { horizonSteps }: Problem,
): LearningState {
  const every =
    horizonSteps < Infinity ? 2 ** Math.max(Math.ceil(Math.log2(horizonSteps / FIRST_ROWS)), 0) : 1;
  return {
    features,
    size,
    candidates: [{ kind: "model", every }],
    trials: [],
    next: 0,
    done: false,
    levels: [],
  };
}

/** The rows that one pilot may add. */
export function capacityOf({ features }: Pick<LearningState, "features">): number {
  const width = widthOf(features);
  const numbers = width > MOST_FEATURES ? SAMPLE.unreduced : SAMPLE.numbers;
  return Math.min(SAMPLE.rows, Math.floor(numbers / rowLength({ width })));
}

export interface Knowledge {
  state: LearningState;
  sample: Sample;
}

export interface PilotOutcome extends Omit<Trial, "candidate" | "kind"> {
  sample: Sample;
  selections: readonly Selection[];
}

/** Takes in a pilot, and decides what comes next. It yields now and then, so that others can have a turn. */
export function* afterPilot(
  before: Knowledge,
  pilot: PilotOutcome,
  problem: Problem,
  seed: number,
): Generator<void, Knowledge> {
  const { sample: fresh, selections, ...measured } = pilot;
  const state = { ...before.state, candidates: [...before.state.candidates] };
  const { kind, every, score } = state.candidates[state.next];
  const { records } = state;
  const ownExcess =
    score && records && excessOfOwnScore(records, valuesOf(score, records, problem.endTime).map(logLogistic));
  if (kind === "model" && !records) {
    state.levels = selections.map(({ level, logWeight }) => ({ level, logWeight }));
    state.records = recordRows(fresh, selections);
  }

  let sample = joinRows(fresh.width, [
    thinned(before.sample, EARLIER_PILOTS * capacityOf(state)).rows,
    fresh.rows,
  ]);
  if (sample.width > MOST_FEATURES && sample.rows.length > 0) {
    const reduction = chooseReduction(sample, every);
    state.features = { ...state.features, reduction };
    state.records &&= reduced(state.records, reduction);
    sample = reduced(sample, reduction);
  }
  yield;
  const canFit = columnOf(sample, Col.link).includes(Link.next);
  const fitter = canFit ? new Fitter(sample, problem) : undefined;
  const nonlinear = fitter?.isNonlinear();
  state.trials = [...state.trials, { ...measured, candidate: state.next, kind, ownExcess, nonlinear }];
  yield;
  const refused: ScoreKind[] = fitter?.whitening.rank ? [] : ["forecast", "table", "network", "novelty"];
  for (;;) {
    const step = nextStep(state.trials, state.size, refused);
    if (!("fit" in step)) return { state: { ...state, next: step.candidate, done: step.done }, sample };
    const candidate = fitter && (yield* fit(step.fit, fitter, { state, sample }, problem, seed));
    if (candidate) return { state: { ...state, next: state.candidates.push(candidate) - 1 }, sample };
    refused.push(step.fit);
  }
}

function* fit(
  kind: ScoreKind,
  fitter: Fitter,
  known: Knowledge,
  problem: Problem,
  seed: number,
): Generator<void, Candidate | undefined> {
  const { state, sample } = known;
  if (kind === "novelty") return { kind, every: state.candidates[0].every, score: fitter.novelty() };
  const rng = stream(seed, Purpose.learning, state.trials.length, 0, -1);
  const forecast = fitter.forecast();
  yield;
  let score: LearnedScore | undefined = forecast && { forecast };
  if (kind !== "forecast") {
    const order = ranked(state.trials, state.size).filter((rating) => rating.kind !== "novelty");
    const best = state.candidates[order[0].candidate];
    const guesses = guessesOf(best, known, problem);
    // A good forecast is a strong input, and a poor one misleads. Until a network leads, every other one has it.
    const networks = order.filter((rating) => rating.kind === "network").length;
    const seesForecast =
      best.score?.forecast !== undefined && (best.kind === "network" || networks % 2 === 0);
    score = yield* kind === "table"
      ? fitter.table(guesses, forecast, rng)
      : fitter.network(guesses, forecast, seesForecast, rng);
  }
  if (!score) return undefined;
  return { kind, score, every: fitter.strideFor(valuesOf(score, sample, problem.endTime), rng) };
}

/** The logarithm of the event's chance at each row, as the best score so far has it. */
function guessesOf({ score }: Candidate, { state, sample }: Knowledge, { endTime }: Problem): Float64Array {
  const { levels, trials } = state;
  const deepest = Math.min(levels.at(-1)?.logWeight ?? 0, -1);
  const known = logProbabilityOf(trials);
  const depth = known > -Infinity ? Math.min(known, -1) : deepest;
  if (score)
    return valuesOf(score, sample, endTime).map((value) => Math.max(logLogistic(value), 2 * depth - 5));
  return columnOf(sample, Col.score).map((level) => depth * (1 - logWeightAt(levels, level) / deepest));
}

/** Begins with another run's features and sample, and tries its score first. */
export function startingFrom({ state: theirs, sample }: Knowledge, fresh: LearningState): Knowledge {
  const chosen = theirs.candidates[theirs.next];
  const candidates = chosen.score ? [...fresh.candidates, chosen] : fresh.candidates;
  return { state: { ...fresh, features: theirs.features, candidates, next: candidates.length - 1 }, sample };
}

/**
 * How many discards the next pilot may make for each trajectory. A poor score can climb for ever without
 * coming nearer to the event.
 *
 * @param allowed As the input has it.
 */
export function depthLimit({ trials, candidates, next }: LearningState, allowed: number): number {
  const known = -logProbabilityOf(trials);
  const unknown = candidates[next].kind === "novelty" ? DEPTH.novelty : DEPTH.first * 2 ** trials.length;
  return Math.min(known < Infinity ? 1.1 * known + DEPTH.margin : unknown, Math.max(allowed, DEPTH.novelty));
}

/** Without an end time, a score can lead to states from which trajectories take ever longer to end. A forecast often does. */
export function stepLimit({ trials, candidates, next }: LearningState, endTime: number): number {
  const steps = trials.filter(({ logEstimate }) => logEstimate > -Infinity).map((trial) => trial.steps);
  if (endTime < Infinity || steps.length === 0) return Infinity;
  return Math.max(...steps) * (candidates[next].kind === "forecast" ? STEPS.forecast : STEPS.other);
}
