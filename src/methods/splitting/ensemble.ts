import { ModelError } from "../../errors.js";
import { charge, type Iteration, lineagesOf, type Outcome, type Tally } from "../../statistics/tally.js";
import { addTwins, noTwins } from "../../statistics/twins.js";
import { describeKey } from "../../trajectory/record.js";
import { ancestorChooser } from "./ancestor.js";
import { LevelHeap } from "./heap.js";
import type { Member, ReadPoint } from "./member.js";

export interface SplittingRules {
  seed: number;
  ntrajectories: number;
  nsplititer: number;
  ndiscard: number;
  /** No iteration begins after so many steps. It ends a replica as `nsplititer` does. */
  mostSteps?: number;
  readPoint: ReadPoint;
}

export interface EnsembleHooks {
  /** Gives `member` a successor, branched from `ancestor`. */
  replace(member: Member, ancestor: Member, level: number): Member;
  iterated(iteration: Iteration, discarded: readonly Member[], children: readonly Member[]): void;
}

/**
 * Trajectory-adaptive multilevel splitting, in the order of the serial algorithm (Bréhier, Gazeau,
 * Goudenège, Lelièvre and Rousset 2016). Work done ahead of this order only finds some successors
 * ready, and changes nothing here.
 */
export class Ensemble {
  /** The members that have ended without converging. */
  private readonly ranked = new LevelHeap<Member>();
  /** The children of the last iteration. */
  private newborn: readonly Member[];
  /** Where a learned score ranks them: their slots by the model's score, with some that have been refilled since. */
  private readonly byOwnScore = new LevelHeap<number>();

  /** @param tally The totals of the past iterations. The members' own share is counted here. */
  constructor(
    readonly members: Member[],
    readonly tally: Tally,
    private readonly rules: SplittingRules,
    private readonly hooks: EnsembleHooks,
  ) {
    this.newborn = members.filter(({ born }) => born === tally.iterations && born > 0);
    tally.ended = tally.converged = 0;
    for (const member of members) if (member.ended) this.countEnded(member);
  }

  /** Runs every iteration whose trajectories have all ended. */
  settle(): void {
    while (this.tally.outcome === null && this.tally.ended === this.members.length) {
      const outcome = this.iterate();
      if (outcome) this.finish(outcome);
    }
  }

  /** One iteration, or the reason why there is none. */
  private iterate(): Outcome | undefined {
    const { members, tally, rules } = this;
    const size = members.length;
    if (tally.converged === size) return "converged";
    if (tally.discarded >= rules.nsplititer || tally.steps > (rules.mostSteps ?? Infinity))
      return "iteration_limit";

    const ownLevel = this.lowestOwnScore();
    const minScore = ownLevel ?? this.ranked.lowest;
    const { level, discarded } = this.takeLowest(rules.ndiscard);
    if (discarded.length === size) return "extinct";

    const choose = ancestorChooser(rules.seed, members, level);
    const children = discarded.map(
      (member) => member.successor ?? this.hooks.replace(member, choose(member), level),
    );
    this.compareTwins(children);
    const iteration = this.charge(ownLevel ?? level, discarded.length, minScore);
    for (const child of children) this.admit(child, iteration.index);
    this.hooks.iterated(iteration, discarded, children);
    for (const child of children) if (child.failure) throw failureOf(child);
    return undefined;
  }

  /** A learned score's levels mean nothing to the user. They are reported as the score that all members have reached. */
  private lowestOwnScore(): number | undefined {
    const { byOwnScore, members } = this;
    while (byOwnScore.size > 0) {
      const { lowest } = byOwnScore;
      const slot = byOwnScore.pop();
      if (members[slot].maxScore !== lowest || members[slot].status === "converged") continue;
      byOwnScore.push(slot, lowest);
      return lowest;
    }
    return undefined;
  }

  /** The `count`-th lowest level, or the highest finite one, and all members at or below it. */
  private takeLowest(count: number): { level: number; discarded: Member[] } {
    const { ranked } = this;
    let level = ranked.lowest;
    const discarded = [ranked.pop()];
    while (ranked.size > 0 && (discarded.length < count || ranked.lowest === level)) {
      level = ranked.lowest;
      discarded.push(ranked.pop());
    }
    return { level, discarded };
  }

  /** Counts the last iteration's children, which have ended and whose ancestors are still here. */
  private compareTwins(next: readonly Member[]): void {
    const { members, tally, rules, newborn } = this;
    tally.twins ??= noTwins();
    // By slot, as a resumed run finds them.
    for (const child of newborn.length > 1 ? newborn.toSorted((a, b) => a.slot - b.slot) : newborn) {
      const ancestor = members[child.ancestorSlot ?? child.slot];
      const start = child.startingScore(ancestor, tally.level, rules.readPoint);
      addTwins(tally.twins, ancestor.riseFrom(start), child.riseFrom(start));
    }
    this.newborn = next;
  }

  /** Multiplies the weight by 1 - K/N, and keeps the sums that the error bar needs. */
  private charge(level: number, count: number, minScore: number): Iteration {
    const { tally } = this;
    charge(tally, count, this.members.length);
    tally.ended -= count;
    tally.level = level;
    const { replica, logWeight, maxScore } = tally;
    return { replica, index: tally.iterations, level, discarded: count, logWeight, minScore, maxScore };
  }

  private admit(child: Member, iteration: number): void {
    this.members[child.slot].discarded = iteration;
    this.members[child.slot] = child;
    child.born = iteration;
    this.tally.steps += child.step - child.branchStep;
    if (child.ended) this.countEnded(child);
  }

  /** To be called when a member of the ensemble has ended. */
  countEnded(member: Member): void {
    const { tally } = this;
    tally.ended++;
    tally.maxScore = Math.max(tally.maxScore, member.maxScore);
    if (member.status === "converged") tally.converged++;
    else {
      this.ranked.push(member, member.level);
      if (member.maxLearned !== undefined) this.byOwnScore.push(member.slot, member.maxScore);
    }
  }

  private finish(outcome: Outcome): void {
    const converged = this.members.filter((member) => member.status === "converged");
    Object.assign(this.tally, { outcome }, lineagesOf(converged.map((member) => member.root)));
    if (outcome === "extinct")
      this.tally.level = this.members.reduce((top, { maxScore }) => Math.max(top, maxScore), -Infinity);
  }
}

export function failureOf(member: Member): ModelError {
  return new ModelError(`trajectory ${describeKey(member)}, ${member.failure}`);
}
