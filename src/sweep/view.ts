import type { Source } from "../database/source.js";
import { figureSettings } from "../input/tables-figures.js";
import { methodNamed } from "../methods/index.js";
import { formatInteger, formatterFor } from "../report/format.js";
import type { EventWords, SummaryRow, View } from "../report/view.js";
import { labelFor } from "../report/wording.js";
import { answerOf } from "./answer.js";
import { sweepFigures } from "./figures.js";
import type { SweepFindings, SweepPoint } from "./findings.js";
import { labelOf } from "./identity.js";
import { sweepTables } from "./tables.js";

export function summary({ points, finished, failed, steps }: SweepFindings): SummaryRow[] {
  const quantities = new Set(points.flatMap((point) => answerOf(point)?.quantity ?? []));
  const [only] = quantities.size === 1 ? quantities : [];
  const answers = points.flatMap((point) => answerOf(point) ?? []);
  const show = formatterFor(answers.flatMap(({ log10, low = log10, high = log10 }) => [log10, low, high]));
  return [
    only && ["Point", `${only}, 95 % interval and relative error`],
    ...points.map((point): SummaryRow => [labelOf(point.values), describe(point, only === undefined, show)]),
    ["Points", `${finished} of ${points.length} finished${failed > 0 ? `, ${failed} failed` : ""}`],
    ["Steps", formatInteger(steps)],
  ];
}

function describe(point: SweepPoint, named: boolean, show: ReturnType<typeof formatterFor>): string {
  const answer = answerOf(point);
  if (!answer && point.status === "failed") return "failed";
  if (!answer) return `not finished${point.steps > 0 ? `, ${formatInteger(point.steps)} steps so far` : ""}`;
  const { quantity, log10, low, high } = answer;
  const error = point.relative_error;
  return [
    named && quantity,
    (log10 === Infinity ? "not seen" : show(log10, 3)).padEnd(8),
    low !== undefined && high !== undefined && `${show(low, 3)} to ${show(high, 3)}`.padEnd(20),
    error !== null &&
      `${(100 * error).toFixed(1).padStart(5)} %${point.error_reliable ? "" : " (unreliable)"}`,
  ]
    .filter(Boolean)
    .join("  ")
    .trimEnd();
}

/** That of the points' method, less what differs from point to point. */
export async function headline(words: EventWords, source: Source): Promise<string | undefined> {
  const { keys = [], points = [] } = source.result() as unknown as Partial<SweepFindings>;
  const [method, ...others] = new Set(points.flatMap((point) => point.method ?? []));
  if (!method || others.length > 0) return undefined;
  const swept = (pattern: RegExp) => keys.some((key) => pattern.test(key));
  const shared = {
    ...words,
    ...(swept(/^trajectory\.target/) && { event: "the event" }),
    ...(swept(/^trajectory\.(end_time|min_score|stop_state)/) && {
      limits: "within each point's limits",
      duration: "each point's horizon",
    }),
  };
  const line = await (await methodNamed(method).view()).headline?.(shared, source);
  return line && `${line}, by ${keys.map((key) => labelFor(key, words)).join(" and ")}`;
}

export function view(source: Source): View {
  const findings = source.result() as unknown as SweepFindings;
  return {
    figures: sweepFigures(findings, figureSettings(source.recipe.input)),
    tables: sweepTables(findings),
  };
}
