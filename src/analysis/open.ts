import { inspect } from "../database/folder.js";
import { notBegun, Reader } from "../database/reader.js";
import type { FindingsOf, Source } from "../database/source.js";
import { InputError } from "../errors.js";
import { PytamsReader } from "./pytams/reader.js";

/** Opens a database for reading, with the reader that fits what is there. */
export function openSource(path: string, findingsOf?: FindingsOf): Source {
  const found = inspect(path);
  if (found === "absent") throw new InputError(`there is no database at ${path}.`);
  if (found === "blank") throw notBegun(path);
  return found === "pytams" ? new PytamsReader(path, findingsOf) : new Reader(path, findingsOf);
}
