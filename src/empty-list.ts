/**
 * An empty list that V8 already takes for one of objects. A plain `[]` starts as a list of small integers,
 * so code that was compiled for one replica would be thrown away when the next one fills its own.
 */
export function emptyList<Item>(): Item[] {
  return [undefined as Item].slice(1);
}
