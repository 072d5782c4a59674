// What a run must say of the filter that it starts from, since its own error bar knows nothing of that.
import { isDeepStrictEqual } from "node:util";
import type { ParticleCheckpoint } from "../database/particle-store.js";
import { InputError } from "../errors.js";
import { show } from "../input/faults.js";
import type { Input } from "../input/input.js";
import type { Table } from "../model/forward-model.js";
import type { RunContext } from "./method.js";

export interface FinishedFilter extends ParticleCheckpoint {
  params: Table;
  warnings: readonly string[];
}

export async function warnOfFilter(context: RunContext, path: string, filter: FinishedFilter): Promise<void> {
  const { input, warnings } = context;
  warnOfOtherParams(context, path, filter.params);
  for (const [index, text] of filter.warnings.entries())
    warnings.set(
      `initial states ${index}`,
      `The filter in ${path}, which this run starts from, warned: ${text}`,
    );
  if (filter.cloud.logWeights.length === 1)
    warnings.set(
      "one initial state",
      `${path} holds a single particle, as [filter] deterministic gives, so the observations had no effect on where this run starts. ` +
        "Filter with many particles, and without that key.",
    );
  const outdated =
    `${path} was filtered with other observations than ${input.settings.filter.observations} holds now, so this run does not start from the last of them. ` +
    'Run "tams filter" again, and then this run with a new database.';
  warnings.set("outdated initial states", (await isOutdated(input, filter)) ? outdated : "");
}

async function isOutdated(input: Input, { digest }: FinishedFilter): Promise<boolean> {
  if (input.settings.filter.observations === undefined) return false;
  const [{ seriesOf }, { digests }] = await Promise.all([
    import("../input/observations.js"),
    import("../input/series.js"),
  ]);
  try {
    const series = seriesOf(input);
    return digests(series)(series.length) !== digest;
  } catch (error) {
    // A run needs no observations, and may have been moved without them.
    if (error instanceof InputError) return false;
    throw error;
  }
}

/** Legal, as for a scenario, but more often a fit that was pasted into one input and not the other. */
function warnOfOtherParams({ input, log }: RunContext, path: string, theirs: Table): void {
  const differing = Object.entries(theirs)
    .filter(([name]) => !["module", "command"].includes(name) && name in input.params)
    .filter(([name, value]) => !isDeepStrictEqual(value, input.params[name]))
    .map(([name, value]) => `${name} = ${show(value)}`);
  if (differing.length > 0)
    log.warn(`${path} was filtered with other [model] values: ${differing.join(", ")}.`);
}
