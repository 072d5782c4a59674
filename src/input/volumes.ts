import * as v from "valibot";
import { messageOf } from "../errors.js";
import type { NamedRegion, Region } from "../model/step-rules.js";
import { isPlainObject } from "../model/value.js";
import { findOverlap } from "../trajectory/region.js";
import { Volume } from "../trajectory/volume.js";
import { evaluateExpression } from "./expression.js";
import { Faults, nameOf, show } from "./faults.js";
import { choice, text } from "./fields.js";
import { distance, plain, suggest } from "./suggest.js";
import type { Tree } from "./toml.js";
import { validateTable } from "./validate.js";

const bound = (about: string) =>
  v.pipe(
    v.union(
      [v.number(), v.string()],
      ({ input }) => `must be a number, inf, -inf or arithmetic such as "-pi/2", not ${show(input)}.`,
    ),
    v.description(about),
  );

/** One table of `[[volumes]]` or `[[states]]`. */
export const VOLUME_TABLE = {
  name: v.optional(text("The name that other tables use for it.")),
  type: v.optional(choice("The kind of volume.", ["cv-volume", "union", "intersection"])),
  cv: v.optional(text("The score, or the name of one of the model's observables.")),
  lambda_min: v.optional(bound("The lower bound, included.")),
  lambda_max: v.optional(bound("The upper bound, included.")),
  period_min: v.optional(bound("For a periodic variable: where its period starts.")),
  period_max: v.optional(bound("Where its period ends.")),
  subvolumes: v.optional(
    v.pipe(
      v.array(v.unknown(), "must be a list of names or of inline tables."),
      v.description("Its parts, by name or inline."),
    ),
  ),
};

const BOUNDS = ["lambda_min", "lambda_max", "period_min", "period_max"] as const;
const SECTIONS = ["volumes", "states"] as const;
/** Limits on volumes that have names, and on the ranges in one volume once its names are spelt out. */
const MAX_VOLUMES = 200;
const MAX_RANGES = 1000;
/** A whole turn may be written with a rounded pi, such as -3.15 to 3.15. */
const PERIOD_ROUNDING = 0.01;

/** By name. A volume with a fault has no region. */
export type Regions = Map<string, Region | undefined>;

/** Reads `[[volumes]]` and `[[states]]`. States are volumes that must not overlap. */
export function readVolumes(tree: Tree, faults: Faults): Record<(typeof SECTIONS)[number], Regions> {
  const resolver = new Resolver(tree, faults);
  const [volumes, states] = SECTIONS.map(
    (section) => new Map(resolver.namesIn(section).map((name) => [name, resolver.named(name, [])] as const)),
  );
  const sound = [...states].flatMap(([name, region]) => (region ? [{ name, region }] : []));
  for (const [i, later] of sound.entries()) {
    for (const earlier of sound.slice(0, i)) {
      const point = findOverlap(earlier.region, later.region);
      if (!point) continue;
      const where = Object.entries(point).map(([cv, value]) => `${cv} = ${Number(value.toPrecision(6))}`);
      const message = `the states "${earlier.name}" and "${later.name}" overlap, as at ${where.join(", ")}.`;
      faults.add(resolver.placeOf(later.name), `${message} Draw them apart, or move one to [[volumes]].`);
    }
  }
  return { volumes, states };
}

/** The `[[volumes]]` and `[[states]]` of an input, such as a database's, by name. */
export function volumesOf(input: object): Record<(typeof SECTIONS)[number], Record<string, Volume>> {
  const faults = new Faults("input");
  const { volumes, states } = readVolumes(input as Tree, faults);
  faults.throwIfAny();
  const wrap = (regions: Regions) =>
    Object.fromEntries(Array.from(regions, ([name, region]) => [name, Volume.fromRegion(region as Region)]));
  return { volumes: wrap(volumes), states: wrap(states) };
}

/** Looks up the states that `key` names. */
export function findStates(
  names: readonly string[],
  states: Regions,
  key: string,
  faults: Faults,
): NamedRegion[] {
  return names.flatMap((name) => {
    const region = states.get(name);
    if (!states.has(name)) {
      faults.add(
        key,
        `${nameOf(key)} names "${name}", which is not among the [[states]]. ${suggest(name, [...states.keys()])}`,
      );
    }
    return region ? [{ name, region }] : [];
  });
}

/** Bounds that lie more than a period apart are usually in another unit than the period. */
function spanDoubt(min: number, max: number, period: number): string | undefined {
  if (Math.abs(max - min) <= period * (1 + PERIOD_ROUNDING)) return undefined;
  const [from, to, length] = [min, max, period].map((value) => Number(value.toPrecision(6)));
  const effect = max > min ? ", so it holds every point" : "";
  return (
    `runs from ${from} to ${to}, which is more than its period of ${length}${effect}. ` +
    "Give the bounds and the period in one unit, such as degrees or radians."
  );
}

class Resolver {
  private readonly tables = new Map<string, { table: Tree; key: string }>();
  private readonly done: Regions = new Map();
  private readonly ranges = new WeakMap<Region, number>();

