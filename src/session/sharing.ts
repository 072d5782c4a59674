// For methods that take a whole population a short way at a time, and wait for all of it.
import { ModelError } from "../errors.js";
import { workerCounts } from "../input/worker-counts.js";
import type { JobSource } from "../runner/dispatch.js";
import type { Timed } from "../runner/requests.js";
import { mean } from "../statistics/arithmetic.js";
import type { Job, Request } from "../trajectory/job.js";
import type { Key } from "../trajectory/record.js";
import { KEEP_NOTHING } from "../trajectory/recorder.js";
import type { RunContext } from "./method.js";
import { type Members, SHARE_SECONDS, sizeOfShare, type WorkerPace } from "./share-size.js";

/** A round that is shorter than this is over before the workers have all heard of it. */
const ROUND_SECONDS = 0.003;
/** Starting the workers takes about this long, so this much costly work comes first. */
const START_SECONDS = 0.1;
/** They begin to start after this much of it. */
const EARLY_SECONDS = 0.025;
/** A single stretch of work that is shorter than this may have been a pause of the machine. */
const CERTAIN_SECONDS = 1;

/** A failure in a worker, whose retries are used up. */
export class ShareFailed extends ModelError {}

/** What a round costs. */
export interface Effort {
  /** The particles or walkers. */
  count: number;
  /** The steps of each, roughly. */
  steps: number;
  /** The size of each one's state. */
  bytes: number;
}

/** One pass over a population, in shares of members that lie next to each other. */
export interface Round<Answer> extends Effort, Members {
  key: Omit<Key, "slot">;
  request(first: number, end: number): Request;
  /** Is given the answers in order. Returns true if the later ones are not wanted. */
  accept(answer: Answer, first: number): boolean;
  /** The whole message for a share's failure. */
  describe(failure: string, first: number, end: number, step: number): string;
}

/** Times a round in this thread. */
export interface RoundTimer {
  /** Whether the workers should have the rest, now that so many members are done. */
  isEnough(done: number): boolean;
  stop(done: number): void;
}

interface Share extends Job {
  end: number;
  outcome?: { answer?: Timed<unknown>; failure?: string | undefined; step: number };
}

/**
 * Decides, by its measured cost, whether a round is done in this thread or by the workers, and takes it to
 * them. The method must get the same result either way.
 */
export class Sharing {
  /** Whether the model must stay out of this thread. */
  readonly isRemote: boolean;
  private readonly workers: number;
  private secondsPerStep: number | undefined;
  private starting: Promise<void> | undefined;
  /** How much longer than the average worker the slowest has lately needed, as a fraction. */
  private unevenness = 1;
  /** The costly rounds that have followed one another. A single one may have been a pause of the machine. */
  private streak = { rounds: 0, seconds: 0 };

  /** @param most The most shares that can ever run at once. */
  constructor(
    private readonly context: RunContext,
    private readonly most: number,
  ) {
    const { model, input } = context;
    const { runner } = input.settings;
    this.workers = Math.min(workerCounts(input.settings).splitting, most);
    // Only a thread can be stopped within a step. A model in another process times its own.
    const isTimed = model.kind === "module" && Boolean(runner.step_timeout);
    this.isRemote = runner.type === "queue" || isTimed || (model.kind === "simulator" && this.workers > 1);
  }

  /** Whether the workers should have all of this round. */
  wantsWorkers(effort: Effort): boolean {
    const { streak, secondsPerStep = 0 } = this;
    const isProven = streak.seconds >= START_SECONDS && streak.rounds > 1;
    return this.isRemote || (isProven && this.pays(effort, secondsPerStep * effort.count * effort.steps));
  }

  /** Call it as a round begins in this thread. */
  time(effort: Effort): RoundTimer {
    const started = performance.now() / 1000;
    const last = { done: 0, time: started };
    const costly = { stretches: 0, seconds: 0 };
    return {
      isEnough: (done) => {
        const time = performance.now() / 1000;
        const seconds = time - last.time;
        // The first few members run in code that is not compiled yet, and say nothing of the others.
        if (seconds < SHARE_SECONDS.least) return false;
        const pays = this.pays(effort, (seconds * effort.count) / (done - last.done));
        costly.stretches = pays ? costly.stretches + 1 : 0;
        costly.seconds = pays ? costly.seconds + seconds : 0;
        last.done = done;
        last.time = time;
        if (costly.stretches > 2 && costly.seconds >= EARLY_SECONDS) this.startWorkers();
        return costly.seconds >= (costly.stretches > 2 ? START_SECONDS : CERTAIN_SECONDS);
      },
      stop: (done) => this.measured(effort, done, performance.now() / 1000 - started),
    };
  }

