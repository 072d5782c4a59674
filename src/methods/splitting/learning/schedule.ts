// What to try next. No one kind of score suits every model, so each is tried in a pilot and judged by its cost.
import type { ScoreKind } from "../../../statistics/result.js";
import { logProbabilityOf, type Rating, ranked, type Trial } from "./trials.js";

/** A score whose variance is within this factor of the ideal is not worth improving. Pilots flatter the model's own. */
const GOOD = { model: 1.5, forecast: 2, table: 1.8, network: 1.8, novelty: 0 };
/** One pilot of a good score may well show this much more. */
const NOISE = 0.7;
/** A score is judged by so many pilots before it is chosen. The model's own gets one more to be kept untested. */
const PILOTS = 2;
/** How many tables and networks are fitted: at least, and at most while one leads or none is near the ideal. */
const FLEXIBLE = { least: 2, leading: 4, most: 7 };
const POOR = 3.5;
/** No round goes beyond this. */
const MOST_ROUNDS = 13;
/** An event that is likelier than this needs no better score. */
const COMMON = Math.log(0.1);

export type Step = { fit: ScoreKind } | { candidate: number; done: boolean };

/** @param refused The kinds that the sample does not allow. */
export function nextStep(trials: readonly Trial[], size: number, refused: readonly ScoreKind[]): Step {
  const order = ranked(trials, size);
  const [best] = order;
  const [again, chosen] = [false, true].map((done) => ({ candidate: best.candidate, done }));
  const reached = best.excess < Infinity;
  if (trials.length >= MOST_ROUNDS || (reached && logProbabilityOf(trials) > COMMON)) return chosen;

  const pilots = PILOTS + Number(best.kind === "model" && order.length === 1);
  const needsRival = best.kind === "forecast" && trials.at(-1)?.nonlinear && !order.some(isFlexible);
  if (needsRival && reached && !refused.includes("table")) return { fit: "table" };
  // The first fit of its sort has seen only poor pilots, and the next is mostly better than its pilot can show.
  const alike = order.filter(isFlexible(best) ? isFlexible : ({ kind }) => kind === "forecast");
  const isEarly = trials[0].kind === "model" && alike.length === 1 && alike[0] === best;
  if (isEarly && best.excess <= POOR && !refused.includes(best.kind)) return { fit: best.kind };
  if (best.pilots >= pilots && best.excess <= GOOD[best.kind]) return chosen;
  const noise = isFlexible(best) ? 0 : NOISE / best.pilots;
  if (best.pilots < pilots && best.excess <= GOOD[best.kind] + noise) return again;

  // After another run's score, the model's own is still untried.
  if (!order.some(({ kind }) => kind === "model")) return { candidate: 0, done: false };
  const fit =
    trials.length < MOST_ROUNDS - PILOTS && kindsToFit(trials, order).find((kind) => !refused.includes(kind));
  if (fit) return { fit };
  return best.pilots < PILOTS && reached && order.length > 1 ? again : chosen;
}

/** The kinds of score that are worth another try, the likeliest first. */
function kindsToFit(trials: readonly Trial[], order: readonly Rating[]): ScoreKind[] {
  const [best] = order;
  const tried = (kind: ScoreKind) => order.filter((rating) => rating.kind === kind).length;
  const most =
    best.excess > (best.kind === "forecast" ? 2 * POOR : POOR)
      ? FLEXIBLE.most
      : isFlexible(best) || (best.kind === "model" && best.excess > GOOD.model + NOISE)
        ? FLEXIBLE.leading
        : FLEXIBLE.least;
  const wanted: (ScoreKind | false)[] = [
    isStuck(trials) && "novelty",
    // A forecast from a poor pilot alone has seen little of the way to the event.
    tried("forecast") < (best.kind === "forecast" ? 2 : 1) && "forecast",
    ...(tried("table") + tried("network") < most ? flexibleKinds(order) : []),
  ];
  return wanted.filter((kind) => kind !== false);
}

/** A table or a network, which can take any shape. */
function isFlexible({ kind }: Rating): boolean {
  return kind === "table" || kind === "network";
}

/** Each has its turn, and from then on the better of the two has two for each of the other's. */
function flexibleKinds(order: readonly Rating[]): ScoreKind[] {
  const tried = order.filter(isFlexible);
  const better = tried[0]?.kind ?? "table";
  const other = better === "table" ? "network" : "table";
  const others = tried.filter(({ kind }) => kind === other).length;
  return 2 * others < tried.length - others ? [other, better] : [better, other];
}

/** Whether no pilot has reached the event, and the last got no further than those before it. */
function isStuck(trials: readonly Trial[]): boolean {
  if (logProbabilityOf(trials) > -Infinity) return false;
  const last = trials[trials.length - 1];
  if (trials.length === 1) return last.logWeight === 0;
  return (
    trials.slice(0, -1).some(({ maxScore }) => maxScore >= last.maxScore) &&
    (last.kind !== "novelty" || trials[0].logWeight === 0)
  );
}

/** Whether even the best score is far from the ideal. */
export function isPoor(trials: readonly Trial[], size: number): boolean {
  return ranked(trials, size)[0].excess > 3 * POOR;
}
