// The figures and the table that `[database] keep_paths` adds to a method's own.

import type { Source } from "../database/source.js";
import type { Table } from "../model/forward-model.js";
import { observableIn, observableNames } from "../statistics/observables.js";
import type { Snapshot } from "../trajectory/segment.js";
import { extremes, type Line, pathsFigure } from "./path-figures.js";
import type { PathEntry, StoredPaths } from "./path-list.js";
import { snapshotsTable } from "./snapshots-table.js";
import { MOST_LINES, PLANE_NEEDS, PLANE_POINTS, SCORE_BUCKETS, thinned } from "./stored-paths.js";
import { type Figure, listPaths, NothingToShow, type View, type ViewOptions } from "./view.js";

/** @param paths Has the entries of one replica, or of all, with weights to match. */
export function withKeptPaths(
  own: View,
  source: Source,
  paths: StoredPaths,
  { observables, replica }: ViewOptions,
): View {
  if (!(source.recipe.input.database as Table | undefined)?.keep_paths) {
    const reason = "this run has not kept its paths. Run it afresh with keep_paths = true under [database].";
    const refuse = (): never => {
      throw new NothingToShow(reason);
    };
    if (observables || replica !== undefined)
      throw new NothingToShow(`--${observables ? "observables" : "replica"} does not apply: ${reason}`);
    return { ...own, paths: { entries: refuse, snapshots: refuse } };
  }
  return {
    figures: [...own.figures, ...figuresOf(paths, observables)],
    tables: [...own.tables, snapshotsTable(paths, observables)],
    paths,
  };
}

function figuresOf(paths: StoredPaths, asked: readonly string[] | undefined): Figure[] {
  /** Up to half of the lines go to trajectories that reached the event, since those may be few. */
  function shown(): PathEntry[] {
    const all = listPaths(paths);
    const hits = all.filter(({ status }) => status === "converged");
    const misses = all.filter(({ status }) => status !== "converged");
    const chosen = thinned(hits, Math.max(MOST_LINES / 2, MOST_LINES - misses.length));
    return [...thinned(misses, MOST_LINES - chosen.length), ...chosen];
  }
  function linesOf(read: (snapshot: Snapshot) => number[], thin: (points: number[][]) => number[][]): Line[] {
    return shown().map((entry) => {
      const points = thin(Array.from(paths.snapshots(entry), read));
      const fate = entry.status === "converged" ? "converged" : "not converged";
      return { fate, x: points.map(([x]) => x), y: points.map(([, y]) => y) };
    });
  }
  const caption = `Up to ${MOST_LINES} of the kept paths. They are no fair sample: the weights are in the exported paths.`;
  return [
    {
      name: "scores",
      title: "Scores of the kept paths",
      caption,
      spec() {
        const peaks = (points: number[][]) =>
          extremes(
            points.map(([, score]) => score),
            SCORE_BUCKETS,
          ).map((step) => points[step]);
        return pathsFigure(
          linesOf(({ time, score }) => [time, score], peaks),
          ["Time", "Score"],
        );
      },
    },
    {
      name: "plane",
      title: "The kept paths in the plane",
      caption,
      spec() {
        const [first] = paths.snapshots(listPaths(paths)[0]);
        const names = observableNames(first, asked).slice(0, 2);
        if (names.length < 2) throw new NothingToShow(PLANE_NEEDS);
        const lines = linesOf(
          (snapshot) => names.map((name) => observableIn(snapshot, name)),
          (points) =>
            thinned(
              points.filter((point) => !point.some(Number.isNaN)),
              PLANE_POINTS,
            ),
        );
        return pathsFigure(lines, names);
      },
    },
  ];
}
