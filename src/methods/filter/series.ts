// What a filter requires of its observations, and what it doubts about them.
import { columnKey } from "../../input/csv/cells.js";
import type { Check, Input } from "../../input/input.js";
import type { Series } from "../../input/series.js";

export function needObservations({ need }: Check): void {
  need("filter.observations", "filter.time_column");
}

/** How the file was read, and what is odd about its times. */
export function seriesWarnings(series: Series, input: Input): string[] {
  return [...series.data.warnings, ...spacingWarnings(series, input), ...columnWarnings(series, input)];
}

/** A simulator's likelihood is ours, so we know which columns it leaves out. */
function columnWarnings({ data }: Series, { model: { simulator } }: Input): string[] {
  const weighed = Object.keys(simulator?.observationErrors ?? {}).map(columnKey);
  return data.columns
    .filter(({ name }) => simulator && !weighed.includes(name))
    .map(
      ({ name }) =>
        `The column "${name}" of ${data.file} was not used, since [trajectory.files] observation_sd gives no error for it. ` +
        "Give one, or name only the other columns in [filter] columns.",
    );
}

/** Without a step size each gap is one step, which a model with a fixed step would get wrong. */
function spacingWarnings(series: Series, { settings }: Input): string[] {
  const { times, startTime } = series.data;
  if (settings.trajectory.step_size !== undefined) return [];
  const gaps = times.map((time, index) => time - (times[index - 1] ?? startTime));
  const usual = gaps.find((gap) => gap > 0) ?? 0;
  const odd = gaps.findIndex((gap) => gap > 0 && Math.abs(gap - usual) > 1e-4 * usual);
  if (odd < 0) return [];
  const [first, other] = [usual, gaps[odd]].map((gap) => Number(gap.toPrecision(6)));
  return [
    `The times are unevenly spaced, and each gap is taken in one step: the first is ${first}, and that to ${series.at(odd).source} is ${other}. ` +
      "Unless the model is exact for any dt, set [trajectory] step_size.",
  ];
}
