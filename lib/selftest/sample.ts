/** What the selftest delivers, and the products that it makes of it. */
import { type Config, loadConfig } from "../config";
import { icebergName, SELFTEST_FOLDER, SELFTEST_TABLE } from "../lake/names";

export const DAY = "2000-01-01";

/** The key is fixed, so that a selftest finds what a killed one has left. An event may or may not URL-encode it. */
export const SAMPLE_KEY = `${SELFTEST_FOLDER}${DAY.replaceAll("-", "/")}/readings 1+1.csv`;

export interface Version {
  readonly content: string;
  readonly ids: readonly string[];
}

/** Each label is a partition value that something on the way must escape. */
export const LABELS = { "1": "o'x", "2": "a b/c=d", "3": null } as const;

export const PRECISE_TIME = `${DAY} 10:30:00.123456`;

const ROWS = [
  `1,${LABELS[1]},1.50,${PRECISE_TIME}`,
  `2,${LABELS[2]},12.25,${DAY} 11:00:00.000001`,
  `3,,7.00,${DAY} 12:00:00.000001`,
  `4,late,3.75,${DAY} 13:00:00.000001`,
];

function versionOf(rows: readonly string[]): Version {
  const content = ["id,label,amount,seen_at", ...rows, ""].join("\n");
  return { content, ids: rows.map((row) => row.slice(0, row.indexOf(","))) };
}

export const FIRST = versionOf(ROWS.slice(0, -1));
export const CORRECTED = versionOf(ROWS);

export const EMPTY_PRODUCT = "lake_selftest_consume.no_rows";
export const PARTITIONED_PRODUCT = "lake_selftest_consume.by_label";
export const ICEBERG_TABLE = icebergName(PARTITIONED_PRODUCT);

/** Each table comes before the table that it reads. */
export const TABLES = [EMPTY_PRODUCT, PARTITIONED_PRODUCT, SELFTEST_TABLE];

/** Only the selftest knows it, so the products are no part of the lake's own configuration. */
export function productsConfig(): Config {
  const files = {
    "transformation-spec/lake_selftest-readings.json": "{}",
    "transformation-sql/spark-lake_selftest-no_rows.sql": `select id from ${SELFTEST_TABLE} where label = 'none'`,
    "transformation-sql/spark-lake_selftest-by_label.sql": `select id, label from ${SELFTEST_TABLE}`,
    "transformation-spec/lake_selftest-by_label.json": JSON.stringify({
      consume_spec: { partition_by: ["label"], iceberg: true },
    }),
  };
  return loadConfig(new Map(Object.entries(files).map(([path, text]) => [path, Buffer.from(text)])));
}
