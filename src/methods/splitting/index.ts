import type { MethodEntry } from "../entry.js";
import type { LastStageEntry } from "../stages.js";
import { storedFindings } from "./findings.js";
import { KEYS } from "./keys.js";

export const tams = {
  name: "tams",
  tables: { tams: KEYS },
  splits: true,
  findingsOf: storedFindings,
  load: async () => (await import("./method.js")).splitting,
  view: () => import("./view/index.js"),
} satisfies MethodEntry;

export const ams = {
  ...tams,
  name: "ams",
  load: async () => (await import("./method.js")).ams,
} satisfies LastStageEntry;
