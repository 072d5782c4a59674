import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Database, run } from "tams";
import { describe, expect, onTestFinished, test } from "vitest";
import { construct } from "../../src/model/forward-model.ts";
import { loadModel, prepareModel, releaseModel } from "../../src/model/load.ts";
import { valueFromText, valueToText } from "../../src/model/value-text.ts";
import { stream } from "../../src/random/rng.ts";
import { TrajectoryContext } from "../../src/trajectory/context.ts";
import { folder, start, tams, until } from "../support/cli.ts";
import { runSamples } from "../support/docs.ts";
import { isAlive, linesOf, numbers, pythonModel, smallInput, stepsIn } from "../support/foreign.ts";

/** Runs model.py in `cwd`, whose path the model finds in its parameters. */
const runIn = (cwd, ...overrides) => run(smallInput({ module: join(cwd, "model.py"), cwd }, ...overrides));
const failureOf = (body, ...overrides) =>
  runIn(folder({ "model.py": pythonModel(body) }), ...overrides).then(
    () => "none",
    ({ message }) => message,
  );

/** Loads a model into this thread, and returns what makes a new instance at time 0. */
async function load(files, module = "model.py") {
  const root = folder(files);
  const source = await prepareModel({ module: join(root, module), folder: root });
  onTestFinished(() => releaseModel(source));
  const Model = await loadModel(source);
  let attempts = 0;
  return async (slot = 0) => {
    const key = { replica: 0, slot, generation: 0 };
    const model = construct(
      Model,
      new TrajectoryContext({ params: {}, input: {}, root }, key, `${attempts++}`),
    );
    await model.setup();
    await model.init(stream(1, 0, 0, slot));
    return model;
  };
}

test("the guide's samples run", async () => {
  expect((await runSamples("docs/python.md")).stdout).toMatch(/Found no errors.*Status +finished/s);
});

