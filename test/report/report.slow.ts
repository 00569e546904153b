/** The report of a lake that the real job built. `browser.slow.ts` opens the page. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gatherFacts } from "../../lib/report/gather";
import { reportPage } from "../../lib/report/page";
import { LakeView } from "../../lib/state/lake-view";
import { wordsOf } from "../runbooks/page";
import { spark, TestLake, temporaryFolder, write } from "../support/lake";
import { madeUpFacts } from "./facts";

const out = join(temporaryFolder(), "reports/lake.html");

describe("a lake with a failed day, rejected rows and a failed rule", () => {
  const lake = new TestLake(
    {
      "transformation-spec/Shop-Orders.csv": "SourceName,DestName\nE Mail,email\nQty,qty\nTown,town\nPrice,price\n",
      "transformation-spec/Shop-Orders.json": {
        input_spec: { on_bad_value: "fail" },
        transform_spec: { changetype: { qty: "int", price: "int" }, hash: ["email"] },
        consume_spec: { partition_by: ["town"] },
      },
      "dq-rules/dq-Shop-Orders.json": {
        after_transform: { warn_rules: ["Sum 'price' < 10"], quarantine_rules: ["ColumnValues 'qty' > 0"] },
      },
      "transformation-sql/spark-Shop-Orders.sql": "select sum(qty) as qty, town from shop.orders group by town",
    },
    spark,
  );
  beforeAll(async () => {
    const header = "E Mail,Qty,Town,Price\n";
    lake.drop(
      "Shop.Orders",
      "2026-01-15",
      `${header}hush@example.com,1,Hushville,7654321\nhush@example.org,-1,Hushville,1\n`,
    );
    lake.drop("Shop.Orders", "2026-01-16", `${header}hush@example.com,hushed,Hushville,1\n`, "<i>bad.csv");
    await lake.cli("reprocess", "--stale", "--yes");
  });

  test("the page holds no value from any row, although the lake's own messages do", async () => {
    await lake.ok("report", "--out", out);
    const { runs } = await lake.json("runs");
    const told = await Promise.all(runs.map(({ run }: { run: string }) => lake.json("runs", run)));
    for (const value of [/the sum is 7654322/, /Hushville/])
      expect(JSON.stringify([told, await lake.json("status")])).toMatch(value);

    expect(readFileSync(out, "utf8")).not.toMatch(/hush|7,?654,?32/i);
  });

  test("problems come first, and each one's command runs", async () => {
    const { attention } = await lake.json("report", "--out", out);

    expect(attention.filter(({ subject }: any) => subject === "shop.orders")).toMatchObject([
      { level: "problem", message: "1 day cannot be built", examples: ["2026-01-16: <i>bad.csv"] },
      { level: "warning", message: "1 row rejected in 1 day", runbook: "runbooks/rows-in-quarantine.md" },
      { level: "warning", examples: ["2026-01-15: Sum 'price' < 10"] },
    ]);
    expect(attention).toHaveLength(3);
    expect(attention[0].affects).toEqual(["shop_consume.orders"]);
    for (const { command } of attention) {
      const words = wordsOf(command, {}).slice(1);
      const { stdout } = await lake.ok(...words, ...(words[0] === "reprocess" ? ["--dry-run"] : []));
      expect(stdout.split("\n").length).toBeGreaterThan(words[0] === "query" ? 3 : 1);
    }
  });

  test("a table has its days, its columns' origins and protection, its rules and its runs", async () => {
    const { name, tables } = await gatherFacts(new LakeView(lake.open()));

    expect(name).toBe("lake");
    expect(tables[0]).toMatchObject({
      state: "failed",
      slices: [
        { id: "2026-01-15", state: "current", rows: 1, rejected: 1 },
        { id: "2026-01-16", state: "failed" },
      ],
      rules: [
        { action: "warn", failed: ["2026-01-15"] },
        { action: "quarantine", failedRows: 2 },
      ],
      runs: [{ outcome: "partly failed", published: 1, failed: 1 }],
    });
    expect(tables[0]!.columns[0]).toMatchObject({ name: "email", sources: ["E Mail"], protectedBy: ["hash"] });
    expect(tables[1]).toMatchObject({ dependsOn: [{ table: "shop.orders" }], slices: [{ id: "all", rows: 1 }] });
  });
});

test("a rollback, a retired table, a misplaced file and a damaged record each need attention", async () => {
  const lake = new TestLake({
    "transformation-spec/Shop-Orders.json": {},
    "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders",
  });
  lake.drop("Shop.Orders", "2026-01-15", "id\n1\n");
  await lake.build();
  expect(await lake.json("report", "--out", out)).toEqual({ file: out, tables: 2, attention: [] });

  lake.unconfigure("transformation-sql/spark-Shop-Orders.sql");
  lake.drop("Shop.Orders", "2026-01-15", "id\n2\n");
  await lake.ok("rollback", (await lake.json("reprocess", "--stale", "--yes")).runs[0].run, "--yes");
  write(join(lake.root, "collect/Shop/Orders/2026/13/01/a.csv"), "id\n1\n");
  write(join(lake.root, "control/records/zzz.json"), "{");

  const { attention } = await lake.json("report", "--out", out);
  expect(attention.map(({ runbook }: any) => runbook.slice("runbooks/".length))).toEqual([
    "damaged-record.md",
    "undo-rebuild.md",
    "partition-stale.md",
    "retire-table.md",
  ]);
});

test("an empty lake has a report, and only an HTML file is ever replaced", async () => {
  const lake = new TestLake();
  expect((await lake.ok("report", "--out", out)).stdout).toContain("0 tables; 0 things need attention");
  const data = write(join(temporaryFolder(), "orders.csv"), "mine");
  expect(await lake.cli("report", "--out", data)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("must end in .html"),
  });
  expect(readFileSync(data, "utf8")).toBe("mine");
});

test("text adds no markup, and every link leads to a place in the page", () => {
  const pageWith = (text: string) => reportPage(madeUpFacts(8, { text }), () => text);
  const page = pageWith(`"'></title></svg><script>&amp;\u202e`);
  const tags = (html: string) => html.match(/<\/?\w+|"/g);

  expect(tags(page)).toEqual(tags(pageWith("plain")));
  expect(page).not.toContain("\u202e");
  const targets = [...page.matchAll(/(?:href="|url\()([^")]*)/g)].map(([, target]) => target!);
  expect([...new Set(targets)].filter((target) => !page.includes(`id="${target.slice(1)}"`))).toEqual([]);
});
