// Takes a simulator from one restart to the next, and checks that it has kept its side of the contract.
import { existsSync, readlinkSync, realpathSync, renameSync, rmSync } from "node:fs";
import { dirname, extname, join, resolve, sep } from "node:path";
import { REPAIR_ADVICE } from "../../errors.js";
import { ForeignError, NAN_ADVICE } from "../failure.js";
import { ProtocolError, quote } from "../foreign/child.js";
import { readObservables, readVerdict } from "../foreign/protocol.js";
import type { Retrying, SimulatorSource } from "../source.js";
import { describeLogs, Launcher, readReport } from "./launch.js";
import { parameterTexts, type STEP_PLACEHOLDERS } from "./placeholders.js";
import { describeLoss, inspectRestart, type RestartFiles, type RestartState } from "./restart.js";

export interface StepRequest {
  /** An absolute path. */
  restart: string;
  /** What it measured when it was written, if that is known. */
  size: string | undefined;
  /** Whether a step of this run wrote it, and not the user. */
  ours: boolean;
  seed: number;
  step: number;
  time: number;
  /** 0 only scores the restart. */
  dt: number;
  params: unknown;
  /** Names a folder that nothing has used. */
  newFolder(): string;
  /** Such as "trajectory traj000001_0000, step 3". */
  where: string;
}

const SCORING =
  " This was the run with a {dt} of 0, which must print the score of {restart} and need write nothing.";

export class SimulatorSteps {
  readonly launcher: Launcher;

  constructor(
    readonly source: SimulatorSource,
    private readonly retrying: Retrying | undefined,
  ) {
    this.launcher = new Launcher(source);
  }

  /** Resolves to the state after the step, with an absolute path. A failed run is repeated as it was. */
  async take(request: StepRequest): Promise<RestartState> {
    for (let retries = 0; ; retries++) {
      const folder = request.newFolder();
      const outcome = await this.attempt(request, folder);
      if (typeof outcome !== "string") return outcome;
      const fault = `the command "${this.source.name}" ${outcome}${request.dt === 0 ? SCORING : ""}`;
      if (this.launcher.closed) throw new ForeignError(fault);
      const tries = retries > 0 ? ` It failed ${retries + 1} times with the same seed.` : "";
      const failure = fault + tries + (await describeLogs(folder));
      if (retries >= (this.retrying?.retries ?? 0)) throw new ForeignError(failure);
      this.retrying?.onRetry(`${request.where}: ${failure}`);
    }
  }

  /** Text is what went wrong, where another try might go right. */
  private async attempt(request: StepRequest, folder: string): Promise<RestartState | string> {
    const { restart, seed, step, time, dt, params } = request;
    const before = this.requireIntact(request);
    const next = join(folder, `next${extname(restart)}`);
    const own: Record<(typeof STEP_PLACEHOLDERS)[number], unknown> = { restart, next, seed, time, dt, step };
    const values = parameterTexts(params);
    for (const [name, value] of Object.entries(own)) values.set(name, String(value));

    const fault = await this.launcher.run(folder, values);
    if (inspectRestart(restart)?.stamp !== before.stamp) throw this.changed(request);
    const outcome = fault ?? (await readOutcome(folder, dt === 0 ? restart : next, dt === 0));
    if (dt === 0 || typeof outcome === "string") removeRestart(next);
    return outcome;
  }

  private requireIntact({ restart, size, ours }: StepRequest): RestartFiles {
    const files = inspectRestart(restart);
    const fault = describeLoss(restart, files, size);
    if (files && !fault) return files;
    throw new ForeignError(`${fault} ${ours ? REPAIR_ADVICE : "Put it back as it was."}`);
  }

  private changed({ restart, ours }: StepRequest): ForeignError {
    // Out of the way, so that no other trajectory goes on from it, now or after resuming.
    if (ours && inspectRestart(restart)) renameSync(restart, `${restart}.changed`);
    return new ForeignError(
      `the command "${this.source.name}" changed or removed its {restart}, ${restart}, which other trajectories also start from. ` +
        `Have it open that for reading only, or copy it to {next} and work on the copy. ${ours ? REPAIR_ADVICE : "Put that file back as it was."}`,
    );
  }
}

async function readOutcome(
  folder: string,
  restart: string,
  scoring: boolean,
): Promise<RestartState | string> {
  const { score, observables = "", fault } = await readReport(folder);
  if (fault) return fault;
  if (score === undefined)
    return 'printed no line that starts with "score", such as "score 0.25", to stdout.';
  let line = `score ${score}`;
  try {
    if (Number.isNaN(readVerdict(score).score)) return `printed a score of NaN. ${NAN_ADVICE}`;
    line = `observables ${observables}`;
    readObservables(observables);
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    return `printed ${quote(line)}. ${error.message}`;
  }
  const { size, links = [] } = inspectRestart(restart) ?? {};
  if (size === undefined) return `exited without writing {next}, which is ${restart}.`;
  if (!scoring && !realpathSync(restart).startsWith(realpathSync(folder) + sep))
    return "made {next} a link to a file outside its folder, which may be changed or deleted. Move or copy that file instead.";
  const borrowed = scoring ? undefined : links.find((link) => leadsToAnotherRun(link, folder));
  if (borrowed)
    return `made ${borrowed} a link into the folder of another run, which may be deleted. Copy that file instead, or make a hard link.`;
  return { restart, size, score, observables };
}

/** Only its first hop counts: that may be another link, and goes with its folder. */
function leadsToAnotherRun(link: string, runFolder: string): boolean {
  const target = resolve(realpathSync(dirname(link)), readlinkSync(link));
  const place = existsSync(dirname(target)) ? realpathSync(dirname(target)) + sep : "";
  const own = realpathSync(runFolder);
  return place.startsWith(dirname(dirname(own)) + sep) && !place.startsWith(own + sep);
}

/** If it is a link to another file in the run's folder, that goes too. */
export function removeRestart(path: string): void {
  const target = inspectRestart(path) && realpathSync(path);
  if (target?.startsWith(realpathSync(join(path, "..")) + sep))
    rmSync(target, { recursive: true, force: true });
  rmSync(path, { recursive: true, force: true });
}
