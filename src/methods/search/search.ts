import type { Rng, RngState } from "../../random/rng.js";
import { Genealogy, type Relative } from "../../statistics/genealogy.js";
import type { Job } from "../../trajectory/job.js";
import type { Point } from "../../trajectory/record.js";
import { squaredDistance } from "../swarm/distance.js";
import { Swarm, type Visit } from "../swarm/swarm.js";
import type { Arrival } from "./segments.js";
import { type Walked, type WalkerSegment, withSnapshots } from "./walked.js";
import type { Accept } from "./walkers.js";

const COLUMNS = { point: { type: "shared" }, segment: { type: "shared" } } as const;
type Columns = typeof COLUMNS;
type Node = Relative<Visit<Columns, RngState>, string>;

/** Makes the moves, wherever it likes. It may reject to stop the search, and all that was accepted is kept. */
export type TakeMoves = (moves: readonly Job[], accept: Accept) => Promise<void>;

export interface SearchPlan {
  walkers: number;
  attempts: number;
  stepBudget: number;
  cloneEvery: number;
  seed: number;
  initialPoint(attempt: number, slot: number): Point | undefined;
}

export interface SearchTally {
  steps: number;
  /** The attempts that have ended without the event. */
  failed: number;
  /** Whether any walker has lived until the end time. */
  lasted: boolean;
  /** The furthest step of any walker. */
  longest: number;
  reached: boolean;
  /** The last snapshot of the best path. */
  best: { step: number; time: number; score: number } | null;
}

/** A search between two segments: the swarm as its last epoch left it, and the segments walked since. */
export interface SearchState {
  tally: SearchTally;
  epoch: number;
  /** Empty until the attempt's walkers have all started. */
  walkers: { node: string; point: Point | undefined }[];
  /** Their ancestry, each node after its parent. */
  nodes: { id: string; parent: string | undefined; epoch: number; segment: WalkerSegment }[];
  arrivals: Arrival[];
}

/** A swarm on a model. The action is the generator of a segment's noise, and the reward is the score. */
export class Search {
  readonly tally: SearchTally;
  private readonly swarm: Swarm<Columns, RngState>;
  private settled: Pick<SearchState, "epoch" | "walkers"> = { epoch: 0, walkers: [] };
  private arrivals: Arrival[] = [];
  /** A node keeps its ancestors, also when they have been pruned from the tree. */
  private best: { above: Node | undefined; segments: WalkerSegment[] };
  private take!: TakeMoves;

  constructor(
    private readonly plan: SearchPlan,
    saved?: { state: SearchState; path: WalkerSegment[] },
  ) {
    this.swarm = new Swarm({
      environment: {
        columns: COLUMNS,
        reset: () => this.move(0, (slot) => plan.initialPoint(this.tally.failed, slot)),
        step: ({ columns }, actions) =>
          this.move(this.swarm.epoch + 1, (slot) => columns.point[slot] as Point, actions),
        distance: ({ columns }, i, j) =>
          distanceBetween(columns.point[i] as Point, columns.point[j] as Point),
      },
      policy: newGenerator,
      callbacks: [{ afterReset: () => this.settle(), afterEpoch: () => this.settle() }],
      history: { columns: ["segment"] },
      walkers: plan.walkers,
      seed: plan.seed,
    });
    this.tally = saved?.state.tally ?? {
      steps: 0,
      failed: 0,
      lasted: false,
      longest: 0,
      reached: false,
      best: null,
    };
    this.best = { above: undefined, segments: saved?.path ?? [] };
    if (saved) this.restore(saved.state);
  }

  async run(take: TakeMoves): Promise<void> {
    const { plan, tally, swarm } = this;
    this.take = take;
    while (!tally.reached && tally.failed < plan.attempts) {
      if (this.arrivals.length === 0 && tally.steps + plan.walkers * plan.cloneEvery > plan.stepBudget)
        return;
      if (this.settled.walkers.length > 0) await swarm.run(1);
      else {
        swarm.resets = tally.failed;
        await swarm.reset();
      }
    }
  }

  /** To the event, or else to the highest score so far. */
  path(): WalkerSegment[] {
    const ancestors: WalkerSegment[] = [];
    for (let node = this.best.above; node; node = node.parent)
      ancestors.push(withSnapshots(node.data.walker.segment as Walked));
    return ancestors.reverse().concat(this.best.segments);
  }

