/** Takes the manual's pictures of the report, on a lake of the examples. usage: CHROMIUM=PATH tsx tools/screenshots.ts */
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, parse } from "node:path";
import { chromium } from "playwright-core";
import { initLake, openLake } from "../lib";
import { dayAt, daysBetween, daysEarlier } from "../util/days";
import { packagePath } from "../util/package-root";

const OTHER_EXAMPLES = { insurance: "cover.policies", "change-stream": "bank.changes" };
// The orders end yesterday, or the picture would show a feed that is long overdue.
const daysAgo = (days: number) => daysEarlier(dayAt(Date.now()), days);

/** Weekends are busier, every tenth day has refunds, and one day lacks an order number. */
function deliverOrders(folder: string, day: string): void {
  const date = new Date(day);
  const lines = Array.from({ length: 40 + date.getUTCDate() + (date.getUTCDay() % 6 === 0 ? 30 : 0) }, (_, n) => {
    const order = day === daysAgo(3) && n === 0 ? "" : `${day}-${n}`;
    return `${order},${day} 10:00:00,c${n}@example.com,TEA-01,${day.endsWith("0") && n < 3 ? -1 : 2},6.50,DE\n`;
  });
  const target = join(folder, "collect/Shop/Orders", ...day.split("-"));
  mkdirSync(target, { recursive: true });
  writeFileSync(
    join(target, "orders.csv"),
    `Order No,Ordered At,Customer Email,SKU,Qty,Unit Price,Country\n${lines.join("")}`,
  );
}

async function writeReport(folder: string, out: string): Promise<void> {
  const { configDir } = await initLake(folder);
  for (const name of ["retail", ...Object.keys(OTHER_EXAMPLES)]) {
    cpSync(packagePath("examples", name, "config"), configDir, { recursive: true });
  }
  process.env.GLUE_LAKE_SECRETS = join(configDir, "tests", "secrets");
  const lake = await openLake(folder);
  for (const [name, table] of Object.entries(OTHER_EXAMPLES)) {
    for (const file of readdirSync(packagePath("examples", name, "data"))) {
      await lake.load({
        files: [packagePath("examples", name, "data", file)],
        table,
        date: parse(file).name,
        build: false,
      });
    }
  }
  for (const day of daysBetween(daysAgo(180), daysAgo(1))) deliverOrders(folder, day);
  await lake.reprocess({ stale: true });
  await lake.report({ out });
  await lake.close();
}

async function main(): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), "glue-lake-pictures-"));
  await writeReport(join(scratch, "acme"), join(scratch, "lake.html"));
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
  const page = await browser.newPage({ viewport: { width: 1260, height: 1040 } });
  for (const [name, target] of Object.entries({ report: "", "report-table": "#shop.orders" })) {
    await page.goto(`file://${scratch}/lake.html${target}`);
    await page.screenshot({ path: packagePath("docs/images", `${name}.png`) });
  }
  await browser.close();
  rmSync(scratch, { recursive: true });
}

main();
