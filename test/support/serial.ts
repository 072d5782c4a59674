import { MAX_DRAWS } from "../../src/methods/splitting/ancestor.ts";
import { construct } from "../../src/model/forward-model.ts";
import { Purpose, stream } from "../../src/random/rng.ts";

const copy = (state) => (typeof state === "object" ? structuredClone(state) : state);

/** TAMS as the paper has it: one thread, whole paths, a sort per iteration. The engine must match its bits. */
export function serialTams(Model, input, replica = 0) {
  const { ntrajectories: size, nsplititer, ndiscard = 1, seed } = input.tams;
  const { end_time: endTime, step_size: dt, targetscore: target = 0.95 } = input.trajectory;
  const totals = { steps: 0, discarded: 0, logWeight: 0 };

  function simulate(slot, generation, prefix) {
    const model = construct(Model, { params: input.model });
    const rng = stream(seed, Purpose.noise, replica, slot, generation);
    const path = [...prefix];
    const record = () => {
      const score = model.score();
      const converged = model.isConverged?.(score, target) ?? score >= target;
      const ended = converged || model.isTerminated?.() || path.length === Math.round(endTime / dt);
      path.push({
        score,
        level: converged ? Infinity : score,
        ended,
        state: copy(model.getState()),
      });
    };
    if (path.length > 0) model.setState(copy(path.at(-1).state));
    else {
      model.init?.(rng);
      record();
    }
    for (; !path.at(-1).ended; totals.steps++) {
      model.advance(dt, model.makeNoise(rng), true);
      record();
    }
    return { slot, generation, path, level: Math.max(...path.map(({ level }) => level)) };
  }

  let ensemble = Array.from({ length: size }, (_, slot) => simulate(slot, 0, []));
  const finish = (outcome) => {
    const converged = ensemble.filter(({ level }) => level === Infinity).length;
    return {
      ...totals,
      outcome,
      converged,
      ensemble,
      probability: Math.exp(totals.logWeight) * (converged / size),
    };
  };
  for (;;) {
    const finite = ensemble
      .map(({ level }) => level)
      .filter((level) => level < Infinity)
      .sort((a, b) => a - b);
    if (finite.length === 0) return finish("converged");
    if (totals.discarded >= nsplititer) return finish("iteration_limit");
    const z = finite[Math.min(ndiscard, finite.length) - 1];
    const survivors = ensemble.filter(({ level }) => level > z);
    if (survivors.length === 0) return finish("extinct");
    totals.discarded += size - survivors.length;
    totals.logWeight += Math.log1p(-(size - survivors.length) / size);
    ensemble = ensemble.map((old, slot, all) => {
      if (old.level > z) return old;
      const rng = stream(seed, Purpose.ancestor, replica, slot, old.generation + 1);
      let ancestor = old;
      for (let draws = 0; ancestor.level <= z; draws++) {
        ancestor = draws < MAX_DRAWS ? all[rng.int(size)] : survivors[rng.int(survivors.length)];
      }
      const branch = ancestor.path.findIndex(({ level }) => level > z);
      return simulate(slot, old.generation + 1, ancestor.path.slice(0, branch + 1));
    });
  }
}
