import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { folder, start, until, write } from "../support/cli.ts";
import { pythonModel, smallInput } from "../support/foreign.ts";
import { simulatorStudy } from "../support/simulator.ts";

const LIMITED = { tams: { nsplititer: 0 }, runner: { step_timeout: 3 } };

const WAITING_PYTHON = `def before(self, step):
    open("begun", "w").close()
    while not os.path.exists("go"): clock.sleep(0.02)`;
const WAITING_SCRIPT = ': >"$home/begun"; until [ -e "$home/go" ]; do sleep 0.1; done';

test.each([
  [
    "a Python model",
    () =>
      folder({
        "model.py": pythonModel(WAITING_PYTHON),
        "input.toml": smallInput({ module: "model.py" }, LIMITED),
      }),
  ],
  ["a simulator", () => simulatorStudy(WAITING_SCRIPT, LIMITED).cwd],
])(
  "the time for which a run is suspended does not count towards the step_timeout of %s",
  async (_, study) => {
    const cwd = study();
    const { child, done } = start(cwd, ["run"]);
    await until(() => existsSync(join(cwd, "begun")));
    child.kill("SIGSTOP");
    await sleep(3200);
    child.kill("SIGCONT");
    await sleep(200);
    write(cwd, { go: "" });
    const { code, stderr } = await done;
    expect(code, stderr).toBe(0);
  },
);
