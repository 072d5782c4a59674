// A method's name belongs to the model's author, so one that is merely named "perturb" is never called.
import { type ForwardModel, perturb } from "./forward-model.js";

/** Set on the stand-in for a Python class that has such a method. */
export const hasPlainPerturb = Symbol("hasPlainPerturb");

type Model = ForwardModel<unknown, unknown, unknown> & { perturb?: unknown; [hasPlainPerturb]?: boolean };

/** Whether a model has a method named "perturb" and no hook, so that its author probably meant it as one. */
export function mistakesPerturb(model: Model): boolean {
  return !model[perturb] && (model[hasPlainPerturb] === true || typeof model.perturb === "function");
}
