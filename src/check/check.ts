import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ModelError } from "../errors.js";
import { type Draft, draftInput, type Input } from "../input/input.js";
import type { InputOptions } from "../input/options.js";
import type { Tree } from "../input/toml.js";
import { methodNamed } from "../methods/index.js";
import { SCHEMA } from "../methods/run.js";
import { pointAt } from "../model/failure.js";
import { describeFault, isFault } from "../model/faults.js";
import { prepareModel, releaseModel } from "../model/load.js";
import { notesOn } from "../model/notes.js";
import { mistakesPerturb } from "../model/plain-perturb.js";
import { watchingSubclass } from "../model/watching.js";
import { Halter } from "../session/halt.js";
import { withLocalModel } from "../session/local-model.js";
import { RepeatedNoise } from "../session/repeated-noise.js";
import { childSteps } from "./children.js";
import { ContractCheck } from "./contract.js";
import { type Cost, costOf, limitProblems, resourceProblems } from "./forecast.js";
import type { Problem } from "./problem.js";
import { rowProblems } from "./rows.js";
import { commandRules, commandTables, isForRun, withoutInitialEnds } from "./rules.js";
import { sample, type Trial } from "./sample.js";
import { simulatorProblems } from "./simulator.js";
import type { Subject } from "./walk.js";

export interface CheckReport {
  /** Whether no problem is an error. */
  ok: boolean;
  model: string;
  problems: Problem[];
  /** What the input asks for, and the check did not try. */
  unchecked: string[];
  /** Null if the model took no step, or does not start the same twice. */
  cost: Cost | null;
}

export interface CheckOptions extends InputOptions {
  /** In place of the real clock, so that the check tries the same on any machine. */
  now?: Subject["now"];
}

const NO_STEP =
  "Every trajectory ended before its first step, so the model's steps and states were not checked. " +
  "To check them, give the model an initial state from which a trajectory goes on.";

function uncheckedIn({ tree, settings }: Input): string[] {
  return [
    ...(settings.trajectory.initial_states === undefined ? [] : ["[trajectory] initial_states"]),
    ...commandTables(tree).map((table) => `[${table}]`),
  ];
}

/**
 * Tries an input's model for a few seconds, in a temporary folder. It leaves the database alone.
 *
 * @param onSample Sees the trajectories that were tried.
 */
export async function checkInput(
  source: string | Draft,
  options: CheckOptions,
  onSample?: (trials: readonly Trial[]) => void,
): Promise<CheckReport> {
  const draft = typeof source === "string" ? draftInput(source, options, SCHEMA) : source;
  const method = await methodNamed(draft.settings.tams.method).load();
  const input = draft.complete((check) => isForRun(check) && method.requirements(check));
  const { stepRules, startTime, terminates, startsElsewhere, perturbs, doubt } = await commandRules(input);
  const model = await prepareModel(input.model);
  const { seed = 0 } = input.settings.tams;
  const root = mkdtempSync(join(tmpdir(), "tams-check-"));
  // A pyTAMS model uses its m_id only if the run is seeded.
  const tree = { ...input.tree, tams: { seed, ...(input.tree.tams as Tree) } };
  const surroundings = { params: input.params, input: tree, root };
  const halt = new Halter(Infinity, 0, undefined);
  const problems: Problem[] = [...input.warnings, ...(doubt ? [doubt] : [])].map((message) => ({
    severity: "warning",
    kind: "input",
    message,
  }));
  const { now = () => performance.now() } = options;
  const noise = new RepeatedNoise(model.kind);
  const warnOnce = (kind: Problem["kind"], message: string) => {
    if (problems.every((other) => other.message !== message))
      problems.push({ severity: "warning", kind, message });
  };
  notesOn(model).listener = (note) => {
    if (note.kind === "draws") noise.add(note);
    else if (isFault(note)) warnOnce("state", describeFault(note, model));
  };
  const failed: string[] = [];
  const retries = {
    retries: input.settings.runner.retries ?? 0,
    onRetry: (failure: string) => failed.push(failure),
  };
  let cost: Cost | null = null;
  try {
    await withLocalModel({ model, surroundings, halt, retries }, async (Loaded) => {
      const Model = terminates ? Loaded : watchingSubclass(Loaded, { isTerminated: undefined })[0];
      if (perturbs && mistakesPerturb(Model.prototype))
        warnOnce("state", describeFault({ kind: "plain perturb" }, model));
      let subject: Subject = { Model, source: model, stepRules, startTime, seed, surroundings, now };
      let first = await firstLook(subject);
      // The command will start elsewhere, so what ends a trajectory here must not keep the model from being tried.
      const isRelaxed = startsElsewhere && first.trials !== undefined && tookNoStep(first.trials);
      if (isRelaxed) {
        subject = { ...subject, stepRules: withoutInitialEnds(stepRules, first.trials ?? []) };
        first = await firstLook(subject);
      }
      const { ofRows, contract, trials } = first;
      problems.push(...ofRows);
      if (!trials) return void problems.push(...contract.problems);
      onSample?.(trials);
      // Where trajectories end early, a child from a high level may live much longer than they do.
      const endsEarly = trials.some(({ status }) => status === "terminated");
      const cutShort = isRelaxed || method.trial !== undefined;
      const climbs = endsEarly && !cutShort && isForRun(input) && methodNamed(method.name).splits;
      cost = costOf(trials, input, cutShort, climbs ? await childSteps(subject) : 0);
      for (const message of method.trial?.doubts(input, trials) ?? [])
        problems.push({ severity: "warning", kind: "score", message });
      if (isForRun(input) && subject.stepRules.event !== "none")
        problems.push(...scoreProblems(trials, subject, input));
      if (tookNoStep(trials) && problems.every(({ severity }) => severity !== "error"))
        warnOnce("score", NO_STEP);
      if (model.kind === "simulator") problems.push(...(await simulatorProblems(subject)));
      else await contract.run(trials.reduce((a, b) => (b.steps > a.steps ? b : a)).slot);
      const repeats =
        contract.problems.every(({ kind, severity }) => kind !== "noise" || severity !== "error") &&
        noise.finalWarning;
      if (repeats)
        problems.push({
          severity: "error",
          kind: "noise",
          message: repeats + pointAt("makeNoise", model.files),
        });
      problems.push(...contract.problems, ...(cost ? resourceProblems(cost, input) : []));
    });
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    problems.push({ severity: "error", kind: "failure", message: error.message });
  } finally {
    halt.dispose();
    releaseModel(model);
    rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  }
  if (failed.length > 0 && problems.every(({ kind }) => kind !== "failure"))
    warnOnce("failure", `A step failed and was repeated: ${failed[0]}`);
  if (isForRun(input)) problems.push(...limitProblems(input));
  const ok = problems.every(({ severity }) => severity !== "error");
  return { ok, model: model.name, problems, unchecked: uncheckedIn(input), cost };
}

