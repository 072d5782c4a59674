// What a run's number is the probability of, in words.
import type { Source } from "../database/source.js";
import { figureSettings } from "../input/tables-figures.js";
import type { EventWords } from "../report/view.js";
import { type Wording, wordingOver } from "../report/wording.js";
import { methodView } from "./method-view.js";

/** Undefined for a method that estimates no event. */
export async function headlineOf(
  source: Source,
  method: string,
  given: Wording = {},
): Promise<string | undefined> {
  const { headline } = await methodView(method);
  return headline?.(eventWords(source, wordingOver(figureSettings(source.recipe.input), given)), source);
}

function eventWords(source: Source, { event, labels, units }: Wording): EventWords {
  const { endTime, targetScore, minScore, states, event: kind } = source.recipe.stepRules;
  const score = labels?.score ?? "the score";
  const amount = (value: number) => (units?.score ? `${value} ${units.score}` : `${value}`);
  const target =
    kind === "state"
      ? `entering ${states[0].name}`
      : source.hasOwnEvent?.()
        ? "the event that the model defines"
        : `${score} reaching ${amount(targetScore)}`;
  const stops = [
    ...(minScore === null ? [] : [`${score} falls to ${amount(minScore)}`]),
    ...states.slice(kind === "state" ? 1 : 0).map(({ name }) => `entering ${name}`),
  ];
  const duration = endTime === Infinity ? undefined : `${endTime} ${units?.time ?? "time units"}`;
  const limits = [duration && `within ${duration}`, stops.length > 0 && `before ${stops.join(" or ")}`];
  return {
    event: event ?? target,
    duration,
    labels,
    limits: limits.filter(Boolean).join(" and ") || "before the trajectory ends",
  };
}
