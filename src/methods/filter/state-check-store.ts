// The check of a filter's state takes some dozen steps and cannot be resumed, so its verdict is kept.
import { notesOn } from "../../model/notes.js";
import type { RunContext } from "../../session/method.js";

const UNCHECKED =
  'The wall time was too short to check that the model\'s state is whole. Run the same input again with a longer walltime, or run "tams check".';

/**
 * Runs the check, unless this model has passed it before. If the run halts first, it may reject with the reason.
 *
 * @param isAllThatWasLeft Then a later start would have no more time for it, and the run ends with a warning instead.
 */
export async function checkStateOnce(
  { model, modelChanged, halt, writer, entries, warnings }: RunContext,
  isAllThatWasLeft: boolean,
  omitsState: () => Promise<boolean>,
): Promise<void> {
  const verdicts =
    writer && (await entries(`${(await import("../../database/model-warnings.js")).ABOUT_MODEL}checks`));
  if (verdicts?.get("state") === "whole" && !modelChanged) return;
  try {
    if (await Promise.race([timeUp(halt), omitsState()])) notesOn(model).add({ kind: "partial state" });
    else if (verdicts) await writer?.commit(verdicts.stage("state", "whole"));
    warnings.set("unchecked state", "");
  } catch (error) {
    if (error !== "walltime" || !isAllThatWasLeft) throw error;
    warnings.set("unchecked state", UNCHECKED);
  }
}

/** A check in this thread heeds no signal, but it must not overrun the wall time. */
function timeUp({ stop }: RunContext["halt"]): Promise<never> {
  return new Promise((_, reject) => {
    const look = () => stop.reason === "walltime" && reject(stop.reason);
    stop.addEventListener("abort", look);
    look();
  });
}
