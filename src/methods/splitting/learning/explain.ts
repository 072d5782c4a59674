// What a learned score has found out, in the user's terms.
import type { Rng } from "../../../random/rng.js";
import { mean, sum } from "../../../statistics/arithmetic.js";
import type { FeatureLayout } from "../../../trajectory/learned/features.js";
import { type LearnedScore, ScoreEvaluator } from "../../../trajectory/learned/score.js";
import { valuesOf } from "./fit.js";
import { logLogistic } from "./fit-network.js";
import { drawRows, importanceOf } from "./importance.js";
import { featureNames } from "./layout.js";
import { Col, columnOf, rowLength, type Sample } from "./sample.js";
import { dot, scalesOf, spread, standardised } from "./whitening.js";

export const TIME_LEFT = "time left";

const PROBED_ROWS = 300;
const DRAWN_ROWS = 1000;
/** A variable is nudged by this share of its standard deviation. */
const NUDGE = 0.05;
/** Variables that are more closely correlated than this are one. The time, the score or an observable names it. */
const SAME = 1 - 1e-9;
const MOST_VARIABLES = 8;

export interface Explanation {
  /** The variables that matter most. A share is of how much the learned score changes as each varies. */
  variables: { name: string; share: number }[];
  /** Some snapshots of the pilots: the value of each of those variables, and the chance of the event as learned. */
  points: { values: Float64Array[]; log10Chances: Float64Array };
}

export function explain(
  score: LearnedScore,
  sample: Sample,
  layout: FeatureLayout,
  endTime: number,
  rng: Rng,
): Explanation {
  const features = featureNames(layout);
  const observables = layout.observables
    .map((name) => features.lastIndexOf(name))
    .filter((index) => index > 0);
  const learned = valuesOf(score, sample, endTime);
  const importance = importanceOf(columnOf(sample, Col.link), columnOf(sample, Col.logWeight), learned);
  const probed = drawRows(importance, PROBED_ROWS, rng);
  const shown = [...drawRows(importance, DRAWN_ROWS, rng), ...spread(learned.length, DRAWN_ROWS)];
  const scales = scalesOf(sample);
  const times = columnOf(sample, Col.time);
  const evaluator = new ScoreEvaluator(score, endTime);
  const length = rowLength(sample);

  /** The mean change when these variables rise by one standard deviation. */
  const effect = (nudges: Map<number, number>) =>
    sum(
      Array.from(probed, (row) => {
        const moved = Float64Array.of(
          ...sample.rows.subarray(row * length + Col.features, (row + 1) * length),
          0,
        );
        for (const [index, nudge] of nudges) moved[index] += nudge;
        const change =
          evaluator.evaluate(moved, 0, Math.max(times[row] - moved[sample.width], 0)) - learned[row];
        return Math.min(Math.abs(change), 1) / NUDGE;
      }),
    );
  // The time left is one more variable, so that a clock in the state moves with it.
  const names = [...features, TIME_LEFT];
  const timesLeft = times.map((time) => (endTime < Infinity ? endTime - time : 0));
  const [meanLeft, deviationLeft] = meanAndDeviation(timesLeft);
  const deviations = [...scales.inverse.map((inverse) => 1 / inverse), deviationLeft];
  const columns = [
    ...standardised(sample, scales, shown),
    Float64Array.from(shown, (row) => timesLeft[row] - meanLeft),
  ];
  const preference = [...new Set([features.length, 0, ...observables, ...features.keys()])];
  const found = groupsOf(columns, preference).map((signs) => {
    const [index] = signs.keys();
    return {
      name: names[index],
      effect: effect(new Map(Array.from(signs, ([i, sign]) => [i, sign * NUDGE * deviations[i]]))),
      column: index < features.length ? columnOf(sample, Col.features + index) : timesLeft,
    };
  });
  const total = sum(found.map(({ effect }) => effect));
  const top = found
    .filter(({ effect }) => effect > 0)
    .sort((a, b) => b.effect - a.effect)
    .slice(0, MOST_VARIABLES);
  return {
    variables: top.map(({ name, effect }) => ({ name, share: effect / total })),
    points: {
      values: top.map(({ column }) => Float64Array.from(shown, (row) => column[row])),
      log10Chances: Float64Array.from(shown, (row) => logLogistic(learned[row]) / Math.LN10),
    },
  };
}

function meanAndDeviation(values: Float64Array): [number, number] {
  const centre = mean(values);
  return [centre, Math.sqrt(mean(values.map((value) => (value - centre) ** 2)))];
}

/** The variables that vary, each with its copies in other units and their signs. The first in `order` leads a group. */
function groupsOf(columns: Float64Array[], order: readonly number[]): Map<number, number>[] {
  const lengths = columns.map((column) => Math.sqrt(dot(column, column)));
  const groups: Map<number, number>[] = [];
  for (const i of order) {
    if (lengths[i] === 0) continue;
    const correlation = ([first]: Iterable<number>) =>
      dot(columns[i], columns[first]) / (lengths[i] * lengths[first]);
    const twin = groups.find((group) => Math.abs(correlation(group.keys())) > SAME);
    if (twin) twin.set(i, Math.sign(correlation(twin.keys())));
    else groups.push(new Map([[i, 1]]));
  }
  return groups;
}
