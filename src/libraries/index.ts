// Large libraries that only some runs need. The build bundles each other file of this folder by itself,
// so that it can be loaded from cached bytecode, several times faster than from its many files.
import { compileBundle } from "../bytecode.js";

interface Libraries {
  charts: typeof import("./charts.js");
  log: typeof import("./log.js");
  pdf: typeof import("./pdf.js");
  queue: typeof import("./queue.js");
}

const loaded = new Map<keyof Libraries, unknown>();

export function libraries<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  if (!loaded.has(name)) loaded.set(name, load(name));
  return loaded.get(name) as Libraries[Name];
}

function load(name: string): unknown {
  const { run, save } = compileBundle(`dist/libraries/${name}.cjs`, `${name}-libraries`);
  if (save) process.once("exit", save);
  return run();
}
