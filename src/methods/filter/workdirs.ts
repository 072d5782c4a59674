import type { Needs } from "../../session/workdir-collector.js";
import type { Cloud } from "../../trajectory/cloud.js";
import type { ShareStore } from "./share-store.js";

/**
 * The workdirs that the particles of one pass over the observations need: those that their states name, those
 * of their own generation, and those that the next generation is being written to.
 */
export function particleNeeds(cloud: Cloud | undefined, replica: number, shareStore?: ShareStore): Needs {
  return {
    states: [cloud?.states.values, shareStore?.states],
    isBusy: (workdir) => workdir.replica === replica && workdir.generation >= (cloud?.generation ?? 0),
  };
}
