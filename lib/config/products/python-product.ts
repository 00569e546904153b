/** The table that a Python file of `products/` makes. */
import type { Target } from "../core/target";
import { type Product, productTarget, sourcesSchema } from "./product-target";

/** The names of Spark's functions that read the clock. A mention that is no call costs only a needless rebuild. */
const CLOCK = /\b(current_date|current_timestamp|curdate|localtimestamp)\b|\b(now|unix_timestamp)\s*\(\s*\)/i;

export function pythonTarget(product: Product): Target | undefined {
  const { file, settings, library, consume, problems } = product;
  const sources = settings?.read(["sources"], sourcesSchema);
  if (!sources) return undefined;
  // Python reads every line end as the same, and git may change them.
  const code = product.code.replace(/\r\n?/g, "\n");
  if (!/\bbuild\b/.test(code)) problems.error({ file: file.path }, "it has no function build(sources, period)");
  const modules = [...library].flatMap(([path, bytes]) => (path.endsWith(".py") ? Buffer.from(bytes).toString() : []));
  const { target, options } = productTarget(product, { sources: sources.toSorted() });
  return {
    ...target,
    library: [...library.keys()],
    recipe: {
      kind: "python",
      file: file.path,
      code,
      sources: target.sources,
      allowsRandom: consume.allow_random ?? false,
      readsClock: [code, ...modules].some((text) => CLOCK.test(text)),
      ...options,
    },
  };
}
