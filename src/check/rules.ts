// Which command an input is meant for, and so by which rules its model is tried.
import { InputError } from "../errors.js";
import type { Input } from "../input/input.js";
import type { Series } from "../input/series.js";
import type { Tree } from "../input/toml.js";
import { methodNamed } from "../methods/index.js";
import { SCHEMA } from "../methods/run.js";
import { DEFAULT_STEP_RULES, type StepRules } from "../model/step-rules.js";
import type { Trial } from "./sample.js";

/** The share of a step that the difference of two large times may be off by. */
const TIME_ROUNDING = 1e-6;

export interface CommandRules {
  stepRules: StepRules;
  /** The time of the model's initial state. */
  startTime: number;
  /** Whether the command calls `isTerminated`. */
  terminates: boolean;
  /** Whether its trajectories begin elsewhere than at the model's initial state. */
  startsElsewhere: boolean;
  /** Why these are not quite the command's rules. */
  doubt?: string;
}

/** The input's tables that belong to other commands than `tams run`. */
export const commandTables = (tree: Tree): string[] => SCHEMA.commands.filter((table) => table in tree);

/** One input can serve several commands. A run needs `nsplititer` or `method`, and no other command does. */
export function isForRun({ tree }: Pick<Input, "tree">): boolean {
  const { nsplititer, method } = (tree.tams ?? {}) as Tree;
  return (nsplititer ?? method) !== undefined || commandTables(tree).length === 0;
}

/** Those of `tams run` if the input serves it, and otherwise those of the first command that has a table. */
export async function commandRules(input: Input): Promise<CommandRules> {
  const { tams, trajectory } = input.settings;
  const [command] = isForRun(input) ? [] : commandTables(input.tree).filter((table) => table !== "sweep");
  if (command === "filter" || command === "fit") return filterRules(input);
  const method = await methodNamed(command ?? tams.method).load();
  return {
    stepRules: method.trial?.stepRules(input) ?? method.stepRules?.(input) ?? input.stepRules,
    startTime: 0,
    terminates: true,
    startsElsewhere: command === "committor" || trajectory.initial_states !== undefined,
  };
}

/** A particle goes from the start time to the last observation, and nothing ends it before. */
async function filterRules(input: Input): Promise<CommandRules> {
  const { filter, trajectory } = input.settings;
  const stepRules: StepRules = { ...DEFAULT_STEP_RULES, event: "none", stepSize: input.stepRules.stepSize };
  const rules = { stepRules, startTime: 0, terminates: false, startsElsewhere: false };
  const withoutTimes = (why: string) => ({
    ...rules,
    doubt: `The model was tried from time 0 in steps of ${stepRules.stepSize}, since the times of the observations are not known: ${why}`,
  });
  if (filter.observations === undefined || filter.time_column === undefined)
    return withoutTimes("[filter] needs observations and time_column.");
  try {
    const method = await methodNamed("filter").load();
    const series = method.read?.(input) as Series;
    const { times, startTime } = series.data;
    const next = times.find((time) => time > startTime);
    if (next === undefined) return { ...rules, stepRules: { ...stepRules, endTime: 0 } };
    const dt = stepAcross(next - startTime, trajectory.step_size);
    return {
      ...rules,
      startTime,
      stepRules: { ...stepRules, stepSize: dt, endTime: times[times.length - 1] },
    };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return withoutTimes(error.message);
  }
}

/** A filter crosses a gap in equal steps, none longer than `stepSize`. */
function stepAcross(gap: number, stepSize = gap): number {
  const dt = gap / Math.max(Math.ceil(gap / stepSize - TIME_ROUNDING), 1);
  return Math.abs(dt - stepSize) <= TIME_ROUNDING * stepSize ? stepSize : dt;
}

/** The same rules without what ended these trajectories before their first step. */
export function withoutInitialEnds(stepRules: StepRules, trials: readonly Trial[]): StepRules {
  const states = stepRules.states.filter(({ name }) => trials.every(({ entered }) => entered !== name));
  return { ...stepRules, event: "none", minScore: null, states };
}
