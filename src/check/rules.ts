// Which command an input is meant for, and so by which rules its model is tried.
import type { Input } from "../input/input.js";
import type { Tree } from "../input/toml.js";
import { methodNamed } from "../methods/index.js";
import { SCHEMA } from "../methods/run.js";
import type { StepRules } from "../model/step-rules.js";
import type { CommandRules } from "../session/method.js";
import type { Trial } from "./sample.js";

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
  const method = await methodNamed(command ?? tams.method).load();
  return {
    stepRules: method.trial?.stepRules(input) ?? method.stepRules?.(input) ?? input.stepRules,
    startTime: 0,
    terminates: true,
    startsElsewhere: trajectory.initial_states !== undefined,
    perturbs: false,
    ...method.checkRules?.(input),
  };
}

/** The same rules without what ended these trajectories before their first step. */
export function withoutInitialEnds(stepRules: StepRules, trials: readonly Trial[]): StepRules {
  const states = stepRules.states.filter(({ name }) => trials.every(({ entered }) => entered !== name));
  return { ...stepRules, event: "none", minScore: null, states };
}
