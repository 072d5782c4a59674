import type { TopLevelSpec } from "vega-lite";
import { legendLayer } from "../../report/legend.js";
import { COLORS } from "../../report/theme.js";

const MAX_DOTS = 3000;
const chance = (title: string) => ({ type: "quantitative" as const, title, scale: { domain: [0, 1] } });
const along = (title: string) => ({ type: "quantitative" as const, title, scale: { zero: false } });

export function committorAgainstScore(
  points: readonly { score: number; committor: number | null; interval95: readonly number[] }[],
  title: string,
): TopLevelSpec {
  const every = Math.ceil(points.length / MAX_DOTS);
  const values = points
    .filter((_, i) => i % every === 0)
    .map(({ score, committor, interval95: [low, high] }) => ({ score, committor, low, high }));
  const few = values.length <= 50;
  const x = { field: "score", ...along("Score") };
  return {
    data: { values },
    layer: [
      {
        mark: { type: "rule", color: COLORS.grey, opacity: few ? 1 : Math.min(100 / values.length, 0.4) },
        encoding: { x, y: { field: "low", ...chance(title) }, y2: { field: "high" } },
      },
      {
        mark: { type: "circle", size: few ? 60 : 22, opacity: few ? 1 : 0.7 },
        encoding: { x, y: { field: "committor", ...chance(title) } },
      },
      legendLayer([
        { name: "starting state", color: COLORS.blue, shape: "dot" },
        { name: "95 % interval", color: COLORS.grey },
      ]),
    ],
  };
}

interface Bin {
  edges: readonly (readonly number[])[];
  committor: number;
}

export function committorHistogram(bins: readonly Bin[], cv: string, title: string): TopLevelSpec {
  const values = bins.map(({ edges: [[from, to]], committor }) => ({ from, to, committor }));
  const x = { x: { field: "from", ...along(cv) }, x2: { field: "to" } };
  const y = { field: "committor", ...chance(title) };
  return {
    data: { values },
    layer: [
      { mark: { type: "rect", opacity: 0.35, stroke: "white" }, encoding: { ...x, y, y2: { datum: 0 } } },
      // The cap tells a committor of 0 from an empty bin.
      { mark: { type: "rule", strokeWidth: 3 }, encoding: { ...x, y } },
    ],
  };
}

export function committorMap(
  bins: readonly Bin[],
  [xTitle, yTitle]: readonly string[],
  title: string,
): TopLevelSpec {
  return {
    data: { values: bins.map(({ edges: [[x, x2], [y, y2]], committor }) => ({ x, x2, y, y2, committor })) },
    mark: "rect",
    encoding: {
      x: { field: "x", ...along(xTitle) },
      x2: { field: "x2" },
      y: { field: "y", ...along(yTitle) },
      y2: { field: "y2" },
      color: {
        field: "committor",
        type: "quantitative",
        title,
        scale: { domain: [0, 0.5, 1], range: [COLORS.blue, "#e4e0d0", COLORS.red], interpolate: "rgb" },
        legend: { values: [0, 0.5, 1] },
      },
    },
  };
}
