/** Every configuration in docs/aws-feeds.md, and what `suggest` writes for each feed, on samples of our own. */
import { readFileSync, utimesSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { parquetWriteBuffer } from "hyparquet-writer";
import { packagePath } from "../../util/package-root";
import { type Content, spark, TestLake, temporaryFolder, write } from "../support/lake";

interface Feed {
  /** By path below the table's folder. The first is the sample for `suggest`. */
  readonly files: Record<string, Content>;
  readonly select: string;
  readonly rows: readonly string[];
  readonly product?: string;
  /** What `suggest` must write, if the feed needs more than any file does. */
  readonly suggested?: RegExp;
}

const DAY = "2031-07-04";
const lines = (...records: object[]) => records.map((record) => JSON.stringify(record)).join("\n");
const change = (op: string, lsn: number, row: object) => {
  return { before: op === "d" ? row : null, after: op === "d" ? null : row, source: { ts_ms: lsn, lsn }, op };
};
const logBatch = (messageType: string, message: string) => {
  const logEvents = [{ id: "3".repeat(56), timestamp: 1940922300123, message }];
  return gzipSync(JSON.stringify({ messageType, owner: "111122223333", logGroup: "/web", logEvents }));
};
const request = (status: number, agent: string) =>
  `h2 ${DAY}T09:05:00.000001Z app/web/1 192.0.2.7:41 - -1 -1 -1 ${status} - 9 80 "GET https://a.test:443/ HTTP/2.0" "${agent}"`;
const parquetOf = (ids: number[]) =>
  new Uint8Array(parquetWriteBuffer({ columnData: [{ name: "id", data: ids, type: "INT32" }] }));

const FEEDS: Record<string, Feed> = {
  DMS: {
    files: {
      "2031/07/04/20310704-090500123.csv": "U,1,anvil,NULL\nD,2,rope,5\n",
      "LOAD00000001.csv": "1,anvil,4\n2,rope,5\n3,tent,6\n",
    },
    product: "_current",
    select: "id, name, qty",
    rows: ["1|anvil|", "3|tent|6"],
    suggested: /_c0: op.*header: false.*cdc: dms/s,
  },
  Debezium: {
    files: {
      "2031/07/04/a.json": lines(
        change("c", 1, { id: 1, made: 22464, seen: 1940922300000001 }),
        change("c", 2, { id: 2, made: 1, seen: 1 }),
        change("d", 3, { id: 2 }),
      ),
    },
    product: "_current",
    select: "id, made, seen::timestamp",
    rows: [`1|${DAY}|${DAY} 09:05:00.000001`],
    suggested: / made: made.*cdc: debezium/s,
  },
  Firehose: {
    files: { "customer=007/year=2031/month=07/day=04/stream-1-aa": gzipSync('{"id":1}{"id":2}') },
    select: "id, customer",
    rows: ["1|007", "2|007"],
  },
  "Kafka Connect": {
    files: {
      "year=2031/month=07/day=04/hour=09/clicks+0+0000000000.json": lines({
        schema: { type: "struct" },
        payload: { id: 1, page: "/a" },
      }),
    },
    select: "id, page, hour",
    rows: ["1|/a|09"],
    suggested: /`payload`\.`page`": page/,
  },
  "CloudWatch Logs": {
    files: {
      "2031/07/04/09/logs-1.gz": gzipSync(
        Buffer.concat([logBatch("CONTROL_MESSAGE", "probe"), logBatch("DATA_MESSAGE", "started")]),
      ),
    },
    select: "owner, message, timestamp::timestamp",
    rows: [`111122223333|started|${DAY} 09:05:00.123`],
    suggested: /owner: string.*jsonexpandarray/s,
  },
  "Redshift UNLOAD": {
    files: {
      "2031-07-04/0000_part_00": '1|"a" \\| b\n2|c\\\nd\\\\\n',
      "2031-07-04/manifest": { entries: [{ url: "s3://acme-raw/0000_part_00" }] },
    },
    select: "id, note",
    rows: ['1|"a" | b', "2|c\nd\\"],
    suggested: /delimiter: "\|".*escape_character: \\\n.*header: false/s,
  },
  "DynamoDB export": {
    files: {
      "2031/07/04/AWSDynamoDB/01-a/data/b.json.gz": gzipSync(
        lines(
          { Item: { pk: { S: "a" }, zip: { S: "10001" }, qty: { N: "3" } } },
          { Item: { pk: { S: "b" }, zip: { S: "10002" }, qty: { NULL: true } } },
        ),
      ),
      "2031/07/04/AWSDynamoDB/01-a/manifest-summary.json": { itemCount: 2, outputFormat: "DYNAMODB_JSON" },
      "2031/07/04/AWSDynamoDB/01-a/manifest-summary.md5": "DMF1ucDxtqgxw5niaXcmYQ==",
    },
    select: "pk, zip, qty",
    rows: ["a|10001|3", "b|10002|"],
    suggested: /`Item`\.`qty`\.`N`": qty.*delivery: full.*zip: string/s,
  },
  "RDS export": {
    files: {
      "shop-2031-07-04/shop/public.orders/1/part-00000.gz.parquet": parquetOf([1, 2]),
      "shop-2031-07-04/shop/public.customers/1/part-00000.gz.parquet": parquetOf([9]),
      "shop-2031-07-04/export_info_shop-2031-07-04.json": { exportTaskIdentifier: "shop", percentProgress: 100 },
    },
    select: "id",
    rows: ["1", "2"],
  },
  "S3 Inventory": {
    files: { "5e1f.csv.gz": gzipSync('"acme-media","a.png","12"\n"acme-media","b.png","7"\n') },
    select: "key, size",
    rows: ["a.png|12", "b.png|7"],
    suggested: /_c0: bucket.*header: false/s,
  },
  "Cost reports": {
    files: {
      "BILLING_PERIOD=2031-07/costs-00001.csv.gz": gzipSync(
        "line_item_usage_account_id,line_item_unblended_cost\n111122223333,1.5E-9\n",
      ),
    },
    select: "line_item_usage_account_id, line_item_unblended_cost, day",
    rows: ["111122223333|0.000000001500000000|01"],
    suggested: /line_item_unblended_cost: decimal\(38,18\)/,
  },
  "ALB logs": {
    files: { "2031/07/04/a.log.gz": gzipSync(`${request(200, "A (b, c)")}\n${request(503, '\\"d\\"')} TID_1\n`) },
    select: "status, user_agent",
    rows: ["200|A (b, c)", '503|"d"'],
    suggested: /_c8: elb_status_code.*delimiter: " "/s,
  },
  "CloudFront logs": {
    files: {
      "E2.2031-07-04-09.a1.gz": gzipSync(`#Version: 1.0\n#Fields: date x-edge-location cs(Referer)\n${DAY}\tAAA1\t-\n`),
    },
    select: '"x-edge-location", csreferer, day',
    rows: ["AAA1||04"],
    suggested: /x-edge-location: x_edge_location/,
  },
  "VPC flow logs": {
    files: {
      "eu-west-1/2031/07/04/a.log.gz": gzipSync(
        "version account-id interface-id bytes start end\n2 111122223333 eni-1 - 1940922300 1940922360\n",
      ),
    },
    select: 'region, bytes, "end"::timestamp',
    rows: [`eu-west-1||${DAY} 09:06:00`],
    suggested: /null_values.*account_id: string.*epoch_seconds/s,
  },
};

const sections = readFileSync(packagePath("docs", "aws-feeds.md"), "utf8").split(/^## /m).slice(1);
const titleOf = (section: string) => section.split("\n")[0]!;
const tableOf = (title: string) => title.toLowerCase().replaceAll(" ", "_");
const lake = new TestLake({}, spark);

beforeAll(async () => {
  for (const section of sections) {
    const table = tableOf(titleOf(section));
    lake.configure({ [`feeds/feeds/${table}.yml`]: /^```yaml\n(.*?)^```/ms.exec(section)![1]! });
    for (const [path, content] of Object.entries(FEEDS[titleOf(section)]!.files)) {
      utimesSync(write(join(lake.root, "collect/feeds", table, path), content), new Date(DAY), new Date(DAY));
    }
  }
  await lake.build();
}, 400_000);

test("each feed has a section", () => {
  expect(sections.map(titleOf)).toEqual(Object.keys(FEEDS));
});

test.each(Object.entries(FEEDS))("%s loads as the page says", async (title, { select, rows, product }) => {
  const table = `feeds${product ? "_consume" : ""}.${tableOf(title)}${product ?? ""}`;
  const found = await lake.query(`select columns(*)::varchar from (select ${select} from ${table}) order by all`);
  expect(found.map((row) => Object.values(row).join("|"))).toEqual(rows);
});

test.each(Object.entries(FEEDS).filter(([, { suggested }]) => suggested))(
  "suggest recognises %s",
  async (_title, { files, suggested }) => {
    const [path, content] = Object.entries(files)[0]!;
    const sample = write(join(temporaryFolder(), basename(path)), content);
    const { written, notes } = await new TestLake().json("suggest", sample, "--table", "a.b");

    expect(notes[0]).toMatch(/^it looks like/);
    expect(written.map((file: string) => readFileSync(file, "utf8")).join("")).toMatch(suggested!);
  },
  60_000,
);
