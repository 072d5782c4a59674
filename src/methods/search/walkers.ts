// Takes a search's walkers through the model, in this thread or for a request in a worker's.
import { batchOpener } from "../../model/batch/batching.js";
import type { ModelClass } from "../../model/forward-model.js";
import { Pacer } from "../../pacer.js";
import type { Setup } from "../../runner/protocol.js";
import type { Workplace } from "../../runner/requests.js";
import { Cell } from "../../runner/shared-cells.js";
import { type PackedTask, unpackJobs } from "../../runner/wire.js";
import { modelFailure } from "../../session/local-model.js";
import { TrajectoryContext } from "../../trajectory/context.js";
import type { Job } from "../../trajectory/job.js";
import type { Replay, Replayed } from "./replay.js";
import { type Arrival, type SearchSetup, SegmentRunner } from "./segments.js";
import { type PackedArrivals, packArrivals } from "./wire.js";

/** Is given each arrival in turn. Returns true if no more are wanted. */
export type Accept = (arrival: Arrival) => boolean;

type Rules = Pick<Setup, "model" | "stepRules" | "seed" | "params" | "input">;
type Hooks = Pick<SearchSetup, "contextFor" | "cells"> & {
  /** Makes a move, and may make it again. `step` says how far it had got when it failed. */
  retrying(move: () => Promise<Arrival>, step: () => number): Promise<Arrival>;
};

/** A runner for each walker that may be under way at once, which is one unless the model is a batch model. */
export class Walkers {
  private awaited: SegmentRunner;

  static async open(Model: ModelClass, rules: Rules, most: number, hooks: Hooks): Promise<Walkers> {
    const { model, stepRules, seed } = rules;
    const session = await batchOpener(Model)?.(rules).catch(() => undefined);
    // These hooks, and a model in another process, count on a new instance for each branch.
    const reusable = model.kind === "module" && !Model.prototype.onBranch && !Model.prototype.onRestore;
    const runners: SegmentRunner[] = Array.from(
      { length: Math.min(session?.rows ?? 1, most) },
      (_, index) => {
        const retrying: SearchSetup["retrying"] = (move) =>
          hooks.retrying(move, () => runners[index].context?.step ?? 0);
        return new SegmentRunner({ ...hooks, Model, stepRules, seed, reusable, retrying });
      },
    );
    return new Walkers(runners);
  }

  private constructor(private readonly runners: readonly SegmentRunner[]) {
    this.awaited = runners[0];
  }

  get atOnce(): number {
    return this.runners.length;
  }

  /** Where the last failure happened. */
  get step(): number {
    return this.awaited.context?.step ?? 0;
  }

  /**
   * @param moves One walker's part of an epoch each. A new walker only starts.
   * @param between Called before each segment. It may wait, or throw to stop.
   */
  async take(moves: readonly Job[], accept: Accept, between: () => unknown): Promise<void> {
    const { runners } = this;
    const arrivals: Promise<Arrival>[] = [];
    for (let first = 0; first < moves.length; first += runners.length) {
      const pause = between();
      if (pause) await pause;
      const count = Math.min(runners.length, moves.length - first);
      for (let i = 0; i < count; i++) arrivals[i] = runners[i].move(moves[first + i]);
      if (count > 1) await Promise.allSettled(arrivals);
      // In order, and only as far as they are wanted, as if they had gone one at a time.
      for (let i = 0; i < count; i++) {
        this.awaited = runners[i];
        if (accept(await arrivals[i])) return;
      }
    }
  }

  replay(replay: Replay, between: () => unknown): Promise<Replayed> {
    return this.awaited.replay(replay, between);
  }

  async close(): Promise<void> {
    await Promise.all(this.runners.map((runner) => runner.close()));
  }
}

export interface WalkRequest {
  kind: "walkers";
  moves: PackedTask;
}

export interface ReplayRequest extends Replay {
  kind: "replay";
}

/** The arrivals, up to the first that reaches the event. */
export function answerWalk(request: WalkRequest, workplace: Workplace): Promise<PackedArrivals> {
  const moves = unpackJobs(request.moves);
  return inWorker(workplace, moves.length, async (walkers, between) => {
    const arrivals: Arrival[] = [];
    await walkers.take(
      moves,
      (arrival) => arrivals.push(arrival) > 0 && arrival.status === "converged",
      between,
    );
    return packArrivals(arrivals);
  });
}

export function answerReplay(request: ReplayRequest, workplace: Workplace): Promise<Replayed> {
  return inWorker(workplace, 1, (walkers, between) => walkers.replay(request, between));
}

async function inWorker<Answer>(
  { Model, setup, attempt, cells, signal }: Workplace,
  most: number,
  use: (walkers: Walkers, between: () => unknown) => Promise<Answer>,
): Promise<Answer> {
  const walkers = await Walkers.open(Model, setup, most, {
    contextFor: (key) => new TrajectoryContext(setup, key, attempt),
    retrying: (move) => move(),
    cells,
  });
  const pacer = new Pacer(signal);
  try {
    const answer = await use(walkers, () => {
      cells[Cell.progress]++;
      return pacer.pause();
    });
    await walkers.close();
    return answer;
  } catch (error) {
    const failure = modelFailure(error, `step ${walkers.step}`, setup.model);
    await walkers.close().catch(() => {});
    throw failure;
  }
}
