import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { defineConfig } from "vitest/config";

// The tests' many throwaway models stay out of the user's own cache.
const cache = mkdtempSync(join(tmpdir(), "tams-cache-"));
process.once("exit", () => rmSync(cache, { recursive: true, force: true }));
process.env.XDG_CACHE_HOME = cache;
// Extra certificates slow every start of Node.js, and nothing here uses TLS.
delete process.env.NODE_EXTRA_CA_CERTS;

export default defineConfig({
  test: {
    dir: "test",
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // Many tests wait for a slow model or a timeout, and leave their core idle meanwhile.
    maxWorkers: availableParallelism() + 1,
    isolate: false,
    silent: "passed-only",
    server: { deps: { external: [/\/dist\//] } },
  },
});
