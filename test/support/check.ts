import { join } from "node:path";
import { checkWithSweep } from "../../src/sweep/check.ts";

/**
 * What `tams check` finds in a folder. Its clock moves only when it is read, by `milliseconds`, so it tries
 * as much on a busy machine as on an idle one. A trajectory takes about ten readings.
 */
export function check(cwd, milliseconds = 1) {
  let readings = 0;
  return checkWithSweep(join(cwd, "input.toml"), { now: () => milliseconds * readings++ });
}
