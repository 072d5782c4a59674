// From the pilots' sample to a score of each kind.
import { Matrix } from "ml-matrix";
import type { Rng } from "../../../random/rng.js";
import type { Forecast } from "../../../trajectory/learned/forecast.js";
import { inputCount, writeInputs } from "../../../trajectory/learned/network.js";
import { firstOf, type Projection, rankOf } from "../../../trajectory/learned/projection.js";
import { type LearnedScore, ScoreEvaluator } from "../../../trajectory/learned/score.js";
import { chooseCoordinates } from "./coordinates.js";
import { fitForecast } from "./fit-forecast.js";
import { trainNetwork } from "./fit-network.js";
import { fitTable } from "./fit-table.js";
import { drawRows, importanceOf } from "./importance.js";
import { isNonlinear } from "./linearity.js";
import { STRETCH_ROWS } from "./pilot-log.js";
import { Col, columnOf, Link, rowLength, type Sample, stretchStarts } from "./sample.js";
import { driversOf } from "./selection.js";
import { scalesOf, Whitening } from "./whitening.js";

/** With more independent features than this, a forecast uses only those that drive the score. */
const FEW_FEATURES = 12;
/** Where fewer stretches than this end in the event, the highest scores stand in for it. */
const LEAST_ARRIVALS = 30;
/** Between two evaluations, the logarithm of the chance should change with no more than this variance. */
const STRIDE_VARIANCE = 0.35;
const LAG_VARIANCE = 1;
const TABLE_COORDINATES = 3;
/** What a standard deviation of the model's score adds to a table's value. */
const TILT = 0.02;

/** What the trajectories are stepped by. */
export interface Problem {
  endTime: number;
  /** Infinity if there is no end time. */
  horizonSteps: number;
  targetScore: number;
}

/** A score's value at each row of a sample. */
export function valuesOf(score: LearnedScore, sample: Sample, endTime: number): Float64Array {
  const evaluator = new ScoreEvaluator(score, endTime);
  const length = rowLength(sample);
  return columnOf(sample, Col.time).map((time, row) =>
    evaluator.evaluate(sample.rows, row * length + Col.features, time),
  );
}

/** The fits to one sample. */
export class Fitter {
  readonly whitening: Whitening;
  private readonly links: Float64Array;
  private readonly scores: Float64Array;
  /** The longest that any pilot went between two rows, in steps. */
  private readonly stride: number;

  constructor(
    private readonly sample: Sample,
    private readonly problem: Problem,
  ) {
    this.whitening = new Whitening(sample, scalesOf(sample));
    this.links = columnOf(sample, Col.link);
    this.scores = columnOf(sample, Col.score);
    this.stride = columnOf(sample, Col.stride).at(-1) ?? 1;
  }

  forecast(): Forecast | undefined {
    const { sample, stride, problem } = this;
    let { whitening } = this;
    if (whitening.rank > FEW_FEATURES) {
      const { mean, inverse } = whitening.scales;
      const drivers = new Set(driversOf(sample, whitening.scales, stride));
      if (2 * drivers.size < whitening.rank)
        whitening = new Whitening(sample, {
          mean,
          inverse: inverse.map((factor, i) => (drivers.has(i) ? factor : 0)),
        });
    }
    return fitForecast(whitening, {
      lag: stride,
      longestLag: stride * STRETCH_ROWS,
      endTime: problem.endTime,
      goal: this.goal(),
    });
  }

  /**
   * @param guesses The logarithm of the event's chance at each row, roughly.
   * @param seesForecast Whether the forecast itself is an input, or only tells which features matter.
   */
  *network(
    guesses: Float64Array,
    forecast: Forecast | undefined,
    seesForecast: boolean,
    rng: Rng,
  ): Generator<void, LearnedScore> {
    const { sample } = this;
    const { endTime } = this.problem;
    const depth = Math.max(-columnOf(sample, Col.logWeight).reduce((a, b) => Math.min(a, b)), 2);
    const seen = seesForecast ? forecast : undefined;
    const logWeights = columnOf(sample, Col.logWeight);
    const links = this.reachableLinks();
    const forecasts = seen && valuesOf({ forecast: seen }, sample, endTime);
    const typical =
      forecasts &&
      Float64Array.from(
        drawRows(importanceOf(links, logWeights, guesses), 100, rng),
        (row) => forecasts[row],
      ).sort();
    const shape = {
      coordinates: chooseCoordinates(this.whitening, forecast),
      horizon: endTime,
      forecast: typical && {
        centre: typical[50],
        unit: Math.max((typical[90] - typical[10]) / 3, Math.min(depth / 8, 1)),
      },
    };
    const inputs = inputCount(shape);
    const values = new Float64Array(links.length * inputs);
    columnOf(sample, Col.time).forEach((time, row) => {
      const from = row * rowLength(sample) + Col.features;
      writeInputs(shape, sample.rows, from, endTime - time, forecasts?.[row] ?? 0, values, row * inputs);
    });
    const trained = yield* trainNetwork({ values, inputs, links, logWeights, guesses }, rng);
    return { network: { ...shape, ...trained }, forecast: seen };
  }

