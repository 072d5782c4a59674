import { appendFileSync, existsSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { ForwardModel, type Rng } from "tams";

/** x <- 0.98 x + 0.2 z, whose score is the x of two steps ago. It ignores what has happened since, and the time left. */
export default class LateReport extends ForwardModel<unknown, number> {
  x = [0, 0, 0];

  makeNoise(rng: Rng) {
    return rng.normal();
  }

  advance(_: number, noise: number) {
    this.x = [0.98 * this.x[0] + 0.2 * noise, this.x[0], this.x[1]];
  }

  score() {
    return this.x[2];
  }

  getState(): unknown {
    return this.x;
  }

  setState(x: unknown) {
    this.x = x as number[];
  }
}

/** Its state is a file's name, as far as the engine can tell. */
export class InFile extends LateReport {
  override getState() {
    return `restart/${this.x.join("_")}.nc`;
  }

  override setState(name: string) {
    this.x = name.slice(8, -3).split("_").map(Number);
  }
}

export class Observed extends InFile {
  override observables() {
    return { now: this.x[0], before: this.x[1] };
  }
}

/** The numbers that matter are in odd units, among hundreds that are constant, repeated or noise. */
export class Cluttered extends LateReport {
  override getState() {
    const [now, before, score] = this.x;
    const clutter = Float64Array.from(
      { length: 150 },
      (_, i) => [7, score * i, Math.sin(1e4 * i * now)][i % 3],
    );
    return {
      label: "calm",
      tiny: now * 2 ** -600,
      nested: [{ huge: before * 2 ** 600 }],
      score,
      clutter,
      lost: Number.NaN,
    };
  }

  override setState({ tiny, nested, score }) {
    this.x = [tiny * 2 ** 600, nested[0].huge * 2 ** -600, score];
  }
}

/** Its score says nothing until the event. */
export class Silent extends LateReport {
  override score() {
    return this.x[0] >= this.params.level ? this.params.level : 0;
  }
}

/** Takes no step until a file exists. */
export class Waiting extends LateReport {
  override async advance(dt: number, noise: number) {
    while (!existsSync(this.params.file)) await sleep(20);
    super.advance(dt, noise);
  }
}

let steps = 0;

/** Counts its steps in the file "steps". While the file "kill" exists, it is killed once its work is committed. */
export class Killed extends LateReport {
  override async advance(dt: number, noise: number) {
    super.advance(dt, noise);
    if (++steps % 100 === 0) appendFileSync("steps", "100\n");
    if (steps !== this.params.lifetime || !existsSync("kill")) return;
    rmSync("kill");
    await sleep(2500);
    process.kill(process.pid, "SIGKILL");
  }
}
