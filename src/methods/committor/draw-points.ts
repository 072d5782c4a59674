import { resolve } from "node:path";
import { openSource } from "../../analysis/open.js";
import { InputError } from "../../errors.js";
import type { NamedRegion } from "../../model/step-rules.js";
import { anchoredAt } from "../../model/stored-files.js";
import type { Value } from "../../model/value.js";
import { expandHome } from "../../paths.js";
import { Purpose, stream } from "../../random/rng.js";
import { shuffledPlaces } from "../../random/shuffle.js";
import { sum } from "../../statistics/arithmetic.js";
import { isStateDue } from "../../trajectory/clock.js";
import { Volume } from "../../trajectory/volume.js";

/** Draws in a row that may miss before the database counts as exhausted. */
const MAX_MISSES = 200_000;

/** Draws `count` states, uniformly and without replacement, from a run's snapshots outside `states`. */
export function drawStartingStates(
  path: string,
  count: number,
  states: readonly NamedRegion[],
  seed: number,
  inputFolder: string,
): Value[] {
  const folder = resolve(expandHome(path));
  const source = openSource(folder);
  try {
    const replicas = source.replicas();
    if (replicas === 0) {
      throw new InputError(
        `${path} holds a run of method "${source.result().method}", which has stored no paths of splitting. [committor] database must name a splitting run.`,
      );
    }
    // A snapshot counts once, for the trajectory that computed it.
    const stretches = Array.from({ length: replicas })
      .flatMap((_, replica) => source.history(replica).records)
      .filter((record) => !record.freed && record.step > record.branchStep);
    const lengths = stretches.map(({ step, branchStep }) => step - branchStep);
    const volumes = states.map(({ region }) => Volume.fromRegion(region));
    const drawn: Value[] = [];
    let misses = 0;
    for (const [at, place] of shuffledPlaces(lengths, stream(seed, Purpose.committor))) {
      const step = stretches[at].branchStep + 1 + place;
      const snapshot = isStateDue(step, source.recipe.stepRules)
        ? source.path(stretches[at]).snapshot(step)
        : undefined;
      const usable = snapshot?.state !== undefined && !volumes.some((volume) => volume.contains(snapshot));
      misses = usable ? 0 : misses + 1;
      if (usable && drawn.push(anchoredAt(folder, snapshot.state, inputFolder)) === count) return drawn;
      if (misses > MAX_MISSES) break;
    }
    throw new InputError(
      `[committor] npoints asks for ${count} starting states, but only ${drawn.length} were found among the ${sum(lengths)} snapshots of ${path} ` +
        `that lie outside ${states.map(({ name }) => name).join(" and ")}. Lower npoints, or make the states smaller.`,
    );
  } finally {
    source.close();
  }
}
