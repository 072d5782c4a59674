import { batchSources } from "../../model/batch/batching.js";
import { bytesOf } from "../../model/value.js";
import type { RunContext } from "../../session/method.js";
import { type Effort, type RoundTimer, Sharing } from "../../session/sharing.js";
import { Column, keptAt, type Packed, slicePacked } from "../../trajectory/column.js";
import type { Groups } from "./groups.js";
import { differing, type ParticleHost } from "./particle-host.js";
import type { ParticleLoop } from "./particle-loop.js";
import type { Propagation } from "./propagation.js";
import type { PropagationPlan, States } from "./propagation-plan.js";
import { type ShareStore, WORTH_SAVING_MILLISECONDS } from "./share-store.js";
import type { Journey, ShareAnswer, ShareRequest } from "./shares.js";
import { type StartPlan, startLoop } from "./start.js";

/** A particle's own parameters, or a state that is not plain numbers, take as long to send as this many bytes more. */
const OBJECT_BYTES = 2000;

/** What a loop that the workers take over starts from, and where its results go. */
interface Handover {
  step: number;
  time: number;
  bytes: number;
  logWeights: Float64Array;
  arrived: States;
  deterministic: boolean;
  /** Missing where the initial states are drawn. */
  propagation?: Propagation;
  /** Saves a share that is done. */
  keep?: ((answer: ShareAnswer, first: number) => void) | undefined;
}

/** Does the loops of a command's filters, in this thread while they are cheap, and otherwise on the workers. */
export class ParticleSharing {
  /** Drawing a state and advancing one may differ much in cost. */
  private readonly starts: Sharing;
  readonly steps: Sharing;

  constructor(
    private readonly context: RunContext,
    mostParticles: number,
    private readonly shareStore: ShareStore | undefined,
  ) {
    this.starts = new Sharing(context, mostParticles);
    this.steps = new Sharing(context, mostParticles);
  }

  start(host: ParticleHost, plan: StartPlan): Promise<void> {
    const { time, logWeights, arrived, rng } = plan;
    const handover = { step: 0, time, bytes: 8, logWeights, arrived, deterministic: rng !== host.generator };
    return this.visitAll(this.starts, host, startLoop(host, plan), handover);
  }

  propagate(host: ParticleHost, propagation: Propagation, step: number): Promise<void> {
    const { states, from: time, logWeights, arrived, rng } = propagation.plan;
    const bytes = states.shape ? 8 * states.shape.width : OBJECT_BYTES + bytesOf(states.values[0]);
    const deterministic = rng !== host.generator;
    const handover = { step, time, bytes, logWeights, arrived, deterministic, propagation };
    return this.visitAll(this.steps, host, propagation, handover);
  }

  private async visitAll(sharing: Sharing, host: ParticleHost, loop: ParticleLoop, handover: Handover) {
    const bytes = handover.bytes + (loop.paramsOf ? OBJECT_BYTES : 0);
    const effort: Effort = { count: loop.count, steps: loop.cost, bytes };
    const round = this.shareStore?.open(() => identityOf(host, handover));
    let done = 0;
    for (const answer of round?.earlier ?? []) {
      takeIn(handover, answer, done);
      // A fit draws each particle's parameters as they are asked for.
      for (const end = done + answer.logWeights.length; done < end; done++) loop.paramsOf?.(done);
    }
    handover.keep = round?.add;
    if (done < loop.count && !sharing.wantsWorkers(effort)) {
      const timer = sharing.time(done === 0 ? effort : { ...effort, count: loop.count - done });
      done = await visitHere(timer, host, loop, handover, done);
    }
    if (done < loop.count) await this.shareOut(sharing, host, loop, handover, { ...effort, first: done });
    if (handover.propagation) this.shareStore?.forget();
  }

