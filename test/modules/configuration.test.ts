/** The module checks and ships the folders that have one file for a table. */
import { loadConfig } from "../../lib/config";
import { decodeBundle } from "../../lib/config/bundle";
import { Applied } from "./apply";
import { folderOf, synthLake } from "./synth";

const FILES = {
  "feeds/shop/orders.yml": "description: Orders\n",
  "products/mart/sales.sql": "/*---\niceberg: true\n---*/\nselect id from shop.orders",
  "products/mart/sales.athena.sql": "create or replace view recent as select * from sales",
};

test("feeds and products are in the bundle, and get their databases", () => {
  const lake = new Applied(synthLake({ configDir: folderOf(FILES) }));
  const objects = lake.objects();
  const { configKey, databases } = JSON.parse(String(objects.get("lake.json")));
  const shipped = decodeBundle(objects.get(configKey)!);

  expect([...shipped.keys()].sort()).toEqual(Object.keys(FILES).sort());
  expect(loadConfig(shipped).targets.map(({ name }) => name)).toEqual(["shop.orders", "mart_consume.sales"]);
  expect(databases).toEqual(expect.arrayContaining(["shop", "mart_consume", "mart_consume_iceberg"]));
});

test("a mistake in one stops synth, with its file and line", () => {
  const configDir = folderOf({ ...FILES, "feeds/shop/orders.yml": "description: Orders\nmaping: {}\n" });

  expect(() => synthLake({ configDir })).toThrow(/feeds\/shop\/orders.yml:2:1: .*mapping/);
});
