import { readFileSync } from "node:fs";
import { parse } from "smol-toml";
import { inside } from "../../database/folder.js";
import type { StoredRecord } from "../../database/queries.js";
import type { FindingsOf, Source } from "../../database/source.js";
import { codeOf, DatabaseError, messageOf, TamsError } from "../../errors.js";
import type { Table } from "../../model/forward-model.js";
import { DEFAULT_STEP_RULES, type StepRules } from "../../model/step-rules.js";
import { sum } from "../../statistics/arithmetic.js";
import type { Result } from "../../statistics/result.js";
import { Path } from "../../trajectory/path.js";
import { type Key, trajectoryId } from "../../trajectory/record.js";
import type { Recipe } from "../../trajectory/trajectory.js";
import { childOf, textOf } from "../../trajectory/xml.js";
import { type History, historyOf } from "./history.js";
import { POOL_FILE, type Pool, readPool } from "./pool.js";
import { readSnapshots, rootOf, withoutEntities } from "./snapshots.js";

/** Reads a pyTAMS 1.0 database as it is when opened. It changes nothing, and never opens the pickled model. */
export class PytamsReader implements Source {
  readonly created: string;
  readonly writtenBy: string;
  readonly recipe: Recipe;
  private readonly header: ReturnType<typeof readHeader>;
  private readonly pool: Pool;
  private readonly run: History;
  private records: StoredRecord[] | undefined;

  constructor(
    private readonly folder: string,
    private readonly findingsOf?: FindingsOf,
  ) {
    this.header = this.readFile("header.xml", readHeader);
    const { size, nsplititer, date, version } = this.header;
    this.created = date;
    this.writtenBy = `pyTAMS ${version}`;
    const input: Table = this.readFile("input_params.toml", (text) =>
      structuredClone(parse(text, { integersAsBigInt: "asNeeded" })),
    );
    // pyTAMS has no seed.
    this.recipe = {
      stepRules: stepRulesOf(input),
      seed: Number.NaN,
      input,
      params: (input.model ?? {}) as Table,
    };
    this.pool = this.reading(POOL_FILE, () => readPool(folder, size));
    this.run = this.reading(POOL_FILE, () => historyOf(this.pool, size, nsplititer));
  }

  result(): Result {
    const { size, nsplititer, model } = this.header;
    const { tally } = this.run;
    const plan = {
      ntrajectories: size,
      nsplititer,
      ndiscard: 1,
      replicas: 1,
      targetScore: this.recipe.stepRules.targetScore,
    };
    const status = tally.outcome ? "finished" : "interrupted";
    const { seed } = this.recipe;
    const state = {
      status,
      stop_reason: null,
      resumable: false,
      error: null,
      method: "tams",
      model,
      seed,
    } as const;
    const findings = this.findingsOf?.({ method: state.method, plan, tallies: [tally] });
    if (!findings) return state as Result;
    const recorded = this.pool.iterations;
    const pytams = {
      probability: theirProbability(recorded, tally.converged, size),
      discarded: sum(recorded.map(({ slots }) => slots.length)),
      iterations: recorded.length,
    };
    const advice = findings.warnings.map((warning) => warning.replace(/; with a database.*$/, "."));
    return {
      ...state,
      ...findings,
      warnings: [...this.describeDifference(pytams.probability, findings.probability), ...advice],
      pytams,
    };
  }

  replicas(): number {
    return 1;
  }

  history() {
    this.records ??= this.run.records.map((record) => ({ ...record, branchStep: this.branchStepOf(record) }));
    return { records: this.records, iterations: this.run.iterations };
  }

  path(key: Key & { step: number }): Path {
    const row = this.run.rows.get(trajectoryId(key));
    if (!row) throw new DatabaseError(`${this.folder} has not kept the snapshots of ${trajectoryId(key)}.`);
    if (row.length === 0) return Path.empty;
    return this.readFile(row.file, (xml) => {
      const snapshots = readSnapshots(xml);
      if (snapshots.length <= key.step)
        throw new SyntaxError(`it has ${snapshots.length} of its ${row.length} snapshots`);
      // Every state in the file is shown, whatever its step.
      const grid = { ...this.recipe.stepRules, sparseFreq: 1, sparseStart: 0 };
      return Path.ofSnapshots(snapshots.slice(0, key.step + 1), grid);
    });
  }

