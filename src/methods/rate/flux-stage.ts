import { InputError } from "../../errors.js";
import type { Input } from "../../input/input.js";
import { MAX_REPLICAS, MAX_STEPS } from "../../input/tables.js";
import { workerCounts } from "../../input/worker-counts.js";
import type { Region, StepRules } from "../../model/step-rules.js";
import { Purpose, stream } from "../../random/rng.js";
import type { InitialPoint } from "../../session/initial-particles.js";
import type { RunContext } from "../../session/method.js";
import type { MethodProgress } from "../../session/progress.js";
import type { SavedMap } from "../../session/saved-map.js";
import { sum } from "../../statistics/arithmetic.js";
import { stepsIn } from "../../trajectory/clock.js";
import { KEEP_NOTHING } from "../../trajectory/recorder.js";
import {
  absorbInCalibration,
  type Calibration,
  type CalibrationWalker,
  calibrationWalkers,
  describeShortage,
  endRound,
  FIRST_ROUND,
  type Round,
} from "./calibration.js";
import {
  absorbInFlux,
  drawStarts,
  type Flux,
  type FluxPlan,
  type FluxWalker,
  fluxOf,
  newFluxWalker,
  partEnd,
  planFlux,
  type Start,
  walkerCount,
  walkerSteps,
} from "./flux.js";
import type { RateSettings } from "./keys.js";
import { Walk, type WalkOptions } from "./walk.js";
import { stepsOf, type Walker } from "./walker.js";

/** The crossings of this many replicas are held at once, unless there are more workers to keep busy. */
const REPLICAS_AT_ONCE = 32;
/** After so many steps of a calibration walker without an excursion the user is told, and then the run fails. */
const CALIBRATION_STEPS = { warning: 2 ** 14, most: 1e7 };
/** The two stages have noise of their own, though their trajectories are numbered like those of splitting. */
const STAGES = { calibration: -1, flux: -2 };

/** Calibrates, and then measures each replica's flux and keeps the crossings that its splitting starts from. */
export class FluxStage {
  /** The replicas whose flux is known. They are the first ones. */
  measured = 0;
  private readonly size: number;
  private readonly workers: number;
  private walking: { stage: string; walkers: readonly Walker[]; until: number | null } | undefined;

  constructor(
    private readonly context: RunContext,
    private readonly store: SavedMap,
    private readonly initialPoint: InitialPoint,
  ) {
    this.size = context.input.settings.tams.ntrajectories ?? 0;
    this.workers = workerCounts(context.input.settings).initial;
    while (this.flux(this.measured)) this.measured++;
  }

  get plan(): FluxPlan | undefined {
    return this.store.get("plan");
  }

  get steps(): number {
    const { plan } = this;
    const done = plan ? plan.calibrationSteps + this.measured * plan.walkers * walkerSteps(plan) : 0;
    return done + sum(this.walking?.walkers.map(stepsOf) ?? []);
  }

  /** Undefined while no walker is under way. */
  progress(): Omit<MethodProgress, "steps"> | undefined {
    if (!this.walking) return undefined;
    const { stage, walkers, until } = this.walking;
    return { stage, done: sum(walkers.map(stepsOf)), total: until && until * walkers.length };
  }

  flux(replica: number): Flux | undefined {
    return this.store.get(`flux/${replica}`);
  }

  /** Empty once they have been released. */
  starts(replica: number): Start[] {
    return drawStarts(this.walkersOf(replica), this.size);
  }

  release(replica: number): void {
    for (let slot = 0; slot < (this.plan?.walkers ?? 0); slot++)
      this.store.set(`walker/${replica}/${slot}`, null);
  }

  /** Measures the next few of the `wanted` replicas, unless the run halts first. */
  async measure(wanted: number): Promise<void> {
    const plan = this.plan ?? (await this.calibrate());
    if (!plan) return;
    const count = Math.min(wanted - this.measured, Math.max(REPLICAS_AT_ONCE, this.workers));
    const groups = Array.from({ length: count }, (_, i) => this.walkersOf(this.measured + i));
    const save = (walker: Walker) => this.store.set(`walker/${walker.replica}/${walker.slot}`, walker);
    const rules = { seed: this.context.seed, size: this.size };
    const done = await this.walk("flux", groups.flat(), plan.surface, walkerSteps(plan), {
      until: (walker) => partEnd(walker, plan),
      reported(walker, report) {
        absorbInFlux(walker, report, plan, rules);
        save(walker);
      },
    });
    for (const walkers of done ? groups : []) {
      const starts = drawStarts(walkers, this.size);
      this.store.set(`flux/${this.measured++}`, fluxOf(walkers, starts));
      const drawn = new Set(starts.map(({ rank }) => rank));
      for (const walker of walkers)
        save(
          Object.assign(walker, {
            resume: undefined,
            kept: walker.kept.filter(({ rank }) => drawn.has(rank)),
          }),
        );
    }
  }

