/** How long an analyst waits after an edit, with `test --watch` and without. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { localPython } from "../lib/backends/local/python";
import { packagePath } from "../util/package-root";
import { type Measurement, measure, sideBySide } from "./measure";
import { emptyFolder, type Figure, ratio } from "./workbench";

export async function watch(rounds: number): Promise<Figure[]> {
  const config = emptyFolder("watched");
  cpSync(packagePath("examples/retail/config"), config, { recursive: true });
  const args = [packagePath("dist/scripts/glue-lake.js"), "test", config];
  const env = { GLUE_LAKE_PYTHON: await localPython(console.error) };
  const child = spawn(process.execPath, [...args, "--watch"], {
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "ignore"],
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const verdict = async () => {
    for (let line = await lines.next(); !line.done; line = await lines.next()) {
      if (line.value.endsWith(" 0 failed.")) return;
      if (line.value.startsWith("FAIL")) break;
    }
    throw new Error("the watched cases did not pass");
  };
  let number = 0;
  const after = (file: string, edit: (path: string) => void) => async (): Promise<Measurement> => {
    const started = performance.now();
    edit(join(config, file));
    await verdict();
    return { seconds: (performance.now() - started) / 1000, megabytes: {} };
  };
  const rewrite = (old: RegExp, anew: () => string) => (path: string) =>
    writeFileSync(path, readFileSync(path, "utf8").replace(old, anew));
  try {
    await verdict();
    const best = await sideBySide(rounds, {
      cold: () => measure(process.execPath, args, env),
      mapping: after(
        "feeds/shop/orders.yml",
        rewrite(/: country\d*/, () => `: country${++number}`),
      ),
      query: after(
        "products/shop/monthly_revenue.sql",
        rewrite(/\(\d+, 2\)/, () => `(${15 + (++number % 19)}, 2)`),
      ),
      expected: after("tests/late-order/expected/shop.orders.csv", (path) => appendFileSync(path, "\n")),
    });
    return [
      ratio("`test --watch` after an edit of the mapping, against a cold run", best.mapping, best.cold),
      ratio("The same after an edit of a product's query", best.query, best.cold),
      ratio("The same after an edit of an expected file", best.expected, best.cold),
    ];
  } finally {
    child.kill("SIGINT");
    if (child.exitCode === null) await once(child, "exit");
  }
}
