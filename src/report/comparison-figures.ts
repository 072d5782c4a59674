// Several runs in one figure.
import type { TopLevelSpec } from "vega-lite";
import { type Curves, curvesFigure } from "./curve-figures.js";
import { DASH, legendLayer } from "./legend.js";
import { COLORS, log10Axis } from "./theme.js";
import { type Figure, NothingToShow } from "./view.js";
import type { Wording } from "./wording.js";

/** Curves are laid over each other. Any other figure gets a panel for each run. */
export function figureOfAll(figures: readonly Figure[], names: readonly string[]): Figure {
  const [{ name, title, caption }] = figures;
  function spec(wording?: Wording): TopLevelSpec {
    let reason: unknown;
    const drawn = figures.flatMap((figure, i) => {
      try {
        return [{ name: names[i], spec: figure.spec(wording) }];
      } catch (error) {
        if (!(error instanceof NothingToShow)) throw error;
        reason = error;
        return [];
      }
    });
    if (drawn.length === 0) throw reason;
    const missing = names.filter((one) => !drawn.some(({ name }) => name === one));
    const subtitle = missing.length > 0 ? `nothing to show for ${missing.join(", ")}` : undefined;
    return { ...together(drawn), title: { text: title, subtitle } };
  }
  return { name, title, caption, spec };
}

function together(drawn: readonly { name: string; spec: TopLevelSpec }[]): TopLevelSpec {
  const curves = drawn.flatMap(({ spec }) => (spec.usermeta?.curves as Curves | undefined) ?? []);
  const axesOf = ({ xTitle, yTitle, logarithmic }: Curves) => JSON.stringify([xTitle, yTitle, logarithmic]);
  if (curves.length === drawn.length && new Set(curves.map(axesOf)).size === 1) {
    const series = curves.flatMap(({ series }, i) =>
      series.map(({ name, points }) => ({
        name: series.length > 1 ? `${drawn[i].name}, ${name}` : drawn[i].name,
        points,
      })),
    );
    const stepped = curves.every(({ interpolate }) => interpolate === "step-after");
    return curvesFigure({ ...curves[0], series, interpolate: stepped ? "step-after" : "linear" });
  }
  const panels = drawn.map(({ name, spec: { usermeta: _, title, ...panel } }) => {
    const { subtitle } = (title ?? {}) as { subtitle?: string };
    return { ...panel, title: { text: name, subtitle, fontSize: 13, fontWeight: "normal", offset: 6 } };
  });
  return { vconcat: panels, resolve: { scale: { color: "independent" } } } as TopLevelSpec;
}

/** @param runs All numbers are base-10 logarithms. */
export function estimatesFigure(
  runs: readonly { name: string; log10: number; low: number; high: number; reliable: boolean }[],
  quantity = "Probability",
  title: string | null = null,
): TopLevelSpec {
  const x = log10Axis(
    quantity,
    runs.flatMap(({ low, high }) => [low, high]),
  );
  const y = {
    field: "name",
    type: "nominal" as const,
    title,
    axis: { labelLimit: 300 },
    scale: { domain: runs.map(({ name }) => name) },
  };
  const layers = [true, false].flatMap((reliable) => {
    const data = { values: runs.filter((run) => run.reliable === reliable) };
    const color = reliable ? COLORS.blue : COLORS.muted;
    return [
      {
        data,
        mark: { type: "rule" as const, color, strokeWidth: 2, strokeDash: reliable ? [] : DASH },
        encoding: { x: { ...x, field: "low" }, x2: { field: "high" }, y },
      },
      {
        data,
        mark: { type: "circle" as const, color, size: 70, opacity: 1 },
        encoding: { x: { ...x, field: "log10" }, y },
      },
    ];
  });
  const legend = legendLayer([
    { name: "estimate", color: COLORS.blue, shape: "dot" },
    { name: "95 % interval", color: COLORS.blue },
    runs.some(({ reliable }) => !reliable) && { name: "unreliable", color: COLORS.muted, shape: "dashed" },
  ]);
  return { height: { step: 32 }, layer: [...layers, legend] };
}
