// The step loop of a run that keeps every snapshot, written out for the shapes of its noise, state and observables.
// A loop that called a function to keep each value would use up V8's budget for inlining, which the model needs:
// only an inlined model returns its arrays and numbers without allocating them.
import { isDeepStrictEqual } from "node:util";
import type { ForwardModel, ModelContext } from "../model/forward-model.js";
import { literalKeys } from "../model/literal-keys.js";
import type { Rng } from "../random/rng.js";
import { type ColumnSource, columnSource, runSource } from "./column-source.js";
import { Cell } from "./cursor.js";
import type { SegmentRecorder } from "./segment.js";
import type { Shape } from "./shape.js";

type Model = ForwardModel<unknown, unknown, unknown>;

/** Where the loop has left a step for its caller to finish. */
interface Stop {
  /** The model's method that was called last, and what it returned. That is not recorded yet. */
  after: "makeNoise" | "advance" | "score" | "getState" | "observables";
  value: unknown;
  /** The step's score, after `getState` or `observables`. */
  score: number;
}

type Run = (
  model: Model,
  rng: Rng,
  context: ModelContext,
  cells: Int32Array,
  stepSize: number,
  lastStep: number,
  maxScore: number,
  tick: number,
) => Stop;

export class RecordingLoop {
  /** Steps and records until `lastStep`, a score above `maxScore`, another tick or a value of another shape. */
  readonly run: Run;
  private readonly noises: Shape | undefined;
  private readonly states: Shape | undefined;
  private readonly observables: Shape | undefined;
  private readonly observes: boolean;

  constructor(segment: SegmentRecorder, model: Model) {
    this.noises = segment.noises.shape;
    this.states = segment.states.shape;
    this.observables = segment.observables.shape;
    this.observes = Boolean(model.observables);
    const isPlain = isDeepStrictEqual(literalKeys(model.observables), this.observables?.keys ?? []);
    const plainObserver = isPlain ? model.observables : undefined;
    this.run = runSource<Run>(loopSource(segment, this.observes), { segment, plainObserver });
  }

  /** @param segment The one that the loop was made for. */
  suits({ noises, states, observables }: SegmentRecorder, model: Model): boolean {
    return (
      noises.shape === this.noises &&
      states.shape === this.states &&
      observables.shape === this.observables &&
      Boolean(model.observables) === this.observes
    );
  }
}

function loopSource({ noises, states, observables }: SegmentRecorder, observes: boolean): string {
  const stop = (after: Stop["after"], value: string, score = "NaN") =>
    `return { after: "${after}", value: ${value}, score: ${score} };`;
  const columns = [
    columnSource("noises", noises.shape, "noise", stop("makeNoise", "noise")),
    columnSource("states", states.shape, "state", stop("getState", "state", "score")),
    columnSource(
      "observables",
      observables.shape,
      "named",
      stop("observables", "named", "score"),
      "model.observables === plainObserver",
    ),
  ];
  const all = (part: keyof ColumnSource) => columns.map((column) => column[part]).join("\n");
  return `const { scores, noises, states, observables } = segment;
    ${all("keys")}
    return function recordSteps(model, rng, context, cells, stepSize, lastStep, maxScore, tick) {
      const most = Math.max(lastStep - context.step, 1);
      scores.reserve(most);
      ${all("open")}
      try {
        for (let step = context.step + 1; ; step++) {
          const noise = model.makeNoise(rng);
          ${columns[0].add}
          const advanced = model.advance(stepSize, noise, true);
          if (advanced !== undefined) ${stop("advance", "advanced")}
          cells[${Cell.step}] = context.step = step;
          context.time = step * stepSize;
          const score = model.score();
          const quiet = typeof score === "number" && score <= maxScore;
          if (!quiet || step >= lastStep || cells[${Cell.tick}] !== tick) ${stop("score", "score")}
          const state = model.getState();
          ${columns[1].add}
          scores.data[scores.length++] = score;
          ${observes ? `const named = model.observables(); ${columns[2].add}` : ""}
        }
      } finally {
        ${all("close")}
      }
    };`;
}
