// Simulators, and ways of using them, that could give a wrong number with exit 0.
import { mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { committor, run } from "tams";
import { expect, test } from "vitest";
import { runCommand } from "../../src/methods/run.ts";
import { repairDatabase } from "../../src/results/repair.ts";
import { folder, write } from "../support/cli.ts";
import { tamsHere } from "../support/in-process.ts";
import { reading } from "../support/runs.ts";
import { COMMAND, simulatorStudy, walkScript } from "../support/simulator.ts";

const MONTE_CARLO = { tams: { method: "montecarlo", ntrajectories: 2 }, trajectory: { end_time: 2 } };
const withFiles = (files) => ({ trajectory: { files: { initial: "spinup/*.txt", ...files } } });

function observedStudy(...overrides) {
  const study = simulatorStudy(
    "",
    withFiles({ observation_sd: { twice: 3 } }),
    { filter: { observations: "y.csv", time_column: "t", start_time: 0, nparticles: 3 } },
    ...overrides,
  );
  write(study.cwd, { "y.csv": "t,twice\n1,2\n" });
  return study;
}

const withLoweredScore = (cwd) =>
  write(cwd, { "walk.sh": walkScript().replace("score = $x", "score = $((x - 100))") });
const FROM_FILTER = { trajectory: { initial_states: "filter.tdb" }, database: { path: "run.tdb" } };

test("a run from a filter's restarts scores them itself", async () => {
  const { cwd } = observedStudy(MONTE_CARLO, FROM_FILTER, { trajectory: { targetscore: -50 } });
  await tamsHere(cwd, "filter");
  withLoweredScore(cwd);
  expect((await tamsHere(cwd, "run", "--json")).json).toMatchObject({ probability: 0, steps: 4 });
});

test("so does a committor that draws its points from a run", async () => {
  const states = [
    { name: "A", type: "cv-volume", cv: "twice", lambda_max: -9 },
    { name: "B", type: "cv-volume", cv: "twice", lambda_min: 9 },
  ];
  const { cwd, input } = simulatorStudy("", { tams: { nsplititer: 0 }, states });
  await run(input);
  withLoweredScore(cwd);
  const from = `{ states = ["A", "B"], shots = 1, npoints = 2, database = "${join(cwd, "run.tdb")}" }`;
  write(cwd, { "input.toml": `committor = ${from}\n${readFileSync(input, "utf8")}` });
  const { points } = await committor(input, { set: [`database.path=${join(cwd, "shots.tdb")}`] });
  expect(points.map(({ score }) => score < -90)).toEqual([true, true]);
});

test("a study whose run starts from a filter's restarts can be moved", async () => {
  const { cwd } = observedStudy(FROM_FILTER, { trajectory: { targetscore: 1e3, end_time: 1 } });
  await tamsHere(cwd, "filter");
  await tamsHere(cwd, "run", "--set", "tams.init_ensemble_only=true");
  const restarts = reading(cwd, (database) =>
    database.active().map((path) => path.snapshot(0).state.restart),
  );
  const moved = join(folder(), "moved");
  renameSync(cwd, moved);
  for (const restart of restarts) expect(readFileSync(join(moved, restart), "utf8")).toMatch(/^-?\d\n$/);
  expect((await tamsHere(moved, "run", "--json")).json.status).toBe("finished");
});

test("a filter says which observed columns it has no error for", async () => {
  const { cwd, input } = observedStudy();
  expect(
    (await runCommand("filter", input, { set: [`database.path=${join(cwd, "a.tdb")}`] })).warnings,
  ).toEqual([]);
  write(cwd, { "y.csv": "t,Twice,score\n1,2,1\n", "walk.sh": walkScript().replace("twice", "Twice") });
  const set = ["trajectory.files.observation_sd={ Twice = 3 }"];
  expect((await runCommand("filter", input, { set })).warnings).toEqual([
    expect.stringMatching(/The column "score" .* was not used/),
  ]);
});

test("a parameter that the command is never given is named, and cannot be fitted", async () => {
  const { cwd } = observedStudy(MONTE_CARLO, {
    tams: { loglevel: "warning" },
    model: { command: [...COMMAND, "{grid.nx}", "{model.rate}"], grid: { nx: 3 }, rate: 1, drag: 2 },
    fit: { parameters: { drag: {} } },
  });
  const { stderr } = await tamsHere(cwd, "run");
  expect(stderr.match(/\w+ has no effect/g)).toEqual(["drag has no effect"]);
  expect(await tamsHere(cwd, "fit")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/drag cannot be fitted/),
  });
});

