// The chance q of the event is a martingale: q(now) is the mean of q(later) over the moves from here, with
// q = 1 at the event and 0 at any other end. Fitting ln q to that, again and again, carries what is known at
// the ends backwards along the pilots' moves (fitted value iteration). The hidden units are drawn once, so that
// each fit is linear (Rahimi and Recht 2008): stochastic gradients were too noisy for the slow errors.
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import type { Rng } from "../../../random/rng.js";
import { forward } from "../../../trajectory/learned/network.js";
import { drawRows, importanceOf } from "./importance.js";
import { Link } from "./sample.js";
import { addMultiple, dot, moments, spread } from "./whitening.js";

const UNITS = 40;
/** A unit bends within about 1 / SHARPNESS standard deviations, and looks at about this many inputs. */
const SHARPNESS = 2;
const FAN_IN = 3;
/** Each epoch draws its rows afresh, and fits several times. */
const EPOCHS = 8;
const FITS = 10;
const ROWS = 5000;
/** The share of a fit's change that is made, and the most by which it may move ln q. */
const RATE = 0.7;
const MOST_CHANGE = 0.5;
/** With less, large weights that cancel on the sample make false peaks beside it. */
const RIDGE = 1e-3;
const DAMPING = 1e-3;
/** A change at the rows that a fit leaves out counts by this much, or the output would run wild there. */
const RESTRAINT = 0.1;
/** The first guess keeps this weight in the choice of rows, so that an error cannot hide a region. */
const DEFENSIVE = 0.3;
/** A move lasts until ln q has changed by this much. Stopping so keeps the martingale. */
const MOVE = 1.5;
/** Above this logarithm, a ratio of chances counts only linearly, and then not at all. */
const OUTLIER = 4;

export interface TrainingSet {
  /** `inputs` numbers for each row. */
  values: Float64Array;
  inputs: number;
  links: Float64Array;
  logWeights: Float64Array;
  /** A first guess at ln q for each row. */
  guesses: Float64Array;
}

export const logLogistic = (odds: number) => (odds < -12 ? odds : -Math.log1p(Math.exp(-odds)));

/** Yields now and then, so that the caller can give others a turn. Returns the network's weights. */
export function* trainNetwork(
  set: TrainingSet,
  rng: Rng,
): Generator<void, { units: number; weights: Float64Array }> {
  const { links, logWeights, guesses } = set;
  const guessed = importanceOf(links, logWeights, guesses);
  const size = Math.min(ROWS, Math.ceil(links.length / 2));
  const network = new RandomNetwork(set, drawRows(guessed, UNITS, rng), rng);
  const everywhere = Int32Array.from(spread(links.length, size / 4 + 1));
  const restraint = moments(network.basis(everywhere)).mul(RESTRAINT);
  const first = Int32Array.from([...drawRows(guessed, size, rng), ...everywhere]);
  const imitation = new LinearFit(network, first, Matrix.mul(restraint, 0));
  imitation.move(
    Float64Array.from(first, (row) => guesses[row]),
    1,
    Infinity,
  );

  const logChance = (row: number, odds: number) =>
    links[row] === Link.converged ? 0 : links[row] === Link.failed ? -Infinity : logLogistic(odds);
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    yield;
    const logs = links.map((_, row) => logChance(row, network.evaluate(row)));
    const sums = importanceOf(links, logWeights, logs).map((sum, row) => sum + DEFENSIVE * guessed[row]);
    const rows = drawRows(sums, size, rng);
    const ends = rows.map((row) => {
      let end = row + 1;
      while (links[end] === Link.next && Math.abs(logs[end] - logs[row]) < MOVE) end++;
      return end;
    });
    const fit = new LinearFit(network, rows, restraint);
    const atEnds = network.basis(ends);
    for (let count = 0; count < FITS; count++) {
      const later = network.outputs(atEnds);
      // The mean of ratio - 1 is 0 where q is right: this is a Gamma regression with a logarithmic link.
      const residuals = network
        .outputs(fit.basis)
        .map((odds, k) => ratioOf(logChance(ends[k], later[k]) - logLogistic(odds)) - 1);
      fit.move(residuals, RATE * Math.min(1, 2 * (1 - epoch / EPOCHS)), MOST_CHANGE);
    }
  }
  return { units: UNITS, weights: network.weights };
}

function ratioOf(log: number): number {
  return log < OUTLIER ? Math.exp(log) : Math.exp(OUTLIER) * (1 + Math.min(log - OUTLIER, 3));
}

/** A network whose hidden units each bend at one of the rows, in a random direction. */
class RandomNetwork {
  readonly units: number;
  readonly weights: Float64Array;
  /** The weights that are fitted: the output's. */
  readonly output: Float64Array;
  private readonly values: Float64Array;

  constructor(
    readonly set: TrainingSet,
    centres: Int32Array,
    rng: Rng,
  ) {
    const { inputs, values } = set;
    const hidden = [...centres].flatMap((row) => {
      const direction = Array.from(
        { length: inputs },
        () => rng.normal() * (rng.uniform() * inputs < FAN_IN ? 1 : 0.01),
      );
      const scaled = direction.map((part) => (part * SHARPNESS) / Math.hypot(...direction));
      return [-dot(scaled, values.subarray(row * inputs)), ...scaled];
    });
    this.units = centres.length;
    this.values = new Float64Array(inputs + this.units);
    this.weights = new Float64Array(hidden.length + 1 + this.values.length);
    this.weights.set(hidden);
    this.output = this.weights.subarray(hidden.length);
  }

  evaluate(row: number): number {
    const { inputs, values } = this.set;
    for (let i = 0; i < inputs; i++) this.values[i] = values[row * inputs + i];
    return forward(this, inputs, this.values);
  }

  /** For each weight of the output, the values that it multiplies at these rows. */
  basis(rows: Int32Array): Float64Array[] {
    const columns = Array.from(this.output, () => new Float64Array(rows.length).fill(1));
    for (let k = 0; k < rows.length; k++) {
      this.evaluate(rows[k]);
      for (let i = 1; i < columns.length; i++) columns[i][k] = this.values[i - 1];
    }
    return columns;
  }

  outputs(basis: readonly Float64Array[]): Float64Array {
    const totals = new Float64Array(basis[0].length);
    for (const [i, column] of basis.entries()) addMultiple(totals, this.output[i], column);
    return totals;
  }
}

/** Ridge regression of a network's output on some rows. */
class LinearFit {
  readonly basis: Float64Array[];
  private readonly gram: CholeskyDecomposition;

  constructor(
    private readonly network: RandomNetwork,
    rows: Int32Array,
    restraint: Matrix,
  ) {
    this.basis = network.basis(rows);
    const { length } = this.basis;
    this.gram = new CholeskyDecomposition(
      moments(this.basis)
        .add(restraint)
        .add(Matrix.eye(length, length, DAMPING + RIDGE)),
    );
  }

  /** Goes `rate` of the way to explaining the residuals, but changes the outputs by no more than `most`. */
  move(residuals: Float64Array, rate: number, most: number): void {
    const { output, set } = this.network;
    const pull = moments([residuals], this.basis)
      .getRow(0)
      .map((moment, i) => moment - (i > set.inputs ? RIDGE * output[i] : 0));
    const change = this.gram.solve(Matrix.columnVector(pull)).getColumn(0);
    const share = Math.min(rate, most / Math.sqrt(dot(change, pull)));
    for (let i = 0; i < output.length && share > 0; i++) output[i] += share * change[i];
  }
}
