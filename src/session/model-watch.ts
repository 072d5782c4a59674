import type { Entries } from "../database/entries.js";
import type { ModelWarning } from "../database/model-warnings.js";
import { together } from "../database/paged-list.js";
import { describeFault, FAULT_KEYS, isFault } from "../model/faults.js";
import { splitModule } from "../model/load.js";
import { type Note, notesOn } from "../model/notes.js";
import type { ModelSource } from "../model/source.js";
import { formatInteger } from "../report/format.js";
import { intercept, type JobSource } from "../runner/dispatch.js";
import type { Job } from "../trajectory/job.js";
import { ClockSeed } from "./clock-seed.js";
import { IgnoredNoise } from "./ignored-noise.js";
import type { Log } from "./log.js";
import type { Work } from "./method.js";
import { type KnownFile, ModelFiles } from "./model-files.js";
import { ModelWarnings } from "./model-warnings.js";
import { RepeatedNoise } from "./repeated-noise.js";
import { SavedMap } from "./saved-map.js";

/** The first draws of this many workers are kept, to compare with those of a resumed run. */
const KEPT_DRAWS = 64;

/**
 * The notes that a worker makes only once: the files that it loads, and its first draws. The points of a
 * sweep share their workers, and each must hear of all of these, whichever point's report they came with.
 */
const madeOnce = new WeakMap<ModelSource, Note[]>();

/** What a run's database knows of its model. */
export interface ModelRecords {
  warnings: Entries;
  files: Entries;
  draws: Entries;
  /** The model of the last run, if that left any work. */
  before: { model: string; fingerprint: string } | undefined;
  /** Counts the runs in this database. */
  starts: number;
  /** The replicas that hold work, if the database knows of replicas. */
  begunReplicas(): number[];
}

/** Takes what the workers notice about the model, and turns it into warnings that stay with the run. */
export class ModelWatch {
  readonly warnings: ModelWarnings;
  private readonly saved: {
    warnings: SavedMap<ModelWarning>;
    files: SavedMap<KnownFile>;
    draws: SavedMap<string>;
  };
  private readonly files: ModelFiles;
  private readonly noise: RepeatedNoise;
  private readonly ignoredNoise: IgnoredNoise;
  private readonly clockSeed = new ClockSeed();
  /** The model's files that differ from the last run's, if it has changed. The list may be empty. */
  readonly changes: string[] | undefined;
  /** Whether the model has drawn from a generator that tams does not provide. */
  hasOwnDraws = false;
  private readonly madeOnce: Note[];
  private heard = 0;
  private work: Work<object> | undefined;

  constructor(
    private readonly model: ModelSource,
    inputFolder: string,
    private readonly records: ModelRecords | undefined,
    log: Log,
  ) {
    this.saved = {
      warnings: new SavedMap(records?.warnings),
      files: new SavedMap(records?.files),
      draws: new SavedMap(records?.draws),
    };
    this.warnings = new ModelWarnings(this.saved.warnings, log);
    this.files = new ModelFiles(this.saved.files, model, inputFolder);
    this.noise = new RepeatedNoise(model.kind, new Map(this.saved.draws.values));
    this.ignoredNoise = new IgnoredNoise(model.kind);
    this.changes = records && this.findChanges(records);
    this.madeOnce = madeOnce.get(model) ?? [];
    madeOnce.set(model, this.madeOnce);
    notesOn(model).listener = (note) => this.receive(note);
  }

  /** Warns of a change since the last run, and returns the work with this watch's saving added. */
  begin<Findings extends object>(work: Work<Findings>): Work<Findings> {
    this.work = work;
    if (this.changes) this.warnOfChange(this.changes);
    return {
      findings: () => work.findings(),
      progress: () => work.progress(),
      lists: work.lists?.bind(work),
      needs: work.needs?.bind(work),
      committed: work.committed?.bind(work),
      run: async () => {
        try {
          const outcome = await work.run();
          const warning =
            this.noise.finalWarning ?? this.ignoredNoise.finalWarning ?? this.clockSeed.finalWarning;
          if (warning && outcome !== "halted") this.warnings.set("noise", warning);
          return outcome;
        } finally {
          this.catchUp();
          this.files.forgetOutputs();
        }
      },
      stage: () => {
        this.catchUp();
        return together([work.stage(), ...Object.values(this.saved).flatMap((saved) => saved.stage())]);
      },
    };
  }

