// Tests that a state and the noise after it decide a path, which is what branching relies on.
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../errors.js";
import { batchOpener } from "../model/batch/batching.js";
import { pointAt } from "../model/failure.js";
import { memberName } from "../model/member-name.js";
import { Generator, Purpose, stream } from "../random/rng.js";
import { mean, variance } from "../statistics/arithmetic.js";
import { type Divergence, divergenceOf } from "./divergence.js";
import type { Problem } from "./problem.js";
import { type Frame, type Subject, walkAfresh, walkAgain } from "./walk.js";

/** Noise that varies and still matches over this many steps does not do so by chance. */
const TELLING_CHANGES = 16;

function noisePartsAt(expected: readonly Frame[], found: readonly Frame[]): number | undefined {
  return found.find(({ step, noise }) => expected[step] && !isDeepStrictEqual(noise, expected[step].noise))
    ?.step;
}

export class ContractCheck {
  readonly problems: Problem[] = [];
  /** A Python model draws from a generator of its own, which no state holds. */
  private readonly ownsGenerator: boolean;

  constructor(private readonly subject: Subject) {
    this.ownsGenerator = subject.source.kind === "python" && !batchOpener(subject.Model);
  }

  /**
   * Call it before anything else has run. The function that it returns tells whether a trajectory still
   * starts the same: a state that is never reset may get stuck, and then any two later starts agree.
   */
  async rememberStart(): Promise<() => Promise<boolean>> {
    const start = async () => (await walkAfresh(this.subject, 0, 0)).frames;
    // A model that cannot start fails again in the sample, which says more about it.
    const first = this.ownsGenerator ? undefined : await start().catch(() => undefined);
    return async () => {
      if (!first || !divergenceOf(first, await start())) return true;
      this.addUnrepeatable("init");
      return false;
    };
  }

  /** @param slot A trajectory that does not end at once, if there is one. */
  async run(slot: number): Promise<void> {
    const { frames, meddlers } = await walkAfresh(this.subject, slot);
    for (const member of meddlers) {
      const rule = `Only ${this.name("advance")} may, since a replay skips the other calls.`;
      this.add("side_effect", member, `${this.name(member)} changes the state. ${rule}`);
    }
    if (frames.length < 2 || meddlers.size > 0) return;
    const repeats = await this.checkRepeating(frames, slot);
    await this.checkNoise(frames, slot);
    try {
      if (await this.checkReplay(frames, repeats)) await this.checkRestoring(frames);
    } catch (error) {
      const cause = `${this.name("getState")} may leave out what only ${this.name("init")} sets.`;
      this.add(
        "state",
        "setState",
        `A new instance fails after ${this.name("setState")}. ${cause} At ${messageOf(error)}`,
      );
    }
  }

  /** Returns whether the same seed gives the same path. */
  private async checkRepeating(frames: Frame[], slot: number): Promise<boolean> {
    const { frames: again } = await walkAfresh(this.subject, slot, frames.length - 1);
    const divergence = divergenceOf(frames, again);
    const noiseStep = noisePartsAt(frames, again) ?? Infinity;
    const member =
      divergence?.step === 0 ? "init" : noiseStep <= (divergence?.step ?? frames.length) ? "makeNoise" : "";
    if (member && this.ownsGenerator) {
      const advice =
        "The estimate is not biased by that, but a run cannot be repeated. Seed every generator with m_id.";
      this.add(
        "randomness",
        member,
        `${this.name(member)} gives other values for the same m_id. ${advice}`,
        "warning",
      );
    } else if (member) this.addUnrepeatable(member);
    return !divergence;
  }

  private addUnrepeatable(member: string): void {
    const what = member === "init" ? "The initial state" : `The noise of ${this.name(member)}`;
    const advice =
      member === "init" && this.subject.source.kind === "program"
        ? `One program serves many trajectories, so ${this.name("init")} must reset the whole state, and draw only from the seed and the noise that it is given.`
        : "Draw only from the random numbers that tams provides, and share no variable between trajectories.";
    this.add("randomness", member, `${what} differs between two runs with the same seed. ${advice}`);
  }

  private async checkNoise(frames: Frame[], slot: number): Promise<void> {
    const { frames: other } = await walkAfresh(this.subject, slot + 1, frames.length - 1);
    const name = this.name("makeNoise");
    const changes = other.filter(
      ({ noise }, i) => i > 1 && !isDeepStrictEqual(noise, other[i - 1].noise),
    ).length;
    if (other.length < frames.length && changes < TELLING_CHANGES) return;
    const effect = "If that goes on, a child can never part from its ancestor.";
    if (noisePartsAt(frames, other) === undefined) {
      const advice = this.ownsGenerator
        ? "Seed its generator with m_id."
        : "Draw from the generator that it is given.";
      const severity = changes >= TELLING_CHANGES ? "error" : "warning";
      this.add(
        "noise",
        "makeNoise",
        `${name} gave two trajectories the same ${other.length - 1} noises. ${effect} ${advice}`,
        severity,
      );
    } else if (!divergenceOf(frames, other)) {
      this.add(
        "noise",
        "advance",
        `Other noise led to the same path for ${other.length - 1} steps. ${effect}`,
        "warning",
      );
    } else if (this.ownsGenerator && frames.length > 100 && correlationOf(frames) > 0.5) {
      const advice = `If ${name} remembers its last value, a child forgets it: keep that memory in the state, and update it in ${this.name("advance")}.`;
      this.add(
        "noise",
        "makeNoise",
        `The noise of one step is much like that of the next. ${advice}`,
        "warning",
      );
    }
  }

