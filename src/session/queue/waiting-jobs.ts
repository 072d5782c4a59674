// How a run finds the Slurm jobs that an earlier run of its database has left in the queue.
import { createHash } from "node:crypto";
import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import type { RunContext } from "../method.js";
import { jobName, SHARED_FOLDER, submissionsFileIn } from "./plan.js";

/** The same for every run of a database from this folder. Its lock lets one of them go at a time. */
export function lastingId(database: string): string {
  const places = JSON.stringify([process.cwd(), realpathSync(database)]);
  return createHash("sha256").update(places).digest("hex").slice(0, 16);
}

/** For a run that does not use Slurm, and so cannot take them over. */
export function warnOfWaitingJobs(database: string, log: RunContext["log"]): void {
  const name = jobName(lastingId(database));
  const folder = join(SHARED_FOLDER, name);
  if (!existsSync(submissionsFileIn(folder))) return;
  log.warn(
    "An earlier run left worker jobs waiting in Slurm's queue, and this run does not use them. " +
      `Cancel them with "scancel --name=${name}", and delete ${folder}.`,
  );
}