  /** @param guesses The logarithm of the event's chance at each row, roughly. */
  *table(
    guesses: Float64Array,
    forecast: Forecast | undefined,
    rng: Rng,
  ): Generator<void, LearnedScore | undefined> {
    const { sample, problem } = this;
    const { endTime, horizonSteps } = problem;
    const rows = sample.rows.slice();
    this.reachableLinks().forEach((link, row) => {
      rows[row * rowLength(sample) + Col.link] = link;
    });
    // A move may change the chance by a factor of about e, and should not be so short that the sweeps run out.
    const stride = Math.max(this.strideFor(guesses, rng, LAG_VARIANCE), this.stride);
    const lag = Math.min(
      stride * (horizonSteps < Infinity && horizonSteps > 150 * stride ? 2 : 1),
      (this.stride * STRETCH_ROWS) / 2,
    );
    const coordinates =
      this.fewCoordinates() ?? firstOf(chooseCoordinates(this.whitening, forecast), TABLE_COORDINATES);
    const tilt = TILT * this.whitening.scales.inverse[0];
    const table = yield* fitTable(
      { ...sample, rows },
      { coordinates, lag, endTime, floor: 1.3 * this.typicalStart(guesses) - 10, tilt },
    );
    return table && { table };
  }

  isNonlinear(): boolean {
    return this.whitening.rank > 0 && isNonlinear(this.whitening, this.stride, this.problem.endTime);
  }

  /** All that the state varies in, if a table can hold that. The score is left out where it only bends those. */
  private fewCoordinates(): Projection | undefined {
    const { mean, inverse } = this.whitening.scales;
    if (this.whitening.rank > TABLE_COORDINATES + 1) return undefined;
    const rest = new Whitening(this.sample, { mean, inverse: inverse.with(0, 0) });
    if (rest.rank > TABLE_COORDINATES) return undefined;
    if (rest.rank === 0 || rest.rank === this.whitening.rank)
      return chooseCoordinates(this.whitening, undefined);
    return rest.projection(Matrix.eye(rest.rank).to2DArray());
  }

  /** The logarithm of the event's chance where plain trajectories go. */
  private typicalStart(guesses: Float64Array): number {
    const logWeights = columnOf(this.sample, Col.logWeight);
    const plain = guesses.filter((_, row) => logWeights[row] > -1).sort();
    return Math.min(plain[Math.floor(0.8 * plain.length)] ?? 0, -2);
  }

  /** The distance from the middle of the sample: it leads somewhere new when nothing else says where to go. */
  novelty(): LearnedScore {
    const coordinates = chooseCoordinates(this.whitening, undefined);
    const inputs = rankOf(coordinates);
    const zeros = new Array<number>(inputs).fill(0);
    const hidden = zeros.flatMap((_, input) => [1, -1].flatMap((sign) => [0, ...zeros.with(input, sign)]));
    const weights = Float64Array.from([...hidden, 0, ...zeros, ...zeros.flatMap(() => [1, 1])]);
    // Scaled down, since the network limits its inputs.
    const wide = { ...coordinates, weights: coordinates.weights.map((weight) => weight / 10) };
    return { network: { coordinates: wide, horizon: Infinity, units: 2 * inputs, weights } };
  }

  /** How many steps may pass between two evaluations of a score with these values, as a power of 2. */
  strideFor(logChances: Float64Array, rng: Rng, variance = STRIDE_VARIANCE): number {
    const { sample, links } = this;
    const steps = columnOf(sample, Col.step);
    let [squares, taken] = [0, 0];
    for (const row of drawRows(importanceOf(links, columnOf(sample, Col.logWeight), logChances), 2000, rng)) {
      squares += Math.min((logChances[row + 1] - logChances[row]) ** 2, 4);
      taken += steps[row + 1] - steps[row];
    }
    const most = Math.min((variance * taken) / squares, this.problem.horizonSteps / 32, 8 * this.stride);
    return most >= 2 ? 2 ** Math.floor(Math.log2(most)) : 1;
  }

  /** The model's score at the event. Its own test, or a target state, may put that anywhere. */
  private goal(): number {
    const arrivals = this.scores.filter((_, row) => this.links[row] === Link.converged).sort();
    const { targetScore } = this.problem;
    if (arrivals.length > 0)
      return arrivals[0] >= targetScore ? targetScore : arrivals[Math.floor(arrivals.length / 10)];
    const highest = this.scores.reduce((a, b) => Math.max(a, b));
    return Math.max(targetScore, highest);
  }

  /** The links, with the highest scores counted as the event where too few trajectories have reached it. */
  private reachableLinks(): Float64Array {
    const { links, scores } = this;
    const starts = stretchStarts(this.sample);
    const ends = starts.slice(1).map((end, i) => ({ first: starts[i], last: end - 1 }));
    if (ends.filter(({ last }) => links[last] === Link.converged).length >= LEAST_ARRIVALS) return links;
    const peaks = Float64Array.from(ends, ({ first, last }) =>
      Math.max(...scores.subarray(first, last + 1)),
    ).sort();
    // Clones share their peak, and count once.
    const distinct = [...new Set(peaks)];
    const level = Math.max(
      distinct[distinct.length - LEAST_ARRIVALS] ?? -Infinity,
      peaks[Math.max(peaks.length - 5 * LEAST_ARRIVALS, 0)],
    );
    if (level <= peaks[peaks.length >> 1]) return links;
    return links.map((link, row) => (scores[row] >= level ? Link.converged : link));
  }
}
