// What a method's folder offers the registry.
import type { FindingsOf, Source } from "../database/source.js";
import type { Tables } from "../input/tables.js";
import type { EventWords, SummaryRow, View, ViewOptions } from "../report/view.js";
import type { Method } from "../session/method.js";
import type { RunState } from "../statistics/result.js";

/** Loaded on every start, so it imports the rest of its folder only when asked. */
export interface MethodEntry {
  name: string;
  /** The tables of the input that are its own. */
  tables?: Tables;
  /** For a method with a command of its own name. Any other is a value of `[tams] method`. */
  command?: {
    description: string;
    example: string;
    /** What `--output` does, if the command has that flag. */
    output?: string;
  };
  /** Whether it discards and branches trajectories by their score. */
  splits?: boolean;
  /** For a method that stores its plan and tallies in place of its findings. */
  findingsOf?: FindingsOf;
  load(): Promise<Method<object, unknown>>;
  view(): Promise<MethodView>;
}

/** How a method's results are shown. */
export interface MethodView {
  /** The answer first. Status, seed and warnings are added by whoever shows it. */
  summary(result: object): SummaryRow[];
  /** Says what the answer is of, in a report and in `tams info`. */
  headline?(words: EventWords, source: Source): string | undefined | Promise<string | undefined>;
  /** What its command prints after the summary of a finished run. */
  epilogue?(result: RunState): string;
  /** The source is a `Reader`, unless pyTAMS wrote it. */
  view(source: Source, options: ViewOptions): View;
  /** Which of the options that select data it takes. */
  heeds?: readonly (keyof ViewOptions)[];
}
