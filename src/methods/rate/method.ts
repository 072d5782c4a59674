import { together } from "../../database/paged-list.js";
import type { Check, Input } from "../../input/input.js";
import { stepLimitOf } from "../../input/step-rules.js";
import type { Settings } from "../../input/tables.js";
import { raising } from "../../session/changes.js";
import { initialPoints } from "../../session/initial-particles.js";
import type { Method, RunContext, Work } from "../../session/method.js";
import { refuseKeys } from "../../session/requirements.js";
import { SavedMap } from "../../session/saved-map.js";
import { sum } from "../../statistics/arithmetic.js";
import { canBeExtended, type Tally } from "../../statistics/tally.js";
import type { TrajectoryRecord } from "../../trajectory/record.js";
import type { EarlierStage, LastStage } from "../stages.js";
import { type Arrivals, arrivalsOf, type RateFindings, rateFindings, rateSample } from "./findings.js";
import type { Flux, Start } from "./flux.js";
import { FluxStage, walkingRules } from "./flux-stage.js";
import type { RateSettings } from "./keys.js";

/** Without `nsplititer`, splitting may go on until the probability has fallen by e to this power. */
const MAX_DEPTH = 1000;
const TRIAL_STEPS = 2000;

export const rateBy = (ams: LastStage): Method<RateFindings> => ({
  name: "rate",
  tables: ["tams", "trajectory"],
  requirements: (check) => requirements(check, ams),
  // The flux is measured for an ensemble of one size.
  resuming: () => ({
    ...ams.resuming?.({ hasSplit: true }),
    "tams.nsplititer": raising(discardLimit),
    "trajectory.max_steps": raising(stepLimit),
    "trajectory.end_time": "free",
  }),
  stepRules: ({ stepRules, settings }) => ({
    ...stepRules,
    endTime: Infinity,
    maxSteps: stepLimit(settings),
  }),
  trial: {
    stepRules(input) {
      const { stepRules } = walkingRules(input);
      return { ...stepRules, sum: null, endTime: TRIAL_STEPS * stepRules.stepSize };
    },
    doubts: originDoubts,
  },
  nestedFolder: ams.nestedFolder,
  forgetFrom(entries, replica) {
    const saved = entries("rate");
    // A replica's crossings are kept until it has finished.
    if (saved.get(`walker/${replica}/0`)) return false;
    for (const name of saved.names())
      if (Number(/^(?:flux|walker|arrivals)\/(\d+)/.exec(name)?.[1]) >= replica) saved.delete(name);
    return true;
  },
  start: (context) => start(context, ams),
});

function discardLimit({ tams }: Settings): number {
  return tams.nsplititer ?? MAX_DEPTH * (tams.ntrajectories ?? 0);
}

function stepLimit(settings: Settings): number {
  return stepLimitOf({ ...settings, trajectory: { ...settings.trajectory, end_time: undefined } });
}

function requirements(check: Check, ams: LastStage): void {
  const { settings, faults } = check;
  const { min_score, stop_state, target_state, targetscore, end_time } = settings.trajectory;
  const { surface } = settings.tams as RateSettings;
  ams.requirements({
    ...check,
    need: (...keys) => check.need(...keys.filter((key) => key !== "tams.nsplititer")),
  });
  refuseKeys(check, "rate", ["tams.init_ensemble_only"]);
  if (min_score === undefined && stop_state === undefined) {
    faults.add(
      "trajectory.min_score",
      'method "rate" needs an origin: the state that the model rests in. Under [trajectory], give min_score for the scores at or below a value, or name a stop_state.',
    );
  }
  if (surface !== undefined && surface < (min_score ?? -Infinity))
    faults.add("tams.surface", `[tams] surface must lie above min_score, which is ${min_score}.`);
  if (surface !== undefined && target_state === undefined && surface >= targetscore)
    faults.add("tams.surface", `[tams] surface must lie below targetscore, which is ${targetscore}.`);
  if (end_time !== undefined)
    faults.warn("trajectory.end_time", "a rate has no time horizon, so [trajectory] end_time is ignored.");
}

