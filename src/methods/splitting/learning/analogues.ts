// The moves that were recorded near a point stand for those that the model would make from it.
import { Matrix, solve } from "ml-matrix";
import { KDTree } from "mnemonist";
import { addMultiple, dot, moments } from "./whitening.js";

/** Ties are broken by shifts of at most this many grid cells, which irrational strides spread evenly. */
const JITTER = 1e-6;
const STRIDES = [2, 3, 5].map(Math.sqrt);
/** A point may lie this many of its neighbours' standard deviations from them, before their trend is cut off. */
const REACH = 3;

/** For each coordinate, where the moves began and how far they went. */
export interface Moves {
  starts: Float64Array[];
  changes: Float64Array[];
  /** 1 for those that lasted their whole lag, and 0 for those that ended the trajectory. */
  whole: Uint8Array;
}

/** Makes the search for the `count` moves that began nearest to a point. */
export function neighbourSearch({ starts }: Moves): (point: readonly number[], count: number) => number[] {
  // Building the tree takes quadratic time where values tie, as whole numbers do, or where there is only one axis.
  const axes = starts.length > 1 ? starts : [starts[0], new Float64Array(starts[0].length)];
  const tree = KDTree.fromAxes(
    axes.map((column, axis) => column.map((value, move) => value + JITTER * ((move * STRIDES[axis]) % 1))),
  );
  return (point, count) =>
    tree.kNearestNeighbors(
      count,
      axes.map((_, axis) => point[axis] ?? 0),
    );
}

/**
 * Where these moves would have ended had they begun at `point`, for each coordinate. Each is shifted there, and
 * corrected by the local trend of the drift. Jumping to a neighbour instead would add noise that the model lacks.
 */
export function endsFrom(
  { starts, changes, whole }: Moves,
  point: readonly number[],
  moves: readonly number[],
): Float64Array[] {
  const from = starts.map((column) => centred(pick(column, moves)));
  const lasting = from.map(({ rest }) => rest.map((value, k) => value * whole[moves[k]]));
  const by = changes.map((column) => pick(column, moves));
  const gram = moments(lasting);
  const ridge = Matrix.eye(gram.rows, gram.rows, 1e-3 * gram.trace() + 1e-9);
  const regular = gram.add(ridge);
  const trend = solve(
    regular,
    moments(
      lasting,
      by.map((column) => centred(column).rest),
    ),
  );
  const offset = from.map(({ centre }, axis) => point[axis] - centre);
  const reach = Math.min(
    REACH / Math.sqrt(dot(offset, solve(regular, Matrix.columnVector(offset)).getColumn(0))),
    1,
  );
  return by.map((column, axis) => {
    const slopes = trend.getColumn(axis);
    const shift = point[axis] + reach * dot(slopes, offset);
    for (let k = 0; k < column.length; k++) column[k] += shift;
    for (const [i, { rest }] of from.entries()) addMultiple(column, -slopes[i], rest);
    return column;
  });
}

function pick(column: Float64Array, moves: readonly number[]): Float64Array {
  const picked = new Float64Array(moves.length);
  for (let k = 0; k < moves.length; k++) picked[k] = column[moves[k]];
  return picked;
}

function centred(column: Float64Array): { centre: number; rest: Float64Array } {
  let total = 0;
  for (let k = 0; k < column.length; k++) total += column[k];
  const centre = total / column.length;
  const rest = column.slice();
  for (let k = 0; k < rest.length; k++) rest[k] -= centre;
  return { centre, rest };
}
