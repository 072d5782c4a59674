import type { TopLevelSpec } from "vega-lite";
import { Entries } from "../../../database/entries.js";
import { Reader } from "../../../database/reader.js";
import type { Source } from "../../../database/source.js";
import { formatInteger as count } from "../../../report/format.js";
import { along } from "../../../report/theme.js";
import { type Figure, figure, NothingToShow } from "../../../report/view.js";
import { labelFor, type Wording } from "../../../report/wording.js";
import { mean, sum } from "../../../statistics/arithmetic.js";
import type { Findings } from "../../../statistics/result.js";
import type { Explanation } from "../learning/explain.js";
import { LEARNING } from "../learning/summary.js";

/** The colours span the chances of all but this share of the snapshots, the least hopeful. */
const HOPELESS = 0.15;

export function learningFigures(source: Source, { learning }: Pick<Findings, "learning">): Figure[] {
  if (!learning || !(source instanceof Reader)) return [];
  const explanation = () => {
    const found = source.read(() => new Entries(source.orm, LEARNING).get("explanation"));
    if (found && learning.variables.length > 0) return found as unknown as Explanation;
    throw new NothingToShow(
      learning.score === null
        ? "no score has been learned yet"
        : "the model's own score proved as good as any that was learned",
    );
  };
  return [
    figure(
      "learned-score",
      "The learned score",
      "Snapshots of the pilot runs in two variables that the learned score depends on. The colour is their chance of the event as that score has it, which is a rough guide and no estimate. Where the colour changes along an axis, that variable foretells the event. Neighbours of unlike colour differ in something else, such as the time left.",
      () => {
        const found = explanation();
        return [scoreSpec(found), `${count(found.points.log10Chances.length)} snapshots of the pilot runs`];
      },
    ),
    figure(
      "learned-variables",
      "What the learned score depends on",
      "How much the learned score changes when each variable moves by its usual spread, on the way to the event. Variables that move together share their part.",
      (wording) => [variablesSpec(explanation(), wording)],
    ),
  ];
}

function scoreSpec({ variables, points: { values, log10Chances } }: Explanation): TopLevelSpec {
  const chances = log10Chances.toSorted();
  const lowest = Math.floor(chances[Math.floor(HOPELESS * chances.length)]);
  // The second variable should add something to the first.
  const merits = variables.map(({ share }, i) =>
    i === 0 ? -1 : share * (1 - correlation(values[0], values[i]) ** 2),
  );
  const second = merits.indexOf(Math.max(...merits));
  const dots = Array.from(log10Chances, (chance, row) => ({
    x: values[0][row],
    y: second > 0 ? values[second][row] : chance,
    chance: Math.max(chance, lowest),
  }));
  return {
    data: { values: dots.sort((a, b) => a.chance - b.chance) },
    mark: { type: "circle", size: 28, opacity: 0.85 },
    encoding: {
      x: { field: "x", ...along(titleOf(variables[0].name), { padding: 8 }) },
      y: {
        field: "y",
        ...along(second > 0 ? titleOf(variables[second].name) : "log10 of the chance", { padding: 8 }),
      },
      color: {
        field: "chance",
        type: "quantitative",
        scale: { scheme: "viridis", domain: [lowest, 0] },
        legend: {
          title: ["Rough", "chance"],
          orient: "right",
          tickMinStep: 1,
          labelExpr: "datum.value == 0 ? '1' : '1e' + datum.value",
        },
      },
    },
  };
}

function variablesSpec({ variables }: Explanation, wording: Wording): TopLevelSpec {
  return {
    data: { values: variables.map(({ name, share }) => ({ name: labelFor(name, wording), share })) },
    mark: "bar",
    encoding: {
      x: { field: "share", type: "quantitative", title: "Share of the change", axis: { format: "%" } },
      y: { field: "name", type: "nominal", title: null, sort: null, axis: { labelLimit: 300 } },
    },
  };
}

const titleOf = (name: string) => (name === "score" ? "Score" : name);

function correlation(a: Float64Array, b: Float64Array): number {
  const [x, y] = [a, b].map((values) => {
    const centre = mean(values);
    return values.map((value) => value - centre);
  });
  return sum(x.map((value, i) => value * y[i])) / (Math.hypot(...x) * Math.hypot(...y)) || 0;
}
