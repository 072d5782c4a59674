// The input's [filter] parameter_sets, and the likelihood profile that they give.
import type { Check } from "../../input/input.js";
import { suggest } from "../../input/suggest.js";
import type { Settings } from "../../input/tables.js";
import type { Table } from "../../model/forward-model.js";
import { isPlainObject } from "../../model/value.js";
import type { FilterFindings } from "./findings.js";

const MAX_SETS = 10_000;

export type Values = Record<string, number>;
type Given = Settings["filter"]["parameter_sets"];

function namesIn(given: Given): string[] {
  return [...new Set([given ?? []].flat().flatMap((table) => Object.keys(table)))];
}

export function checkParameterSets({ settings, tree, faults }: Check): void {
  const given = settings.filter.parameter_sets;
  if (!given) return;
  const fault = (text: string) => faults.add("filter.parameter_sets", `[filter] parameter_sets ${text}`);
  const params = isPlainObject(tree.model) ? tree.model : {};
  const numbers = Object.keys(params).filter((name) => typeof params[name] === "number");
  if (namesIn(given).length === 0) fault("names no parameter.");
  for (const name of namesIn(given).filter((name) => !numbers.includes(name)))
    fault(`has "${name}", which is not a number in [model]. ${suggest(name, numbers)}`);
  const count = Array.isArray(given)
    ? given.length
    : Object.values(given).reduce((size, axis) => size * axis.length, 1);
  if (count > MAX_SETS) fault(`has ${count} sets, and the limit is ${MAX_SETS}.`);
}

/** Each with a value for every name that any of them has. In a grid, the last name changes fastest. */
export function setsOf(given: Given, params: Table): Values[] {
  if (!given) return [];
  const usual = Object.fromEntries(namesIn(given).map((name) => [name, params[name] as number]));
  if (Array.isArray(given)) return given.map((values) => ({ ...usual, ...values }));
  let sets: Values[] = [{}];
  for (const [name, axis] of Object.entries(given))
    sets = sets.flatMap((values) => axis.map((value) => ({ ...values, [name]: value })));
  return sets;
}

export function profileOf(
  sets: NonNullable<FilterFindings["parameter_sets"]>,
): NonNullable<FilterFindings["profile"]> {
  const curves = Object.keys(sets[0]?.values ?? {}).map((name) => {
    const best = new Map<number, number>();
    for (const { values, log_likelihood: log } of sets)
      best.set(values[name], Math.max(best.get(values[name]) ?? -Infinity, log ?? -Infinity));
    const points = [...best].map(([value, log]) => ({ value, log_likelihood: log > -Infinity ? log : null }));
    return [name, points.sort((a, b) => a.value - b.value)] as const;
  });
  return Object.fromEntries(curves.filter(([, points]) => points.length > 1));
}

/** The parameters that never change the likelihood between two sets which differ in them alone. */
export function idleParameters(sets: NonNullable<FilterFindings["parameter_sets"]>): string[] {
  return Object.keys(sets[0]?.values ?? {}).filter((name) => {
    const firsts = new Map<string, (typeof sets)[number]>();
    let isVaried = false;
    for (const set of sets) {
      const others = JSON.stringify({ ...set.values, [name]: 0 });
      const first = firsts.get(others) ?? set;
      firsts.set(others, first);
      if (first.log_likelihood !== set.log_likelihood) return false;
      isVaried ||= set.log_likelihood !== null && first.values[name] !== set.values[name];
    }
    return isVaried;
  });
}
