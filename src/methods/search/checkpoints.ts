import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Orm } from "../../database/connection.js";
import { together, type Write } from "../../database/paged-list.js";
import type { RunContext } from "../../session/method.js";
import { Throttle } from "../../session/throttle.js";
import { WORK_FOLDER } from "../../trajectory/context.js";
import type { Key } from "../../trajectory/record.js";
import { listWorkdirs } from "../../trajectory/workdirs.js";
import type { Search, SearchState } from "./search.js";
import { readList, stageList } from "./store.js";
import type { WalkerSegment } from "./walked.js";

/** A checkpoint rewrites the whole swarm, so the next one waits this many times as long as it took. */
const PATIENCE = 10;

/** Saves a search, and deletes the workdirs of the lineages that have died out. */
export class SearchCheckpoints {
  private readonly saving = new Throttle(PATIENCE);
  /** The end of the path as last staged, which is a new object whenever the path changes. */
  private stagedBest: unknown;
  private current: Key | undefined;
  private stale: string[] = [];
  private readonly work: string;

  constructor(private readonly context: RunContext) {
    this.work = join(context.surroundings.root, WORK_FOLDER);
  }

  load(): { state: SearchState; path: WalkerSegment[] } | undefined {
    const orm = this.context.writer?.orm;
    const [head] = orm ? readList<Pick<SearchState, "tally" | "epoch">>(orm, "head") : [];
    if (!orm || !head) return undefined;
    this.stagedBest = head.tally.best;
    const state: SearchState = {
      ...head,
      walkers: readList(orm, "walkers"),
      nodes: readList(orm, "nodes"),
      arrivals: readList(orm, "arrivals"),
    };
    return { state, path: readList(orm, "path") };
  }

  /** Notes the epoch under way, whose workdirs no segment names yet. */
  track(key: Key): Key {
    this.current = key;
    return key;
  }

  /** For the last checkpoint, when no instance is at work any more. */
  makeDue(): void {
    this.saving.makeDue();
    this.current = undefined;
  }

  stage(search: Search): (() => void) | undefined {
    const orm = this.context.writer?.orm;
    return orm && this.saving.run(() => together(this.stageInto(orm, search)));
  }

  private stageInto(orm: Orm, search: Search): Write[] {
    const state = search.state();
    const { tally, epoch } = state;
    const writes = [
      stageList(orm, "head", [{ tally, epoch }]),
      ...(["walkers", "nodes", "arrivals"] as const).map((name) => stageList(orm, name, state[name])),
    ];
    if (tally.best !== this.stagedBest) writes.push(stageList(orm, "path", search.path()));
    this.stagedBest = tally.best;
    this.findStale(search);
    return writes.flat();
  }

  /** Deletes what the last checkpoint no longer names. Call it once that is committed. */
  sweep(): void {
    for (const name of this.stale.splice(0)) rmSync(join(this.work, name), { recursive: true, force: true });
  }

  /** Without a database there are no commits to sweep after. */
  tidy(search: Search): void {
    if (this.context.writer) return;
    this.saving.run(() => this.findStale(search));
    this.sweep();
  }

  private findStale(search: Search): void {
    if (!existsSync(this.work)) return;
    const { nodes, arrivals } = search.state();
    const segments = [...nodes, ...arrivals].map(({ segment }) => segment).concat(search.path());
    const kept = new Set(segments.map((segment) => segment.workdir));
    const { current } = this;
    this.stale = listWorkdirs(this.context.surroundings.root)
      .filter(({ replica, generation }) => replica !== current?.replica || generation !== current.generation)
      .map(({ name }) => name)
      .filter((name) => !kept.has(name));
  }
}
