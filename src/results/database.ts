import { resolve } from "node:path";
import { type PathOptions, SplittingAnalysis } from "../analysis/analysis.js";
import type { HorizonEstimate, LevelEstimate } from "../analysis/curves.js";
import { openSource } from "../analysis/open.js";
import { databaseAt } from "../database/folder.js";
import { resetToInitialEnsemble } from "../database/reset.js";
import type { Source } from "../database/source.js";
import { InputError } from "../errors.js";
import { storedFindings } from "../methods/index.js";
import type { Table } from "../model/forward-model.js";
import { storedNumbersIn } from "../model/value-parts.js";
import { expandHome } from "../paths.js";
import type { ViewOptions } from "../report/view.js";
import type { DiagnosticStatistics } from "../statistics/diagnostics.js";
import type { Result, RunState } from "../statistics/result.js";
import type { PathPoint } from "../statistics/transition-path.js";
import { verifyPoints } from "../sweep/verify.js";
import { trajectoryId } from "../trajectory/record.js";
import type { Trajectory } from "../trajectory/trajectory.js";
import { FamilyTree } from "./family-tree.js";
import {
  type DiagnosticRecord,
  diagnosticRecords,
  dumpOf,
  iterationsOf,
  type SplittingIteration,
  trajectoriesOf,
} from "./listing.js";
import { Tags } from "./tags.js";
import type { FigureOptions } from "./view.js";

export type { SplittingIteration };

/** Restricts a result to one replica. By default it is of all but the pilot. */
interface OneReplica {
  replica?: number;
}

/**
 * A run's database, read without the model's code. It may be moved, read-only or in use: each call
 * reads it as it then is. Snapshots are read only when a trajectory is asked for them.
 */
export class Database<State = unknown, Noise = unknown> {
  /** @internal */
  readonly source: Source;
  readonly path: string;
  /** Named values of your own. */
  readonly tags: Tags;

  private constructor(path: string) {
    this.path = path;
    this.source = openSource(path, storedFindings);
    this.tags = new Tags(this.source);
  }

  static load<State = unknown, Noise = unknown>(path: string): Database<State, Noise> {
    return new Database(databaseAt(resolve(expandHome(path))));
  }

  /** When the run first started, in ISO 8601. */
  get created(): string {
    return this.source.created;
  }

  /** The program that made it, such as "tams 1.0.0". */
  get writtenBy(): string {
    return this.source.writtenBy;
  }

  /** The input that it last ran with. */
  get input(): Table {
    return this.source.recipe.input;
  }

  /** The status, estimate and counts: what `run` returned, or with a type argument another command. */
  result<Kind extends RunState = Result>(): Kind {
    return this.source.result() as RunState as Kind;
  }

