import type { Config, TopLevelSpec } from "vega-lite";
import { InputError } from "../errors.js";
import { libraries } from "../libraries/index.js";
import { isPlainObject } from "../model/value.js";
import { fittedTitle, type Heading, withFittedLegends, withFittedPanels } from "./layout.js";
import {
  asPowerOfTen,
  fontFile,
  type Measure,
  POINTS_PER_PIXEL,
  PRINT_FONT,
  pointsIn,
  printMeasure,
  toPdf,
} from "./print.js";
import { PRINT_THEME, THEME } from "./theme.js";
import type { Figure, FigureFormat } from "./view.js";
import { mapChannels, type Wording, withAxisTitles } from "./wording.js";

/** Of the plotting area, in pixels. Axes and legends come on top. */
export interface Size {
  width?: number;
  height?: number;
  /** Of the whole figure on paper instead: "column", "page", or a length such as "85mm". A PDF's is "column". */
  printWidth?: string;
  printHeight?: string;
}

export interface DrawOptions extends Size, Wording {}

type Drawable = Pick<Figure, "title" | "spec">;

const MAX_PIXELS = 4000;
/** A PNG for the screen has this many pixels for each of the SVG's. */
const PNG_ZOOM = 2;
const PRINT_DPI = 600;
/** About what the axes take of a figure's width. */
const MARGIN = 70;

export async function draw(
  figure: Drawable,
  format: FigureFormat,
  options: DrawOptions,
): Promise<string | Buffer> {
  const { width, printWidth = format === "pdf" && width === undefined ? "column" : undefined } = options;
  if (printWidth === undefined && options.printHeight === undefined && format !== "pdf") {
    const svg = await toSvg(figure, options);
    return format === "png" ? toPng(svg, PNG_ZOOM) : svg;
  }
  const { svg, points, pixels } = await forPrint(figure, { ...options, printWidth });
  if (format === "pdf") return toPdf(svg, points, options.title || figure.title);
  if (format === "png") return toPng(svg, ((points[0] / 72) * PRINT_DPI) / pixels[0]);
  const [wide, high] = points.map((length) => length.toFixed(2));
  return svg.replace(/ width="[^"]*" height="[^"]*"/, ` width="${wide}pt" height="${high}pt"`);
}

/** For the screen, where the viewer chooses the font. */
export async function toSvg(figure: Drawable, options: DrawOptions = {}): Promise<string> {
  const { spec, heading, stacked } = worded(figure, options);
  const { width = 640, height = Math.round(width * (stacked ? 0.26 : 0.56)) } = options;
  // As Vega reckons where it cannot measure.
  const measure: Measure = (text, size) => 0.8 * size * text.length;
  const title = heading && fittedTitle(heading, Math.max(1.4 * width, 640), measure);
  return render({ ...withFittedLegends(spec, width + MARGIN, measure), title }, THEME, width, height);
}

/** Vega sizes the plotting area, so that is corrected until the whole figure has the size asked for. */
async function forPrint(figure: Drawable, options: DrawOptions) {
  const measure = measureInVega();
  const { spec, heading, stacked } = worded(figure, options);
  const panels = "vconcat" in spec ? spec.vconcat.length : 1;
  const [wide, high] = [options.printWidth, options.printHeight].map((length) =>
    length === undefined ? undefined : pointsIn(length) / POINTS_PER_PIXEL,
  );
  const whole = wide ?? (options.width ?? 330) + MARGIN;
  const fitted = withFittedLegends(withPowersOfTen(spec), whole - MARGIN, measure);
  const titled = {
    ...withFittedPanels(fitted, whole - 20, measure),
    title: heading && fittedTitle(heading, whole - 20, measure),
  };
  let width = wide === undefined ? whole - MARGIN : wide - MARGIN;
  let height = options.height ?? Math.min(width, 300 + 0.25 * width) * (stacked ? 0.42 : 0.68);
  for (let pass = 0; ; pass++) {
    const svg = await render(titled, PRINT_THEME, width, height);
    const pixels = (/ width="([^"]*)" height="([^"]*)"/.exec(svg) ?? []).slice(1).map(Number);
    const [right, down] = [(wide ?? pixels[0]) - pixels[0], (high ?? pixels[1]) - pixels[1]];
    if (pass === 2 || Math.max(Math.abs(right), Math.abs(down)) < 2) {
      const across = wide ?? pixels[0];
      const points = [across, high ?? (pixels[1] * across) / pixels[0]].map(
        (length) => length * POINTS_PER_PIXEL,
      );
      return { svg, points, pixels };
    }
    [width, height] = [Math.max(width + right, 40), Math.max(height + down / panels, 30)];
  }
}