describe("values", () => {
  test("keep their type, dtype, shape, order and bits through a checkpoint's text", async () => {
    const head = `
import collections, enum, pathlib, typing
import numpy as np
Pair = collections.namedtuple("Pair", "a b")
class Point(typing.NamedTuple):
    x: float
    def twice(self): return 2 * self.x
Phase, Mode, Bits = enum.IntEnum("Phase", "ICE SEA"), enum.Enum("Mode", "ON OFF"), enum.IntFlag("Bits", "A B")
records = np.rec.fromarrays([[1.0, 2.0], [3, 4]], names="x,n")
grid = np.arange(24).reshape(2, 3, 4) / 7
VALUES = [
    1.0, -0.0, 5e-324, float("inf"), float("nan"), 3, -2**80, True, None, "é\\n\\ud800", b"\\0\\xff", 1 + 2j,
    pathlib.Path("a/b"), (), (1, (2.0, "x")), [1, 2.0], {}, {"b": 1, "a": [2.0]}, {"2": 0, "1": 0, 3: 0, (4,): 0},
    {"$number": "1", "py:tuple": [], "__proto__": 1}, np.float64(0.1), np.float32(0.1), np.int64(2**62), np.bool_(True),
    np.complex64(1j), np.str_("ab"), np.array(2.5), np.zeros((0, 3)), np.zeros(0), grid, np.asfortranarray(grid), grid[0, 0],
    np.frombuffer(bytes.fromhex("010000000000f87f"), "<f8"), np.array(["2020-01-01"], "datetime64[D]"),
    np.zeros(2, [("x", "f4"), ("n", "i2", (2,))]), np.array([None, (1, 2)], object), np.ma.masked_less(grid, 1),
    np.matrix([[1.0], [2.0]]), records, records[0], Point(1.0), Phase.SEA, Mode.OFF, Bits.A | Bits.B, {Mode.ON: 1},
    collections.OrderedDict(b=1, a=2), collections.defaultdict(list, a=[1]), collections.Counter("aab"),
    np.ma.array([1.0, 2.0], mask=[0, 1], fill_value=-9.0, hard_mask=True), np.ma.array([1], dtype="i1"),
    pathlib.PurePosixPath("a"),
    *(grid[0, 0].astype(kind) for kind in "f2 f4 >f8 c16 i1 u1 i2 u2 i4 u4 i8 u8 ? U3".split()),
]
def describe(value):
    if isinstance(value, (np.ndarray, np.generic)) and value.dtype != object:
        return type(value), value.dtype, value.shape, value.flags.f_contiguous, value.tobytes(), repr(value), getattr(value, "hardmask", 0)
    return type(value), repr(value)`;
    const body = `
def get_current_state(self):
    return VALUES + [Pair(1, 2.0), grid[:, ::2, 1]]
def set_current_state(self, state):
    for got, wanted in zip(state, VALUES):
        assert describe(got) == describe(wanted), (got, wanted)
        assert not isinstance(got, np.ndarray) or got.flags.writeable
    assert state[-2].b == 2.0 and (state[-1] == grid[:, ::2, 1]).all()
    self.x = len(state) - len(VALUES)`;
    const model = await (await load({ "model.py": pythonModel(body, head) }))();
    await model.setState(valueFromText(valueToText(await model.getState())));
    expect(model.score()).toBe(2);
  });

  test("a subclass that cannot come back as itself is refused by name", async () => {
    const head = `import collections, numpy as np
class Mine(dict): pass
class Row(list): pass
class Field(np.ndarray): pass
class Count(int): pass
VALUES = [Mine(), Row(), np.zeros(2).view(Field), Count(1), collections.defaultdict(lambda: 1)]`;
    const body = "def get_current_state(self):\n    return [VALUES.pop(0)]";
    const model = await (await load({ "model.py": pythonModel(body, head) }))();
    for (const name of ["Mine", "Row", "Field", "Count", "a defaultdict"])
      await expect(model.getState()).rejects.toThrow(new RegExp(`cannot be stored: it holds .*${name}`));
  });

  test("a list from an input keeps its fractions, though the model's first state is whole", async () => {
    const body = `
def _init_model(self, m_id, params):
    self.x = np.array([0, 0])
def score(self):
    return self.x.sum()`;
    const model = await (await load({ "model.py": pythonModel(body, "import numpy as np") }))();
    await model.setState([0.5, 0.25]);
    expect(model.score()).toBe(0.75);
  });

  test("a state far larger than a pipe crosses it, and a list from an input becomes the model's array", async () => {
    const body = `
def _init_model(self, m_id, params):
    self.x = np.arange(300_000, dtype="f4")
def score(self):
    return self.x.sum(dtype="f8") + self.x.itemsize`;
    const create = await load({ "model.py": pythonModel(body, "import numpy as np") });
    const [one, other] = [await create(), await create()];
    await other.setState([1, 2]);
    expect(other.score()).toBe(7);
    await other.setState(await one.getState());
    expect(other.score()).toBe(150_000 * 299_999 + 4);
  });

  test("the input keeps its floats, and pyREVS's base class gets the [model] table alone", async () => {
    const show =
      "def _init_model(self, m_id, params):\n    raise Exception(repr(params), self._deterministic)";
    const toml = `[tams]\nntrajectories = 2\nnsplititer = 0\n[trajectory]\nend_time = 1\nstep_size = 1\n[runner]\nnworkers = 1
[model]\nx = -1.0\nn = 40\nboth = [1, 2.0]\nbig = 9007199254740993\n"$a" = 1e3`;
    const cwd = folder({
      "input.toml": toml,
      "old.py": pythonModel(show),
      "new.py": pythonModel(show).replace("pytams.fmodel", "pyrevs.core"),
    });
    const seen = (file, set) =>
      run(join(cwd, "input.toml"), { model: join(cwd, file), set }).catch((error) => error.message);
    const table = "{'x': -1.0, 'n': 40, 'both': [1, 2.0], 'big': 9007199254740993, '$a': 1000.0";
    expect(await seen("old.py", [])).toMatch(
      `'end_time': 1.0, 'step_size': 1.0}, 'runner': {'nworkers': 1}, 'model': ${table}, 'deterministic': False}}`,
    );
    expect(await seen("new.py", ["tams.seed=1", "model.y=2.0"])).toMatch(`("${table}, 'y': 2.0}", True)`);
  });
});

