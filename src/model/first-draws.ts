// Notes the first noises of a model that does not draw them from the generator which it is given.
// python/tams_host/draws.py does the same for Python models.

import { createHash } from "node:crypto";
import type { Generator, Rng } from "../random/rng.js";
import type { ForwardModel, ModelClass } from "./forward-model.js";
import type { Notes } from "./notes.js";
import { copyValue, UnstorableError } from "./value.js";
import { valueToText } from "./value-text.js";
import { watchingSubclass } from "./watching.js";

/** So many noises in a row, all different, do not begin two trajectories by chance. */
const DRAWS = 8;
/** How many instances a thread watches, of those at time 0 and of the others. */
const WATCHED = 1000;
const LONG_FRACTION = /\.\d{10}|Float(32|64)Array/;

type Model = ForwardModel<unknown, unknown, unknown>;

interface Watched {
  model: Model;
  owner: string;
  restored: boolean;
  draws: string[];
}

/**
 * A subclass that watches `makeNoise` until it sees it use the given generator. For a sound model that is
 * the first call, after which the subclass is empty and costs nothing.
 *
 * @param isProgram A program that asks for no noise has only its scores to show for what it draws.
 */
export function notingFirstDraws(Base: ModelClass, notes: Notes, isProgram: boolean): ModelClass {
  const { makeNoise } = Base.prototype as Model;
  if (typeof makeNoise !== "function") return Base;
  const [Noting, stop] = watchingSubclass(Base, { makeNoise: watchedNoise });
  const counts = { fresh: 0, restored: 0 };
  let watched: Watched | undefined;
  /** The thread's first draws, which may span trajectories. A generator made on import repeats them in every thread. */
  let first: Omit<Watched, "model"> | undefined;

  function finish({ draws, owner, restored }: Omit<Watched, "model">, isFirst = false): void {
    const kinds = new Set(draws).size;
    const mayTell = !isFirst && (kinds > 1 || LONG_FRACTION.test(draws[0]));
    if (kinds < DRAWS && !mayTell) return;
    const digest = createHash("sha256").update(draws.join()).digest("base64").slice(0, 16);
    const evidence = kinds === DRAWS ? "varied" : "few";
    notes.add({ kind: "draws", digest, owner, evidence, restored, first: isFirst });
  }

  function watch(model: Model, owner: string, noise: unknown): void {
    if (watched?.model !== model) {
      if (watched && watched.draws.length < DRAWS) finish(watched);
      const restored = model.step > 0;
      watched = { model, owner, restored, draws: [] };
      if (++counts[restored ? "restored" : "fresh"] > WATCHED) watched.draws.length = DRAWS;
      // A method that never restores a state must not pay for ever.
      if (counts.restored > WATCHED || counts.fresh > 100 * WATCHED) stop("makeNoise");
    }
    if (watched.draws.length === DRAWS) return;
    const draw = valueToText(isProgram ? model.score() : copyValue(noise));
    first ??= { owner, restored: watched.restored, draws: [] };
    if (first.draws.length < DRAWS && first.draws.push(draw) === DRAWS) finish(first, true);
    if (watched.draws.push(draw) === DRAWS) finish(watched);
  }

  function watchedNoise(this: Model, rng: Rng): unknown {
    if (watched?.model === this && watched.draws.length === DRAWS) return makeNoise.call(this, rng);
    const position = () => (rng as Partial<Generator>).state?.().join();
    const before = position();
    const noise = makeNoise.call(this, rng);
    try {
      if (noise === undefined || noise === null || before === undefined || before !== position())
        stop("makeNoise");
      else watch(this, before, noise);
    } catch (error) {
      // Where noise must be stored, the recorder says so.
      if (!(error instanceof UnstorableError)) throw error;
      stop("makeNoise");
    }
    return noise;
  }
  return Noting;
}
