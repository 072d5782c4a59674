import { ForwardModel, type Rng } from "tams";

const SITES = 64;
/** As a mask, it takes an index round the ring. */
const LAST = SITES - 1;
const COS = Float64Array.from({ length: SITES }, (_, i) => Math.cos((2 * Math.PI * i) / SITES));
/** Three quarters of a turn make the cosine a sine. */
const TO_SINE = 48;

/** A field on a ring, carried downstream and forced on three wavelengths. The score reads one site. */
export default class Wave extends ForwardModel<Float64Array, number[]> {
  private readonly x = new Float64Array(SITES);

  makeNoise(rng: Rng) {
    return Array.from({ length: 6 }, () => rng.normal());
  }

  advance(_dt: number, noise: number[]) {
    const { x } = this;
    let upstream = x[LAST];
    for (let i = 0; i < SITES; i++) {
      let push = 0;
      for (let m = 0; m < 3; m++) {
        const phase = (m + 1) * i;
        push += noise[2 * m] * COS[phase & LAST] + noise[2 * m + 1] * COS[(phase + TO_SINE) & LAST];
      }
      const here = x[i];
      x[i] = 0.099 * here + 0.891 * upstream + 0.05 * push;
      upstream = here;
    }
  }

  score() {
    return this.x[0];
  }

  getState() {
    return this.x;
  }

  setState(x: Float64Array) {
    this.x.set(x);
  }
}