  private shareOut(
    sharing: Sharing,
    { replica, generation, environment: { params }, groups }: ParticleHost,
    { paramsOf, where }: ParticleLoop,
    handover: Handover,
    rest: Effort & { first: number },
  ): Promise<void> {
    const { step, time, logWeights, deterministic, propagation, keep } = handover;
    return sharing.run<ShareAnswer>({
      ...rest,
      unit: (groups as Groups).size,
      batched: batchSources.has(this.context.model),
      key: { replica, generation },
      request: (first, end): ShareRequest => ({
        kind: "particles",
        ...{ first, replica, generation, deterministic, params, step, time },
        groups: groups as Groups,
        own:
          paramsOf &&
          differing(
            Array.from({ length: end - first }, (_, at) => paramsOf(first + at)),
            params,
          ),
        logWeights: logWeights.slice(first, end),
        journey: propagation && journeyOf(propagation.plan, first, end),
      }),
      accept(answer, first) {
        takeIn(handover, answer, first);
        keep?.(answer, first);
        return false;
      },
      describe(failure, first, end) {
        // A thread that has crashed or overrun its time cannot say where it was.
        const which = end - first > 1 ? `one of particles ${first} to ${end - 1}` : `particle ${first}`;
        return failure.startsWith("the model failed ")
          ? failure
          : `the model failed ${where} (${which}): ${failure}`;
      },
    });
  }
}

/** Until the workers should have the rest. With `keep`, a long loop is done in shares that can be saved. */
async function visitHere(
  timer: RoundTimer,
  host: ParticleHost,
  loop: ParticleLoop,
  { step, time, logWeights, arrived, propagation, keep }: Handover,
  from: number,
): Promise<number> {
  let done = from;
  let isForWorkers = false;
  while (done < loop.count && !isForWorkers) {
    const [first, stepsBefore] = [done, propagation?.steps ?? 0];
    const due = keep ? performance.now() + WORTH_SAVING_MILLISECONDS : Infinity;
    const enough = (visited: number) => {
      isForWorkers ||= timer.isEnough(visited - from);
      return isForWorkers || performance.now() > due;
    };
    done = await host.visitAll(loop, step, time, enough, first);
    // The particles at an observation are saved whole, and the initial ones are mostly cheap to draw again.
    if (done === loop.count && (propagation || first === 0)) break;
    keep?.(
      {
        states: slicePacked(arrived.view(), first, done),
        logWeights: logWeights.slice(first, done),
        watch: propagation?.plan.watcher?.share(first, done),
        steps: (propagation?.steps ?? 0) - stepsBefore,
        lastStep: propagation?.lastStep ?? 0,
      },
      first,
    );
  }
  timer.stop(done - from);
  return done;
}

function takeIn({ logWeights, arrived, propagation }: Handover, answer: ShareAnswer, first: number): void {
  logWeights.set(answer.logWeights, first);
  for (let at = 0; at < answer.logWeights.length; at++) arrived.push(keptAt(answer.states, at));
  if (!propagation) return;
  if (answer.watch) propagation.plan.watcher?.absorb(answer.watch, first);
  propagation.steps += answer.steps;
  propagation.lastStep = Math.max(propagation.lastStep, answer.lastStep);
}

function journeyOf(plan: PropagationPlan, first: number, end: number): Journey {
  const { states, ancestors, observation, stepSize, branched, watcher } = plan;
  return {
    observation: { ...observation, values: { ...observation.values } },
    stepSize,
    states: gather(states, ancestors.subarray(first, end)),
    branched,
    ownsState: watcher?.ownsState,
  };
}

/** The family of streams stands for the seed, the pass and the generation. */
function identityOf(
  { groups, environment }: ParticleHost,
  { step, time, logWeights, propagation }: Handover,
) {
  const journey = propagation && journeyOf(propagation.plan, 0, 0);
  const goal = journey && [
    journey.observation.time,
    journey.observation.values,
    journey.branched,
    journey.ownsState,
  ];
  return [groups?.family, environment.params, logWeights.length, step, time, goal];
}

function gather(states: Packed, indices: Int32Array): Packed {
  const column = new Column(true);
  for (const index of indices) column.push(keptAt(states, index));
  return column.pack();
}