function originDoubts(
  { stepRules: { minScore } }: Input,
  tried: readonly { lowest: number; highest: number; steps: number }[],
): string[] {
  if (minScore === null) return [];
  const span = `min_score = ${minScore} in ${sum(tried.map(({ steps }) => steps))} steps`;
  if (tried.every(({ lowest }) => lowest > minScore))
    return [
      `The score never fell to ${span}. For a rate, the model must start in the origin or fall into it.`,
    ];
  if (tried.every(({ highest }) => highest <= minScore))
    return [
      `The score never rose above ${span}. Lower it, so that the model's ordinary fluctuations leave the origin.`,
    ];
  return [];
}

async function start(context: RunContext, ams: LastStage): Promise<Work<RateFindings>> {
  const size = context.input.settings.tams.ntrajectories ?? 0;
  const store = new SavedMap(await context.entries("rate"));
  const stage = new FluxStage(context, store, await initialPoints(context));
  const replicaOf = (tally: Tally) => ({
    tally,
    flux: stage.flux(tally.replica) as Flux,
    arrivals: store.get(`arrivals/${tally.replica}`) as Arrivals,
  });
  let latest: { replica: number; starts: Start[] } | undefined;

  const earlier: EarlierStage = {
    nsplititer: discardLimit(context.input.settings),
    sampleOf: (tally: Tally) => rateSample(replicaOf(tally), size),
    ready: () => stage.measured,
    prepare: (wanted) => stage.measure(wanted),
    initialPoint(replica, slot) {
      if (latest?.replica !== replica) latest = { replica, starts: stage.starts(replica) };
      const start: Start | undefined = latest.starts[slot % latest.starts.length];
      // It keeps its time, so that a periodic forcing goes on in the same phase.
      return start && { step: 0, time: start.time, state: start.state, noises: [], score: start.score };
    },
    finished(tally, members) {
      store.set(
        `arrivals/${tally.replica}`,
        arrivalsOf(arrivedIn(members, stage.flux(tally.replica) as Flux)),
      );
      if (!canBeExtended(tally)) stage.release(tally.replica);
    },
  };
  const splitting = await ams.startAfter(earlier, context);

  return {
    ...splitting,
    findings() {
      const found = splitting.findings();
      const counted = found.probability === null ? undefined : splitting.tallies.slice(found.pilot?.replicas);
      return rateFindings(found, {
        plan: stage.plan,
        stepSize: context.input.stepRules.stepSize,
        fluxSteps: stage.steps,
        target: context.input.settings.tams.target_relative_error,
        replicas: counted?.slice(0, found.replicas.length).map(replicaOf),
      });
    },
    progress() {
      const { steps, stepsLeft: left, ...rest } = splitting.progress();
      // At most, the flux of the replicas to come costs as much for each step of splitting as it has so far.
      const stepsLeft =
        left && steps > 0 ? ([left[0], left[1] * (1 + stage.steps / steps)] as const) : undefined;
      // The weight of the splitting stage is no estimate of a rate.
      return {
        ...(stage.progress() ?? { ...rest, log10Estimate: null }),
        steps: steps + stage.steps,
        stepsLeft,
      };
    },
    needs() {
      const needs = splitting.needs?.();
      return needs && { ...needs, states: [needs.states, ...store.values.values()] };
    },
    stage: () => together([splitting.stage() ?? [], store.stage()].flat()),
  };
}

function arrivedIn(
  members: readonly TrajectoryRecord[],
  { starts }: Flux,
): { walker: number; duration: number }[] {
  return members.flatMap(({ status, root, time }) => {
    const start: Flux["starts"][number] | undefined = starts[root % starts.length];
    return status === "converged" && start ? [{ walker: start.walker, duration: time - start.time }] : [];
  });
}
