import { existsSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import type { Generator, Rng } from "../../random/rng.js";
import { batchSources } from "../batch/batching.js";
import { batchModelClass } from "../batch/row-model.js";
import { currentContext, ForwardModel, perturb } from "../forward-model.js";
import { hooksBeforeReplay } from "../hook-order.js";
import { foreignLoop } from "../particles.js";
import { hasPlainPerturb } from "../plain-perturb.js";
import { diagnosesSteps, type Plan, runAhead } from "../run-ahead.js";
import type { PythonSource } from "../source.js";
import type { Value } from "../value.js";
import { valueToText } from "../value-text.js";
import { Keeper, type Loaded, offering } from "./loaded.js";
import { type Feature, PythonHost, type Request } from "./python-host.js";
import { PythonParticles } from "./python-particles.js";

const METHODS: Record<Feature, PropertyKey> = {
  isConverged: "isConverged",
  isTerminated: "isTerminated",
  observables: "observables",
  diagnose: "diagnose",
  logLikelihood: "logLikelihood",
  perturb,
};

/** Values one by one, or vectors of one length end to end. */
type Column = Value[] | { width: number; numbers: Float64Array<ArrayBuffer> };

/** The steps that the host has taken in one go. */
interface StepsAhead {
  advanced: Float64Array;
  scores: Float64Array;
  /** Empty unless they are recorded. */
  noises: Column;
  states: Column;
  /** For each step, its index in `states`, or -1. */
  state_rows: number[];
  observables: Record<string, number>[];
  /** Of the last step. The others are neither. */
  converged: boolean;
  terminated: boolean;
}

function valueAt(column: Column, row: number): Value {
  if (Array.isArray(column)) return column[row] ?? null;
  return column.numbers.subarray(row * column.width, (row + 1) * column.width);
}

let instances = 0;

/** Stands for one instance of the user's class in the host. */
abstract class PythonModel extends ForwardModel<Value, Value> {
  protected abstract readonly keeper: Keeper<PythonHost>;
  readonly [hooksBeforeReplay] = true;

  private readonly context = currentContext();
  private readonly instance = ++instances;
  private host!: PythonHost;
  /** What the Python object's `m_id` derives from. Undefined until a generator has been seen. */
  private entropy: number[] | undefined;
  /** How many Python objects this instance has stood for. */
  private made = 0;
  private folder = "";
  private hasFiles = false;
  private ahead: StepsAhead | undefined;
  /** The step of `ahead` that the model is at. */
  private row = -1;

  get [diagnosesSteps](): boolean {
    return this.diagnose !== undefined;
  }

  override async setup(): Promise<void> {
    this.host = await this.keeper.current();
  }

  override async init(rng: Rng): Promise<void> {
    this.entropy = entropyOf(rng);
    await this.call(this.creation("create"));
  }

  async setState(state: Value): Promise<void> {
    // A model names its files by the step, so going back in the same folder would overwrite states.
    if (this.made === 0 || this.noteFiles()) {
      this.entropy = this.entropy
        ? [...this.entropy.slice(0, 4), this.made]
        : this.context.generator?.state();
      await this.call(this.creation("create"));
    }
    this.ahead = undefined;
    await this.call({ op: "set_state", state });
  }

  getState(): Value | Promise<Value> {
    const row = this.ahead?.state_rows[this.row] ?? -1;
    return this.ahead && row >= 0 ? valueAt(this.ahead.states, row) : this.call({ op: "get_state" });
  }

  makeNoise(rng: Rng): Value {
    if (!this.entropy) {
      this.entropy = entropyOf(rng);
      this.callNow(this.creation("renew"));
    }
    // Moves the generator on, so that a trajectory which resumes from here gets another `m_id`.
    rng.uniform();
    return this.ahead && this.isAhead
      ? valueAt(this.ahead.noises, this.row + 1)
      : this.callNow({ op: "noise" });
  }

  advance(dt: number, noise: Value, needState: boolean): number | Promise<number> {
    if (this.ahead && this.isAhead) return this.ahead.advanced[++this.row];
    this.ahead = undefined;
    return this.call({ op: "advance", dt, noise, need_state: needState });
  }

  score(): number {
    return this.ahead ? this.ahead.scores[this.row] : this.callNow({ op: "score" });
  }

  override isConverged(score: number, target: number): boolean {
    return this.ahead
      ? this.ahead.converged && !this.isAhead
      : this.callNow({ op: "converged", score, target });
  }

  override isTerminated(): boolean {
    return this.ahead ? this.ahead.terminated && !this.isAhead : this.callNow({ op: "terminated" });
  }

  override observables(): Record<string, number> {
    return this.ahead?.observables[this.row] ?? this.callNow({ op: "observables" });
  }

  override diagnose(label: string, level: number): Promise<Value> {
    return this.call({ op: "diagnose", label, level, slot: Number(/\d+/.exec(this.id)?.[0] ?? 0) });
  }

  override logLikelihood(observation: Readonly<Record<string, number | null>>): number {
    return this.callNow({ op: "log_likelihood", observation });
  }

  override onBranch(): Promise<void> {
    return this.call({ op: "on_branch" });
  }

  override [perturb](): Promise<void> {
    return this.call({ op: "perturb" });
  }

  override onRestore(): Promise<void> {
    return this.call({ op: "on_restore" });
  }

  override async dispose(): Promise<void> {
    if (this.made === 0 || this.host.child.failure) return;
    this.ahead = undefined;
    await this.call({ op: "dispose" });
    this.noteFiles();
  }

  async [runAhead](plan: Plan): Promise<number> {
    const request = { ...this.header, op: "run", plan };
    this.ahead = await this.host.runAhead<StepsAhead>(request, plan.maxSeconds, (step) => {
      this.context.step = step;
    });
    this.row = -1;
    this.noteFiles();
    return this.ahead.scores.length;
  }

  /** Whether the Python object has taken steps that have not been served yet. */
  private get isAhead(): boolean {
    return this.ahead !== undefined && this.row < this.ahead.scores.length - 1;
  }

  private get header() {
    return { instance: this.instance, step: this.step, time: this.time };
  }

  private call<T>(request: Request): Promise<T> {
    if (this.isAhead) throw new Error(`a Python model was asked to ${request.op} while it had run ahead`);
    return this.host.call({ ...this.header, ...request });
  }

  private callNow<T>(request: Request): T {
    if (this.isAhead) throw new Error(`a Python model was asked to ${request.op} while it had run ahead`);
    return this.host.callNow({ ...this.header, ...request });
  }

  /** The request for a new Python object, whose workdir does not exist yet, as in pyTAMS. */
  private creation(op: "create" | "renew"): Request {
    const planned = this.context.plannedWorkdir ?? `${this.workdir}.py`;
    this.folder = this.made++ === 0 ? planned : `${planned}.${this.made}`;
    this.hasFiles = false;
    this.ahead = undefined;
    mkdirSync(dirname(planned), { recursive: true });
    const input = valueToText({ ...this.input, model: this.params } as Value);
    return { op, entropy: this.entropy ?? [this.id], workdir: this.folder, input: this.host.news(input) };
  }

  /** Whether the Python object has made its workdir. Reading ours then tells the database of it. */
  private noteFiles(): boolean {
    this.hasFiles ||= existsSync(this.folder) && (this.made > 1 || this.workdir !== "");
    return this.hasFiles;
  }
}

/** The generator's state, which is then used up. */
function entropyOf(rng: Rng): number[] {
  const state = (rng as Generator).state();
  rng.uniform();
  return state;
}

/** Starts the host, and imports the user's file in it. */
export async function loadPython(source: PythonSource): Promise<Loaded> {
  const keeper = new Keeper(() => new PythonHost(source));
  const { features, isBatch, definesPerturb } = await keeper.current();
  if (isBatch) batchSources.add(source);
  if (isBatch) return { Model: batchModelClass(keeper, features), close: () => keeper.close() };
  class Model extends PythonModel {
    static readonly [foreignLoop] = new PythonParticles(keeper);
    protected readonly keeper = keeper;

    get [hasPlainPerturb](): boolean {
      return definesPerturb;
    }
  }
  return { Model: offering(Model, METHODS, features), close: () => keeper.close() };
}
