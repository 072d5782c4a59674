// Whether the score tells a trajectory's chance of success, judged from the run's own branchings.
//
// A child and its ancestor are twins: two independent continuations of one state. If the score says all
// there is to know, twins are no more alike than any two trajectories that set out from that score. If
// they are, the state holds something that matters and that the score ignores. Every branching is a
// sample, so this shows even in a run that missed the rare routes, and whose genealogy looks calm.

import { emptyList } from "../empty-list.js";

/** The running totals of one replica. */
export interface Twins {
  /** How far the score rose after each branching that is not yet counted: the ancestor's, then the child's. */
  rises: number[];
  /** The pairs in which both twins rose far, and how many chance alone would give. */
  both: number;
  expected: number;
}

/** Rises are compared within this many consecutive pairs, whose levels are about the same. */
const PAIRS = 8;
/** Of their rises, this many count as far: a share near 1/e, which is one unit of log-probability. */
const FAR = 6;
/** Tuned on other random numbers than those of validation/reliable.test.ts. */
const LINEAGES_PER_SQUARED_VARIANCE = 3;

export function noTwins(): Twins {
  return { rises: emptyList(), both: 0, expected: 0 };
}

/** A rise is Infinity for a trajectory that converged. */
export function addTwins(twins: Twins, ancestorRise: number, childRise: number): void {
  const { rises } = twins;
  if (rises.push(ancestorRise, childRise) < 2 * PAIRS) return;
  let [far, wasFar] = [0, false];
  for (let i = 0; i < rises.length; i++) {
    let asHigh = 0;
    for (const other of rises) if (other >= rises[i]) asHigh++;
    const isFar = asHigh <= FAR;
    if (isFar) far++;
    if (isFar && wasFar && i % 2 === 1) twins.both++;
    wasFar = isFar;
  }
  // The mean count if the rises were paired at random.
  twins.expected += (far * (far - 1)) / (2 * (2 * PAIRS - 1));
  rises.length = 0;
}

/**
 * How many lineages an error bar must rest on, given what the score ignores. It is 0 for a perfect score.
 *
 * both / expected - 1 is the relative variance, among states of one score, of the chance to gain one more
 * unit of log-probability. Over `depth` units these add up to the variance of the logarithm of a lineage's
 * worth. The larger that is, the rarer the lineages that carry the mean, and the more it takes to see them.
 *
 * @param depth Minus the natural logarithm of the weight that splitting reached.
 */
export function lineagesNeeded(replicas: Iterable<Twins | undefined>, depth: number): number {
  let [both, expected] = [0, 0];
  for (const twins of replicas) {
    both += twins?.both ?? 0;
    expected += twins?.expected ?? 0;
  }
  if (expected === 0) return 0;
  // Less the count's Poisson noise, so that a small run with a sound score raises no alarm.
  const resemblance = Math.max((both - Math.sqrt(expected)) / expected - 1, 0);
  return LINEAGES_PER_SQUARED_VARIANCE * (resemblance * depth) ** 2;
}
