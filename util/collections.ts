export function chunks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Returns the value of a key, and makes it first if the cache has none. */
export function cached<K, V>(cache: Map<K, V>, key: K, make: () => V): V {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}

export function unique<T>(items: Iterable<T>): T[] {
  return [...new Set(items)];
}

/** Keeps the last item of each key, in the position of the first. */
export function uniqueBy<T>(items: readonly T[], keyOf: (item: T) => string): T[] {
  return [...new Map(items.map((item) => [keyOf(item), item])).values()];
}

export function sum<T>(items: readonly T[], amountOf: (item: T) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

/** Returns `Infinity` if there are no items. Unlike `Math.min(...items)`, it takes any number of them. */
export function minOf<T>(items: readonly T[], amountOf: (item: T) => number): number {
  return items.reduce((least, item) => Math.min(least, amountOf(item)), Infinity);
}

/** Returns at least `floor`. */
export function maxOf<T>(items: readonly T[], amountOf: (item: T) => number, floor: number): number {
  return items.reduce((most, item) => Math.max(most, amountOf(item)), floor);
}