  constructor(
    tree: Tree,
    private readonly faults: Faults,
  ) {
    for (const [section, value] of Object.entries(tree)) {
      const meant = SECTIONS.find((name) => distance(plain(section), name) <= 2);
      const tables: unknown[] = Array.isArray(value) ? value : [value];
      const looksOurs = tables.some((table) => isPlainObject(table) && "name" in table && "type" in table);
      if (section === meant && Array.isArray(value) && value.every(isPlainObject))
        this.collect(section, value);
      else if (meant && looksOurs)
        faults.add(section, `unknown table [${section}]. Did you mean [[${meant}]]?`);
    }
  }

  namesIn(section: string): string[] {
    return [...this.tables].filter(([, { key }]) => key.startsWith(section)).map(([name]) => name);
  }

  placeOf(name: string): string {
    return this.tables.get(name)?.key ?? "";
  }

  /** @param chain The names that led here. */
  named(name: string, chain: string[]): Region | undefined {
    const entry = this.tables.get(name);
    const asker = `${this.placeOf(chain.at(-1) ?? "")}.subvolumes`;
    if (!entry)
      this.faults.add(asker, `there is no volume named "${name}". ${suggest(name, [...this.tables.keys()])}`);
    else if (chain.includes(name)) {
      this.faults.add(
        asker,
        `these volumes form a cycle: ${[...chain.slice(chain.indexOf(name)), name].join(" -> ")}.`,
      );
    } else if (!this.done.has(name))
      this.done.set(name, this.build(entry.table, entry.key, [...chain, name]));
    return this.done.get(name);
  }

  private collect(section: string, tables: Tree[]): void {
    for (const [index, table] of tables.entries()) {
      const key = `${section}.${index}`;
      const { name } = table;
      if (typeof name !== "string" || name === "")
        this.faults.add(key, `each of [[${section}]] needs a name, in quotes.`);
      else if (this.tables.has(name))
        this.faults.add(`${key}.name`, `two volumes or states are named "${name}". Rename one.`);
      else if (this.tables.size >= MAX_VOLUMES)
        this.faults.add(section, `the limit is ${MAX_VOLUMES} volumes and states.`);
      else this.tables.set(name, { table, key });
    }
  }

  private build(given: Tree, key: string, chain: string[]): Region | undefined {
    const table = validateTable(key, VOLUME_TABLE, given, this.faults);
    const refuse = (field: string, message: string) => {
      if (!this.faults.excused.has(`${key}.${field}`))
        this.faults.add(`${key}.${field}`, `the volume "${chain.at(-1)}" ${message}`);
      return undefined;
    };
    const { type, cv, subvolumes } = table;
    if (!type) return refuse("type", 'needs a type: "cv-volume", "union" or "intersection".');
    const stray = Object.keys(VOLUME_TABLE)
      .filter((field) => field in given && field !== "name" && field !== "type")
      .find((field) => (field === "subvolumes") === (type === "cv-volume"));
    if (stray) return refuse(stray, `is a ${type}, which takes no ${stray}.`);

    if (type === "cv-volume") {
      const bounds = BOUNDS.map((field) => {
        const value = table[field];
        try {
          return typeof value === "string" ? evaluateExpression(value) : value;
        } catch (error) {
          refuse(field, `has ${field} = ${show(value)}, which cannot be worked out: ${messageOf(error)}.`);
          return Number.NaN;
        }
      });
      if (bounds.some(Number.isNaN)) return undefined;
      const [min = -Infinity, max = Infinity, from, to] = bounds;
      if (!cv) return refuse("cv", 'needs a cv: "score", or the name of an observable.');
      if (min === -Infinity && max === Infinity)
        return refuse("lambda_min", "needs lambda_min, lambda_max or both.");
      if (from === undefined && to === undefined) {
        return min <= max
          ? { type: "cv", cv, min, max, period: null }
          : refuse("lambda_max", "has lambda_max below lambda_min.");
      }
      const period = (to ?? Number.NaN) - (from ?? Number.NaN);
      if (period > 0 && Number.isFinite(period + max - min)) {
        const doubt = spanDoubt(min, max, period);
        if (doubt) this.faults.warn(`${key}.lambda_max`, `the volume "${chain.at(-1)}" ${doubt}`);
        return { type: "cv", cv, min, max, period };
      }
      return refuse(
        "period_max",
        "is periodic, and so needs both lambdas, and a finite period_max above its period_min.",
      );
    }

    if (!subvolumes?.length)
      return refuse("subvolumes", "needs subvolumes: a list of names or of inline tables.");
    const built = subvolumes.map((part, i) => {
      if (isPlainObject(part)) return this.build(part, `${key}.subvolumes.${i}`, chain);
      return typeof part === "string"
        ? this.named(part, chain)
        : refuse("subvolumes", `has ${show(part)} among its subvolumes.`);
    });
    const parts = built.filter((part) => part !== undefined);
    if (parts.length < built.length) return undefined;
    const region = { type, parts };
    this.ranges.set(
      region,
      parts.reduce((count, part) => count + (this.ranges.get(part) ?? 1), 0),
    );
    return (this.ranges.get(region) ?? 0) > MAX_RANGES
      ? refuse("subvolumes", `has more than ${MAX_RANGES} ranges.`)
      : region;
  }
}
