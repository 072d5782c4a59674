import type { MethodEntry } from "../entry.js";
import type { LastStageEntry } from "../stages.js";
import { KEYS } from "./keys.js";

export const rateBy = (splitting: LastStageEntry): MethodEntry => ({
  name: "rate",
  tables: { tams: KEYS },
  splits: true,
  load: async () => (await import("./method.js")).rateBy(await splitting.load()),
  view: async () => (await import("./view.js")).viewOver(await splitting.view()),
});
