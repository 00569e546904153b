/** The transforms that the files of `lib/` define: for each name, the files that have `def transform_<name>(`. */
export function customTransforms(library: ReadonlyMap<string, Uint8Array>): Map<string, string[]> {
  const found = new Map<string, string[]>();
  for (const [path, bytes] of library) {
    if (!path.endsWith(".py")) continue;
    for (const [, name = ""] of new TextDecoder().decode(bytes).matchAll(/^def\s+transform_(\w+)\s*\(/gm)) {
      const others = found.get(name)?.filter((other) => other !== path) ?? [];
      found.set(name, [...others, path]);
    }
  }
  return found;
}