/** Tests a batch model's rows and takes the sample. There are no trials if a problem makes them meaningless. */
async function firstLook(
  subject: Subject,
): Promise<{ ofRows: Problem[]; contract: ContractCheck; trials?: Trial[] }> {
  const found = { ofRows: await rowProblems(subject), contract: new ContractCheck(subject) };
  if (found.ofRows.some(({ severity }) => severity === "error")) return found;
  const startsAlike = await found.contract.rememberStart();
  const trials = await sample(subject);
  // Otherwise the sample is not of the model that was meant.
  return (await startsAlike()) ? { ...found, trials } : found;
}

const tookNoStep = (trials: readonly Trial[]) => trials.every(({ steps }) => steps === 0);

function scoreProblems(trials: readonly Trial[], { stepRules, source }: Subject, input: Input): Problem[] {
  const problem = (severity: Problem["severity"], message: string): Problem[] => [
    { severity, kind: "score", message: message + pointAt("score", source.files) },
  ];
  const [{ firstScore, entered }] = trials;
  const stillborn = trials.filter(({ steps }) => steps === 0);
  // The run will start elsewhere than these did.
  if (stillborn.length > 0 && input.settings.trajectory.initial_states !== undefined) return [];
  const converged = stillborn.filter(({ status }) => status === "converged");
  if (converged.length > 0) {
    const score = converged[0].firstScore;
    const why =
      stepRules.event === "score" && score >= stepRules.targetScore
        ? `The score starts at ${score}, at or above the target of ${stepRules.targetScore}`
        : "The event has happened at time 0";
    return converged.length === trials.length
      ? problem(
          "error",
          `${why}, so the probability would be 1. Check the initial state, the score's sign and the target.`,
        )
      : problem("warning", `${why}, in ${converged.length} of ${trials.length} trajectories.`);
  }
  if (stillborn.length === trials.length) {
    const where =
      entered !== undefined
        ? `inside stop_state "${entered}"`
        : `with a score of ${firstScore}${stepRules.minScore !== null && firstScore <= stepRules.minScore ? `, at or below min_score = ${stepRules.minScore}` : ""}`;
    return problem("error", `Every trajectory ends at time 0, ${where}. Start outside what ends it.`);
  }
  if (!methodNamed(input.settings.tams.method).splits) return [];

  const steps = trials.reduce((total, trial) => total + trial.steps, 0);
  // A costly model may not have got far enough to move it.
  const severity = trials[0].status === "unfinished" ? "warning" : "error";
  if (trials.every(({ lowest, highest }) => lowest === firstScore && highest === firstScore)) {
    const effect =
      "Splitting cannot rank trajectories by it, and would go extinct. It must grow on the way to the event.";
    return problem(
      severity,
      `The score is constant: it was ${firstScore} at each of ${steps} steps. ${effect}`,
    );
  }
  if (trials.length >= 10 && trials.every((trial) => trial.highest <= trial.firstScore))
    return problem(
      "warning",
      `The score never rose above its start in ${trials.length} trajectories. Is its sign right?`,
    );
  return [];
}
