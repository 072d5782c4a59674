import * as vega from "vega";

export { encode as encodePng } from "fast-png";
export { expressionFunction, logger, None, parse, View } from "vega";
export { compile } from "vega-lite";

type TextItem = { font?: string; fontSize?: number; fontWeight?: string; limit?: number };

/** Vega's types leave this out. */
export const { textMetrics } = vega as unknown as {
  textMetrics: { width(item: TextItem, text: unknown): number };
};