  /** If they cannot start, the first round that needs them fails with the reason. */
  private startWorkers(): void {
    const idle = {
      workers: this.workers,
      finished: false,
      take: () => undefined,
      accept() {},
      giveBack() {},
    };
    this.starting ??= this.context.dispatch(idle, KEEP_NOTHING, this.most).catch(() => {});
  }

  /** Takes note that `done` members have taken so long. */
  private measured(effort: Effort, done: number, seconds: number): void {
    const { streak } = this;
    this.secondsPerStep = seconds / (done * effort.steps);
    const pays = this.pays(effort, (seconds * effort.count) / done);
    streak.rounds = pays ? streak.rounds + 1 : 0;
    streak.seconds = pays ? streak.seconds + seconds : 0;
  }

  /** Has the workers do a round. If the run halts first, it rejects with the reason of `halt.stop`. */
  async run<Answer>(round: Round<Answer>): Promise<void> {
    const { workers } = this;
    /** In order, from the first that has not been accepted. */
    const open: Share[] = [];
    const returned: Share[] = [];
    const spent = { members: 0, seconds: 0 };
    /** The first share of each worker, and the seconds that a member of each has taken. */
    const leading = new Set<Share>();
    const paces: number[] = [];
    let next = round.first;
    let hasFailure = false;
    let finished = next >= round.count;

    const acceptInOrder = () => {
      while (!finished && open[0]?.outcome) {
        const { answer, failure, step } = open[0].outcome;
        const { slot: first, end } = open.shift() as Share;
        if (!answer) throw new ShareFailed(round.describe(`${failure}`, first, end, step));
        finished = round.accept(answer.value as Answer, first) || end === round.count;
      }
    };
    const source: JobSource<Share> = {
      workers,
      get finished() {
        return finished;
      },
      take: () => {
        if (finished) return undefined;
        if (returned.length > 0 || hasFailure || next === round.count) return returned.pop();
        const slot = next;
        next = Math.min(next + sizeOfShare(round, round.count - next, this.pace(round)), round.count);
        const request = round.request(slot, next);
        const start = { origin: "new", point: undefined, maxScore: 0, rng: undefined } as const;
        const share = { ...round.key, ...start, slot, end: next, request };
        open.push(share);
        if (leading.size < workers) leading.add(share);
        return share;
      },
      giveBack: (share) => returned.push(share),
      accept: (share, { rare, step }) => {
        const answer = rare?.answer as Timed<unknown> | undefined;
        share.outcome = { ...(answer && { answer }), failure: rare?.failure, step };
        hasFailure ||= !answer;
        if (answer) {
          spent.members += share.end - share.slot;
          spent.seconds += answer.seconds;
          if (leading.has(share)) paces.push(answer.seconds / (share.end - share.slot));
          this.secondsPerStep = spent.seconds / (spent.members * round.steps);
        }
        acceptInOrder();
      },
    };
    await this.context.dispatch(source, KEEP_NOTHING, this.most);
    if (!finished) throw this.context.halt.stop.reason;
    if (spent.members > 0) this.measured(round, spent.members, spent.seconds);
    if (paces.length > 1) this.unevenness += (Math.max(...paces) / mean(paces) - 1 - this.unevenness) / 2;
  }

  /** Has a worker answer one request. */
  async ask<Answer>(request: Request, describe: (failure: string) => string): Promise<Answer> {
    const answers: Answer[] = [];
    await this.run<Answer>({
      ...{ count: 1, steps: 1, bytes: 0, first: 0, unit: 1, batched: false },
      key: { replica: 0, generation: 0 },
      request: () => request,
      accept: (answer) => answers.push(answer) > 0,
      describe,
    });
    return answers[0];
  }

  /** Sending a member there and back costs this thread about 2 microseconds, and 4 ns for each byte. */
  private pays({ count, bytes }: Effort, seconds: number): boolean {
    return this.workers > 1 && seconds > ROUND_SECONDS + count * (2e-6 + 4e-9 * bytes);
  }

  private pace({ steps }: Effort): WorkerPace {
    const { workers, unevenness, secondsPerStep } = this;
    const byQueue = this.context.input.settings.runner.type === "queue";
    return { workers, byQueue, unevenness, secondsPerMember: secondsPerStep && secondsPerStep * steps };
  }
}
