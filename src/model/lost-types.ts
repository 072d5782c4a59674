// A state's arrays are stored by their items alone. This notes a model that thereby loses a subclass of one.

import type { ForwardModel, ModelClass } from "./forward-model.js";
import type { Notes } from "./notes.js";
import { isPlainObject, isTypedArray, typedArrayName } from "./value.js";
import { watchingSubclass } from "./watching.js";

/** How many states of a thread are looked at, and how deep, and how many parts of each list or object. */
const STATES = 8;
const DEPTH = 4;
const PARTS = 32;

type Model = ForwardModel<unknown, unknown, unknown>;

/** The class of each array in a state, by its path. It is "" for a plain one. */
function arrayClasses(value: unknown, path = "state", depth = 0): [string, string][] {
  const isList = Array.isArray(value);
  const own: [string, string][] = [];
  if (isList || isTypedArray(value)) {
    const { name } = value.constructor;
    own.push([path, name === (isList ? "Array" : typedArrayName(value)) ? "" : name]);
  }
  if (depth === DEPTH || !(isList || isPlainObject(value))) return own;
  const parts = isList
    ? Array.from({ length: Math.min(value.length, PARTS) }, (_, at) => [`[${at}]`, value[at]])
    : Object.entries(value).map(([key, part]) => [`.${key}`, part]);
  const inner = parts.slice(0, PARTS).flatMap(([key, part]) => arrayClasses(part, path + key, depth + 1));
  return [...own, ...inner];
}

function afterwards<T>(result: T | Promise<T>, next: (value: T) => T | Promise<T>): T | Promise<T> {
  return result instanceof Promise ? result.then(next) : next(result);
}

/**
 * A model whose `setState` builds the subclass again is sound, so such a state cannot be refused. For a
 * model with plain arrays, the class that this returns is empty after its first few states.
 */
export function notingLostTypes(Base: ModelClass, notes: Notes): ModelClass {
  const { getState, setState } = Base.prototype as Model;
  if (typeof getState !== "function" || typeof setState !== "function") return Base;
  const subclasses = new Map<string, string>();
  let looks = 0;

  function compare(state: unknown): void {
    const [path] = arrayClasses(state).find(([at, name]) => !name && subclasses.has(at)) ?? [];
    if (path) notes.add({ kind: "lost type", path, name: `${subclasses.get(path)}` });
  }

  const watching = {
    getState(this: Model): unknown {
      return afterwards(getState.call(this), (state) => {
        for (const [path, name] of arrayClasses(state)) if (name) subclasses.set(path, name);
        if (++looks >= STATES) stop("getState");
        if (looks >= STATES && subclasses.size === 0) stop("setState");
        return state;
      });
    },
    setState(this: Model, state: unknown): unknown {
      const done = setState.call(this, state);
      if (subclasses.size === 0) return done;
      stop("setState");
      return afterwards<unknown>(done, () => {
        // A model need not be able to give its state before it has taken a step.
        try {
          const compared = afterwards(getState.call(this), compare);
          return compared instanceof Promise ? compared.catch(() => {}) : undefined;
        } catch {
          return undefined;
        }
      });
    },
  };
  const [Noting, stop] = watchingSubclass<"getState" | "setState">(Base, watching);
  return Noting;
}
