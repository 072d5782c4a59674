// Our end of python/tams_host/particles.py.
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { ForeignError } from "../failure.js";
import type { ForeignLoop, ForeignOutcome, ForeignPlan } from "../particles.js";
import { bytesOf, type Value } from "../value.js";
import { valueToText } from "../value-text.js";
import type { Keeper } from "./loaded.js";
import type { PythonHost, Request } from "./python-host.js";

/** How long the host works before it reports back. */
const ANSWER_SECONDS = 0.05;
const MESSAGE = { bytes: 1 << 20, particles: 5000 };

interface Answer {
  outcomes: ForeignOutcome[];
  failure: string | null;
}

export class PythonParticles implements ForeignLoop {
  /** From the last visits. Particles that take no step say nothing of what a step costs. */
  private readonly stepsPerMessage = { resting: 1, stepping: 1 };
  private particleBytes = 1;

  constructor(private readonly keeper: Keeper<PythonHost>) {}

  room(steps: number): number {
    return Math.ceil(
      Math.min(
        this.stepsPerMessage[steps > 1 ? "stepping" : "resting"] / steps,
        MESSAGE.bytes / this.particleBytes,
        MESSAGE.particles,
      ),
    );
  }

  async visit(plan: ForeignPlan, reach: (position: number) => unknown): Promise<ForeignOutcome[]> {
    const { particles, journey } = plan;
    if (particles.length === 0) return [];
    await reach(0);
    const host = await this.keeper.current();
    mkdirSync(dirname(particles[0].workdir), { recursive: true });
    const started = performance.now();
    const outcomes: ForeignOutcome[] = [];
    const input = host.news(valueToText(plan.input as Value));
    let request: Request = { op: "particles", plan: { ...plan, input } };
    while (outcomes.length < particles.length) {
      let failedAt = outcomes.length;
      const timed = { ...request, step: failedAt, seconds: ANSWER_SECONDS };
      const answer = await host
        .runAhead<Answer>(timed, ANSWER_SECONDS, (position) => {
          failedAt = position;
        })
        .catch(async (error: unknown) => {
          await reach(failedAt);
          throw error;
        });
      for (const outcome of answer.outcomes) outcomes.push(outcome);
      await reach(Math.min(outcomes.length, particles.length - 1));
      if (answer.failure !== null) throw new ForeignError(answer.failure);
      request = { op: "particles", plan: null };
    }
    const steps = particles.length * ((journey?.count ?? 0) + 1);
    this.stepsPerMessage[journey?.count ? "stepping" : "resting"] =
      (steps * ANSWER_SECONDS * 1000) / (performance.now() - started);
    this.particleBytes = Math.max(bytesOf(outcomes[0].state), 1);
    return outcomes;
  }
}