test("a script's own variable stays as it is in a template, also if a parameter has its name", async () => {
  const { cwd, input } = simulatorStudy(
    'cp run.sh "$home/seen"',
    MONTE_CARLO,
    withFiles({ templates: "run.sh" }),
    {
      model: { sigma: 1.5 },
    },
  );
  write(cwd, { "run.sh": `sigma={sigma}; walk \${sigma}\n` });
  await run(input);
  expect(readFileSync(join(cwd, "seen"), "utf8")).toBe(`sigma=1.5; walk \${sigma}\n`);
});

test.each([
  ['ln -s "$restart/fixed" "$next/fixed"', /step 1: .*next\/fixed a link into the folder of another run/],
  ['ln -s "$home/pool/fixed" "$next/fixed"; ln -s x "$next/alias"', /^finished$/],
  ['ln "$restart/fixed" "$next/fixed"', /^finished$/],
])("a restart folder that carries a file forward by `%s`", async (carry, outcome) => {
  const { cwd, input } = simulatorStudy("", MONTE_CARLO, withFiles({ initial: "pool" }));
  const script = walkScript(`mkdir "$next"; ${carry}`).replace(/("\$(restart|next))"\n/g, '$1/x"\n');
  write(cwd, {
    "walk.sh": script.replace('"$next/fixed/x"', '"$next/fixed"'),
    "pool/x": "0\n",
    "pool/fixed": "",
  });
  expect(await run(input).then(({ status }) => status, String)).toMatch(outcome);
});

test.each([
  [COMMAND, 0],
  [COMMAND.with(4, "3"), 1],
])("a repeated step of %j warns of other noise %i times", async (command, count) => {
  const fault = '[ "$time" = 1 ] && mkdir "$home/failed" && exit 1';
  const { input } = simulatorStudy(fault, MONTE_CARLO, { model: { command }, runner: { retries: 1 } });
  const { retries, warnings } = await run(input);
  expect([retries, warnings.filter((text) => text.includes("other noise")).length]).toEqual([1, count]);
});

test.each(["TERM", "USR1"])(
  "a run during which all of its processes got SIG%s is not taken for a whole step",
  async (signal) => {
    const cut = `[ "$time" = 1 ] && mkdir "$home/cut" 2>/dev/null && { kill -${signal} 0; x=77; }`;
    const { input, twin } = simulatorStudy(cut, MONTE_CARLO, { trajectory: { targetscore: 50 } });
    await expect(run(input)).rejects.toThrow(/was told to stop, and may have cut its step short/);
    expect(await run(input)).toMatchObject({ probability: 0, steps: (await run(twin)).steps });
  },
);

test("a command that cannot start after resuming is no reason to repair", async () => {
  const { cwd, input } = simulatorStudy('[ -d "$home/unloaded" ] && exit 127');
  await run(input, { set: ["tams.init_ensemble_only=true"] });
  mkdirSync(join(cwd, "unloaded"));
  expect(await run(input).catch(String)).toMatch(/^(?!.*tams repair).*exited with code 127/s);
  expect((await repairDatabase(join(cwd, "run.tdb"), true)).faults).toEqual([]);
});

test.each(["montecarlo", "gktl"])(
  "the lost restarts of paths that %s keeps are found, and recomputed",
  async (method) => {
    const { cwd, input } = simulatorStudy("", MONTE_CARLO, {
      tams: { method },
      gktl: { k: 0.1, resampling_interval: 1 },
      database: { keep_paths: true },
    });
    const faults = () => reading(cwd, (database) => database.verify());
    const whole = await run(input);
    expect(faults()).toEqual([]);
    rmSync(join(cwd, "run.tdb/work"), { recursive: true });
    expect(faults()[0]).toMatch(/the restart .* is missing/);
    await repairDatabase(join(cwd, "run.tdb"), false);
    expect([await run(input), faults()]).toEqual([whole, []]);
  },
);
