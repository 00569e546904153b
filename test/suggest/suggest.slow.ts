import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { spark, TestLake, temporaryFolder, write } from "../support/lake";

const secrets = process.env.GLUE_LAKE_SECRETS!;
const SAMPLE = [
  "Orders of March",
  "Order No;Zip;Year;Sold On;Due;Scanned;Net (EUR);Weight;Contact;Last Name;=1+1;Net EUR",
  "1;00731;2026;31.03.2026;03/04/2026;3/31/2026 9:05 PM;1.150,46 €;1.250;ann@example.org;Ng;x;7.5",
  "2;10001;2026;01.04.2026;04/04/2026;4/1/2026 11:00 AM;12,50;2.500;bo@example.org;Ek;y;",
  "",
].join("\r\n");

function sample(content = SAMPLE, name = "orders.csv"): string {
  return write(join(temporaryFolder(), name), content);
}

test("what is suggested validates, and loads its sample", async () => {
  const lake = new TestLake({}, spark);
  const file = sample();
  const { stdout } = await lake.ok("suggest", file, "--table", "Shop.Orders");

  expect(stdout).toMatch(/due .* dd\/MM\/yyyy and MM\/dd\/yyyy both fit/);
  expect(stdout).toMatch(/last_name .* looks like personal data \(name\)/);
  expect(stdout).not.toContain("example.org");
  const feed = readFileSync(join(lake.configDir, "feeds/shop/orders.yml"), "utf8");
  expect(feed).toContain("\n  Last Name: last_name # looks like personal data (name)\n");
  expect((await lake.ok("validate", lake.configDir)).stdout).toContain("0 errors, 0 warnings");

  await lake.ok("load", file, "--table", "shop.orders", "--date", "2026-04-01");
  const asText = "select columns(* exclude (execution_id, year, month, day))::varchar from shop.orders order by 1";
  expect((await lake.query(asText))[0]).toEqual({
    order_no: "1",
    zip: "00731",
    source_year: "2026",
    sold_on: "2026-03-31",
    due: "03/04/2026",
    scanned: expect.stringMatching(/^2026-03-31 21:05:00/),
    net_eur: "1150.46",
    weight: "1.250",
    contact: createHmac("sha256", readFileSync(join(secrets, "lake-salt-dev"), "utf8").trim())
      .update("ann@example.org")
      .digest("hex"),
    last_name: "Ng",
    "1_1": "x",
    net_eur_2: "7.50",
  });
}, 170_000);

test("the format's own settings go into the feed", async () => {
  const lake = new TestLake();
  const file = sample('<all><order id="1"><line><n>2</n></line></order></all>', "orders.xml");
  const { written, columns } = await lake.json("suggest", file, "--table", "shop.orders");

  expect(parse(readFileSync(written[0], "utf8")).input_spec).toEqual({ xml: { row_tag: "order" } });
  expect(columns).toMatchObject([
    { source: "_id", name: "id", type: "bigint" },
    { name: "line", type: "struct<n:bigint>" },
  ]);
}, 60_000);

test("a digest gets the lake's salt, in a form that serves every environment", async () => {
  const lake = new TestLake({ "defaults.yml": "salt:\n  secret: hr/{environment}\n" });
  const made = await lake.json("suggest", sample("id,ssn\n1,078-05-1120\n2,219-09-9999\n"), "--table", "Hr.People");

  const { hash } = parse(readFileSync(made.written[0], "utf8")).transform_spec;
  expect(hash).toEqual([{ field: "ssn", salt: { secret: "hr/{environment}" } }]);
  expect(made.secrets).toEqual([join(secrets, "hr/dev")]);
}, 60_000);

test("no file is overwritten, in whatever case it is named", async () => {
  const lake = new TestLake({ "transformation-spec/SHOP-orders.csv": "SourceName,DestName\na,b\n" });
  const before = lake.digests("");

  expect(await lake.cli("suggest", sample(), "--table", "shop.Orders")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("SHOP-orders.csv already exists"),
  });
  expect(lake.digests("")).toEqual(before);
});

test("a sample that cannot be read is refused with its cause", async () => {
  const lake = new TestLake();
  const before = lake.digests("");

  expect(await lake.cli("suggest", sample('[{"a": 1', "cut.json"), "--table", "shop.orders")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("cut.json: it is cut off"),
  });
  expect((await lake.cli("suggest", "absent.csv", "--table", "shop.orders")).status).toBe(2);
  expect((await lake.cli("suggest", sample(), "--table", "../orders")).status).toBe(2);
  expect(lake.digests("")).toEqual(before);
}, 60_000);
