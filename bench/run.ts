/** usage: npm run bench -- [--rounds N] [CASE...]. Prints a Markdown table; docs/performance.md has the method. */
import { rmSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { deliveryRequests, sweepMemory } from "./aging";
import { backfill, transforms } from "./backfill";
import { dumps } from "./dumps";
import { entities } from "./entities";
import { FEED_CASES } from "./feeds";
import { forget } from "./forget";
import { addition, lateEvents, monthly, trickle } from "./increments";
import { oneDay } from "./one-day";
import { asOf, earlyStop, productBackfills, pythonProducts, spared } from "./periods";
import { synth } from "./synth";
import { watch } from "./watch";
import { type Figure, SCRATCH } from "./workbench";
import { manyTables, warmCorrection } from "./worker";

const CASES: Record<string, (rounds: number) => Promise<Figure[]>> = {
  backfill,
  transforms,
  "one-day": oneDay,
  "many-tables": manyTables,
  warm: warmCorrection,
  ...FEED_CASES,
  trickle,
  addition,
  monthly,
  "late-events": lateEvents,
  spared,
  "as-of": asOf,
  "product-backfills": productBackfills,
  "python-products": pythonProducts,
  "early-stop": earlyStop,
  dumps,
  forget,
  watch,
  synth,
  entities,
  "aged-delivery": deliveryRequests,
  "aged-sweep": sweepMemory,
  // Last, and loaded late: they give this process the tests' environment.
  history: async () => (await import("./requests.js")).history(),
  requests: async () => (await import("./requests.js")).requests(),
  iceberg: async () => (await import("./requests.js")).iceberg(),
  "file-requests": async () => (await import("./requests.js")).fileRequests(),
};

async function run(): Promise<void> {
  const { values, positionals } = parseArgs({
    options: { rounds: { type: "string", default: "3" } },
    allowPositionals: true,
  });
  const unknown = positionals.filter((name) => !(name in CASES));
  if (unknown.length > 0)
    throw new Error(`no case is called ${unknown}; the cases are ${Object.keys(CASES).join(", ")}`);
  console.log(
    `${cpus().length} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`,
  );
  console.log("| Case | Figure | Basis |\n|---|---:|---|");
  for (const [name, measure] of Object.entries(CASES)) {
    if (positionals.length > 0 && !positionals.includes(name)) continue;
    console.error(name);
    try {
      for (const figure of await measure(Number(values.rounds))) console.log(`| ${figure.join(" | ")} |`);
    } catch (error) {
      // A whole run takes hours, so one broken case must not cost the figures of the rest.
      console.error(`${name} FAILED`, error);
      process.exitCode = 1;
    }
  }
}

run().finally(() => rmSync(SCRATCH, { recursive: true, force: true }));