function worded(figure: Drawable, wording: Wording) {
  const { title: own, usermeta: _, ...rest } = figure.spec(wording);
  const spec = withAxisTitles(rest, wording) as TopLevelSpec;
  const given = (isPlainObject(own) ? own : { text: own ?? figure.title }) as unknown as Heading;
  const heading = wording.title === "" ? undefined : { ...given, text: wording.title ?? given.text };
  return { spec, heading, stacked: ["vconcat", "concat", "facet", "repeat"].some((key) => key in spec) };
}

function withPowersOfTen(spec: TopLevelSpec): TopLevelSpec {
  return mapChannels(spec, (_, given) => {
    const guides = ["axis", "legend"].flatMap((name) => {
      const guide = given[name];
      if (!isPlainObject(guide) || !(guide.labelExpr || guide.format === "~e")) return [];
      return [[name, { ...guide, labelExpr: `asPowerOfTen(${guide.labelExpr ?? "datum.label"})` }]];
    });
    return { ...given, ...Object.fromEntries(guides) };
  });
}

let printWidthOf: Measure | undefined;

/** Teaches Vega the true widths of the print font. Other fonts keep its estimate. */
function measureInVega(): Measure {
  if (printWidthOf) return printWidthOf;
  const { expressionFunction, textMetrics } = libraries("charts");
  const measure = printMeasure();
  const estimate = textMetrics.width;
  textMetrics.width = ({ font, fontSize = 11, fontWeight, limit }, text) => {
    // Its estimate gets no limit, since cutting a text short would call this function again.
    const whole = font?.startsWith(PRINT_FONT)
      ? measure(String(text ?? ""), fontSize, fontWeight === "bold")
      : estimate({ fontSize }, text);
    return Math.min(whole, limit || Infinity);
  };
  expressionFunction("asPowerOfTen", asPowerOfTen);
  printWidthOf = measure;
  return measure;
}

async function render(spec: object, theme: Config, width: number, height: number): Promise<string> {
  if (![width, height].every((pixels) => pixels >= 10 && pixels <= MAX_PIXELS))
    throw new InputError(`a figure's width and height must lie between 10 and ${MAX_PIXELS} pixels.`);
  const { compile, logger, None, parse, View } = libraries("charts");
  const view = {
    stroke: null,
    continuousWidth: width,
    continuousHeight: height,
    discreteWidth: width,
    discreteHeight: height,
  };
  // Their warnings, as of an empty layer, are nothing that a user could act on.
  const quiet = logger(None);
  const compiled = compile(spec as TopLevelSpec, { config: { ...theme, view }, logger: quiet }).spec;
  let failure: unknown;
  const drawing = new View(parse(compiled), { renderer: "none", logger: quiet });
  // Vega only logs its errors, and would go on to draw half a figure.
  Object.assign(drawing, { error: (error: unknown) => (failure ??= error) });
  try {
    const svg = await drawing.toSVG();
    if (failure) throw failure;
    return withoutControls(svg);
  } finally {
    drawing.finalize();
  }
}

/** XML has no way to hold these, not even escaped. */
export function withoutControls(text: string): string {
  return text.replace(/[^\P{Cc}\t\n\r]|[\p{Cs}\ufffe\uffff]/gu, "\ufffd");
}

async function toPng(svg: string, zoom: number): Promise<Buffer> {
  const { Resvg } = await import("@resvg/resvg-js");
  const font = { fontFiles: [fontFile(false), fontFile(true)] };
  return new Resvg(svg, { font, fitTo: { mode: "zoom", value: zoom } }).render().asPng();
}
