// A field in the model's state, against space and time.

import type { SplittingAnalysis } from "../../../analysis/analysis.js";
import { InputError } from "../../../errors.js";
import { fieldFigure, type SpaceTime } from "../../../report/field-figure.js";
import { type Field, fieldsIn, profileOf, sitesOf } from "../../../report/fields.js";
import { affordable } from "../../../report/stored-paths.js";
import type { Figure, ViewOptions } from "../../../report/view.js";
import { figure, some } from "../../../report/view.js";
import { activeOf } from "../../../statistics/history.js";
import { effectiveLineages } from "../../../statistics/weighted.js";
import { isStateDue } from "../../../trajectory/clock.js";
import { lineageOf, type TrajectoryRecord, trajectoryId } from "../../../trajectory/record.js";
import { basisOf, fewLineages, isSound, whichReplica } from "./figure.js";

/** A shorter array is more likely a few variables than a field. */
const LEAST_SITES = 6;
const MOST_FRAMES = 300;
const MOST_PATHS = 100;

interface WeightedRecord {
  record: TrajectoryRecord;
  weight: number;
}

/** None for a state without a field. */
export function fieldFigures(analysis: SplittingAnalysis, options: ViewOptions): Figure[] {
  const chosen = chooseField(analysis, options.field);
  if (!chosen) return [];
  const [name, field] = chosen;
  const label = name.replace(/^state\./, "");
  const averaged =
    sitesOf(field) < field.numbers.length && `averaged across its ${field.shape.join(" × ")} grid`;
  const picture = (sample: WeightedRecord[], align: "start" | "end") =>
    fieldFigure(
      { ...meanOver(analysis, sample, name, align), sites: sitesOf(field) },
      label,
      align === "start" ? "Time" : "Time from arrival",
    );
  return [
    figure(
      "field",
      "The field along one path",
      "A converged trajectory of typical length, or else the best one.",
      () => {
        const record = typicalOf(activeOf(analysis.history()));
        return [
          picture([{ record, weight: 1 }], "start"),
          trajectoryId(record),
          whichReplica(analysis),
          averaged,
        ];
      },
    ),
    figure(
      "mean-field",
      "The field along the mean path",
      "The weighted mean of the converged trajectories, over the time that at least half of them last. What happens at a different site in each is smeared out.",
      () => {
        const most = affordable(analysis.source, activeOf(analysis.history()), MOST_PATHS);
        const sample = some(analysis.arrivals(most), "no finished replica has a converged trajectory");
        const lineages = effectiveLineages(
          sample.map(({ record, weight }) => ({ lineage: lineageOf(record), weight })),
        );
        return [
          picture(sample, options.align ?? "end"),
          !isSound({ lineages }, analysis.reliable) && "unreliable",
          fewLineages([{ lineages }]),
          ...basisOf(analysis),
          averaged,
        ];
      },
    ),
  ];
}

/** The one that was asked for, or else the largest. */
function chooseField(analysis: SplittingAnalysis, asked: string | undefined): [string, Field] | undefined {
  const fields = [...fieldsIn(analysis.firstSnapshot()?.state)];
  if (asked === undefined) {
    const long = fields.filter(([, field]) => sitesOf(field) >= LEAST_SITES);
    return long.sort(([, a], [, b]) => b.numbers.length - a.numbers.length)[0];
  }
  const found = fields.find(([name]) => name === asked || name === `state.${asked}`);
  if (found) return found;
  const known = fields.map(([name]) => name).slice(0, 20);
  throw new InputError(`this run's state has no field "${asked}". It has: ${known.join(", ") || "none"}.`);
}

function typicalOf(active: readonly TrajectoryRecord[]): TrajectoryRecord {
  const converged = active.filter(({ status }) => status === "converged").sort((a, b) => a.time - b.time);
  return (
    converged[converged.length >> 1] ??
    active.reduce((best, one) => (one.maxScore > best.maxScore ? one : best))
  );
}

/** Each path gives its kept state that is nearest in time, so sparse states and uneven steps fit one grid. */
function meanOver(
  { source }: SplittingAnalysis,
  sample: readonly WeightedRecord[],
  name: string,
  align: "start" | "end",
): Omit<SpaceTime, "sites"> {
  const { stepRules } = source.recipe;
  const { time: span, step: steps } = medianByTime(sample);
  const count = Math.min(steps, MOST_FRAMES) + 1;
  const offsets = Array.from({ length: count }, (_, i) => (span * i) / Math.max(count - 1, 1));
  const sums: Float64Array[] = [];
  const weights = new Float64Array(count);
  for (const { record, weight } of sample) {
    const path = source.path(record);
    const times = path.times();
    const kept = [...times.keys()].filter((step) => isStateDue(step, stepRules));
    let at = 0;
    for (const [i, offset] of offsets.entries()) {
      const time = align === "start" ? offset : record.time - span + offset;
      if (time < -1e-9 * span || time > record.time + 1e-9 * span) continue;
      while (at + 1 < kept.length && times[kept[at + 1]] - time <= time - times[kept[at]]) at++;
      const field = fieldsIn(path.snapshot(kept[at]).state).get(name);
      if (!field) continue;
      const profile = profileOf(field);
      sums[i] = profile.map((value, site) => (sums[i]?.[site] ?? 0) + weight * value);
      weights[i] += weight;
    }
  }
  const [{ length }] = some(sums.filter(Boolean), "no state was kept along these paths");
  return {
    times: offsets.map((offset) => (align === "start" ? offset : offset - span)),
    frames: offsets.map((_, i) => Float64Array.from({ length }, (_, site) => sums[i]?.[site] / weights[i])),
  };
}

/** The path that half of the weight lasts at least as long as. */
function medianByTime(sample: readonly WeightedRecord[]): TrajectoryRecord {
  const sorted = sample.toSorted((a, b) => b.record.time - a.record.time);
  let left = sorted.reduce((total, { weight }) => total + weight, 0) / 2;
  for (const { record, weight } of sorted) {
    left -= weight;
    if (left <= 0) return record;
  }
  return sorted[0].record;
}
