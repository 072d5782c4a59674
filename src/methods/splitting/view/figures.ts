import type { SplittingAnalysis } from "../../../analysis/analysis.js";
import { formatInteger as count } from "../../../report/format.js";
import { replicasFigure, spanFigure, treeFigure } from "../../../report/path-figures.js";
import {
  affordable,
  MOST_LINES,
  planeSpec,
  scoreMarks,
  scoresSpec,
  thinned,
} from "../../../report/stored-paths.js";
import type { Figure, ViewOptions } from "../../../report/view.js";
import { bandOf, figure, some } from "../../../report/view.js";
import { activeOf } from "../../../statistics/history.js";
import { dendrogram, largestFamilies } from "../dendrogram.js";
import { curveFigures, figureOfDiagnostics } from "./curve-figures.js";
import { MOST_SPANS, whichReplica } from "./figure.js";
import { learningFigures } from "./learning-figures.js";

const MOST_TWIGS = 80;
const FAMILIES = { all: 40, largest: 12 };
const MOST_DOTS = 2000;

export function splittingFigures(analysis: SplittingAnalysis, options: ViewOptions): Figure[] {
  return [
    ...trajectoryFigures(analysis, options),
    ...curveFigures(analysis, options),
    ...learningFigures(analysis.source, analysis.result),
    ...ensembleFigures(analysis),
    ...(analysis.result.replicas.length > 1 ? [figureOfReplicas(analysis)] : []),
    ...(analysis.source.recipe.stepRules.diagnostics.length > 0 ? [figureOfDiagnostics(analysis)] : []),
  ];
}

function trajectoryFigures(analysis: SplittingAnalysis, { archived, observables }: ViewOptions): Figure[] {
  const { source } = analysis;
  function sample() {
    const { records } = analysis.history();
    const active = records.filter(({ discarded }) => discarded === null);
    const archive = records
      .filter((record) => archived && record.discarded !== null && analysis.isKept(record))
      .sort((a, b) => (a.discarded ?? 0) - (b.discarded ?? 0));
    const most = affordable(source, active, MOST_LINES);
    const [now, past] = [thinned(active, most), thinned(archive, most)];
    const notes = [
      `${count(now.length)} of ${count(analysis.size)} trajectories`,
      !!archived && `${count(past.length)} of ${count(records.length - active.length)} discarded ones`,
      whichReplica(analysis),
    ];
    return { records: [...now, ...past], notes };
  }
  const reading = "Each ends in a dot, and a black one is picked out to be followed.";
  return [
    figure(
      "scores",
      "Scores against time",
      `The ensemble's trajectories. Relatives overlap until they branch. ${reading}`,
      () => {
        const { records, notes } = sample();
        return [scoresSpec(source, records, analysis.history().iterations.at(-1)?.level), ...notes];
      },
    ),
    figure(
      "plane",
      "Paths in the plane",
      `The same trajectories in two of the model's observables. ${reading}`,
      () => {
        const { records, notes } = sample();
        return [planeSpec(source, records, analysis.observables(observables).slice(0, 2)), ...notes];
      },
    ),
  ];
}

function ensembleFigures(analysis: SplittingAnalysis): Figure[] {
  const { size } = analysis;
  const iterations = () => some(analysis.history().iterations, "no splitting iteration has been run");
  return [
    figure(
      "span",
      "Span of the ensemble",
      "The best and the worst trajectory's highest score, before each iteration. Where the lower line runs flat, much of the probability is lost at one level.",
      () => {
        const spans = thinned(iterations(), MOST_SPANS).map(({ index, minScore, maxScore }) => ({
          x: index,
          low: minScore,
          high: maxScore,
        }));
        return [
          spanFigure(
            spans,
            scoreMarks(
              analysis.source.recipe.stepRules,
              undefined,
              spans.map(({ low, high }) => [low, high]),
            ),
          ),
          whichReplica(analysis),
        ];
      },
    ),
    figure(
      "tree",
      "Family tree",
      "The ancestry of the ensemble, with a colour for each initial trajectory. The fewer the families, the less certain the estimate and its error bar.",
      () => {
        const last = iterations().length;
        const history = analysis.history();
        const active = activeOf(history);
        const families = new Set(active.map(({ root }) => root)).size;
        const shown = families > FAMILIES.all ? FAMILIES.largest : families;
        const leaves = thinned(largestFamilies(active, shown), MOST_TWIGS);
        return [
          treeFigure(dendrogram(history.records, leaves), last),
          `${count(leaves.length)} of ${count(size)} trajectories`,
          `from ${shown < families ? `the largest ${shown} of ` : ""}${count(families)} surviving famil${families > 1 ? "ies" : "y"}`,
          whichReplica(analysis),
        ];
      },
    ),
  ];
}

function figureOfReplicas({ result }: SplittingAnalysis): Figure {
  const caption =
    "Each dot is an independent run, and the band is the 95 % interval of their mean. If a few dots far above the rest carry the mean, more replicas are needed.";
  return figure("replicas", "Estimates of the replicas", caption, () => {
    const { replicas, pilot } = result;
    const dots = replicas.flatMap(({ log10_probability }, i) =>
      log10_probability === null ? [] : [{ replica: (pilot?.replicas ?? 0) + i, log10: log10_probability }],
    );
    const zeros = replicas.filter(({ outcome }) => outcome !== null).length - dots.length;
    const [mean] = bandOf(result);
    const shown = thinned(some(dots, "no replica has an estimate above 0"), MOST_DOTS);
    return [
      replicasFigure(shown, mean, result.error_reliable),
      `${count(shown.length)} of ${count(replicas.length)} replicas`,
      zeros > 0 && `without the ${count(zeros)} that gave 0`,
    ];
  });
}
