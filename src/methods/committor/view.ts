import type { Reader } from "../../database/reader.js";
import { InputError } from "../../errors.js";
import { formatInteger } from "../../report/format.js";
import { withKeptPaths } from "../../report/kept-paths-view.js";
import { thinned } from "../../report/stored-paths.js";
import {
  columnsOf,
  type Figure,
  NothingToShow,
  type SummaryRow,
  some,
  type View,
  type ViewOptions,
} from "../../report/view.js";
import { committorAgainstScore, committorHistogram, committorMap } from "./figures.js";
import { CommittorAnalysis, type CommittorFindings } from "./findings.js";
import { keptPerPoint, shotPaths, shotsTable } from "./shots-view.js";

const MAX_LISTED = 20;

export const heeds = ["observables"] as const;

export function summary({
  states,
  points,
  npoints,
  shots,
  ended,
  undecided,
  steps,
}: CommittorFindings): SummaryRow[] {
  const sorted = points.toSorted((a, b) => a.score - b.score);
  const listed = thinned(sorted, MAX_LISTED).map((point): SummaryRow => {
    const short = (_: string, value: unknown) =>
      typeof value === "number" ? Number(value.toPrecision(4)) : value;
    const state = JSON.stringify(point.state, short) ?? "";
    const counts = [
      ...Object.entries(point.counts),
      ...(point.undecided > 0 ? [["undecided", point.undecided]] : []),
    ];
    const [low, high] = point.interval95.map((bound) => bound.toFixed(3));
    const tally = counts.map(([name, count]) => `${name} ${count}`).join(", ");
    return [
      state && state.length <= 28 ? `From ${state}` : `From point ${point.index}`,
      `${point.committor?.toFixed(3) ?? "  ?  "} (${low} to ${high}) at score ${Number(point.score.toPrecision(4))}: ${tally}`,
    ];
  });
  const known = points.flatMap(({ committor }) => committor ?? []).sort((a, b) => a - b);
  const range = new Set([known[0], known.at(-1)].map((committor) => committor?.toFixed(3)));
  return [
    [
      `Committor to ${states.at(-1)}`,
      known.length > 0 ? [...range].join(" to ") : "not known: no shot has entered a state",
    ],
    [
      "Starting states",
      `${formatInteger(npoints)}, each with its chance of entering ${states.at(-1)} before ${states.slice(0, -1).join(" or ")} (95 % interval)`,
    ],
    ...listed,
    points.length > MAX_LISTED && [
      "...",
      `${formatInteger(points.length - MAX_LISTED)} more between these: see --json, tams plot or tams export`,
    ],
    [
      "Shots",
      `${formatInteger(ended)} of ${formatInteger(npoints * shots)} ended, ${formatInteger(undecided)} undecided`,
    ],
    ["Steps", formatInteger(steps)],
  ];
}

function committorFigures(
  decided: () => CommittorAnalysis,
  cvs: readonly string[],
  title: string,
  npoints: number,
): Figure[] {
  return [
    {
      name: "committor",
      title: `${title} against the score`,
      caption:
        "One dot per starting state, with its 95 % interval. The ideal score puts all the dots on one rising curve.",
      spec: () => committorAgainstScore(decided().points, title),
    },
    {
      name: "histogram",
      title: `${title} along ${cvs[0] ?? "the score"}`,
      caption: "The share of the decided shots from each bin that entered the state.",
      spec: () => committorHistogram(decided().histogram([cvs[0] ?? "score"]), cvs[0] ?? "Score", title),
    },
    {
      name: "map",
      title: `${title} in the plane`,
      caption:
        "The shots from each cell, pooled. The transition state lies where the colour passes one half.",
      spec() {
        if (cvs.length < 2) throw new NothingToShow("the model has fewer than two observables");
        const bins = Math.min(Math.max(Math.round(Math.sqrt(npoints)), 5), 40);
        return committorMap(decided().histogram(cvs.slice(0, 2), bins), cvs, title);
      },
    },
  ];
}

export function view(reader: Reader, options: ViewOptions): View {
  const { states, points } = reader.result() as unknown as CommittorFindings;
  const names = Object.keys(points[0]?.observables ?? {});
  const cvs = options.observables ?? names;
  const unknown = cvs.find((cv) => cv !== "score" && !names.includes(cv));
  if (unknown !== undefined && points.length > 0)
    throw new InputError(`this run has no observable "${unknown}". It has: ${names.join(", ") || "none"}.`);
  const figuresFor = (state: string, suffix: string): Figure[] => {
    const title = `Committor to ${state}`;
    const decided = () => {
      const known = points.filter(({ committor }) => committor !== null);
      return new CommittorAnalysis(states, some(known, "no shot has entered a state")).to(state);
    };
    return committorFigures(decided, cvs, title, points.length).map((figure) => ({
      ...figure,
      name: figure.name + suffix,
    }));
  };
  // With two states, one committor is the complement of the other. A name may be any text, so these are numbered.
  const others = states.length > 2 ? states.slice(0, -1) : [];
  const figures = [
    ...figuresFor(states[states.length - 1], ""),
    ...others.flatMap((state, i) => figuresFor(state, `-${i + 1}`)),
  ];
  const columns = [
    ...columnsOf("integer", ["point"]),
    ...columnsOf("number", [
      "committor",
      "low95",
      "high95",
      "score",
      ...names.map((cv) => `observable_${cv}`),
    ]),
    ...columnsOf("integer", [...states.map((state) => `count_${state}`), "undecided"]),
    { name: "state", type: "text" as const },
  ];
  const rows = () =>
    points.map((point) => [
      point.index,
      point.committor,
      ...point.interval95,
      point.score,
      ...names.map((cv) => point.observables?.[cv] ?? null),
      ...states.map((state) => point.counts[state]),
      point.undecided,
      JSON.stringify(point.state) ?? null,
    ]);
  const own = { figures, tables: [{ name: "points", columns, rows }, shotsTable(reader)] };
  // The method's own figures take observables whether or not there are paths.
  const observables =
    keptPerPoint(reader) > 0 ? options.observables?.filter((cv) => cv !== "score") : undefined;
  return withKeptPaths(own, reader, shotPaths(reader), { observables });
}