describe("loading", () => {
  test("neighbours, packages and the rest of pytams can be imported", async () => {
    const head = `
from helper import START
from .inner import values
import pytams.tams
from pytams import fmodel, TAMS
from pytams.database import Database
from pytams.trajectory import Trajectory
class Typed(fmodel.ForwardModelBaseClass[float, float]):
    def unused(self, database: Database, paths: Trajectory[float]): ...
if __name__ == "__main__":
    raise SystemExit("this is not a script")`;
    const files = {
      "study/model.py": pythonModel(
        "def score(self):\n    return START + values.MORE\ndef make_noise(self):\n    Database('x', {}).lock_trajectory(0)",
        head,
      ),
      "study/helper.py": "START = 40",
      "study/inner/values.py": "MORE = 2",
    };
    const model = await (await load(files, "study/model.py"))();
    expect(model.score()).toBe(42);
    expect(() => model.makeNoise(stream(1, 0))).toThrow("tams does not offer Database");
  });

  test("one of several classes is picked by name, and other faults are explained", async () => {
    const two = { "model.py": `${pythonModel()}\nclass Other(Model):\n    def score(self): return 5` };
    expect((await (await load(two, "model.py:Other"))()).score()).toBe(5);
    await expect(load(two)).rejects.toThrow(/defines Model, Other. Pick one/);
    await expect(load({ "model.py": "x = 1" })).rejects.toThrow("no subclass of ForwardModelBaseClass");
    await expect(load({ "model.py": "x = (" })).rejects.toThrow(/model.py", line 1.*SyntaxError/s);
    await expect(load({ "model.py": "import absent" })).rejects.toThrow(
      /No module named 'absent'\nThe interpreter is/,
    );
    const partial = pythonModel().replace("def score", "def merit");
    await expect(load({ "model.py": partial })).rejects.toThrow("lacks score()");
  });

  test("the interpreter is the input's, or else the active environment's", async () => {
    const wrapper = (name) => `#!/bin/sh\nprintf 'a banner'; echo ${name} >> used; exec python3 "$@"`;
    const cwd = folder({
      "model.py": pythonModel(),
      "input.toml": smallInput({ module: "model.py" }),
      "env/bin/python": wrapper("env"),
      mine: wrapper("mine"),
    });
    for (const file of ["env/bin/python", "mine"]) chmodSync(join(cwd, file), 0o755);
    const attempt = (...args) => start(cwd, ["run", ...args], { VIRTUAL_ENV: join(cwd, "env") }).done;
    expect([(await attempt()).code, (await attempt("--set", "runner.python=./mine")).code]).toEqual([0, 0]);
    expect(linesOf(join(cwd, "used"))).toEqual(["env", "mine"]);
    await expect(runIn(cwd, { runner: { python: "./absent" } })).rejects.toMatchObject({
      name: "InputError",
    });
  });
});

describe("noise", () => {
  test("the bits depend on neither workers, sparse_freq, the database nor how far Python runs ahead", async () => {
    const body = `
def make_noise(self):
    return self.rng.gauss(0, 0.6) + random.gauss(0, 0.6) + SHARED.gauss(0, 0.6)
def score(self):
    return self.x - 0.01 * self._time`;
    const cwd = folder({ "model.py": pythonModel(body, "SHARED = random.Random(42)") });
    const first = await runIn(cwd);
    const database = { path: join(cwd, "run.tdb") };
    expect(numbers(await runIn(cwd, { runner: { nworkers: 2 }, trajectory: { sparse_freq: 4 } }))).toEqual(
      numbers(first),
    );
    expect(numbers(await runIn(cwd, { database, trajectory: { chkfile_dump_all: true } }))).toEqual(
      numbers(first),
    );
    expect(readdirSync(join(cwd, "run.tdb/work"))).toEqual([]);
  });

  test("every way of seeding numpy differs between trajectories, and repeats for the same one", async () => {
    const body = `
def _init_model(self, m_id, params):
    assert 0 <= m_id < 2**31
    parent = np.random.default_rng(m_id)
    # Generators can spawn from numpy 1.25 on.
    child = parent.spawn(1)[0] if hasattr(parent, "spawn") else np.random.default_rng(parent.bit_generator._seed_seq.spawn(1)[0])
    own = [np.random.default_rng(m_id), child, np.random.RandomState(m_id)]
    self.x = [rng.normal() for rng in (*own, copy.deepcopy(own[0]), np.random, SHARED, LEGACY)]
    self.x.append(np.random.default_rng(int(m_id)).normal())
    np.random.seed(m_id)`;
    const head =
      "import copy, numpy as np\nSHARED, LEGACY = np.random.default_rng(1), np.random.RandomState(1)";
    const create = await load({ "model.py": pythonModel(body, head) });
    const draws = [];
    for (const slot of [0, 1, 0]) draws.push(await (await create(slot)).getState());
    expect(draws[2]).toEqual(draws[0]);
    // Only the copied generator repeats another.
    expect(new Set([...draws[0], ...draws[1]]).size).toBe(14);
  });

  test("a constant seed is refused", async () => {
    const body = "def _init_model(self, m_id, params):\n    self.rng, self.x = random.Random(0), 0.0";
    expect(await failureOf(body, { trajectory: { targetscore: 99 } })).toContain(
      "two trajectories the same noise",
    );
  });
});

describe("hooks", () => {
  const IN_FILES = `
def _init_model(self, m_id, params):
    super()._init_model(m_id, params)
    self._workdir.mkdir()
    self.root = self._workdir.parents[1]
    self.save(0)
def save(self, step):
    path = self._workdir / f"{step}.txt"
    with open(path, "x") as file:
        file.write(repr(self.x))
    self.state = (str(path.relative_to(self.root)), step)
def _advance(self, step, time, dt, noise, need_end_state):
    assert (step, time, noise) == (self._step, self._time, self._noise) and time == step * dt
    super()._advance(step, time, dt, noise, need_end_state)
    self.state = None
    if need_end_state:
        self.save(step + 1)
    return dt
def get_current_state(self):
    assert self.state
    return self.state
def set_current_state(self, state):
    self.state, self.x = state, float((self.root / state[0]).read_text())
    self.source = (self.root / state[0]).parent
def _trajectory_branching_hook(self, ancestor):
    assert ancestor == self.source and self._step == self.state[1]
    (self._workdir / "branched").touch()
def _clear_model(self):
    (self._workdir / "cleared").touch()`;

  test("a model whose states are files gives the bits of one in memory, and its unneeded files go", async () => {
    const inMemory = await runIn(folder({ "model.py": pythonModel() }));
    const cwd = folder({ "model.py": pythonModel(IN_FILES) });
    const database = { path: join(cwd, "run.tdb"), archive_discarded: false };
    const result = await runIn(cwd, { database, trajectory: { sparse_freq: 3 } });
    expect(numbers(result)).toEqual(numbers(inMemory));
    const work = join(cwd, "run.tdb/work");
    const names = readdirSync(work);
    expect(names.length).toBeLessThan(8 + result.discarded);
    for (const name of names) {
      expect(existsSync(join(work, name, "cleared"))).toBe(true);
      expect(existsSync(join(work, name, "branched"))).toBe(!name.includes("_0000."));
    }
  });

  test("an instance that is reused through setState overwrites none of its files", async () => {
    const model = await (await load({ "model.py": pythonModel(IN_FILES) }))();
    const origin = await model.getState();
    const ends = [];
    for (const noise of [1, 2]) {
      await model.setState(origin);
      await model.advance(1, noise, true);
      ends.push(await model.getState());
    }
    await model.setState(ends[0]);
    expect(model.score()).toBe(1);
  });

  test("predicates, own time steps, observables and diagnostics reach the run", async () => {
    const body = `
def _advance(self, step, time, dt, noise, need_end_state):
    assert not self.check_termination(step, time) and not self.check_convergence(step, time, self.x, 0)
    return 2 * super()._advance(step, time, dt, noise, need_end_state)
def check_convergence(self, step, time, current_score, target_score):
    return current_score > 0.9
def check_termination(self, step, time):
    return self.x < -0.4
def observables(self):
    return {"twice": 2 * self.x}
def diagnostic_hook(self, label, tid, level, old_snap, new_snap):
    assert old_snap.state == old_snap.score < level <= new_snap.score and new_snap.time > old_snap.time
    print(label, tid, level, file=open(self.params["cwd"] + "/crossed", "a"), flush=True)
    return new_snap.state`;
    const cwd = folder({ "model.py": pythonModel(body) });
    const path = join(cwd, "run.tdb");
    await runIn(cwd, {
      tams: { diagnostics: ["up"] },
      up: { score_min: 0.25, score_max: 0.5, n_levels: 2 },
      database: { path },
    });
    const database = Database.load(path);
    const all = [...database.active(), ...database.archived()];
    const endings = all.map((trajectory) => {
      const { step, time, score, observables } = trajectory.snapshot(-1);
      expect([observables.twice, trajectory.converged]).toEqual([2 * score, score > 0.9]);
      expect(time).toBeCloseTo(0.2 * step);
      return score > 0.9 ? "event" : score < -0.4 ? "floor" : step;
    });
    expect(new Set(endings)).toEqual(new Set(["event", "floor", 10]));
    expect(linesOf(join(cwd, "crossed"))).toContain("up 7 0.5");
    database.close();
  });

  test("the model is never stepped on from a state that ends its trajectory", async () => {
    const body =
      "def before(self, step):\n    assert -0.5 < self.x < 1\ndef observables(self):\n    return {'x': self.x}";
    const states = [
      { name: "A", type: "cv-volume", cv: "x", lambda_max: -0.5 },
      { name: "B", type: "cv-volume", cv: "score", lambda_min: 1 },
    ];
    const trajectory = { end_time: undefined, targetscore: undefined, target_state: "B", stop_state: "A" };
    const cwd = folder({ "model.py": pythonModel(body) });
    expect((await runIn(cwd, { tams: { method: "ams" }, trajectory, states })).converged).toBeGreaterThan(0);
  });

  test("a filter weighs a Python model by its log_likelihood", async () => {
    const body =
      "def log_likelihood(self, observation):\n    return -0.5 * (math.log(2 * math.pi) + (observation['y'] - self.x) ** 2)";
    const filter = { observations: "data.csv", time_column: "t", start_time: 0, nparticles: 400 };
    const input = { tams: { seed: 1 }, model: { module: "model.py" }, trajectory: { step_size: 1 }, filter };
    const cwd = folder({ "model.py": pythonModel(body), "data.csv": "t,y\n1,1\n", "input.toml": input });
    const { json, stderr } = await tams(cwd, "filter", "--json");
    // x is N(0, 1) after one step, so y is N(0, 2). The weights' relative spread is 0.60, which 400 particles make 0.03.
    expect(Math.abs(json.log_likelihood + 0.5 * Math.log(4 * Math.PI) + 0.25), stderr).toBeLessThan(4 * 0.03);
  });
});

describe("failures", () => {
  const at7 = (line) => `def before(self, step):\n    if step == 7:\n        ${line}`;

  test.each([
    [
      "an exception",
      at7("1 / 0"),
      /step 7: .*Traceback.*model.py", line \d+, in before\n +1 \/ 0.*ZeroDivisionError/s,
    ],
    ["a crash", at7("os.abort()"), /step 7: Python .* killed by SIGABRT.*line \d+ in before/s],
    ["a NaN score", at7("self.x = math.nan"), /step 8: the score is NaN.*\n +at score \(.*model.py:\d+\)/],
    [
      "an object for a state",
      "def get_current_state(self):\n    return [self]",
      /get_current_state\(\) .* an instance of Model/,
    ],
  ])("%s is reported with its place", async (_, body, pattern) => {
    const message = await failureOf(body, { trajectory: { targetscore: 99 } });
    expect(message).toMatch(pattern);
    expect(message).not.toMatch(/File "[^"]*tams_host[^"]*", line \d+, in/);
  });

  test("step_timeout catches a hang, and lets a long series of steps pass", async () => {
    const body = "def before(self, step):\n    clock.sleep(0.06 if step < 30 else 1000)";
    const trajectory = { end_time: 4, targetscore: 99 };
    const message = await failureOf(body, { trajectory, runner: { step_timeout: 1.5 } });
    expect(message).toMatch(/step 30: .*step_timeout = 1.5 s.*line \d+ in before/s);
  });

  test("a run that gets SIGKILL takes its hanging Python with it, and resumes", async () => {
    const body = `
def _trajectory_branching_hook(self):
    if os.path.exists("hold"):
        print(os.getpid(), file=open("pid", "a"), flush=True)
        clock.sleep(1000)`;
    const input = smallInput({ module: "model.py" }, { database: { path: "run.tdb" } });
    const cwd = folder({ "model.py": pythonModel(body), "input.toml": input, hold: "" });
    const { child, done } = start(cwd, ["run"]);
    const pid = await until(() => stepsIn(join(cwd, "run.tdb")) > 0 && linesOf(join(cwd, "pid"))[0]);
    child.kill("SIGKILL");
    await done;
    await until(() => !isAlive(pid));
    rmSync(join(cwd, "hold"));
    // No trajectory was caught midway, so even the bits are those of an unbroken run.
    expect(numbers((await tams(cwd, "run", "--json")).json)).toEqual(numbers(await runIn(cwd)));
  });

  test("printing cannot disturb a run, and a signal to every process leaves it resumable", async () => {
    const body = `
def _init_model(self, m_id, params):
    super()._init_model(m_id, params)
    print("{", end=""), os.write(1, b"\\xff\\n"), sys.stdin.read()
    self.note("ids", m_id)
def note(self, name, text):
    with open(name, "a") as file:
        print(text, file=file)
def before(self, step):
    if step == 5 and os.path.exists("hold"):
        self.note("pid", os.getpid())
        while os.path.exists("hold"):
            clock.sleep(0.01)
        clock.sleep(0.2)
def _trajectory_restore_hook(self):
    self.note("restored", self._step)`;
    const input = smallInput(
      { module: "model.py" },
      { tams: { replicas: 2 }, database: { path: "run.tdb" } },
    );
    const cwd = folder({ "model.py": pythonModel(body, "print('imported')"), "input.toml": input, hold: "" });
    const first = start(cwd, ["run", "--json"]);
    const pid = await until(() => linesOf(join(cwd, "pid"))[0]);
    const group = Number(execFileSync("ps", ["-o", "pgid=", "-p", pid], { encoding: "utf8" }));
    process.kill(-group, "SIGTERM");
    first.child.kill("SIGINT");
    await until(() => first.output.stderr.includes("Stopping"));
    rmSync(join(cwd, "hold"));
    const { code, json, stderr } = await first.done;
    expect([code, json.stop_reason, stderr.includes("imported")]).toEqual([3, "signal", true]);
    await until(() => !isAlive(pid));

    expect((await tams(cwd, "run", "--json")).json.status).toBe("finished");
    expect(Number(linesOf(join(cwd, "restored"))[0])).toBeGreaterThan(5);
    const ids = linesOf(join(cwd, "ids"));
    expect(new Set(ids).size).toBe(ids.length);
  });
});
