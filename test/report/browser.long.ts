/** The page in real Chromium, which must be on the PATH or in CHROMIUM. Screenshots go to `.results/report/`. */
import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import type { LakeFacts } from "../../lib/report/facts";
import { reportPage } from "../../lib/report/page";
import { STATES } from "../../lib/report/page/marks";
import { packagePath } from "../../util/package-root";
import { TestLake, temporaryFolder, write } from "../support/lake";
import { madeUpFacts } from "./facts";

const HOSTILE = `"'></td></svg><img src=x onerror="alert(1)"><script>alert(2)</script>\u202e${"w".repeat(150)}`;

let browser: Browser;
beforeAll(async () => {
  const found = () =>
    execFileSync("sh", ["-c", "command -v chromium || command -v chromium-browser"], { encoding: "utf8" });
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? found().trim() });
});
afterAll(() => browser?.close());

/** `events` gets whatever the page should never cause: a request, a dialog, or a complaint in the console. */
async function open(facts: LakeFacts, options: BrowserContextOptions = {}) {
  const file = write(
    join(temporaryFolder(), "lake.html"),
    reportPage(facts, () => HOSTILE),
  );
  const page = await (await browser.newContext({ offline: true, ...options })).newPage();
  const events: string[] = [];
  page.on("request", (request) => request.isNavigationRequest() || events.push(request.url()));
  page.on("console", (message) => events.push(message.text()));
  page.on("dialog", (dialog) => events.push(dialog.message()) && dialog.dismiss());
  await page.goto(pathToFileURL(file).href);
  return { page, events, bytes: statSync(file).size };
}

const shoot = (page: Page, name: string) =>
  page.screenshot({ path: packagePath(".results/report", `${name}.png`), fullPage: true });
const overflow = (page: Page) => page.evaluate("document.documentElement.scrollWidth - innerWidth");

test("hostile text is shown as it is, runs nothing, fetches nothing and widens nothing, even on a phone", async () => {
  const { page, events } = await open(madeUpFacts(4, { text: HOSTILE }), { viewport: { width: 390, height: 800 } });

  expect(await page.locator("#attention .command").textContent()).toBe(HOSTILE.replace("\u202e", "\\u202e"));
  expect(await overflow(page)).toBe(0);
  await page.locator("#tables a").first().click();
  await shoot(page, "hostile");
  expect([await overflow(page), await page.locator("img, script").count(), events]).toEqual([0, 0, []]);
});

test("the keyboard alone leads to a table, its numbers, its runbook, and back", async () => {
  const { page } = await open(madeUpFacts(4));
  const press = async (label: string) => {
    for (let tabs = 0; tabs < 40; tabs++) {
      await page.keyboard.press("Tab");
      if ((await page.evaluate("document.activeElement.textContent")) === label) return page.keyboard.press("Enter");
    }
    throw new Error(`Tab never reaches ${label}`);
  };
  const headings = () => page.locator("h2:visible").allTextContents();

  await press("Tables");
  await press("db_0.table_0");
  expect(await headings()).toEqual(["db_0.table_0"]);
  await press("The latest, as numbers");
  expect(await page.getByRole("region", { name: "Latest counts" }).isVisible()).toBe(true);
  await press("Runbook: run-failed");
  expect(await headings()).toEqual(["runbooks/run-failed.md"]);
  await press("Needs attention");
  expect(await headings()).toEqual(["Needs attention", "Graph", "Tables"]);
});

test.each([
  ["light", { colorScheme: "light" }, "rgb(255, 255, 255)"],
  ["dark", { colorScheme: "dark" }, "rgb(20, 23, 28)"],
  ["forced-colours", { colorScheme: "dark", forcedColors: "active" }, "rgb(0, 0, 0)"],
] as const)("in the %s scheme it takes the reader's background", async (name, options, background) => {
  const { page } = await open(madeUpFacts(8), options);
  expect(await page.evaluate("getComputedStyle(document.body).backgroundColor")).toBe(background);
  await shoot(page, name);
  await page.locator("#graph a").first().click();
  await shoot(page, `${name}-table`);
});

test("without colour, each state still has a shape of its own", async () => {
  const { page } = await open(madeUpFacts(1));
  const shapes = await Promise.all(STATES.map((state) => page.locator(`#mark-${state} path`).getAttribute("d")));
  // Current is a filled cell and empty an outline, so neither needs a sign.
  expect(new Set(shapes.filter(Boolean)).size).toBe(STATES.length - 2);
  await page.locator("#graph a").first().click();
  await (await page.context().newCDPSession(page)).send("Emulation.setEmulatedVisionDeficiency", {
    type: "achromatopsia",
  });
  await shoot(page, "grey");
});

test.each([4, 500])(
  "500 tables of three years, in chains of %i, lay out only the page that is shown",
  async (chain) => {
    const { page, bytes, events } = await open(madeUpFacts(500, { chain }));
    const laidOut = () =>
      page.evaluate("[...document.querySelectorAll('*')].filter((one) => one.checkVisibility()).length");

    expect(bytes).toBeLessThan(25e6);
    expect(await laidOut()).toBeLessThan(20_000);
    await page.screenshot({ path: packagePath(".results/report", `large-${chain}.png`) });
    await page.locator("#tables").getByText("db_9.table_499").click();
    expect(await page.locator("figure:visible > figcaption").allTextContents()).toEqual(
      ["2023", "2024", "2025", "2026", /^Published/, /^Rejected/].map((text) => expect.stringMatching(text)),
    );
    expect(events).toEqual([]);
    expect(await laidOut()).toBeLessThan(2000);
  },
);

test("in a lake of 200 tables, three causes are three items, and a table that is affected leads to its cause", async () => {
  const lake = new TestLake();
  for (let feed = 0; feed < 20; feed++) {
    lake.configure({ [`feeds/shop/f${feed}.yml`]: feed === 1 ? "input_spec: {expect: {days: [mon]}}" : "{}" });
    lake.drop(`Shop.F${feed}`, "2026-01-15", "id\n1\n");
    for (let depth = 0; depth < 9; depth++) {
      const source = depth === 0 ? `shop.f${feed}` : `shop_consume.f${feed}_${depth - 1}`;
      lake.configure({ [`products/shop/f${feed}_${depth}.sql`]: `select * from ${source}` });
    }
  }
  await lake.build();
  lake.drop("Shop.F0", "2026-01-16", "id\nhalt\n");
  await lake.cli("reprocess", "--stale", "--yes");
  lake.drop("Shop.F2", "2026-01-16", "id\n2\n");
  const file = join(temporaryFolder(), "lake.html");
  await lake.ok("report", "--out", file);

  const page = await browser.newPage();
  await page.goto(pathToFileURL(file).href);
  await page.screenshot({ path: packagePath(".results/report", "causes.png") });
  expect(await page.locator("#tables tbody tr").count()).toBe(200);
  expect(await page.locator("#attention .concerns > li").allTextContents()).toEqual(
    [/f0: 1 day cannot be built/, /f1: the feed is overdue/, /f2: 1 day still to be built/].map(({ source }) =>
      expect.stringMatching(new RegExp(`${source}.*and 4 more tables`, "s")),
    ),
  );
  await page.locator("#attention").getByText("shop_consume.f0_3").click();
  await page.screenshot({ path: packagePath(".results/report", "affected.png") });
  await page.locator("p:visible", { hasText: "Affected by" }).getByRole("link").click();
  expect([await page.locator("h2:visible").allTextContents(), await overflow(page)]).toEqual([["shop.f0"], 0]);
});
