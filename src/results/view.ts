// The view and the tables of a database, whatever its method. Loaded only when one is asked for.
import { join } from "node:path";
import { stringify } from "smol-toml";
import { SplittingAnalysis } from "../analysis/analysis.js";
import type { Source } from "../database/source.js";
import { InputError } from "../errors.js";
import type { Value } from "../model/value.js";
import { valueToText } from "../model/value-text.js";
import type { Size } from "../report/draw.js";
import { encodeTable, TABLE_FORMATS } from "../report/encode-table.js";
import { needFormat, writeChunks } from "../report/output.js";
import { named, type View, type ViewOptions } from "../report/view.js";
import type { Wording } from "../report/wording.js";
import { hasFindings } from "../statistics/result.js";
import { methodView } from "./method-view.js";

/** The options that select data, which a method takes only if its view says so. */
const SELECTING = ["replica", "levels", "times", "archived", "align", "observables", "field"] as const;

export interface FigureOptions extends ViewOptions, Size {
  /** What to call things, in place of the input's `[tams.figures]`. */
  wording?: Wording;
  /** Other databases to show with this one. */
  compare?: readonly string[];
  /** What to call this database and those others. By default, as their folders are. */
  names?: readonly string[];
}

export async function viewOf(source: Source, options: ViewOptions): Promise<View> {
  const result = source.result();
  if (!hasFindings(result)) return { figures: [], tables: [] };
  const { view, heeds } = await methodView(result.method);
  const unheeded = SELECTING.find(
    (name) => options[name] !== undefined && options[name] !== false && !heeds?.includes(name),
  );
  if (unheeded) throw new InputError(`--${unheeded} does not apply to a ${result.method} run. Leave it out.`);
  return view(source, options);
}

export async function exportTable(
  source: Source,
  name: string,
  file: string,
  options: ViewOptions,
): Promise<void> {
  const format = needFormat(file, TABLE_FORMATS);
  const [table] = named((await viewOf(source, options)).tables, [name], "table");
  writeChunks(file, await encodeTable(table, format, (loss) => process.emitWarning(loss)), format);
}

/** Writes each trajectory as `Trajectory.restore` reads it, and returns how many. Replicas get a folder each. */
export function exportXml(source: Source, folder: string, { replica, archived }: ViewOptions): number {
  const analysis = new SplittingAnalysis(source, replica);
  let count = 0;
  for (const { record } of analysis.weighedRecords()) {
    if (record.discarded !== null && !(archived && analysis.isKept(record))) continue;
    const trajectory = analysis.trajectory(record, analysis.logShare(record.replica));
    const place = analysis.replicas.length > 1 ? join(folder, `replica${record.replica}`) : folder;
    writeChunks(join(place, `${trajectory.id}.xml`), [trajectory.toXml()], "xml");
    count++;
  }
  if (count === 0) throw new InputError("this run has stored no trajectories.");
  return count;
}

export function inputText({ recipe }: Source): string {
  try {
    return stringify(recipe.input);
  } catch {
    return valueToText(recipe.input as Value, true); // An input given as an object may hold what TOML cannot.
  }
}