  /** The trajectories now in a replica's ensemble, by slot. */
  active(replica = 0): Trajectory<State, Noise>[] {
    return trajectoriesOf(this.#analysis(replica), "active");
  }

  /** The discarded trajectories whose snapshots are kept, in the order of their discarding. */
  archived(replica = 0): Trajectory<State, Noise>[] {
    return trajectoriesOf(this.#analysis(replica), "archived");
  }

  /** An active or discarded trajectory by its id, or an active one by its slot. */
  trajectory(which: string | number, replica = 0): Trajectory<State, Noise> {
    const analysis = this.#analysis(replica);
    const found = analysis
      .history()
      .records.find((record) =>
        typeof which === "number"
          ? record.slot === which && record.discarded === null
          : trajectoryId(record) === which,
      );
    if (!found) throw new InputError(`${this.path} has no trajectory ${which} in replica ${replica}.`);
    return analysis.trajectory(found);
  }

  /** A replica's iterations, with their weights and the span of the ensemble's scores. */
  iterations(replica = 0): SplittingIteration[] {
    return iterationsOf(this.#analysis(replica).history());
  }

  /** Who branched from whom in a replica. */
  genealogy(replica = 0): FamilyTree<State, Noise> {
    return new FamilyTree(this.source, this.#analysis(replica).history().records);
  }

  /** The probability of reaching each level, and its return time. By default on a grid up to the target. */
  levels(levels?: readonly number[], { replica }: OneReplica = {}): LevelEstimate[] {
    return this.#analysis(replica).levels(levels);
  }

  /** The probability that the event has happened by each time. By default on a grid up to the end time. */
  horizons(times?: readonly number[], { replica }: OneReplica = {}): HorizonEstimate[] {
    return this.#analysis(replica).horizons(times);
  }

  /** The weighted mean and quantiles of the converged trajectories against time. */
  transitionPath(options: PathOptions & OneReplica = {}): PathPoint[] {
    return this.#analysis(options.replica).transitionPath(options);
  }

  /** Each trajectory's level crossings, those that it inherited included. */
  diagnostics({ label, replica }: { label?: string } & OneReplica = {}): DiagnosticRecord[] {
    return diagnosticRecords(this.#analysis(replica), label);
  }

  /** The weighted statistics of the crossings, by label and level. */
  diagnosticStatistics(
    options: { label?: string; quantiles?: readonly number[] } & OneReplica = {},
  ): DiagnosticStatistics[] {
    return this.#analysis(options.replica).diagnosticStatistics({ ...options, numbersIn: storedNumbersIn });
  }

  /** Draws a figure of `tams plot` to an .svg, .png or .pdf file. */
  async plot(figure: string, file: string, options: FigureOptions = {}): Promise<void> {
    const { plot } = await import("./figures.js");
    await withDatabases(options.compare ?? [], (others) => plot([this, ...others], figure, file, options));
  }

  /** Writes the page of `tams report`. */
  async report(file: string, options: FigureOptions = {}): Promise<void> {
    const { report } = await import("./figures.js");
    await withDatabases(options.compare ?? [], (others) => report([this, ...others], file, options));
  }

  /** Writes a table of `tams export` to a .csv, .jsonl or .parquet file, or "paths" to a .nc file. */
  async export(table: string, file: string, options: ViewOptions = {}): Promise<void> {
    if (table === "paths" && /\.nc$/i.test(file))
      await (await import("./netcdf.js")).exportNetcdf(this.source, file, options);
    else await (await import("./view.js")).exportTable(this.source, table, file, options);
  }

  /** Writes each trajectory to an XML file of its own in `folder`, and returns how many. */
  async exportXml(folder: string, options: { archived?: boolean } & OneReplica = {}): Promise<number> {
    return (await import("./view.js")).exportXml(this.source, folder, options);
  }

  /** All but the snapshots, as plain data: what `JSON.stringify` and `tams dump` write. */
  toJSON(): Record<string, unknown> {
    return dumpOf(this.#analysis());
  }

  /** Reads everything, and returns a sentence for each fault. */
  verify(): string[] {
    const faults = this.source.verify();
    // A sweep's own database lists its points, so it must be sound before they can be read.
    return faults.length > 0
      ? faults
      : verifyPoints(this.source, (name) => openSource(resolve(this.path, name), storedFindings));
  }

  /** Deletes all that splitting added. Needs the archive, and a database that is not in use. */
  resetToInitialEnsemble(): Promise<void> {
    return resetToInitialEnsemble(this.path);
  }

  close(): void {
    this.source.close();
  }

  #analysis(replica?: number): SplittingAnalysis {
    return new SplittingAnalysis(this.source, replica);
  }
}

/** @internal Opens databases for as long as `use` takes. */
export async function withDatabases<T>(
  paths: readonly string[],
  use: (all: Database[]) => T | Promise<T>,
): Promise<T> {
  const all: Database[] = [];
  try {
    for (const path of paths) all.push(Database.load(path));
    return await use(all);
  } finally {
    for (const database of all) database.close();
  }
}
