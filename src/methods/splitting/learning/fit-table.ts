// Solves backwards in time for the chance of the event on a grid, with the recorded moves near each node as the
// dynamics (after Lucente, Rolland, Herbert and Bouchet 2022). Moves from all times serve at every time, which
// makes the most of few, and is right unless the dynamics depend on time. It takes three coordinates at most.
import { type Projection, rankOf } from "../../../trajectory/learned/projection.js";
import { locate, type Table } from "../../../trajectory/learned/table.js";
import { endsFrom, type Moves, neighbourSearch } from "./analogues.js";
import { coordinatesAt } from "./coordinates.js";
import { Col, columnOf, Link, movesOf, type Sample } from "./sample.js";
import { spread } from "./whitening.js";

/** The nodes along each coordinate, for one, two and three of them. */
const SIZES = [[64], [30, 26], [18, 11, 7]];
const MOST_MOVES = 30_000;
/** The moves of all nodes together, and the most of the sample that one node may take. */
const ANALOGUES = 150_000;
const NEIGHBOURHOOD = 0.03;
const MOST_SWEEPS = 128;
const SLICES = 32;

export interface TableTask {
  coordinates: Projection;
  /** In steps. */
  lag: number;
  endTime: number;
  /** The lowest logarithm of a chance that is told apart from 0. */
  floor: number;
  tilt: number;
}

/** Each node's moves: how many reach the event, and where the others that go on arrive. */
interface Chain {
  totals: number[];
  arrivals: number[];
  /** Node `n` has the moves before `ends[n]`. */
  ends: number[];
  corners: Int32Array;
  weights: Float32Array;
}

/** Yields now and then, so that others can have a turn. Undefined if the sample has too few moves. */
export function* fitTable(sample: Sample, task: TableTask): Generator<void, Table | undefined> {
  const { coordinates, lag, endTime, tilt } = task;
  const [steps, times, links] = [Col.step, Col.time, Col.link].map((column) => columnOf(sample, column));
  // Running out of time is no property of a place.
  const isLate = (row: number) => links[row] === Link.failed && times[row] >= endTime * (1 - 1e-6);
  const all = movesOf(sample, lag).filter(([from, to]) => links[from] === Link.next && !isLate(to));
  const pairs = spread(all.length, MOST_MOVES).map((i) => all[i]);
  if (pairs.length < 500) return undefined;

  const sizes = SIZES[rankOf(coordinates) - 1];
  const [starts, ends] = [0, 1].map((side) =>
    coordinatesAt(
      sample,
      coordinates,
      pairs.map((pair) => pair[side]),
    ),
  );
  const low = starts.map((column, axis) => Math.min(column.toSorted()[0], ends[axis].toSorted()[0]));
  const scale = starts.map(
    (column, axis) =>
      (sizes[axis] - 1) /
      (Math.max(column.toSorted()[pairs.length - 1], ends[axis].toSorted()[pairs.length - 1]) - low[axis]),
  );
  if (!scale.every(Number.isFinite)) return undefined;
  const endings = pairs.map(([, to]) => links[to]);
  const moves: Moves = {
    starts: starts.map((column, axis) => column.map((value) => (value - low[axis]) * scale[axis])),
    changes: ends.map((column, axis) => column.map((value, k) => (value - starts[axis][k]) * scale[axis])),
    whole: Uint8Array.from(endings, (link) => Number(link === Link.next || link === Link.cut)),
  };
  const chain = yield* chainOf(moves, endings, sizes);

  const gap = (values: Float64Array) =>
    pairs.reduce((total, [from, to]) => total + values[to] - values[from], 0);
  const lagTime = (lag * gap(times)) / gap(steps);
  const sweeps = Math.min(Math.ceil(endTime / lagTime), MOST_SWEEPS);
  const slices = [new Float32Array(chain.totals.length).fill(task.floor)];
  while (slices.length <= sweeps) {
    if (slices.length % 8 === 0) yield;
    slices.push(sweep(chain, slices[slices.length - 1], 2 ** sizes.length, task.floor));
  }
  const kept =
    endTime < Infinity
      ? Array.from({ length: SLICES }, (_, i) =>
          sliceAt(slices, Math.max(sweeps * (i / (SLICES - 1)) ** 2, 0.5)),
        )
      : [slices[sweeps]];
  const width = coordinates.mean.length;
  return {
    coordinates: {
      ...coordinates,
      weights: coordinates.weights.map((weight, i) => weight * scale[Math.floor(i / width)]),
    },
    origin: low.map((value, axis) => value * scale[axis]),
    sizes,
    duration: sweeps * lagTime,
    values: Float32Array.from(kept.flatMap((slice) => [...slice])),
    tilt,
  };
}

function* chainOf(
  moves: Moves,
  endings: readonly number[],
  sizes: readonly number[],
): Generator<void, Chain> {
  const nodes = sizes.reduce((all, size) => all * size);
  const count = Math.ceil(Math.min(ANALOGUES / nodes, Math.max(NEIGHBOURHOOD * endings.length, 40)));
  const cell = 2 ** sizes.length;
  const room = count * nodes * cell;
  const chain: Chain = {
    totals: [],
    arrivals: [],
    ends: [],
    corners: new Int32Array(room),
    weights: new Float32Array(room),
  };
  const nearest = neighbourSearch(moves);
  const position = new Float64Array(sizes.length);
  for (let node = 0, next = 0; node < nodes; node++) {
    if (node % 100 === 0) yield;
    const point = sizes.map(
      (size, axis) => Math.floor(node / sizes.slice(0, axis).reduce((all, other) => all * other, 1)) % size,
    );
    const near = nearest(point, count);
    const ends = endsFrom(moves, point, near);
    near.forEach((move, k) => {
      for (let axis = 0; axis < sizes.length; axis++) position[axis] = ends[axis][k];
      if (moves.whole[move]) locate(sizes, position, chain.corners, chain.weights, cell * next++);
    });
    chain.totals.push(near.length);
    chain.arrivals.push(near.filter((move) => endings[move] === Link.converged).length);
    chain.ends.push(next);
  }
  return chain;
}

/** One lag further from the end. The logarithm is what is interpolated, since it is far smoother than the chance. */
function sweep(
  { totals, arrivals, ends, corners, weights }: Chain,
  later: Float32Array,
  cell: number,
  floor: number,
): Float32Array<ArrayBuffer> {
  const values = new Float32Array(later.length);
  for (let node = 0, at = 0; node < values.length; node++) {
    const reference = later[node];
    let total = 0;
    while (at < ends[node] * cell) {
      let log = -reference;
      for (const end = at + cell; at < end; at++) log += weights[at] * later[corners[at]];
      total += Math.exp(Math.min(log, 600));
    }
    const log =
      arrivals[node] > 0
        ? Math.log(arrivals[node] + total * Math.exp(reference))
        : reference + Math.log(total);
    values[node] = Math.max(log - Math.log(totals[node]), floor);
  }
  return values;
}

function sliceAt(slices: readonly Float32Array[], sweeps: number): Float32Array {
  const [lower, upper] = [slices[Math.floor(sweeps)], slices[Math.ceil(sweeps)]];
  return lower.map((value, node) => value + (sweeps % 1) * (upper[node] - value));
}
