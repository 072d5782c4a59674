import { batchSources } from "../../model/batch/batching.js";
import type { ModelClass } from "../../model/forward-model.js";
import { bytesOf } from "../../model/value.js";
import { Pacer } from "../../pacer.js";
import { packTask } from "../../runner/wire.js";
import { modelFailure } from "../../session/local-model.js";
import type { RunContext } from "../../session/method.js";
import type { Effort, Sharing } from "../../session/sharing.js";
import { TrajectoryContext } from "../../trajectory/context.js";
import type { Job } from "../../trajectory/job.js";
import type { Replay, Replayed } from "./replay.js";
import { type Accept, type ReplayRequest, Walkers, type WalkRequest } from "./walkers.js";
import { type PackedArrivals, unpackArrivals } from "./wire.js";

/** A snapshot takes as long to receive and keep as this many bytes more than its state has. */
const SNAPSHOT_BYTES = 2000;

export interface ExplorerHooks {
  /** Such as "attempt 2", for messages. */
  where(): string;
  /** Called whenever the timers have had their turn. */
  onTurn(): void;
}

/** Makes a search's moves, in this thread while they are cheap, and otherwise on the workers. */
export class Explorer {
  /** Undefined if only the workers have the model. */
  private walkers: Walkers | undefined;
  private readonly pacer: Pacer;

  constructor(
    private readonly context: RunContext,
    private readonly sharing: Sharing,
    private readonly hooks: ExplorerHooks,
  ) {
    const { halt } = context;
    this.pacer = new Pacer(halt.stop, () => halt.poll() || hooks.onTurn());
  }

  /** Gives this thread the model too. */
  async open(Model: ModelClass, most: number): Promise<void> {
    const { context } = this;
    const { surroundings, model, input, seed, halt, retries } = context;
    let attempt = context.nextAttempt();
    const describe = (step: () => number) => (error: unknown) => {
      attempt = context.nextAttempt();
      return halt.stop.aborted ? undefined : this.failure(error, step()).message;
    };
    halt.handBackSeconds = () => 1.2 * this.pacer.slowest;
    this.walkers = await Walkers.open(
      Model,
      { ...surroundings, model, seed, stepRules: input.stepRules },
      most,
      {
        contextFor: (key) => new TrajectoryContext(surroundings, key, attempt),
        retrying: (move, step) => (retries.limit > 0 ? retries.repeat(move, describe(step)) : move()),
      },
    );
  }

  async take(moves: readonly Job[], accept: Accept): Promise<void> {
    const { sharing, walkers } = this;
    const [{ replica, generation, origin, point }] = moves;
    const steps = origin === "new" ? 1 : this.context.input.settings.search.clone_every;
    const effort: Effort = {
      count: moves.length,
      steps,
      bytes: steps * (SNAPSHOT_BYTES + bytesOf(point?.state)),
    };
    let done = 0;
    let isOver = false;
    if (walkers && !sharing.wantsWorkers(effort)) {
      const timer = sharing.time(effort);
      const acceptHere: Accept = (arrival) => {
        isOver = accept(arrival);
        done++;
        // A batch has been computed whole, and the rest of it is not thrown away.
        return isOver || (done % walkers.atOnce === 0 && timer.isEnough(done));
      };
      await this.here(
        walkers,
        walkers.take(moves, acceptHere, () => this.pacer.pause()),
      );
      timer.stop(done);
    }
    if (isOver || done === moves.length) return;
    await sharing.run<PackedArrivals>({
      ...effort,
      first: done,
      unit: 1,
      batched: batchSources.has(this.context.model),
      key: { replica, generation },
      request: (first, end): WalkRequest => ({
        kind: "walkers",
        moves: packTask({ attempt: "", jobs: moves.slice(first, end) }),
      }),
      accept: (arrivals) => unpackArrivals(arrivals).some(accept),
      describe: (failure, _first, _end, step) => this.placed(failure, step),
    });
    this.pacer.restart();
    this.hooks.onTurn();
  }

  replay(replay: Replay): Promise<Replayed> {
    const { walkers } = this;
    if (walkers)
      return this.here(
        walkers,
        walkers.replay(replay, () => this.pacer.pause()),
      );
    const request: ReplayRequest = { kind: "replay", ...replay };
    return this.sharing.ask<Replayed>(request, (failure) => this.placed(failure, 0));
  }

  async close(): Promise<void> {
    if (this.walkers) await this.here(this.walkers, this.walkers.close());
  }

  private here<T>(walkers: Walkers, work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => Promise.reject(this.failure(error, walkers.step)));
  }

  private failure(error: unknown, step: number): Error {
    return modelFailure(error, `${this.hooks.where()}, step ${step}`, this.context.model);
  }

  /** A thread that has crashed or overrun its time has not said its step. */
  private placed(failure: string, step: number): string {
    return `${this.hooks.where()}, ${failure.startsWith("step ") ? "" : `step ${step}: `}${failure}`;
  }
}
