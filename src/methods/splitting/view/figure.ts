import type { SplittingAnalysis } from "../../../analysis/analysis.js";
import { formatInteger as count } from "../../../report/format.js";

/** A curve of more points looks no different. */
export const MOST_SPANS = 600;

export function whichReplica({ result, shown }: SplittingAnalysis): string | false {
  return (result.replicas.length > 1 || result.pilot !== undefined) && `replica ${shown}`;
}

/** What the curves are made of. */
export function basisOf(analysis: SplittingAnalysis): (string | false)[] {
  const { counted, result } = analysis;
  return [
    counted.length > 1 ? `${count(counted.length)} replicas` : whichReplica(analysis),
    result.status !== "finished" && "so far",
  ];
}

/** Quantiles take more lineages than a mean does. */
const LEAST_LINEAGES = 5;

/** Whether statistics of the paths can be trusted, given whether the probability of those paths can. */
export function isSound({ lineages }: { lineages: number }, reliable: boolean): boolean {
  return reliable && lineages >= LEAST_LINEAGES;
}

export function fewLineages(points: readonly { lineages: number }[]): string | false {
  const fewest = Math.min(...points.map(({ lineages }) => lineages));
  return fewest < LEAST_LINEAGES && `from as few as ${fewest.toFixed(1)} lineages`;
}
