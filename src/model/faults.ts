// What to tell the user of a note that is by itself a fault of the model.
import { memberName } from "./member-name.js";
import type { Fault } from "./notes.js";
import type { ModelSource } from "./source.js";

/** A database keeps the warning under this key, so that it is there once. */
export const FAULT_KEYS = {
  "lost type": "type",
  "partial state": "state",
  "lost point": "point",
  "plain perturb": "perturb",
  truncated: "truncated",
  "empty restart": "empty restart",
} as const satisfies Record<Fault["kind"], string>;

export const isFault = (note: { kind: string }): note is Fault => note.kind in FAULT_KEYS;

export function describeFault(fault: Fault, source: ModelSource): string {
  switch (fault.kind) {
    case "lost type":
      return (
        `getState() gives a ${fault.name} as ${fault.path}, but setState() is given a plain array of its items, and keeps that. ` +
        `The methods and fields of ${fault.name} are thus lost at every branching, and the result is wrong if the model needs them. ` +
        `Build the ${fault.name} again in setState().`
      );
    case "truncated":
      return (
        `_advance() assigns fractions to self.${fault.name}, which is an array of integers and drops them, so the result is probably wrong. ` +
        "Make it an array of floats: write np.array([0.0, 1.0]) and not np.array([0, 1]), also for a list from [model]. If you mean to round, do so with np.floor or np.rint."
      );
    case "empty restart":
      return (
        "The command exited with 0 and left an empty {next}. If it then starts afresh from such a restart, the result is wrong. " +
        'Close {next} before printing the score, and exit with another code than 0 on a failure: in Fortran, write "error stop" and not "stop".'
      );
    case "lost point":
      return (
        `${memberName("setState", source)} does not restore ${fault.path === "state" ? "the state" : fault.path}, so the shots do not start from their points, and the committors are probably wrong. ` +
        `Make it set all that ${memberName("getState", source)} gives.`
      );
    case "plain perturb":
      return plainPerturb(source);
    case "partial state":
      return partialState(source);
  }
}

function plainPerturb({ kind }: ModelSource): string {
  const hook =
    kind === "python" ? "_perturb_hook(self)" : '[perturb](rng), with import { perturb } from "tams"';
  return (
    "The model has a method perturb(), which tams does not call, so the shots start unperturbed. " +
    `To have it called for each shot, write ${hook}. If it serves another purpose, rename it, and this warning goes.`
  );
}

function partialState(source: ModelSource): string {
  if (source.kind === "simulator")
    return (
      "Runs that were repeated from the same restart and {seed} gave other scores, so the result is probably wrong. " +
      "Remove [trajectory] sparse_freq, or make the simulator reproducible."
    );
  const name = (member: string) => memberName(member, source);
  return (
    "A state that was put back did not give the scores that it had given before, so the result is probably wrong. " +
    `Either ${name("getState")} omits part of the state, ${name("setState")} does not restore the whole state, ` +
    `or ${name("advance")} draws random numbers of its own. Run "tams check" to find out which.`
  );
}