  state(): SearchState {
    const history = this.settled.walkers.length > 0 ? this.swarm.history : undefined;
    const nodes = Array.from(history ?? [], ({ id, parent, data: { epoch, walker } }) => {
      return { id, parent: parent?.id, epoch, segment: withSnapshots(walker.segment as Walked) };
    });
    const arrivals = this.arrivals.map((arrival) => ({
      ...arrival,
      segment: withSnapshots(arrival.segment),
    }));
    return { tally: this.tally, ...this.settled, nodes, arrivals };
  }

  private restore({ epoch, walkers, nodes, arrivals }: SearchState): void {
    const { swarm } = this;
    this.settled = { epoch, walkers };
    this.arrivals = arrivals;
    const history: NonNullable<typeof swarm.history> = new Genealogy();
    for (const { id, parent, epoch, segment } of nodes)
      history.add(id, { epoch, action: undefined, walker: { segment } as Node["data"]["walker"] }, parent);
    Object.assign(swarm, {
      epoch,
      history,
      resets: this.tally.failed + 1,
      nodes: walkers.map(({ node }) => node),
    });
    for (const [slot, { point }] of walkers.entries()) this.place(slot, point, undefined);
  }

  /** Takes each walker one segment on. After a restore the epoch clones as before, and its first segments are known. */
  private async move(
    generation: number,
    pointOf: (slot: number) => Point | undefined,
    actions?: ReadonlyMap<number, RngState>,
  ): Promise<void> {
    const { arrivals, tally, plan } = this;
    const origin = actions ? "branch" : "new";
    const moves: Job[] = [];
    for (let slot = arrivals.length; slot < plan.walkers && !tally.reached; slot++) {
      const point = pointOf(slot);
      const maxScore = point?.score ?? -Infinity;
      const until = (point?.step ?? 0) + plan.cloneEvery;
      moves.push({
        replica: tally.failed,
        slot,
        generation,
        origin,
        point,
        maxScore,
        rng: actions?.get(slot),
        until,
      });
    }
    if (moves.length > 0) {
      await this.take(moves, (arrival) => {
        this.count(arrival, this.swarm.nodes[arrivals.length]);
        arrivals.push(arrival);
        return tally.reached;
      });
    }
    for (const [slot, { point, segment }] of arrivals.entries()) this.place(slot, point, segment);
  }

  private place(slot: number, point: Point | undefined, segment: Walked | undefined): void {
    this.swarm.walkers.import(slot, { point, segment, reward: point?.score, alive: point !== undefined });
  }

  private count({ segment: walked, status }: Arrival, from: string | undefined): void {
    const { tally } = this;
    if (from !== undefined) tally.steps += walked.snapshots ? walked.snapshots.length : walked.steps;
    tally.lasted ||= status === "horizon";
    tally.reached = status === "converged";
    if (!walked.snapshots) {
      tally.longest = Math.max(tally.longest, walked.firstStep + walked.steps);
      if (tally.best && walked.highest <= tally.best.score && !tally.reached) return;
    }
    const segment = withSnapshots(walked);
    const { snapshots } = segment;
    let top = -1;
    for (const [index, { step, time, score }] of snapshots.entries()) {
      tally.longest = Math.max(tally.longest, step);
      if (tally.best && score <= tally.best.score && !tally.reached) continue;
      tally.best = { step, time, score };
      top = index;
    }
    if (top < 0) return;
    const above = from === undefined ? undefined : this.swarm.history?.get(from);
    this.best = { above, segments: [{ ...segment, snapshots: snapshots.slice(0, top + 1) }] };
  }

  private settle(): void {
    const { tally } = this;
    const { epoch, nodes, walkers } = this.swarm;
    const over = tally.reached || !walkers.alive.includes(1);
    if (over && !tally.reached) tally.failed++;
    const points = walkers.columns.point as (Point | undefined)[];
    this.settled = { epoch, walkers: over ? [] : nodes.map((node, slot) => ({ node, point: points[slot] })) };
    this.arrivals = [];
  }
}

function newGenerator(rng: Rng): RngState {
  const word = () => rng.int(2 ** 32) | 0;
  return [word(), word(), word(), word()];
}

/** States without numbers, such as the names of files, are told apart by their scores. */
function distanceBetween(a: Point, b: Point): number {
  return Math.sqrt(squaredDistance(a.state, b.state) || squaredDistance(a.score, b.score));
}
