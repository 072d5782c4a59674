// Where a learned score ranked the trajectories, the iterations did not stop at the model's levels. The
// probability of a level is then the weight of all trajectories, discarded ones included, that reached it.
import { logSumExp } from "../statistics/arithmetic.js";
import { type History, settledLevel } from "../statistics/history.js";
import { charge, emptyTally, type Tally } from "../statistics/tally.js";

const logAdd = (a: number, b: number) => logSumExp([a, b]);

/**
 * For each level, the tally of a run in which every trajectory converged, with that level's probability and
 * genealogy. Undefined where trajectories may yet reach it.
 */
export function weightedTallies(
  history: History,
  size: number,
  levels: readonly number[],
): (Tally | undefined)[] {
  const running = emptyTally(0);
  const stages = [{ ...running }];
  for (const { discarded } of history.iterations) {
    charge(running, discarded, size);
    stages.push({ ...running });
  }
  const reached = history.records
    .map(({ status, maxScore, root, discarded }) => ({
      level: status === "converged" ? Infinity : maxScore,
      root,
      stage: stages[discarded === null ? stages.length - 1 : discarded - 1],
    }))
    .sort((a, b) => b.level - a.level || 0);

  const settled = settledLevel(history, size);
  const tallies: (Tally | undefined)[] = [];
  // In logarithms: the weight that descends from each initial trajectory, its sum, and the sum of its squares.
  const byRoot = new Float64Array(size).fill(-Infinity);
  let [total, squares] = [-Infinity, -Infinity];
  // The weighted means of what the error bar needs of the iterations that a trajectory has lived through.
  let [logPairShare, idealVariance] = [0, 0];
  let [next, lineages] = [0, 0];
  for (const index of [...levels.keys()].sort((a, b) => levels[b] - levels[a])) {
    for (; reached[next]?.level >= levels[index]; next++) {
      const { root, stage } = reached[next];
      const weight = stage.logWeight - Math.log(size);
      if (byRoot[root] === -Infinity) lineages++;
      squares = logAdd(squares, weight + logAdd(weight, Math.LN2 + byRoot[root]));
      byRoot[root] = logAdd(byRoot[root], weight);
      total = logAdd(total, weight);
      logPairShare += Math.exp(weight - total) * (stage.logPairShare - logPairShare);
      idealVariance += Math.exp(weight - total) * (stage.idealVariance - idealVariance);
    }
    if (levels[index] > settled) continue;
    const isCertain = next === reached.length;
    tallies[index] = {
      ...emptyTally(0),
      twins: history.twins,
      ...(next > 0 && {
        converged: size,
        logWeight: isCertain ? 0 : Math.min(total, 0),
        logPairShare,
        idealVariance: isCertain ? 0 : Math.max(idealVariance, -total / size),
        lineages,
        concentration: Math.exp(squares - 2 * total),
      }),
    };
  }
  return tallies;
}
