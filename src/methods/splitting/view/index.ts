import { SplittingAnalysis } from "../../../analysis/analysis.js";
import type { Source } from "../../../database/source.js";
import type { Table } from "../../../model/forward-model.js";
import type { EventWords, View, ViewOptions } from "../../../report/view.js";
import { fieldFigures } from "./field-figures.js";
import { splittingFigures } from "./figures.js";
import { splittingPaths } from "./paths.js";
import { splittingTables } from "./tables.js";

export { effortRows, summary } from "./summary.js";

export const heeds = ["replica", "levels", "times", "archived", "align", "observables", "field"] as const;

export const headline = ({ event, limits }: EventWords) => `Probability of ${event} ${limits}`;

const OF_PATHS = ["snapshots", "path"];

export function view(source: Source, options: ViewOptions): View {
  const analysis = new SplittingAnalysis(source, options.replica);
  if (options.observables) analysis.observables(options.observables);
  const hasPaths = (source.recipe.input.database as Table | undefined)?.keep_paths !== false;
  const tables = splittingTables(analysis, options).filter(
    ({ name }) => hasPaths || !OF_PATHS.includes(name),
  );
  return {
    // Which figures there are depends on the stored states, which tables need not read.
    get figures() {
      return [...splittingFigures(analysis, options), ...(hasPaths ? fieldFigures(analysis, options) : [])];
    },
    tables,
    paths: splittingPaths(analysis, options.archived),
  };
}
