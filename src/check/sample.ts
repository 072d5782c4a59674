// Runs a few trajectories as a worker would, for their scores and their cost.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { encodeSegment } from "../database/segment-xml.js";
import { batchOpener } from "../model/batch/batching.js";
import { isTypedArray, type Value } from "../model/value.js";
import { modelFailure } from "../session/local-model.js";
import { sum } from "../statistics/arithmetic.js";
import { lengthOf } from "../trajectory/pieces.js";
import type { Status } from "../trajectory/record.js";
import { Recorder } from "../trajectory/recorder.js";
import type { SegmentRecorder } from "../trajectory/segment.js";
import { Stepper } from "../trajectory/stepper.js";
import { newContext, type Subject } from "./walk.js";

const LIMITS = { seconds: 0.6, trajectories: 1000, leastSteps: 3 };
const BATCH_LIMITS = { seconds: 2, rows: 500, bytes: 64 << 20 };
/** Checkpoints hold numbers in base64. */
const TEXT_PER_BYTE = 4 / 3;

/** What one trajectory showed. The last one of a sample may be unfinished. */
export interface Trial {
  slot: number;
  status: Status;
  /** The name of the state that it ended in, if any. */
  entered: string | undefined;
  steps: number;
  firstScore: number;
  lowest: number;
  highest: number;
  /** Spent on making the instance, and on stepping it. */
  startSeconds: number;
  stepSeconds: number;
  /** Its checkpoints, and the files in its workdir. */
  diskBytes: number;
  stateBytes: number;
}

export async function sample(subject: Subject): Promise<Trial[]> {
  const session = await batchOpener(subject.Model)?.(subject.surroundings).catch(() => undefined);
  if (session) return sampleTogether(subject, Math.min(session.rows, BATCH_LIMITS.rows));
  const deadline = subject.now() + 1000 * LIMITS.seconds;
  const [stepper, recorder] = stepperFor(subject);
  const trials: Awaited<ReturnType<typeof attempt>>[] = [];
  do trials.push(await attempt(subject, stepper, recorder, trials.length, deadline));
  while (trials.length < LIMITS.trajectories && subject.now() < deadline);
  const { sparseFreq } = subject.stepRules;
  const [first] = trials;
  if (first.status !== "unfinished" || sparseFreq === 1 || first.steps >= 10 * sparseFreq) return trials;
  // A slow model has kept too few states to tell what they take, so it is asked for one at each step.
  const dense = { ...subject, stepRules: { ...subject.stepRules, sparseFreq: 1, sparseStart: 0 } };
  const { stateBytes } = await attempt(dense, ...stepperFor(dense), trials.length, 0, 1);
  const stateText = TEXT_PER_BYTE * first.valueBytes;
  const kept = 1 + Math.floor(first.steps / sparseFreq);
  const rest = Math.max(first.checkpointBytes - kept * stateText, 0);
  const perState = stateText + stateBytes - first.valueBytes;
  return [{ ...first, stateBytes, diskBytes: rest + (perState * first.steps) / sparseFreq }];
}

function stepperFor({ Model, stepRules, seed }: Subject): [Stepper, Recorder] {
  const recorder = new Recorder(stepRules, { segments: true, highsBytes: -1 });
  return [new Stepper(Model, stepRules, seed, recorder), recorder];
}

/** A batch model's cost shows only in a batch. Each trajectory is charged its share of the time. */
async function sampleTogether(subject: Subject, rows: number): Promise<Trial[]> {
  const { Model, stepRules, seed } = subject;
  const started = subject.now();
  const attempts = Array.from({ length: rows }, (_, slot) => {
    const recorder = new Recorder(stepRules, { segments: true, highsBytes: -1 }, BATCH_LIMITS.bytes / rows);
    const stepper = new Stepper(Model, stepRules, seed, recorder);
    return attempt(subject, stepper, recorder, slot, started + 1000 * BATCH_LIMITS.seconds);
  });
  await Promise.allSettled(attempts);
  const trials = await Promise.all(attempts);
  const perStep = (subject.now() - started) / 1000 / Math.max(sum(trials.map(({ steps }) => steps)), 1);
  return trials.map((trial) => ({ ...trial, startSeconds: 0, stepSeconds: perStep * trial.steps }));
}

async function attempt(
  subject: Subject,
  stepper: Stepper,
  recorder: Recorder,
  slot: number,
  deadline: number,
  leastSteps = LIMITS.leastSteps,
) {
  const key = { replica: 0, slot, generation: 0 };
  const context = newContext(subject, slot);
  const segment = recorder.segment as SegmentRecorder;
  const totals = { lowest: Infinity, diskBytes: 0 };
  const take = () => {
    const view = segment.view();
    totals.lowest = view.scores.reduce((lowest, score) => Math.min(lowest, score), totals.lowest);
    totals.diskBytes += sum(encodeSegment(key, view, undefined).map(lengthOf));
  };
  try {
    const created = subject.now();
    stepper.startTime = subject.startTime;
    await stepper.begin(
      { ...key, origin: "new", point: undefined, maxScore: -Infinity, rng: undefined },
      context,
    );
    const begun = subject.now();
    const { score: firstScore, state } = await stepper.here();
    const initialFiles = context.workdirName ? bytesIn(context.workdir) : 0;
    const isOver = () => context.step >= leastSteps && subject.now() > deadline;
    while (stepper.status === "unfinished" && !isOver()) {
      // In stretches that grow, since nothing interrupts a synchronous model.
      await stepper.advance(context.step + 1 + (context.step >> 1));
      if (!recorder.full || !stepper.hasState) continue;
      take();
      stepper.reopen(await stepper.here());
    }
    take();
    const stepSeconds = (subject.now() - begun) / 1000;
    await stepper.dispose();
    const files = context.workdirName ? bytesIn(context.workdir) : 0;
    const { status, maxScore: highest } = stepper;
    const { sparseFreq } = subject.stepRules;
    return {
      slot,
      status,
      entered: subject.stepRules.states[stepper.endRule.entered]?.name,
      steps: context.step,
      firstScore,
      lowest: totals.lowest,
      highest,
      startSeconds: (begun - created) / 1000,
      stepSeconds,
      diskBytes: totals.diskBytes + files,
      checkpointBytes: totals.diskBytes,
      valueBytes: sizeOf(state),
      stateBytes:
        sizeOf(state) +
        Math.round(
          (files - initialFiles) / Math.max(Math.floor(context.step / sparseFreq), 1) || initialFiles,
        ),
    };
  } catch (error) {
    await Promise.resolve()
      .then(() => stepper.dispose())
      .catch(() => {});
    throw modelFailure(error, `trajectory ${context.id}, step ${context.step}`, subject.source);
  }
}

function bytesIn(folder: string): number {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  return sum(files.map((file) => statSync(join(file.parentPath, file.name)).size));
}

/** The data alone, without what holding it in memory adds. */
function sizeOf(value: Value): number {
  if (typeof value === "string") return value.length;
  if (typeof value !== "object" || value === null) return 8;
  return isTypedArray(value) ? value.byteLength : sum(Object.values(value).map(sizeOf));
}
