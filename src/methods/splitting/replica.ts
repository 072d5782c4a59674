import { emptyList } from "../../empty-list.js";
import type { Report } from "../../runner/protocol.js";
import type { Iteration, Tally } from "../../statistics/tally.js";
import type { Point } from "../../trajectory/record.js";
import { Ensemble, type EnsembleHooks, failureOf, type SplittingRules } from "./ensemble.js";
import { Lookahead } from "./lookahead.js";
import type { Member } from "./member.js";

/** Watches splitting from outside: storage, memory accounting, pictures. */
export interface SplittingObserver {
  created?(member: Member): void;
  /** After the member has taken in the report. */
  advanced?(member: Member, report: Report): void;
  /** A child was paused on its way to its branch point, and now starts from `nearer`. */
  replayed?(member: Member, nearer: Point): void;
  iterated?(iteration: Iteration, discarded: readonly Member[], children: readonly Member[]): void;
  /** The replica has an outcome, and its members are let go. */
  finished?(tally: Tally, members: readonly Member[]): void;
}

export interface ReplicaOptions extends SplittingRules {
  initEnsembleOnly: boolean;
  observers: readonly SplittingObserver[];
}

/** Turns one ensemble's needs into jobs, and their reports into its progress. */
export class Replica implements EnsembleHooks {
  readonly ensemble: Ensemble;
  private readonly lookahead: Lookahead | undefined;
  /** Jobs that exist but are not running. The last is taken first. */
  private readonly ready = emptyList<Member>();

  /** @param members The ensemble, slot by slot, with any provisional successors attached. */
  constructor(
    members: Member[],
    readonly tally: Tally,
    private readonly options: ReplicaOptions,
  ) {
    this.ensemble = new Ensemble(members, tally, options, this);
    this.lookahead = options.ndiscard === 1 ? new Lookahead(this.ensemble, options) : undefined;
    for (const first of members.toReversed()) {
      for (let member: Member | undefined = first; member; member = member.successor) this.file(member);
    }
    this.settle();
  }

  get inInitialStage(): boolean {
    return this.tally.iterations === 0 && this.tally.ended < this.ensemble.members.length;
  }

  get done(): boolean {
    return this.options.initEnsembleOnly ? !this.inInitialStage : this.tally.outcome !== null;
  }

  take(): Member | undefined {
    // No child is made before the initial ensemble is whole, so that it can still be enlarged.
    while (this.ready.length === 0 && !this.inInitialStage) {
      const found = this.lookahead?.next();
      if (!found) break;
      this.replace(found[0], found[1], found[0].level);
    }
    return this.ready.pop();
  }

  giveBack(member: Member): void {
    this.ready.push(member);
  }

  accept(member: Member, report: Report): void {
    const inEnsemble = member.born !== null;
    if (report.rare?.failure) {
      member.failure = `step ${report.step}: ${report.rare.failure}`;
      if (inEnsemble) throw failureOf(member);
      return;
    }
    if (report.rare?.nearer) {
      member.point = report.rare.nearer;
      for (const observer of this.options.observers) observer.replayed?.(member, member.point);
      return;
    }
    if (inEnsemble) this.tally.steps += report.step - member.step;
    member.absorb(report);
    for (const observer of this.options.observers) observer.advanced?.(member, report);
    if (!member.ended) return;
    this.lookahead?.ended(member);
    if (!inEnsemble) return;
    this.ensemble.countEnded(member);
    this.settle();
  }

  iterated(iteration: Iteration, discarded: readonly Member[], children: readonly Member[]): void {
    for (const member of discarded) this.lookahead?.passed(member);
    for (const observer of this.options.observers) observer.iterated?.(iteration, discarded, children);
  }

  replace(member: Member, ancestor: Member, level: number): Member {
    const child = member.replaceFrom(ancestor, level, this.options.readPoint);
    for (const observer of this.options.observers) observer.created?.(child);
    this.file(child);
    return child;
  }

  private settle(): void {
    if (!this.options.initEnsembleOnly) this.ensemble.settle();
  }

  private file(member: Member): void {
    if (member.ended) this.lookahead?.ended(member);
    else this.ready.push(member);
  }
}
