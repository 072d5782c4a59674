import type { ForwardModel, ModelContext } from "../../model/forward-model.js";
import { Numbers } from "../numbers.js";
import { type FeatureLayout, FeatureReader } from "./features.js";
import { type LearnedScore, ScoreEvaluator } from "./score.js";

type Model = ForwardModel<unknown, unknown, unknown>;

/** How splitting ranks snapshots when it learns its score. The model's own score still decides the event. */
export interface Ranking {
  features: FeatureLayout;
  /** Features are read where a trajectory starts, and at the multiples of this step. */
  every: number;
  /** Without it, the model's score ranks. */
  score?: LearnedScore;
  /** Whether to report the features, for learning. They are then also read where a trajectory ends. */
  sampled?: boolean;
}

/** Follows the learned score along one trajectory at a time. */
export class Ranker {
  /** The highest learned score so far. Undefined where the model's score ranks. */
  maxLearned: number | undefined = undefined;
  /** The model's highest score so far. */
  maxScore = -Infinity;
  /** Step, time, level and features of the snapshots read since the last report, if they are wanted. */
  readonly sample: Numbers | undefined;
  readonly readsState: boolean;
  private readonly every: number;
  private readonly observes: boolean;
  private readonly reader: FeatureReader;
  private readonly evaluator: ScoreEvaluator | undefined;
  /** Whether a branch's learned score is yet to be recorded. */
  private inherited = false;
  private ended = false;

  constructor({ features, every, score, sampled }: Ranking, endTime: number) {
    this.every = every;
    this.readsState = features.state.length > 0;
    this.observes = features.observables.length > 0;
    this.reader = new FeatureReader(features);
    this.evaluator = score && new ScoreEvaluator(score, endTime);
    this.sample = sampled ? new Numbers() : undefined;
  }

  /** @param maxLearned Undefined for a new trajectory. */
  begin(maxScore: number, maxLearned: number | undefined, ended: boolean): void {
    this.inherited = maxLearned !== undefined;
    this.maxLearned = this.evaluator && (maxLearned ?? -Infinity);
    this.arrive(maxScore, ended);
  }

  arrive(maxScore: number, ended: boolean): void {
    this.maxScore = maxScore;
    this.ended = ended;
  }

  /** The first step after `step` whose features are read. */
  nextDue(step: number): number {
    return step + this.every - (step % this.every);
  }

  /** Any step may turn out to be the last, which a sample includes. */
  needsStateAt(step: number): boolean {
    return this.readsState && (this.sample !== undefined || step % this.every === 0);
  }

  /** Nothing can branch from a trajectory's last snapshot, so that has no learned score. */
  isDue(step: number): boolean {
    return this.ended ? this.sample !== undefined : step % this.every === 0;
  }

  /** Reads a trajectory's first snapshot. A branch keeps the learned score that its ancestor had there. */
  start(model: Model, context: ModelContext, score: number, state: unknown): void {
    if (!this.inherited || this.sample)
      this.read(model, context, score, state, !this.inherited && !this.ended);
  }

  /** Reads a snapshot, and tells whether its learned score is a record high. */
  read(model: Model, context: ModelContext, score: number, state: unknown, ranks = !this.ended): boolean {
    const { reader, sample, evaluator } = this;
    reader.read(score, state, this.observes ? model.observables?.() : undefined);
    const learned = ranks && evaluator ? evaluator.evaluate(reader.features, 0, context.time) : -Infinity;
    const isRecord = learned > (this.maxLearned ?? Infinity);
    if (isRecord) this.maxLearned = learned;
    if (sample) {
      sample.push(context.step);
      sample.push(context.time);
      sample.push(this.maxLearned ?? this.maxScore);
      sample.append(reader.features);
    }
    return isRecord;
  }
}
