import type { TopLevelSpec } from "vega-lite";
import { show } from "../input/faults.js";
import { estimatesFigure } from "../report/comparison-figures.js";
import { curvesFigure } from "../report/curve-figures.js";
import { thinned } from "../report/stored-paths.js";
import { SERIES_COLORS } from "../report/theme.js";
import { type Drawing, type Figure, figure, NothingToShow } from "../report/view.js";
import type { Wording } from "../report/wording.js";
import { type Answer, answerOf } from "./answer.js";
import type { SweepFindings, SweepPoint } from "./findings.js";
import { identityOf, shortKey } from "./identity.js";
import { mapSpec } from "./map-figure.js";

/** A key that takes more than one value. */
interface Varied {
  key: string;
  values: unknown[];
  isNumeric: boolean;
}

export function sweepFigures({ keys, points }: SweepFindings, wording: Wording): Figure[] {
  const axes = keys.map((key) => variedOf(key, points));
  const varied = axes.filter(({ values }) => values.length > 1);
  const quantities = new Set(points.flatMap((point) => answerOf(point)?.quantity ?? []));
  const [quantity = "Probability"] = quantities;
  const checked = (draw: () => Drawing) => () => {
    if (quantities.size > 1) throw new NothingToShow("its points mix probabilities and rates");
    if (!points.some(hasInterval)) throw new NothingToShow("no point has an estimate above 0");
    return draw();
  };
  const along = varied.find(({ isNumeric }) => isNumeric) ?? varied.at(0) ?? axes[0];
  return [
    figure(
      "curves",
      `${quantity} across the sweep`,
      "Each dot is an independent run, with its 95 % interval.",
      checked(() =>
        along.isNumeric ? curves(points, along, varied, quantity, wording) : bars(points, quantity),
      ),
    ),
    ...(varied.length === 2
      ? [
          figure(
            "map",
            `Map of the ${quantity.toLowerCase()}`,
            "Each cell is an independent run. A question mark says that its error bar is unreliable.",
            checked(() => [map(points, varied, quantity)]),
          ),
        ]
      : []),
  ];
}

function variedOf(key: string, points: readonly SweepPoint[]): Varied {
  const values = [...new Map(points.map(({ values }) => [identityOf(values[key]), values[key]])).values()];
  const isNumeric = values.every(Number.isFinite);
  return { key, isNumeric, values: isNumeric ? values.sort((a, b) => Number(a) - Number(b)) : values };
}

/** A logarithmic axis has no place for 0. */
function hasInterval(point: SweepPoint): boolean {
  const answer = answerOf(point);
  return [answer?.log10, answer?.low, answer?.high].every(Number.isFinite);
}

function estimateOf(point: SweepPoint) {
  const { log10, low = log10, high = log10 } = answerOf(point) as Answer;
  return { log10, y: log10, low, high, reliable: point.error_reliable };
}

function leftOut(points: readonly SweepPoint[]): (string | false)[] {
  const open = points.filter(({ status }) => status !== "finished").length;
  const unseen = points.filter((point) => !hasInterval(point)).length - open;
  const some = (count: number) => `without ${count} point${count > 1 ? "s" : ""}`;
  return [
    open > 0 && `${some(open)} not finished`,
    unseen > 0 && `${some(unseen)} at which the event was not seen`,
  ];
}

function curves(
  points: readonly SweepPoint[],
  along: Varied,
  varied: readonly Varied[],
  quantity: string,
  { labels, units }: Wording,
): Drawing {
  const others = varied.filter((other) => other !== along);
  const describe = (key: string, value: unknown) =>
    `${labels?.[key] ?? shortKey(key, Object.keys(points[0].values))} = ${textOf(value)} ${units?.[key] ?? ""}`.trimEnd();
  const groups = new Map<string, SweepPoint[]>();
  for (const point of points.filter(hasInterval)) {
    const name = others.map(({ key }) => describe(key, point.values[key])).join(", ") || "estimate";
    groups.set(name, [...(groups.get(name) ?? []), point]);
  }
  const series = thinned([...groups], SERIES_COLORS.length).map(([name, own]) => ({
    name,
    points: own
      .map((point) => ({ x: Number(point.values[along.key]), ...estimateOf(point) }))
      .sort((a, b) => a.x - b.x),
  }));
  const xLogarithmic = isGeometric(along.values.map(Number));
  return [
    curvesFigure({
      series,
      xTitle: along.key,
      yTitle: quantity,
      logarithmic: true,
      xLogarithmic,
      dots: true,
    }),
    series.length < groups.size && `${series.length} of ${groups.size} curves`,
    ...leftOut(points),
  ];
}

/** Whether ascending values span a decade, and lie more evenly on a logarithmic axis than on a linear one. */
function isGeometric(values: readonly number[]): boolean {
  const widestGap = (at: readonly number[]) =>
    Math.max(...at.slice(1).map((value, i) => value - at[i])) / (at[at.length - 1] - at[0]);
  const spansDecade = values[0] > 0 && values[values.length - 1] >= 9.99 * values[0];
  return values.length > 2 && spansDecade && widestGap(values.map(Math.log)) < widestGap(values);
}

const textOf = (value: unknown) => (typeof value === "string" ? value : show(value));

function bars(points: readonly SweepPoint[], quantity: string): Drawing {
  const rows = points
    .filter(hasInterval)
    .map((point) => ({ name: Object.values(point.values).map(textOf).join(", "), ...estimateOf(point) }));
  return [estimatesFigure(rows, quantity, Object.keys(points[0].values).join(", ")), ...leftOut(points)];
}

function map(points: readonly SweepPoint[], [x, y]: readonly Varied[], quantity: string): TopLevelSpec {
  const axisOf = ({ key, values, isNumeric }: Varied) => {
    const short = values.map((value) =>
      isNumeric ? String(Number(Number(value).toPrecision(3))) : textOf(value),
    );
    const names = new Set(short).size === values.length ? short : values.map(identityOf);
    const byValue = new Map(values.map((value, i) => [identityOf(value), names[i]]));
    return {
      title: key,
      names,
      nameAt: (point: SweepPoint) => byValue.get(identityOf(point.values[key])) ?? "",
    };
  };
  const [across, up] = [axisOf(x), axisOf(y)];
  const cells = points.map((point) => ({
    x: across.nameAt(point),
    y: up.nameAt(point),
    log10: answerOf(point)?.log10,
    reliable: point.error_reliable,
    failed: point.status === "failed",
  }));
  return mapSpec(cells, across, up, quantity);
}
