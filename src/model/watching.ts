import type { ModelClass } from "./forward-model.js";

/** A subclass with these methods, and a function that takes one away again, after which it costs nothing. */
export function watchingSubclass<Name extends string>(Base: ModelClass, methods: Record<Name, unknown>) {
  const Watching = namelessSubclass(Base);
  Object.defineProperty(Watching, "name", { value: Base.name });
  for (const [name, value] of Object.entries(methods))
    Object.defineProperty(Watching.prototype, name, { value, configurable: true, writable: true });
  return [Watching as ModelClass, (name: Name) => Reflect.deleteProperty(Watching.prototype, name)] as const;
}

/** A stack trace would show any name that the class had where it was written, and not the user's. */
function namelessSubclass(Base: ModelClass) {
  return class extends (Base as new () => object) {};
}