  /** The same source of jobs, whose reports this watch reads too. */
  reading<J extends Job>(source: JobSource<J>): JobSource<J> {
    return intercept(source, {
      accept: (job, report) => {
        source.accept(job, report);
        for (const note of report.rare?.notes ?? []) this.receive(note);
      },
    });
  }

  private receive(note: Note): void {
    if (note.kind === "file" || (note.kind === "draws" && note.first)) this.madeOnce.push(note);
    else this.take(note);
    this.catchUp();
    if (this.noise.refusal) throw this.noise.refusal;
  }

  private catchUp(): void {
    while (this.heard < this.madeOnce.length) this.take(this.madeOnce[this.heard++]);
  }

  private take(note: Note): void {
    if (note.kind === "file") {
      const changed = this.records && this.files.note(note);
      if (changed) this.warnOfChange([changed]);
    } else if (note.kind === "infinite") this.countInfinite(note.initial);
    else if (isFault(note))
      this.warnings.set(FAULT_KEYS[note.kind], describeFault(note, this.model), { logged: true });
    else if (note.kind !== "draws") {
      this.ignoredNoise.add(note);
      if (note.kind === "simulator step") this.clockSeed.add(note);
    } else {
      const { draws } = this.saved;
      this.hasOwnDraws = true;
      const isKept = note.first && note.evidence !== "few" && draws.values.size < KEPT_DRAWS;
      if (isKept && !draws.values.has(note.digest)) draws.set(note.digest, note.owner);
      this.noise.add(note);
      if (this.noise.warning) this.warnings.set("noise", this.noise.warning);
    }
  }

  private findChanges({ before }: ModelRecords): string[] | undefined {
    const { model, files } = this;
    // A Python model's fingerprint rests on a guess at its imports, so its list of files is the better witness.
    const goesByFingerprint = model.kind !== "python" || !files.areKnown;
    const changed = files.compare();
    if (!before) return undefined;
    const [was, is] = [before.model, model.name].map((name) => splitModule(name).className);
    const isOther =
      (goesByFingerprint && before.fingerprint !== model.fingerprint) ||
      (model.kind === "module" && was !== is);
    return changed.length > 0 || isOther ? changed : undefined;
  }

  private warnOfChange(files: readonly string[]): void {
    const where = files.length > 0 ? `, in ${files.join(", ")}` : "";
    const text =
      `The model ${this.model.name} has changed since this run began${where}. ${this.earlierWork()} ` +
      "If the change affects the dynamics or the score, this result does not belong to the present model: " +
      "start afresh with [database] restart = true.";
    this.warnings.set(`changed ${this.records?.starts} ${files.join()}`, text, { logged: true });
  }

  private earlierWork(): string {
    const { replicas } = (this.work?.findings() ?? {}) as { replicas?: { outcome: string | null }[] };
    const stored = this.records?.begunReplicas() ?? [];
    const finished = Array.isArray(replicas) ? replicas.filter(({ outcome }) => outcome !== null).length : 0;
    const { steps = 0, replica = 0 } = this.work?.progress() ?? {};
    const last = stored.length > 0 ? Math.max(...stored) : Math.max(finished - 1, replica);
    if (steps === 0) return "Some of the work came before the change.";
    const work = `${formatInteger(steps)} steps`;
    if (stored.length === 0 && !Array.isArray(replicas)) return `The first ${work} came before the change.`;
    return `${last === 0 ? "Replica 0" : `Replicas 0 to ${last}`} came before the change, wholly or in part (${work}).`;
  }

  private countInfinite(isInitial: boolean): void {
    const { count = 0, initial } = this.warnings.get("infinite") ?? {};
    const initialCount = (initial?.count ?? 0) + Number(isInitial);
    this.warnings.set("infinite", { ...blowUps(count + 1), initial: blowUps(initialCount) });
  }
}

function blowUps(count: number): ModelWarning {
  const text =
    `${count === 1 ? "1 trajectory" : `${count} trajectories`} ended on an infinite score or collective variable, and counted as having arrived, as did any copies. ` +
    "If the model blew up there, the result is wrong: lower [trajectory] step_size, or end such trajectories before they overflow. " +
    "If the model means it, return a finite value instead, and this warning goes.";
  return { text: count > 0 ? text : "", count };
}
