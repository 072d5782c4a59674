import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { openSource } from "../../../analysis/open.js";
import { Entries } from "../../../database/entries.js";
import { PagedList, pageSizeFor, type Write } from "../../../database/paged-list.js";
import { Reader } from "../../../database/reader.js";
import { InputError } from "../../../errors.js";
import type { Input } from "../../../input/input.js";
import type { StepRules } from "../../../model/step-rules.js";
import { widthOf } from "../../../trajectory/learned/features.js";
import type { Explanation } from "./explain.js";
import type { Knowledge, LearningState } from "./learner.js";
import { Col, joinRows, Link, rowLength, type Sample } from "./sample.js";
import { LEARNING, summaryOf } from "./summary.js";

/** What has been learned so far, in a database's entries. */
export class LearningStore {
  private readonly pages: PagedList<Float64Array>;

  constructor(readonly entries: Entries) {
    this.pages = new PagedList(entries, "sample/");
  }

  state(): LearningState | undefined {
    return this.entries.get("state") as unknown as LearningState | undefined;
  }

  explanation(): Explanation | undefined {
    return this.entries.get("explanation") as unknown as Explanation | undefined;
  }

  sample({ features }: LearningState): Sample {
    return joinRows(widthOf(features), this.pages.read());
  }

  stage({ state, sample: { rows } }: Knowledge, explanation: Explanation | undefined): Write[] {
    const { entries, pages } = this;
    return [
      entries.stage("state", state),
      entries.stage("summary", summaryOf(state, explanation)),
      entries.stage("explanation", explanation),
      entries.stage("workdirs", []),
      ...pages.stage(rows.length, pageSizeFor(rows.length, rows.byteLength), (from, to) =>
        rows.subarray(from, to),
      ),
    ];
  }
}

export function refuseLesson(path: string, reason: string): InputError {
  return new InputError(`[tams] learn_from names ${path}, which ${reason}`);
}

/** What another run has learned. Its sample is kept only if its steps are steps of this model too. */
export function readLesson(path: string, { params, stepRules }: Input): Knowledge {
  if (!existsSync(path)) throw refuseLesson(path, "does not exist.");
  const source = openSource(resolve(path));
  try {
    const store = source instanceof Reader && new LearningStore(new Entries(source.orm, LEARNING));
    const lesson =
      store &&
      source.read(() => {
        const state = store.state();
        return state?.done && { state, sample: store.sample(state) };
      });
    if (!lesson)
      throw refuseLesson(path, 'has not learned a score. Run its input with [tams] score = "learned" first.');
    const theirs = source.recipe.stepRules;
    const fits =
      isDeepStrictEqual({ ...source.recipe.params }, { ...params }) && extendsRules(theirs, stepRules);
    const { width, rows } = lesson.sample;
    for (let at = Col.link; at < rows.length; at += rowLength({ width })) {
      const moved = rows[at] === Link.converged ? "targetScore" : "endTime";
      if (rows[at] !== Link.next && theirs[moved] !== stepRules[moved]) rows[at] = Link.cut;
    }
    return fits ? lesson : { ...lesson, sample: joinRows(width, []) };
  } finally {
    source.close();
  }
}

/** Whether trajectories go as before, if perhaps further. */
function extendsRules(before: StepRules, now: StepRules): boolean {
  return (
    (["stepSize", "minScore", "states", "event"] as const).every((key) =>
      isDeepStrictEqual(before[key], now[key]),
    ) &&
    now.targetScore >= before.targetScore &&
    now.endTime >= before.endTime
  );
}
