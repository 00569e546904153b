import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { readParquet } from "./fake-job";
import type { TestLake } from "./lake";

const DELIVERED = /^(control\/trash\/)?collect\b/;

/** The files and folders that hold a mark, in their path, their bytes or their rows. */
export async function holding(lake: TestLake, mark: RegExp, skipped = DELIVERED): Promise<string[]> {
  const found: string[] = [];
  for (const path of readdirSync(lake.root, { recursive: true, encoding: "utf8" }).filter(
    (one) => !skipped.test(one),
  )) {
    const bytes = statSync(join(lake.root, path)).isFile() ? readFileSync(join(lake.root, path)) : Buffer.alloc(0);
    const rows = bytes.subarray(0, 4).toString() === "PAR1" ? await readParquet(bytes) : [];
    const cells = JSON.stringify(rows, (_, value) => (typeof value === "bigint" ? `${value}` : value));
    if (mark.test([path, bytes.toString("latin1"), cells].join())) found.push(path);
  }
  return found;
}
