import { readdirSync, readFileSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { committor, run } from "tams";
import { expect, test } from "vitest";
import { check } from "../support/check.ts";
import { tams, write } from "../support/cli.ts";
import { isAlive, linesOf, numbers } from "../support/foreign.ts";
import { reading } from "../support/runs.ts";
import { COMMAND, filesNamed, simulatorStudy, walkScript } from "../support/simulator.ts";

const ONE_STEP = { tams: { method: "montecarlo", ntrajectories: 1 }, trajectory: { end_time: 1 } };
const failureOf = ({ input }) => run(input).then(() => "no failure", String);
const withFiles = (files) => ({ trajectory: { files: { initial: "spinup/a.txt", ...files } } });

test("a simulator gives the bits of a class with the same noise, also from a moved database", async () => {
  const { cwd, input, twin } = simulatorStudy('echo >>"$home/runs"');
  await run(input, { set: ["tams.init_ensemble_only=true"] });
  renameSync(join(cwd, "run.tdb"), join(cwd, "moved.tdb"));
  const result = await run(input, { set: [`database.path=${join(cwd, "moved.tdb")}`] });
  renameSync(join(cwd, "moved.tdb"), join(cwd, "run.tdb"));
  expect(result.discarded).toBeGreaterThan(3);
  expect(numbers(result)).toEqual(numbers(await run(twin)));
  // One run for each step, and one to score each initial restart.
  expect(linesOf(join(cwd, "runs"))).toHaveLength(result.steps + 2);
  expect(filesNamed(cwd, "stdout.log")).toHaveLength(result.steps + 2);
  for (const { state, score, observables } of reading(cwd, (database) => [...database.active()[0]])) {
    expect(readFileSync(join(cwd, state.restart.replace("<database>", "run.tdb")), "utf8")).toBe(
      `${score}\n`,
    );
    expect(observables).toEqual({ twice: 2 * score });
  }
});

test("a failed step keeps its log until the run resumes, and then leaves nothing", async () => {
  const { cwd, input } = simulatorStudy('[ "$time" = 1 ] && mkdir "$home/failed" && exit 1', {
    tams: { ntrajectories: 2, nsplititer: 0 },
    trajectory: { end_time: 2, targetscore: 9, chkfile_dump_all: true },
  });
  await expect(run(input)).rejects.toThrow(/exited with code 1/);
  const failed = filesNamed(cwd, "stdout.log").at(-1);
  expect(failed).toMatch(/000002/);
  await run(input);
  expect(filesNamed(cwd, "stdout.log")).not.toContain(failed);
  expect(reading(cwd, (database) => database.verify())).toEqual([]);
});

test("restarts may be folders, and only those that a kept snapshot names are left", async () => {
  const { cwd, input, twin } = simulatorStudy("", withFiles({ initial: "pool/*" }), {
    trajectory: { sparse_freq: 2 },
    database: { archive_discarded: false },
  });
  const script = walkScript('mkdir "$next"')
    .replace('<"$restart"', '<"$restart/x"')
    .replace('>"$next"', '>"$next/x"');
  write(cwd, { "walk.sh": script, "pool/a/x": "0\n", "pool/b/x": "1\n" });
  expect(numbers(await run(input))).toEqual(numbers(await run(twin)));
  const kept = filesNamed(cwd, "next");
  const stored = readdirSync(join(cwd, "run.tdb/checkpoints"))
    .map((name) => readFileSync(join(cwd, "run.tdb/checkpoints", name), "utf8"))
    .join();
  expect(kept.length).toBeGreaterThan(0);
  expect(kept.filter((path) => !stored.includes(path))).toEqual([]);
  expect(reading(cwd, (database) => database.verify())).toEqual([]);
});

test.each([
  { tams: { method: "montecarlo" } },
  {
    tams: { method: "gktl" },
    gktl: { k: 0.2, resampling_interval: 2, observable: "twice", thresholds: [1] },
  },
])("$tams.method takes a simulator, and leaves no restart behind", async (method) => {
  const { cwd, input, twin } = simulatorStudy("", method);
  const [found, expected] = [await run(input), await run(twin)];
  expect({ ...found, model: "" }).toEqual({ ...expected, model: "" });
  expect(readdirSync(join(cwd, "run.tdb/work"))).toEqual([]);
});

test("a filter weighs by the observables, and a run starts from its restarts", async () => {
  const { cwd, input } = simulatorStudy("", {
    tams: { ntrajectories: 2, nsplititer: 0 },
    trajectory: { end_time: 1, files: { initial: "spinup/*.txt", observation_sd: { twice: "sd" } } },
    model: { sd: 3 },
    filter: { observations: "y.csv", time_column: "t", start_time: 0, nparticles: 3 },
  });
  write(cwd, { "y.csv": "t,twice\n1,2\n2,0\n3,-2\n" });
  const [found, expected] = await Promise.all(
    ["input.toml", "twin.toml"].map((file) => tams(cwd, "filter", "-i", file, "--json")),
  );
  expect(found.json.log_likelihood).toBeCloseTo(expected.json.log_likelihood, 12);
  expect(filesNamed(cwd, "next.txt")).toHaveLength(3);
  const set = [
    `trajectory.initial_states=${join(cwd, "run.tdb")}`,
    `database.path=${join(cwd, "later.tdb")}`,
  ];
  expect((await run(input, { set })).steps).toBe(2);
});

test("a fit and a search give what they give for the class", async () => {
  const { cwd } = simulatorStudy("", {
    trajectory: { files: { initial: "spinup/*.txt", observation_sd: { twice: "sd" } } },
    model: { sd: 3 },
    filter: { observations: "y.csv", time_column: "t", start_time: 0, nparticles: 3 },
    fit: { iterations: 2, evaluations: 2, parameters: { sd: { transform: "log" } } },
    search: { attempts: 1 },
  });
  write(cwd, { "y.csv": "t,twice\n1,2\n2,0\n" });
  const both = async (command) =>
    (await Promise.all(["input.toml", "twin.toml"].map((file) => tams(cwd, command, file, "--json")))).map(
      ({ json }) => json,
    );
  const [fitted, expected] = await both("fit");
  expect(fitted.parameters.sd).not.toBe(3);
  expect(fitted.parameters.sd).toBeCloseTo(expected.parameters.sd, 10);
  expect(fitted.log_likelihood).toBeCloseTo(expected.log_likelihood, 10);
  const [found, { score, steps }] = await both("search");
  expect(found).toMatchObject({ status: "finished", replays: true, score, steps });
});

test("a committor starts from restarts that the input names", async () => {
  const states = [
    { name: "A", type: "cv-volume", cv: "twice", lambda_max: -1 },
    { name: "B", type: "cv-volume", cv: "twice", lambda_min: 3 },
  ];
  const { input, twin } = simulatorStudy("", {
    states,
    committor: { states: ["A", "B"], shots: 3, points: ["spinup/b.txt"] },
  });
  const [found] = (await committor(input)).points;
  const [expected] = (await committor(twin, { set: ["committor.points=[1]"] })).points;
  expect({ ...found, state: 1 }).toEqual(expected);
});

test("templates and arguments get values as text, and links are made", async () => {
  const text = `it's "$(touch injected)" {seed} é; \`id\``;
  const { cwd, input } = simulatorStudy(
    'cp "$6" "$home/seen.nml"; printf %s "$7" >"$home/word"; cat grid.txt >"$home/grid"',
    ONE_STEP,
    {
      ...withFiles({ templates: "config/run.nml", links: ["static/grid.txt"] }),
      model: {
        command: [...COMMAND, "config/run.nml", "--title={title}"],
        title: text,
        grid: { size: [3, 4] },
        on: true,
      },
    },
    { trajectory: { end_time: 1 } },
  );
  write(cwd, {
    "config/run.nml": Buffer.from(
      `! \xb5 {{dt}} \${HOME}\r\n{title} {grid.size} {on} {step} {dt}\r\n`,
      "latin1",
    ),
    "static/grid.txt": "cells",
  });
  await run(input);
  expect(readFileSync(join(cwd, "seen.nml"))).toEqual(
    Buffer.concat([
      Buffer.from(`! \xb5 {dt} \${HOME}\r\n`, "latin1"),
      Buffer.from(`${text} 3, 4 true 0 1\r\n`),
    ]),
  );
  expect(["word", "grid"].map((name) => readFileSync(join(cwd, name), "utf8"))).toEqual([
    `--title=${text}`,
    "cells",
  ]);
});

test.each([
  [
    'echo "CFL violated" >&2; exit 7',
    /step 0: the command .* exited with code 7\.\s+The end of .*000001\/stderr\.log:\s+CFL violated/,
  ],
  ["exit 0", /printed no line that starts with "score"/],
  ['echo "score 1"; exit 0', /exited without writing \{next\}/],
  ['echo "score *****"; exit 0', /"\*+" is not a number/],
  ['echo "score NaN"; exit 0', /score of NaN\. If it recurs.*mend the model.*bias/],
  ['ln -s "$restart" "$next"; echo "score 1"; exit 0', /a link to a file outside its folder/],
  ['echo more >>"$restart"', /changed or removed its \{restart\}/],
])("a step that does `%s` fails the run", async (fault, message) => {
  expect(await failureOf(simulatorStudy(`[ "$dt" = 0 ] || { ${fault}; }`, ONE_STEP))).toMatch(message);
});

test("steps that crash or hang are repeated with the same seed, and counted", async () => {
  const fault = `if [ "$time" = 2 ] && mkdir "$home/failed-$seed" 2>/dev/null; then
    echo junk >"$next"; echo "score 50"
    if mkdir "$home/hung" 2>/dev/null; then echo $$ >"$home/hung/pid"; exec sleep 600; fi
    kill -9 $$
  fi`;
  const { cwd, input, twin } = simulatorStudy(fault, {
    tams: { nsplititer: 2 },
    runner: { retries: 3, step_timeout: 2 },
  });
  const result = await run(input);
  expect(numbers(result)).toEqual(numbers(await run(twin)));
  const failures = readdirSync(cwd).filter((name) => name.startsWith("failed-")).length;
  expect([failures > 2, result.retries]).toEqual([true, failures]);
  expect(reading(cwd, (database) => database.result())).toEqual(result);
  expect(isAlive(Number(linesOf(join(cwd, "hung/pid"))[0]))).toBe(false);
  const retried = filesNamed(cwd, "stdout.log")
    .map(dirname)
    .filter((path) => path.endsWith("000003.2"));
  expect(retried).toHaveLength(failures);
  expect(filesNamed(cwd, "next.txt")).toHaveLength(result.steps);
});

test.each([
  [{ model: { command: [...COMMAND, "{sead}"] } }, /unknown placeholder \{sead\}\. Did you mean "seed"/],
  [{ model: { command: COMMAND.slice(0, -1) } }, /neither \[model\] command nor a template has \{dt\}/],
  [
    { model: { command: COMMAND.with(4, "1") }, trajectory: { sparse_freq: 2 } },
    /\{seed\}.*cannot be replayed/,
  ],
  [{ model: { command: undefined, module: "twin.js" } }, /is for a simulator/],
  [{ trajectory: { files: undefined } }, /needs a \[trajectory\.files\] table/],
  [{ trajectory: { files: {} } }, /initial is missing/],
  [withFiles({ initial: "spinup/*.nc" }), /nothing matches "spinup\/\*\.nc"/],
  [withFiles({ template: "a" }), /Did you mean "templates"/],
  [withFiles({ templates: "absent.nml" }), /absent\.nml, which cannot be used/],
  [withFiles({ links: "absent" }), /does not exist/],
])("the input %j is refused before a database is made", async (change, message) => {
  const study = simulatorStudy("", change);
  expect(await failureOf(study)).toMatch(message);
  expect(readdirSync(study.cwd)).not.toContain("run.tdb");
});

test.each([
  ["", []],
  ["x=$((x + $$))", ["warning randomness", "error score"]],
  ['read x <"$restart"; x=$((x + dt))', ["warning noise"]],
  ['[ "$dt" = 0 ] || { echo 50 >"$next"; echo "score $x"; exit; }', ["warning state"]],
])("tams check judges a script that does `%s`", async (fault, expected) => {
  const { cwd } = simulatorStudy(fault, { tams: { nsplititer: 100 }, trajectory: { targetscore: 1e9 } });
  const { problems, cost } = await check(cwd, 20);
  expect(problems.map(({ severity, kind }) => `${severity} ${kind}`)).toEqual(expected);
  expect(cost.steps_measured).toBeGreaterThan(2);
});

test("tams check repeats a failed run as the input allows, and says so", async () => {
  const once = '[ -e "$home/failed" ] || { : >"$home/failed"; exit 1; }';
  const { cwd } = simulatorStudy(once, { tams: { nsplititer: 100 }, runner: { retries: 1 } });
  const { json } = await tams(cwd, "check", "--json");
  expect(json).toMatchObject({ ok: true, problems: [{ severity: "warning", kind: "failure" }] });
});

test("a restart that was left empty is warned of", async () => {
  const { input } = simulatorStudy(
    '[ "$time" = 2 ] && { : >"$next"; echo "score $x"; echo "observables twice 0"; exit; }',
  );
  expect((await run(input)).warnings[0]).toMatch(/left an empty \{next\}/);
});
