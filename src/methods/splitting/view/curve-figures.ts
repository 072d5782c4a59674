import type { SplittingAnalysis } from "../../../analysis/analysis.js";
import { log10ReturnTime } from "../../../analysis/return-times.js";
import { probabilityCurve, spreadFigure } from "../../../report/curve-figures.js";
import { affordable, thinned } from "../../../report/stored-paths.js";
import { bandOf, type Figure, figure, NothingToShow, some, type ViewOptions } from "../../../report/view.js";
import { activeOf } from "../../../statistics/history.js";
import type { Estimate } from "../../../statistics/result.js";
import { basisOf, fewLineages, isSound, MOST_SPANS } from "./figure.js";

const MOST_PATHS = 500;
const MOST_PANELS = 4;

export function curveFigures(analysis: SplittingAnalysis, { observables, align }: ViewOptions): Figure[] {
  const { source, result } = analysis;
  const { endTime } = source.recipe.stepRules;
  const basis = basisOf(analysis);
  const band = (x: number, estimate: Estimate) => bandOf(estimate).map((one) => ({ x, ...one }));
  let known: (ReturnType<typeof band>[number] & { poisson: boolean })[] | undefined;
  const levels = () => {
    known ??= analysis
      .levels()
      .flatMap((point) =>
        band(point.level, point).map((one) => ({ ...one, poisson: point.return_time_reliable })),
      );
    some(
      known.filter(({ log10 }) => log10 < 0),
      "no level is known that only some trajectories reach",
    );
    return known;
  };
  const noArrival =
    result.status === "finished" ? "no trajectory has converged" : "it takes a finished replica";
  const interval = "The band is the 95 % interval at each point.";
  return [
    figure(
      "levels",
      "Probability of reaching each level",
      `The chance that the score reaches a level before the trajectory ends. ${interval}`,
      () => [probabilityCurve(levels(), "Level", "Probability"), ...basis],
    ),
    figure(
      "return-times",
      "Return times",
      `The mean time between two visits to a level, if visits come evenly over the horizon. It is dashed where the run shows that they do not, as when getting there takes much of the horizon, and where the probability is unreliable. ${interval}`,
      () => {
        if (endTime === Infinity) throw new NothingToShow("return times take an end time");
        const timeOf = (log10: number) => log10ReturnTime(log10, endTime);
        const rare = levels().flatMap(({ x, log10, low, high, poisson }) => {
          const [time, longest] = [timeOf(log10), timeOf(low)];
          return time === null || longest === null
            ? []
            : [{ x, log10: time, low: timeOf(high), high: longest, reliable: poisson }];
        });
        // An interval that reaches up to certainty reaches down to no time at all, and so to the figure's floor.
        const floor = Math.min(...rare.map(({ log10, low }) => low ?? log10));
        const points = rare.map((point) => ({ ...point, low: point.low ?? floor }));
        return [
          probabilityCurve(some(points, "every level is all but certain"), "Level", "Return time"),
          ...basis,
          levels().some(({ log10, reliable, poisson }) => log10 < 0 && reliable && !poisson) &&
            "dashed where arrivals are uneven in time",
        ];
      },
    ),
    figure(
      "horizons",
      "Probability by time horizon",
      `The chance that the event has happened by each time. ${interval}`,
      () => {
        const points = analysis.horizons().flatMap((point) => band(point.time, point));
        return [probabilityCurve(some(points, noArrival), "Time horizon", "Probability"), ...basis];
      },
    ),
    figure(
      "path",
      "Mean transition path",
      "The weighted mean and quantiles of the converged trajectories, over the time that at least half of them last.",
      () => {
        const observable = observables && analysis.observables(observables)[0];
        const { reliable } = analysis;
        const paths = affordable(source, activeOf(analysis.history()), MOST_PATHS);
        const points = some(analysis.transitionPath({ observable, align, paths }), noArrival)
          .filter(({ share }) => share >= 0.5)
          .map((point) => ({ x: point.time, ...point, reliable: isSound(point, reliable) }));
        const xTitle = align === "start" ? "Time" : "Time from arrival";
        return [
          spreadFigure([{ spreads: points, xTitle, yTitle: observable ?? "Score" }]),
          ...basis,
          fewLineages(points),
        ];
      },
    ),
  ];
}

export function figureOfDiagnostics(analysis: SplittingAnalysis): Figure {
  const caption = "The time and the first recorded numbers at the first crossing of each level, weighted.";
  return figure("diagnostics", "Diagnostics at each level", caption, () => {
    const all = some(
      analysis.diagnosticStatistics({ mostValues: MOST_PANELS - 1 }),
      "no level has been crossed",
    );
    const panels = [...new Set(all.map(({ label }) => label))].flatMap((label) => {
      const rows = thinned(
        all.filter((row) => row.label === label),
        MOST_SPANS,
      );
      const errors = analysis.levels(rows.map(({ level }) => level));
      return ["time", ...Object.keys(rows[0].values)].map((name) => {
        const points = rows.flatMap(({ level, time, values, lineages }, i) => {
          const summary = name === "time" ? time : values[name];
          return summary
            ? [{ x: level, ...summary, reliable: isSound({ lineages }, errors[i].error_reliable) }]
            : [];
        });
        return { spreads: points, xTitle: `Level of ${label}`, yTitle: name };
      });
    });
    return [spreadFigure(panels.slice(0, 2 * MOST_PANELS)), ...basisOf(analysis), fewLineages(all)];
  });
}
