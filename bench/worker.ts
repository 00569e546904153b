/** Small builds, whose cost is what is fixed: many tables in one Spark, and one correction in a warm one. */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { initLocalLake } from "../lib/backends/local";
import { lastDays, writeOrders } from "./data";
import { type Measurement, sideBySide } from "./measure";
import {
  checkEqual,
  emptyFolder,
  type Figure,
  glueLake,
  orders,
  plainSpark,
  ratio,
  SCRATCH,
  SHORT_LIVED,
  TYPES,
  writeConfig,
} from "./workbench";

const ROWS = 2000;
const SALES = `select year, month, day, country, sum(quantity * unit_price) as revenue
  from orders group by year, month, day, country`;

const nameOf = (feed: number) => `feed${String(feed).padStart(2, "0")}`;

/** Each feed has one small file, and the first few have a product. */
async function smallLake(feeds: number, products: number): Promise<string> {
  const { folder, configDir } = initLocalLake(emptyFolder("small"));
  for (let feed = 0; feed < feeds; feed++) {
    const name = nameOf(feed);
    cpSync(await orders(1, ROWS), join(folder, "collect/shop", name), { recursive: true });
    writeConfig(configDir, { [`feeds/shop/${name}.yml`]: { transform_spec: { changetype: TYPES } } });
    const sql = `/*---\nby_day: true\n---*/\n${SALES.replace("orders", `shop.${name}`)}`;
    if (feed < products) writeConfig(configDir, { [`products/shop/${name}.sql`]: sql });
  }
  return folder;
}

const buildAll = (lake: string) => glueLake(lake, "reprocess", "--stale", "--yes");

function bareScript(lake: string, products: number, env?: NodeJS.ProcessEnv): Promise<Measurement> {
  const args = [join(lake, "collect/shop"), SALES, `${products}`, emptyFolder("floor")];
  return plainSpark("bench/worker_floor.py", args, env);
}

async function checkAgainstScript(lake: string, feeds: number, products: number): Promise<void> {
  for (const [tier, tables] of [["cleanse", feeds] as const, ["consume", products] as const]) {
    for (let feed = 0; feed < tables; feed++)
      await checkEqual(join(lake, tier, "shop", nameOf(feed)), join(SCRATCH, "floor", tier, nameOf(feed)));
  }
}

export async function manyTables(rounds: number): Promise<Figure[]> {
  const lake = await smallLake(20, 10);
  const best = await sideBySide(rounds, {
    script: () => bareScript(lake, 10),
    tuned: () => bareScript(lake, 10, SHORT_LIVED),
    lake: async () => buildAll(await smallLake(20, 10)),
  });
  await checkAgainstScript(lake, 20, 10);
  return [
    ratio("20 small feeds and 10 products, against one bare script that writes them", best.lake, best.script),
    ratio("The same, if the script too goes without Java's optimising compiler", best.lake, best.tuned),
  ];
}

/** The first build starts Spark, and is not timed. */
export async function warmCorrection(rounds: number): Promise<Figure[]> {
  const lake = await smallLake(1, 1);
  let rows = ROWS;
  const correct = async () => {
    await writeOrders(join(lake, "collect/shop", nameOf(0)), lastDays(1), ++rows);
    return buildAll(lake);
  };
  process.env.GLUE_LAKE_SPARK_IDLE = "30s";
  try {
    await buildAll(lake);
    const best = await sideBySide(rounds, { lake: correct, script: () => bareScript(lake, 1) });
    await checkAgainstScript(lake, 1, 1);
    const what = "A corrected file and its product with Spark warm, against a bare script from cold";
    return [ratio(what, best.lake, best.script)];
  } finally {
    delete process.env.GLUE_LAKE_SPARK_IDLE;
  }
}