  generator(): undefined {}

  verify(): string[] {
    return this.run.records.flatMap((record) => {
      try {
        if (!record.freed) this.path(record);
        return [];
      } catch (error) {
        return messageOf(error);
      }
    });
  }

  close(): void {}

  private describeDifference(theirs: number, ours: number | null): string[] {
    const show = (probability: number) => Number(probability.toPrecision(5));
    if (ours === null)
      return [
        `This run is unfinished, so the probability of ${show(theirs)} that pyTAMS reports is no estimate. Only pyTAMS can resume it.`,
      ];
    if (this.run.iterations.length === this.pool.iterations.length) return [];
    return [
      `pyTAMS reports a probability of ${show(theirs)}, since it recorded a last iteration that it never ran. ` +
        `Without that, the probability is ${show(ours)}, as shown here.`,
    ];
  }

  /** pyTAMS's count of a child's steps includes those that it replayed, and is one off for a branch at step 0. */
  private branchStepOf(record: StoredRecord): number {
    const { born, branchStep, freed } = record;
    if (!born || freed || (this.recipe.stepRules.sparseFreq === 1 && branchStep > 1)) return branchStep;
    try {
      const { level } = this.run.iterations[born - 1];
      const above = this.path(record)
        .scores()
        .findIndex((score) => score > level);
      return above < 0 ? branchStep : above;
    } catch {
      return branchStep; // Whoever reads its snapshots hears what is wrong with them.
    }
  }

  private readFile<T>(name: string, decode: (text: string) => T): T {
    return this.reading(name, () =>
      decode(readFileSync(inside(this.folder, name), "utf8").replace(/^\ufeff/, "")),
    );
  }

  private reading<T>(name: string, read: () => T): T {
    try {
      return read();
    } catch (error) {
      if (error instanceof TamsError) throw error;
      const reason = codeOf(error) === "ENOENT" ? "it is missing" : messageOf(error).split("\n")[0];
      const version =
        this.header?.version.startsWith("1.0") === false ? " tams reads those of pyTAMS 1.0." : "";
      throw new DatabaseError(
        `cannot read ${name} of the pyTAMS database ${this.folder}: ${reason}.${version}`,
      );
    }
  }
}

/** The converged trajectories' share of all the weight, from weights that are read in single precision. */
function theirProbability(recorded: Pool["iterations"], converged: number, size: number): number {
  const weights = [1, ...recorded.map(({ weight }) => Math.fround(weight))];
  const last = weights[recorded.length];
  return (converged * last) / (size * last + sum(recorded.map(({ slots }, i) => slots.length * weights[i])));
}

function readHeader(xml: string) {
  const metadata = childOf(rootOf(xml), "metadata");
  const field = (name: string) => withoutEntities(textOf(childOf(metadata, name)));
  const [size, nsplititer] = [Number(field("ntraj")), Number(field("nsplititer"))];
  if (!(Number.isInteger(size) && size > 0 && nsplititer >= 0))
    throw new SyntaxError("its ntraj or nsplititer is not a count");
  const date = new Date(field("date").replace(" ", "T")).toISOString();
  return { size, nsplititer, date, version: field("pyTAMS_version"), model: field("model_t") };
}

function stepRulesOf(input: Table): StepRules {
  const setting = (key: string, otherwise: number) =>
    Number((input.trajectory as Table | undefined)?.[key] ?? otherwise);
  const sparseFreq = setting("sparse_freq", 1);
  return {
    ...DEFAULT_STEP_RULES,
    stepSize: setting("step_size", 1),
    endTime: setting("end_time", Infinity),
    targetScore: setting("targetscore", DEFAULT_STEP_RULES.targetScore),
    sparseFreq,
    // With sparse_freq = 5, pyTAMS keeps the states of steps 0, 4, 9 and so on.
    sparseStart: sparseFreq - 1 - (setting("sparse_start", 0) % sparseFreq),
  };
}
