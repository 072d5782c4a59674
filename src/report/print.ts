// Figures at their size on paper: lengths, the font that is measured and embedded, and PDF.

import { createRequire } from "node:module";
import { InputError } from "../errors.js";
import { libraries } from "../libraries/index.js";

const POINTS: Record<string, number> = { pt: 1, mm: 72 / 25.4, cm: 72 / 2.54, in: 72 };
/** Most journals' widths lie within a few millimetres of these. */
const NAMED: Record<string, string> = { column: "85mm", page: "180mm" };

/** The theme's labels of 12 pixels then print at 7.2 points, and its titles at 9. */
export const POINTS_PER_PIXEL = 0.6;

export const PRINT_FONT = "DejaVu Sans";

/** A length such as "85mm", in points. */
export function pointsIn(length: string): number {
  const typed = String(length).trim().toLowerCase();
  const [, amount, unit] =
    /^(\d+\.?\d*) ?(pt|mm|cm|in)$/.exec(Object.hasOwn(NAMED, typed) ? NAMED[typed] : typed) ?? [];
  const points = Number(amount) * POINTS[unit];
  if (points >= 30 * POINTS.mm && points <= 500 * POINTS.mm) return points;
  throw new InputError(
    `"${length}" is no size to print a figure at. Give "column", "page", or a length from 30mm to 500mm, such as 85mm or 3.4in.`,
  );
}

/** It comes with tams, so that a figure is the same on every machine. */
export function fontFile(bold: boolean): string {
  return createRequire(import.meta.url).resolve(`dejavu-fonts-ttf/ttf/DejaVuSans${bold ? "-Bold" : ""}.ttf`);
}

/** The width of a text in pixels. */
export type Measure = (text: string, size: number, bold?: boolean) => number;

export function printMeasure(): Measure {
  const { Document } = libraries("pdf");
  const document = new Document({ autoFirstPage: false, font: fontFile(false) });
  return (text, size, bold = false) => document.font(fontFile(bold), size).widthOfString(text);
}

/** "2×10⁻³" for "2e-3". */
export function asPowerOfTen(label: string): string {
  const [, mantissa, sign, digits] = /^([\d.]+)e\+?([-−]?)(\d+)$/.exec(label) ?? [];
  if (!digits) return label;
  const exponent = Array.from(digits, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(digit)]).join("");
  return `${mantissa === "1" ? "" : `${mantissa}×`}10${sign && "⁻"}${exponent}`;
}

/** One page of this size in points. Lines stay lines and text stays text, with its font embedded. */
export async function toPdf(svg: string, [width, height]: readonly number[], title: string): Promise<Buffer> {
  const { Document, drawSvg } = libraries("pdf");
  const { buffer } = await import("node:stream/consumers");
  const info = { Title: title, Creator: "tams" };
  const document = new Document({ size: [width, height], margin: 0, font: fontFile(false), info });
  refuseMissingGlyphs(svg, document);
  // Without a size of its own, the drawing fills the page.
  drawSvg(document, svg.replace(/ width="[^"]*" height="[^"]*"/, ""), 0, 0, {
    width,
    height,
    fontCallback: (_, bold) => fontFile(bold),
    warningCallback: () => undefined,
  });
  document.end();
  return buffer(document);
}

function refuseMissingGlyphs(svg: string, document: object): void {
  const { font } = (document as { _font: { font: { hasGlyphForCodePoint(point: number): boolean } } })._font;
  const missing = svg
    .match(/\P{ASCII}/gu)
    ?.find((letter) => !font.hasGlyphForCodePoint(letter.codePointAt(0) ?? 0));
  if (missing) {
    throw new InputError(
      `the font of a PDF, ${PRINT_FONT}, has no "${missing}". Write the label without it, or draw SVG, which uses the viewer's fonts.`,
    );
  }
}
