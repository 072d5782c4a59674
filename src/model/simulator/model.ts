import { dirname, join, relative, resolve } from "node:path";
import type { Rng } from "../../random/rng.js";
import { ForeignError } from "../failure.js";
import type { Loaded } from "../foreign/loaded.js";
import { readObservables, readVerdict, type Verdict } from "../foreign/protocol.js";
import { currentContext, ForwardModel } from "../forward-model.js";
import { notesOn } from "../notes.js";
import type { Retrying, SimulatorSource } from "../source.js";
import { ROOT_MARK } from "../stored-files.js";
import { isPlainObject } from "../value.js";
import { inspectRestart, isEmpty, isRestartState, type RestartState, syncAll } from "./restart.js";
import { removeRestart, SimulatorSteps } from "./steps.js";

/** Seeds run from 1 to this, since 0 and 2^31 - 1 both stall the multiplicative generators of old codes. */
const MAX_SEED = 2 ** 31 - 2;

/** The scores of the user's own restarts, by the parameters that they were found with and by name. */
const scored = new WeakMap<object, Map<string, RestartState>>();

/**
 * One trajectory of a simulator that runs and exits. A restart is kept only if `getState` has handed it
 * out. Any other is deleted as soon as the trajectory has moved on.
 */
abstract class SimulatorModel extends ForwardModel<RestartState, number> {
  protected abstract readonly steps: SimulatorSteps;

  private readonly context = currentContext();
  private state!: RestartState;
  private verdict!: Verdict;
  /** Whether this instance wrote the current restart, and nothing else knows of it yet. */
  private unshared = false;
  /** How many folders each step has had. */
  private readonly runs = new Map<number, number>();

  override init(rng: Rng): Promise<void> {
    const { pool } = this.steps.source;
    return this.setState(pool[rng.int(pool.length)]);
  }

  /** An input file gives a state as the path of a restart, and another database as its path and size. */
  async setState(state: unknown): Promise<void> {
    if (isRestartState(state)) return this.moveTo(state, false);
    const { restart, size } = isPlainObject(state) ? state : { restart: state, size: undefined };
    if (typeof restart !== "string")
      throw new ForeignError("the state of a simulator must be the path of a restart file or folder.");
    this.moveTo(await this.scoreFile(restart, typeof size === "string" ? size : undefined), false);
  }

  async getState(): Promise<RestartState> {
    if (this.unshared) {
      const path = this.pathOf(this.state.restart);
      const folders = [dirname(path), this.workdir, dirname(this.workdir), this.root];
      await syncAll([...(inspectRestart(path)?.paths ?? [path]), ...folders]);
      this.unshared = false;
    }
    return this.state;
  }

  makeNoise(rng: Rng): number {
    return 1 + rng.int(MAX_SEED);
  }

  async advance(dt: number, seed: number): Promise<number> {
    const second = Math.floor(Date.now() / 1000);
    const next = await this.run(this.state, seed, dt);
    if (dt !== 0) this.noteStep(seed, second, next);
    // Such a run writes no restart.
    if (dt === 0) this.verdict = readVerdict(next.score);
    else this.moveTo({ ...next, restart: ROOT_MARK + relative(this.root, next.restart) }, true);
    return this.verdict.dt ?? dt;
  }

  score(): number {
    return this.verdict.score;
  }

  override isConverged(score: number, target: number): boolean {
    return score >= target || this.verdict.converged;
  }

  override isTerminated(): boolean {
    return this.verdict.terminated;
  }

  override observables(): Record<string, number> {
    return readObservables(this.state.observables);
  }

  /** Each observed column is the observable of its name, plus an independent normal error. */
  override logLikelihood(observation: Readonly<Record<string, number | null>>): number {
    const errors = Object.entries(this.steps.source.observationErrors);
    if (errors.length === 0) {
      throw new ForeignError(
        "a filter needs the error of each observed column. Add, say, observation_sd = { flow = 0.5 } under [trajectory.files].",
      );
    }
    const observables: Record<string, number> = { score: this.score(), ...this.observables() };
    let log = 0;
    for (const [name, given] of errors) {
      const observed = observation[name];
      const sd = Number(typeof given === "string" ? this.params[given] : given);
      const fault = (what: string) =>
        new ForeignError(`[trajectory.files] observation_sd names "${name}", ${what}.`);
      if (observed === undefined) throw fault("which is no column of the observations");
      if (observables[name] === undefined)
        throw fault("which the command does not print among its observables");
      if (!(sd > 0)) throw fault(`whose standard deviation must lie above 0, and is ${sd}`);
      if (observed === null) continue;
      log -= 0.5 * ((observed - observables[name]) / sd) ** 2 + Math.log(sd * Math.sqrt(2 * Math.PI));
    }
    return log;
  }

  override dispose(): void {
    if (this.unshared) removeRestart(this.pathOf(this.state.restart));
    this.unshared = false;
  }

  private noteStep(seed: number, second: number, next: RestartState): void {
    const [before, to] = [this.state, next].map(({ score, observables }) => `${score} ${observables}`);
    // The user's own restarts may differ and still print the same.
    const start = this.state.restart.startsWith(ROOT_MARK) ? this.step : this.state.restart;
    const from = `${start} ${before}`;
    const notes = notesOn(this.steps.source);
    notes.add({ kind: "simulator step", from, seed, to, moved: to !== before, second });
    if (isEmpty(next) && !isEmpty(this.state)) notes.add({ kind: "empty restart" });
  }

  private moveTo(state: RestartState, unshared: boolean): void {
    this.dispose();
    this.state = state;
    this.verdict = readVerdict(state.score);
    this.unshared = unshared;
  }

  private async scoreFile(restart: string, size: string | undefined): Promise<RestartState> {
    const known = scored.get(this.params) ?? new Map<string, RestartState>();
    scored.set(this.params, known);
    const state = known.get(restart) ?? { ...(await this.run({ restart, size }, 1, 0)), restart };
    known.set(restart, state);
    return state;
  }

  private run(
    { restart, size }: { restart: string; size: string | undefined },
    seed: number,
    dt: number,
  ): Promise<RestartState> {
    const { step, time, params } = this;
    return this.steps.take({
      restart: this.pathOf(restart),
      size,
      ours: restart.startsWith(ROOT_MARK),
      seed,
      step,
      time,
      dt,
      params,
      newFolder: () => this.newFolder(dt === 0 ? step : step + 1),
      where: `trajectory ${this.id}, step ${step}`,
    });
  }

  /** Named by the snapshot that the run leads to, such as 000012, and 000012.2 for a second run. */
  private newFolder(step: number): string {
    const count = (this.runs.get(step) ?? 0) + 1;
    this.runs.set(step, count);
    return join(this.workdir, String(step).padStart(6, "0") + (count > 1 ? `.${count}` : ""));
  }

  private pathOf(restart: string): string {
    return restart.startsWith(ROOT_MARK)
      ? join(this.root, restart.slice(ROOT_MARK.length))
      : resolve(this.steps.source.folder, restart);
  }

  private get root(): string {
    return dirname(dirname(this.context.plannedWorkdir ?? this.workdir));
  }
}

export function loadSimulator(source: SimulatorSource, retrying: Retrying | undefined): Loaded {
  const steps = new SimulatorSteps(source, retrying);
  class Model extends SimulatorModel {
    protected readonly steps = steps;
  }
  return { Model, close: () => steps.launcher.close() };
}