  private walkersOf(replica: number): FluxWalker[] {
    return Array.from(
      { length: this.plan?.walkers ?? 0 },
      (_, slot) => this.store.get<FluxWalker>(`walker/${replica}/${slot}`) ?? newFluxWalker(replica, slot),
    );
  }

  private async calibrate(): Promise<FluxPlan | undefined> {
    const { input, log } = this.context;
    const { stepSize } = input.stepRules;
    const { surface, equilibration_time, flux_time } = input.settings.tams as RateSettings;
    const [equilibration, length] = [equilibration_time, flux_time].map(
      (time) => time && stepsIn(time, stepSize),
    );
    const isGiven = ![surface, equilibration, length].includes(undefined);
    const found = isGiven ? undefined : await this.runRounds(surface, equilibration === undefined);
    if (!isGiven && !found) return undefined;

    const plan = planFlux(this.size, { surface, equilibration, length }, found);
    if (walkerSteps(plan) >= MAX_STEPS)
      throw new InputError(
        `measuring the flux would take more than ${MAX_STEPS} steps of one trajectory. Lower [tams] equilibration_time or flux_time.`,
      );
    this.store.set("plan", plan);
    const short = (value: number) => Number(value.toPrecision(4));
    log.info(
      `Measuring the flux through score ${short(plan.surface)} on ${plan.walkers} trajectories, ` +
        `for a time of ${short(2 * plan.half * stepSize)} after ${short(plan.equilibration * stepSize)} of equilibration`,
    );
    return plan;
  }

  private async runRounds(surface: number | undefined, choosesEquilibration: boolean) {
    const { store } = this;
    const name = ({ slot }: Walker) => `calibration/${slot}`;
    const walkers = calibrationWalkers().map((fresh) => store.get<CalibrationWalker>(name(fresh)) ?? fresh);
    const rules = {
      surface,
      choosesEquilibration,
      maxSteps: Math.min(
        Math.max(this.context.input.stepRules.maxSteps, CALIBRATION_STEPS.most),
        MAX_STEPS / 2,
      ),
    };
    let next: Calibration | Round = store.get<Round>("round") ?? FIRST_ROUND;
    while ("until" in next) {
      const { until } = next;
      const done = await this.walk("calibration", walkers, Infinity, null, {
        until: () => until,
        reported(walker, report) {
          absorbInCalibration(walker, report);
          store.set(name(walker), walker);
        },
      });
      if (!done) return undefined;
      if (until === CALIBRATION_STEPS.warning && walkers.every(({ peaks }) => peaks.length === 0))
        this.context.log.warn(`So far ${describeShortage(walkers, until, surface)}.`);
      next = endRound(walkers, next, rules);
      store.set("round", "until" in next ? next : null);
      for (const walker of walkers) store.set(name(walker), "until" in next ? walker : null);
    }
    return next;
  }

  /** Resolves to whether all the walkers have got as far as they should. */
  private async walk<W extends Walker>(
    stage: keyof typeof STAGES,
    walkers: readonly W[],
    surface: number,
    until: number | null,
    options: Pick<WalkOptions<W>, "until" | "reported">,
  ): Promise<boolean> {
    const { context, workers } = this;
    const { origin, stepRules } = walkingRules(context.input);
    const stride = walkerCount(this.size);
    const start = ({ replica, slot, generation }: W) =>
      this.initialPoint(replica, slot + generation * stride);
    const walk = new Walk(walkers, { ...options, workers, start });
    const seed = stream(context.seed, Purpose.flux, STAGES[stage]).int(2 ** 32);
    this.walking = { stage, walkers, until };
    const keep = { ...KEEP_NOTHING, excursions: { origin, surface } };
    await context.dispatch(walk, keep, this.size * MAX_REPLICAS, { stepRules, seed });
    if (walk.finished) this.walking = undefined;
    return walk.finished;
  }
}

/** A walker goes on where a splitting trajectory would end in the origin. */
export function walkingRules({ stepRules }: Input): { origin: Region; stepRules: StepRules } {
  const { states, minScore, event } = stepRules;
  const destinations = event === "state" ? 1 : 0;
  const parts = states.slice(destinations).map(({ region }) => region);
  if (minScore !== null) parts.push({ type: "cv", cv: "score", min: -Infinity, max: minScore, period: null });
  return {
    origin: parts.length === 1 ? parts[0] : { type: "union", parts },
    stepRules: {
      ...stepRules,
      minScore: null,
      states: states.slice(0, destinations),
      sum: { cv: "score", kind: "integral" },
      maxSteps: MAX_STEPS,
      sparseFreq: 1,
      sparseStart: 0,
      diagnostics: [],
    },
  };
}
