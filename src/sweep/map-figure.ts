// The map of a sweep, whose axes list values and do not measure them.
import type { TopLevelSpec } from "vega-lite";
import { formatterFor } from "../report/format.js";
import { COLORS, log10Axis, ONE_SIGN } from "../report/theme.js";

/** With more cells than this on a side, their numbers do not fit. */
const MOST_WRITTEN = { across: 7, up: 12 };
const NO_VALUE = "#e4e7eb";

interface Listed {
  title: string;
  names: string[];
}

const listed = (field: string, title: string, domain: string[], axis: object = {}) => ({
  field,
  type: "ordinal" as const,
  title,
  scale: { domain, padding: 0 },
  axis: { labelAngle: 0, labelOverlap: true, ...axis },
});

export interface MapCell {
  x: string;
  y: string;
  /** Undefined until the point has finished, and infinite where the event was not seen. */
  log10: number | undefined;
  reliable: boolean;
  failed: boolean;
}

export function mapSpec(
  cells: readonly MapCell[],
  across: Listed,
  up: Listed,
  quantity: string,
): TopLevelSpec {
  const { scale, axis } = log10Axis(
    quantity,
    cells.flatMap(({ log10 }) => log10 ?? []),
  );
  const [low, high] = scale.domain;
  const isWritten = across.names.length <= MOST_WRITTEN.across && up.names.length <= MOST_WRITTEN.up;
  const format = formatterFor([low, high]);
  const values = cells.map((cell) => ({
    ...cell,
    log10: Number.isFinite(cell.log10) ? cell.log10 : null,
    text: textOf(cell, isWritten ? format : undefined),
    isDark: Number.isFinite(cell.log10) && (Number(cell.log10) - low) / (high - low) < 0.6,
  }));
  const place = {
    x: listed("x", across.title, across.names),
    y: listed("y", up.title, up.names.toReversed()),
  };
  const color = {
    field: "log10",
    type: "quantitative" as const,
    title: quantity,
    scale: {
      domain: ONE_SIGN.map((_, i) => low + ((high - low) * i) / (ONE_SIGN.length - 1)),
      range: ONE_SIGN,
      interpolate: "rgb" as const,
    },
    legend: { values: axis.values, labelExpr: axis.labelExpr, gradientLength: 240, gradientOpacity: 1 },
  };
  const texts = [true, false].map((isDark) => ({
    data: { values: values.filter((cell) => cell.isDark === isDark && cell.text) },
    mark: { type: "text" as const, color: isDark ? "white" : COLORS.ink, fontSize: 12 },
    encoding: { ...place, text: { field: "text" } },
  }));
  return {
    layer: [
      { data: { values }, mark: { type: "rect", color: NO_VALUE, invalid: null }, encoding: place },
      {
        data: { values: values.filter(({ log10 }) => log10 !== null) },
        mark: "rect",
        encoding: { ...place, color },
      },
      ...texts,
    ],
  };
}

/** @param format Undefined where there is room for a mark only. */
function textOf(
  { log10, reliable, failed }: MapCell,
  format: ReturnType<typeof formatterFor> | undefined,
): string {
  if (log10 === undefined) return failed && format ? "failed" : "";
  if (!Number.isFinite(log10)) return format ? "not seen" : "";
  return [format?.(log10, 2), !reliable && "?"].filter(Boolean).join(" ");
}
