import { join } from "node:path";
import { ROOT } from "./cli.ts";
import { merge } from "./problems.ts";

export const LATE_REPORT = join(ROOT, "test/models/late-report.ts");

export const lateReport = (...overrides) =>
  merge(
    {
      tams: { ntrajectories: 20, nsplititer: 1e6, score: "learned", seed: 1, loglevel: "error" },
      trajectory: { end_time: 32, step_size: 1, targetscore: 3.2 },
      runner: { nworkers: 1 },
      model: { module: LATE_REPORT },
    },
    ...overrides,
  );

/** The same model as an external program that offers these features. */
export const lateReportProgram = (...features) => ({
  model: {
    module: undefined,
    command: ["python3", join(ROOT, "test/models/late-report-program.py"), ...features],
  },
});

/** The chance that x <- 0.98 x + 0.2 z reaches `level` within so many steps from 0, by the midpoint rule. */
export function chanceOf(level, steps = 30) {
  const width = 0.02;
  const below = Array.from({ length: 300 }, (_, i) => level - (i + 0.5) * width);
  const above = below.map((x) => 2 * level - x);
  const move = (from, to) =>
    (width * Math.exp(-(((to - 0.98 * from) / 0.2) ** 2) / 2)) / (0.2 * Math.sqrt(2 * Math.PI));
  const rowOf = (from) => ({
    stays: below.map((to) => move(from, to)),
    leaves: above.reduce((sum, to) => sum + move(from, to), 0),
  });
  const chance = ({ stays, leaves }, later) =>
    stays.reduce((sum, share, i) => sum + share * later[i], leaves);
  const rows = below.map(rowOf);
  let later = below.map(() => 0);
  for (let step = 1; step < steps; step++) later = rows.map((row) => chance(row, later));
  return chance(rowOf(0), later);
}
