// A space-time picture. Its cells are one embedded image: as shapes they would take megabytes, and show seams.
import type { TopLevelSpec } from "vega-lite";
import { libraries } from "../libraries/index.js";
import { along } from "./theme.js";

export interface SpaceTime {
  /** Evenly spaced and ascending. */
  times: readonly number[];
  /** The field at each time, evenly spread over `sites`. */
  frames: readonly ArrayLike<number>[];
  sites: number;
}

/** Both stay in order for colour-blind readers. The second is for a field of both signs, and is white at 0. */
const ONE_SIGN = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const BOTH_SIGNS = ["#08457e", "#56a0d3", "#f7f7f7", "#ee8a4f", "#8c2d04"];
const NO_VALUE = [163, 171, 181];
/** Viewers blur a small image as they enlarge it, so each cell is repeated up to about this many pixels. */
const PIXELS = 600;

export function fieldFigure(picture: SpaceTime, name: string, timeTitle: string): TopLevelSpec {
  const { times, frames, sites } = picture;
  let [low, high] = [Infinity, -Infinity];
  for (const value of frames.flatMap((frame) => Array.from(frame)))
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (!(low < high)) [low, high] = low === high ? [low - 1, low + 1] : [0, 1];
  const signed = Math.min(-low, high) > 0.2 * Math.max(-low, high);
  if (signed) [low, high] = [Math.min(low, -high), Math.max(-low, high)];
  const range = signed ? BOTH_SIGNS : ONE_SIGN;
  const domain = range.map((_, i) => low + ((high - low) * i) / (range.length - 1));
  const half = times.length > 1 ? (times[1] - times[0]) / 2 : 0.5;
  const [from, to] = [times[0] - half, times[times.length - 1] + half];
  const url = imageOf(frames, range, (value) => (value - low) / (high - low));
  return {
    layer: [
      {
        data: { values: [{ from, to, top: sites - 0.5, bottom: -0.5, url }] },
        mark: { type: "image", aspect: false },
        encoding: {
          x: { field: "from", ...along(timeTitle, { domain: [from, to] }), axis: { grid: false } },
          x2: { field: "to" },
          y: {
            field: "top",
            ...along("Site", { domain: [-0.5, sites - 0.5] }),
            axis: { grid: false, tickMinStep: 1, format: "d" },
          },
          y2: { field: "bottom" },
          url: { field: "url" },
        },
      },
      {
        data: { values: [] },
        mark: "square",
        encoding: {
          color: {
            field: "value",
            type: "quantitative",
            title: name,
            scale: { domain, range, interpolate: "rgb" },
            legend: { gradientOpacity: 1, titleLimit: 400 },
          },
        },
      },
    ],
  };
}

/** A PNG as a data URL, with time to the right and the first site at the bottom. */
function imageOf(frames: SpaceTime["frames"], colors: string[], shareOf: (value: number) => number): string {
  const stops = colors.map((color) => (color.match(/\w\w/g) ?? []).map((hex) => Number.parseInt(hex, 16)));
  const colorOf = (value: number) => {
    if (!Number.isFinite(value)) return NO_VALUE;
    const place = shareOf(value) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return stops[below].map((part, i) => Math.round(part + (place - below) * (stops[below + 1][i] - part)));
  };
  const cells = frames.map((frame) => Array.from(frame, colorOf).reverse());
  const [across, down] = [cells.length, cells[0].length].map((count) => Math.ceil(PIXELS / count));
  const [width, height] = [across * cells.length, down * cells[0].length];
  const data = new Uint8Array(3 * width * height);
  for (let y = 0; y < height; y++)
    for (let x = 0; x < width; x++)
      data.set(cells[Math.floor(x / across)][Math.floor(y / down)], 3 * (y * width + x));
  const png = libraries("charts").encodePng({ width, height, data, channels: 3 });
  return `data:image/png;base64,${Buffer.from(png).toString("base64")}`;
}
