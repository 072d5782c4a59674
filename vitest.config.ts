import { spawnSync } from "node:child_process";
import { accessSync, constants, mkdtempSync, readFileSync, rmSync, statfsSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** A folder in memory, where syncing costs nothing, if there is one that is large and may hold programs. */
function inMemory(): string | undefined {
  try {
    accessSync("/dev/shm", constants.W_OK);
    const { bavail, bsize } = statfsSync("/dev/shm");
    const runsPrograms = !/ \/dev\/shm .*noexec/.test(readFileSync("/proc/mounts", "utf8"));
    return runsPrograms && bavail * bsize > 4e9 ? "/dev/shm" : undefined;
  } catch {
    return undefined;
  }
}

const scratch = mkdtempSync(join(process.env.TMPDIR ?? inMemory() ?? tmpdir(), "tams-"));
process.once("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
process.env.TMPDIR = scratch;
// The tests' many throwaway models stay out of the user's own cache.
process.env.XDG_CACHE_HOME = join(scratch, "cache");
// Extra certificates slow every start of Node.js, and nothing here uses TLS.
delete process.env.NODE_EXTRA_CA_CERTS;
// Python starts some hundred times: without compiling our code anew, and past the shim of a version manager.
delete process.env.PYTHONDONTWRITEBYTECODE;
const python = spawnSync("python3", ["-c", "import sys; print(sys.executable)"], { encoding: "utf8" }).stdout;
if (python && !process.env.PATH?.split(delimiter).includes(dirname(python)))
  process.env.PATH = dirname(python) + delimiter + process.env.PATH;

/** Short files that take long. Without a record of an earlier run, vitest would leave them for last. */
const FIRST = /test\/(docs|python|runner|session\/kill)/;

class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification) => Number(!FIRST.test(moduleId));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    dir: "test",
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // Many tests wait for a slow model or a timeout, and leave their core idle meanwhile.
    maxWorkers: availableParallelism() + 1,
    sequence: { sequencer: SlowFirst },
    setupFiles: ["test/support/fast-equality.ts"],
    isolate: false,
    silent: "passed-only",
    server: { deps: { external: [/\/dist\//] } },
  },
});