  /** Compares restored instances with one another. Returns whether they agree. */
  private async checkReplay(frames: Frame[], repeats: boolean): Promise<boolean> {
    const replay = (index: number, bare = false) =>
      walkAgain(this.subject, frames, stream(this.subject.seed, Purpose.sampling, index), bare);
    const first = await replay(0);
    const random = divergenceOf(first, await replay(1));
    // If a path from time 0 repeats, this is no randomness, but what an earlier instance has left behind.
    if (random && repeats && !this.ownsGenerator) return true;
    if (random) {
      const also = this.ownsGenerator ? `, or ${this.name("init")} draws what the state leaves out` : "";
      this.addDivergence(
        "randomness",
        "advance",
        random,
        `With the same state and the same noise, ${random.what} at step ${random.step}. ` +
          `There is randomness outside ${this.name("makeNoise")}: ${this.name("advance")} or the score uses a generator, the clock or a variable that instances share${also}.`,
      );
      return false;
    }
    const bare = divergenceOf(first, await replay(0, true));
    if (!bare) return true;
    this.addDivergence(
      "side_effect",
      "advance",
      bare,
      `When only ${this.name("advance")} is called, as in a replay, ${bare.what} at step ${bare.step}. ` +
        `The state is changed outside it, such as in ${this.name("makeNoise")} or the score, or depends on whether it is kept.`,
    );
    return false;
  }

  /** Compares restored instances with the one that the states came from. */
  private async checkRestoring(frames: Frame[]): Promise<void> {
    const last = frames.length - 1;
    for (const step of new Set([last >> 1, Math.min(7, last - 1), 1 % last, 0])) {
      const again = await walkAgain(this.subject, frames.slice(step), new Generator(frames[step].rng));
      const divergence = divergenceOf(frames, again);
      if (divergence) {
        const digits =
          this.subject.source.kind === "program" && (divergence.isRounding || hasFewDigits(frames))
            ? " Print numbers with 17 digits, as %.17g does: %f and %g keep only 6."
            : "";
        return this.addDivergence(
          "state",
          "getState",
          divergence,
          `A new instance was given the state of step ${step} and the same noise, and ${divergence.what} at step ${divergence.step}. ` +
            `${this.name("getState")} omits part of the state, or ${this.name("setState")} does not restore it all.`,
          digits,
        );
      }
      if (this.ownsGenerator || noisePartsAt(frames, again) === undefined) continue;
      if (this.problems.some(({ kind }) => kind === "randomness")) continue;
      return this.add(
        "side_effect",
        "makeNoise",
        `After ${this.name("setState")}, the same generator gives other noise: ${this.name("makeNoise")} remembers something that is not in the state. ` +
          `Keep that memory in the state, and change it in ${this.name("advance")}.`,
      );
    }
  }

  private addDivergence(
    kind: Problem["kind"],
    member: string,
    { isRounding }: Divergence,
    message: string,
    advice = "",
  ): void {
    const note = isRounding ? " The gap is small for every quantity, so it may be mere rounding." : "";
    this.add(kind, member, message + note + advice, isRounding ? "warning" : "error");
  }

  private add(
    kind: Problem["kind"],
    member: string,
    message: string,
    severity: Problem["severity"] = "error",
  ): void {
    this.problems.push({ severity, kind, message: message + pointAt(member, this.subject.source.files) });
  }

  private name(member: string): string {
    return memberName(member, this.subject.source);
  }
}

/** Whether a program's states hold fractions, none of which was printed in full. */
function hasFewDigits(frames: readonly Frame[]): boolean {
  const fractions = frames
    .flatMap(({ seen: { state } }) => (Array.isArray(state) ? (state as number[]) : []))
    .filter((number) => !Number.isInteger(number));
  return fractions.length > 0 && fractions.every((number) => Number(number.toPrecision(12)) === number);
}

/** Between the first number of each noise and that of the next. NaN if there is none, or it is constant. */
function correlationOf(frames: readonly Frame[]): number {
  const firstOf = (value: unknown): number =>
    typeof value === "object" && value !== null ? firstOf(Object.values(value)[0]) : Number(value);
  const values = frames.slice(1).map(({ noise }) => firstOf(noise));
  const centre = mean(values);
  return mean(values.slice(1).map((value, i) => (value - centre) * (values[i] - centre))) / variance(values);
}
