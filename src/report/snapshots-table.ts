// The table with a row for each snapshot, for any method that stores paths.

import { type Scalar, scalarsIn } from "../model/value-parts.js";
import { observableNames, scalarsNamed } from "../statistics/observables.js";
import type { Snapshot } from "../trajectory/segment.js";
import type { StoredPaths } from "./path-list.js";
import type { Cell, DataTable } from "./view.js";
import { columnsOf } from "./view.js";

/** A state gets no more columns than this, unless it is asked for by name. */
const MOST_STATE_COLUMNS = 1000;

const FIXED: DataTable["columns"] = [
  { name: "replica", type: "integer" },
  { name: "trajectory", type: "text" },
  { name: "active", type: "boolean" },
  { name: "step", type: "integer" },
  ...columnsOf("number", ["time", "score", "weight", "log_weight"]),
];

/** @param asked By default the model's observables, or if it has none, its state. */
export function snapshotsTable(paths: StoredPaths, asked?: readonly string[]): DataTable {
  const scalarsOf = (snapshot: Snapshot): Map<string, Scalar> => {
    if (asked) return scalarsNamed(snapshot, asked);
    const { observables, state } = snapshot;
    return observables
      ? new Map(Object.entries(observables))
      : scalarsIn(state, "state", MOST_STATE_COLUMNS + 1);
  };
  let found: Map<string, "number" | "text"> | undefined;
  const losses = new Set<string>();

  /** Reads the first path whole, since a value may gain parts as it goes. */
  function findColumns() {
    const types = new Map<string, "number" | "text">();
    const [first] = paths.entries();
    for (const snapshot of first ? paths.snapshots(first) : []) {
      if (snapshot.step === 0 && asked) observableNames(snapshot, asked);
      const most = asked || snapshot.observables ? Infinity : MOST_STATE_COLUMNS;
      for (const [name, scalar] of scalarsOf(snapshot))
        if (types.size < most && types.get(name) !== "text")
          types.set(name, fitsDouble(scalar) ? "number" : "text");
    }
    return types;
  }
  const own = () => (found ??= findColumns());

  function cellsOf(snapshot: Snapshot): Cell[] {
    const scalars = scalarsOf(snapshot);
    const cells = Array.from(own(), ([name, type]) => {
      const scalar = scalars.get(name);
      if (scalar === undefined || (type === "number" && !fitsDouble(scalar))) return null;
      scalars.delete(name);
      return type === "text" ? String(scalar) : Number(scalar);
    });
    const [lost] = scalars.keys();
    if (lost !== undefined && losses.size === 0)
      losses.add(
        `the table "snapshots" leaves out ${lost}, and may leave out more. NetCDF holds everything: tams export DB -o paths.nc`,
      );
    return cells;
  }

  return {
    name: "snapshots",
    large: true,
    losses,
    get columns() {
      const columns = [...FIXED];
      const taken = new Set(["", ...FIXED.map(({ name }) => name)]);
      for (let [name, type] of own()) {
        while (taken.has(name)) name = `observables.${name}`;
        taken.add(name);
        columns.push({ name, type });
      }
      return columns;
    },
    *rows() {
      for (const entry of paths.entries()) {
        const { replica, id, active, logWeight } = entry;
        for (const snapshot of paths.snapshots(entry)) {
          const { step, time, score } = snapshot;
          yield [
            replica,
            id,
            active,
            step,
            time,
            score,
            Math.exp(logWeight),
            logWeight,
            ...cellsOf(snapshot),
          ];
        }
      }
    },
  };
}

function fitsDouble(scalar: Scalar): boolean {
  return typeof scalar === "bigint" ? Number.isSafeInteger(Number(scalar)) : typeof scalar !== "string";
}
