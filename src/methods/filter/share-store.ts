import { createHash } from "node:crypto";
import type { Entries } from "../../database/entries.js";
import type { Write } from "../../database/paged-list.js";
import type { Value } from "../../model/value.js";
import { valueToText } from "../../model/value-text.js";
import type { RunContext } from "../../session/method.js";
import type { ShareAnswer } from "./shares.js";

/** Less work than this is not worth saving by itself. */
export const WORTH_SAVING_MILLISECONDS = 500;

interface DoneShare {
  /** Tells its round from any other that the database could meet. */
  round: string;
  first: number;
  answer: ShareAnswer;
}

/**
 * The shares of particles that are done since the last observation that all had reached. Where one
 * observation outlasts the wall time, a run gets on only by saving these.
 */
export class ShareStore {
  private shares: DoneShare[];
  private stored: number;
  private mustClear = false;
  private since = performance.now();

  /** Undefined without a database. */
  static async of({ writer, entries }: RunContext): Promise<ShareStore | undefined> {
    const stored = writer && (await entries((await import("../../database/entries.js")).DONE_SHARES));
    return stored && new ShareStore(stored);
  }

  private constructor(private readonly entries: Entries) {
    this.shares = [...entries.values()] as unknown as DoneShare[];
    this.stored = this.shares.length;
  }

  get states(): unknown[] {
    return this.shares.map(({ answer }) => answer.states.values);
  }

  get hasNews(): boolean {
    const isWorthIt = performance.now() - this.since > WORTH_SAVING_MILLISECONDS;
    return this.mustClear || (this.shares.length > this.stored && isWorthIt);
  }

  /**
   * Opens a round: `earlier` has its answers from particle 0 on, and `add` takes further ones.
   *
   * @param identity All that the answers depend on, besides the particles that they set out from.
   */
  open(identity: () => object) {
    let digest: string | undefined;
    const round = () => {
      digest ??= createHash("sha256")
        .update(valueToText(identity() as Value))
        .digest("hex");
      return digest;
    };
    const earlier: ShareAnswer[] = [];
    const byFirst = new Map(
      this.shares.filter((one) => one.round === round()).map((one) => [one.first, one]),
    );
    for (let first = 0, share = byFirst.get(0); share; share = byFirst.get(first)) {
      earlier.push(share.answer);
      first += share.answer.logWeights.length;
    }
    return {
      earlier,
      add: (answer: ShareAnswer, first: number) => this.shares.push({ round: round(), first, answer }),
    };
  }

  /** Call it when all particles have reached an observation. The next checkpoint must hold them. */
  forget(): void {
    this.mustClear ||= this.stored > 0;
    this.shares = [];
    this.stored = 0;
    this.since = performance.now();
  }

  stage(): Write[] {
    if (!this.hasNews) return [];
    const { entries, shares } = this;
    const clear = this.mustClear ? [() => entries.clear()] : [];
    const writes = shares
      .slice(this.stored)
      .map((share) => entries.stage(`${share.round} ${share.first}`, share));
    this.mustClear = false;
    this.stored = shares.length;
    return [...clear, ...writes];
  }
}
