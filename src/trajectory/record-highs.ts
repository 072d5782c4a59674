import { bytesOf, type Value } from "../model/value.js";
import { Column } from "./column.js";
import type { Ranker } from "./learned/ranker.js";
import { Numbers } from "./numbers.js";
import type { Block, Point } from "./record.js";
import { type Shape, unflatten } from "./shape.js";

/**
 * The record highs of a stretch of trajectory, with what it takes to go on from each. A child always
 * branches at a record high of its ancestor, so splitting needs nothing else of a path.
 */
export interface RecordHighs {
  /** Step, time and score of each record high; then, if there is a `shape`, the state of each. */
  rows: Float64Array;
  /** Whether they are those of a learned score. The model's score and its highest so far then follow each. */
  learned?: boolean;
  shape: Shape | undefined;
  /** Without a shape: the kept states that the record highs replay from, in order. */
  blocks: readonly Block[] | undefined;
}

const marksOf = (learned: boolean | undefined) => (learned ? 5 : 3);
export const NO_NOISES: readonly Value[] = Object.freeze([]);

/** The first record high strictly above `level`. */
export function highAbove({ rows, learned, shape, blocks }: RecordHighs, level: number): Point | undefined {
  const marks = marksOf(learned);
  const count = rows.length / (marks + (shape?.width ?? 0));
  for (let i = 0; i < count; i++) {
    const at = marks * i;
    if (rows[at + 2] <= level) continue;
    const step = rows[at] | 0;
    const score = rows[at + (learned ? 3 : 2)];
    const ranked = learned ? { learned: rows[at + 2], maxScore: rows[at + 4] } : undefined;
    if (shape) {
      const state = unflatten(shape, rows, marks * count + i * shape.width);
      return { step, time: rows[at + 1], state, noises: NO_NOISES, score, ranked };
    }
    const block = blocks?.findLast((candidate) => candidate.step <= step);
    return block && { ...block, noises: block.noises.slice(0, step - block.step), score, ranked };
  }
  return undefined;
}

export function highsBytes({ rows, blocks }: RecordHighs): number {
  let bytes = rows.byteLength;
  for (const block of blocks ?? []) bytes += bytesOf(block.state) + bytesOf(block.noises as Value[]);
  return bytes;
}

/** Builds record highs. One serves a worker's trajectories in turn, so its buffers are reused. */
export class RecordHighsBuilder {
  private readonly marks = new Numbers();
  /** Dense: the state of each record high. Sparse: the last kept state alone. */
  private readonly states = new Column(true);
  /** Sparse: the noises since the last kept state. */
  private readonly noises = new Column();
  private blocks: (Block & { noises: Value[] })[] = [];
  private blockBytes = 0;
  private keptStep = 0;
  private keptTime = 0;

  /**
   * @param dense Whether every record high comes with its state, so that no noise is needed.
   * @param budget Record highs of more bytes than this are given up.
   */
  constructor(
    readonly dense: boolean,
    private readonly budget: number,
    private readonly learned = false,
  ) {}

  get bytes(): number {
    return 8 * this.marks.length + (this.dense ? this.states.bytes : this.blockBytes);
  }

  get abandoned(): boolean {
    return this.bytes > this.budget;
  }

  clear(): void {
    this.marks.length = this.blockBytes = 0;
    this.states.clear();
    this.noises.clear();
    if (this.blocks.length > 0) this.blocks = [];
  }

  /** Sparse only: the noise of the next step. */
  addNoise(noise: unknown): void {
    if (!this.abandoned) this.noises.push(noise);
  }

  /** Sparse only: a state that later record highs replay from. */
  addState(step: number, time: number, state: unknown): void {
    if (this.abandoned) return;
    this.states.clear();
    this.noises.clear();
    this.states.push(state);
    this.keptStep = step;
    this.keptTime = time;
  }

  /** @param ranker Knows the learned score, where that ranks. */
  addHigh(step: number, time: number, score: number, state: unknown, ranker?: Ranker): void {
    if (this.abandoned) return;
    this.marks.push(step);
    this.marks.push(time);
    if (ranker?.maxLearned === undefined) this.marks.push(score);
    else {
      this.marks.push(ranker.maxLearned);
      this.marks.push(score);
      this.marks.push(ranker.maxScore);
    }
    if (this.dense) this.states.push(state);
    else this.extendBlock();
  }

  /** Its `rows` are a view, which the next trajectory overwrites. */
  view(): RecordHighs | undefined {
    if (this.abandoned) return undefined;
    const { marks, states, learned } = this;
    if (this.dense && states.shape) {
      marks.append(states.numbers.view());
      return { rows: marks.view(), learned, shape: states.shape, blocks: undefined };
    }
    const rows = marks.view();
    const blocks = this.dense
      ? Array.from({ length: states.length }, (_, i) => ({
          step: rows[marksOf(learned) * i],
          time: rows[marksOf(learned) * i + 1],
          state: states.at(i),
          noises: NO_NOISES,
        }))
      : this.blocks;
    return { rows, learned, shape: undefined, blocks };
  }

  private extendBlock(): void {
    let block = this.blocks.at(-1);
    if (block?.step !== this.keptStep) {
      block = { step: this.keptStep, time: this.keptTime, state: this.states.at(0), noises: [] };
      this.blocks.push(block);
      this.blockBytes += this.states.bytes;
    }
    while (block.noises.length < this.noises.length) {
      const noise = this.noises.at(block.noises.length);
      block.noises.push(noise);
      this.blockBytes += bytesOf(noise);
    }
  }
}
