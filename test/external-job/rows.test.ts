/** Which files count as rows. `write_spark_output.py` wrote the files in spark-output.json. */
import { brotliCompressSync, gzipSync } from "node:zlib";
import { parquetWriteBuffer } from "hyparquet-writer";
import { checkFiles } from "../../lib/external-job/rows";
import type { ObjectStore } from "../../lib/lake/ports";
import sparkOutput from "./spark-output.json";

function check(files: Record<string, string | Uint8Array>) {
  const bodyOf = (key: string) => Buffer.from(files[key.slice("t/".length)]!);
  const store: Partial<ObjectStore> = {
    uri: (key) => `s3://silver/${key}`,
    readRange: async (key, start, end) => bodyOf(key).subarray(start, end),
  };
  const keys = Object.keys(files).map((name) => `t/${name}`);
  const listed = keys.map((key) => ({ key, size: bodyOf(key).length, etag: "", modified: 0 }));
  return checkFiles(store as ObjectStore, listed);
}

const kindOf = async (name: string, body: string | Uint8Array) => (await check({ [name]: body })).kind;

describe("what Spark writes", () => {
  const files = sparkOutput.map((file) => ({ ...file, body: Buffer.from(file.base64, "base64") }));
  const unchecked = files.filter(({ name, body }) => /\.(orc|xml|bz2|zst|snappy|lz4)$/.test(name) && body.length > 0);
  const filled = files.filter((file) => file.rows > 0 && !unchecked.includes(file));
  const empty = files.filter((file) => file.rows === 0 && !unchecked.includes(file));

  test.each(filled)("$name with $rows rows is data", async ({ name, body }) => {
    expect(await kindOf(name, body)).toBe("rows");
  });

  test.each(unchecked)("$name with $rows rows is in doubt", async ({ name, body }) => {
    expect(await kindOf(name, body)).toBe("doubt");
  });

  test.each(empty)("$name with no rows is not", async ({ name, body }) => {
    expect(await kindOf(name, body)).toBe(name.includes(".csv") ? "doubt" : "empty");
  });

  test.each([...empty, ...unchecked.filter(({ rows }) => rows === 0)])("nor is $name, cut anywhere", async (file) => {
    for (let length = 4; length < file.body.length; length++) {
      expect([length, await kindOf(file.name, file.body.subarray(0, length))]).not.toEqual([length, "rows"]);
    }
  });

  test.each(filled)("$name with $rows rows needs no extension, as Glue gives none", async ({ body }) => {
    expect(await kindOf("run-1-part-r-00000", body)).toBe("rows");
  });

  test.each(filled.filter(({ name }) => name.endsWith(".avro")))("$name is in doubt when cut short", async (file) => {
    for (let length = 4; length < file.body.length; length++) {
      expect([length, await kindOf(file.name, file.body.subarray(0, length))]).not.toEqual([length, "rows"]);
    }
    expect(await kindOf(file.name, file.body.subarray(0, -1))).toBe("doubt");
  });
});

describe.each([
  ["plain", (text: string) => Buffer.from(text)],
  ["with a byte order mark", (text: string) => Buffer.from(`\uFEFF${text}`)],
  ["with Windows' line ends", (text: string) => Buffer.from(text.replaceAll("\n", "\r\n"))],
  ["gzipped", (text: string) => gzipSync(text)],
])("text, %s", (_, encode) => {
  test.each([
    ...["", " \n\n", ",,\n,,\n", "[]", "[\n]\n", "{}", "null", "[{}]", "[]\n[]\n", '{"calls": []}'],
    ...['{"berth":{},"vessel":{}}'],
  ])("%j is empty", async (text) => {
    expect(await kindOf("part-0", encode(text))).toBe("empty");
  });

  test.each([
    ...["berth,vessel", "berth\n", "berth\tvessel\n\n\n", "berth;vessel\n;\n", "berth,2025,2026\n", "7,Aurora\n"],
    ...['"berth\nnumber","vessel"\n', "berth,vessel\nberth,vessel\n", "sep=;\nberth;vessel\n"],
    ...["# by harbour, daily\nberth,vessel\n", "Calls, March\nberth,vessel,flag\n", "a | b\n--+--\n(0 rows)\n"],
    ...["Calls in March,,\n,,\nberth,vessel,flag\n", "Place;;Ship;\nport;berth;vessel;flag\n"],
    ...['[["berth","vessel"]]', '{"count": 0, "calls": []}', '{"columns":["berth"],"data":[]}', '[\n{"berth":\n7'],
    ...['berth;"vessel\nname";"flag\nstate"\n', 'berth,"vessel\nname,flag\n', '{"a":1}{"a":2}'],
    ...['<?xml version="1.0"?>\n<calls>\n</calls>\n', "<calls><call>7</call></calls>"],
  ])("%j is in doubt", async (text) => {
    expect(await kindOf("part-0", encode(text))).toBe("doubt");
  });

  test.each([
    ...["berth\n7", "berth,vessel\n7,Aurora\n", "7,Aurora\n8,Borealis\n", "a\tb\n7\t\n", "7\x01A\n8\x01B\n"],
    ...['berth,vessel\n7,"Aurora,\nII"\n', "ORCA,pod\n1,2\n", "船,港\n丸,津\n", "[info] in\n[info] out\n"],
    ...["Calls in March,\nberth,vessel\n7,\n", "berth|vessel|\n7|Aurora|\n"],
    ...['{"berth":7}', '[{"berth":0,"flags":[]}]', '{"a":1,"b":[]}\n{"a":2,"b":[]}\n'],
    ...['{\n "calls": [{"berth": 7}]\n}', 'size,part\n5",bolt\n'],
  ])("%j is data", async (text) => {
    expect(await kindOf("part-0", encode(text))).toBe("rows");
  });
});

test("one word is in doubt where the name says CSV", async () => {
  expect(await kindOf("part.csv.gz", gzipSync("berth"))).toBe("doubt");
});

test("a gzip of several members is read to its end", async () => {
  const members = (...texts: string[]) => Buffer.concat(texts.map((text) => gzipSync(text)));
  expect(await kindOf("a.gz", members("", "berth\n", "berth\n"))).toBe("doubt");
  expect(await kindOf("a.gz", members("", "berth\n", "7\n"))).toBe("rows");
});

test("a file too long for a header is data, compressed or not", async () => {
  const text = "7,Aurora\n".repeat(200_000);
  expect([await kindOf("a", text), await kindOf("a.gz", gzipSync(text))]).toEqual(["rows", "rows"]);
});

test("Parquet with no rows is empty, however long its footer", async () => {
  const kvMetadata = [{ key: "note", value: "x".repeat(1_100_000) }];
  const file = parquetWriteBuffer({ columnData: [{ name: "berth", data: [], type: "INT32" }], kvMetadata });
  expect(await kindOf("a.parquet", new Uint8Array(file))).toBe("empty");
});

test.each([
  ["a.csv.xz", Buffer.from("fd377a585a000004e6d6b446000000001cdf44211fb6f37d010000000004595a", "hex"), "format"],
  ["a.zip", Buffer.from(`504b0506${"00".repeat(18)}`, "hex"), "format"],
  ["a.csv.br", brotliCompressSync("berth,vessel\n"), ""],
  ["wide.csv", Buffer.from("\uFEFFberth\n7\n", "utf16le"), "UTF-8"],
  ["latin.csv", Buffer.from("quai\nCé\n", "latin1"), "UTF-8"],
  ["a.gz", gzipSync("berth\n7\n8\n").subarray(0, -9), "cannot be read as gzip"],
  ["a.parquet", "PAR1 and no more", "footer cannot be read"],
])("%s cannot be read, and the doubt names it", async (name, body, words) => {
  const reason = expect.stringMatching(new RegExp(`^s3://silver/t/${name} .*${words}`));
  expect(await check({ [name]: body })).toEqual({ kind: "doubt", reason });
});

test("a manifest or a checksum is not data", async () => {
  const files = { "manifest.json": '{"files": ["a.json"]}', "a.json.md5": "d751713988", "a.json": "[]" };
  expect((await check(files)).kind).toBe("empty");
});

test("one small file with rows outweighs larger ones without", async () => {
  expect((await check({ "a.csv": "berth,vessel,flag\n", "b.json": "[        ]", c: '{"a":1}' })).kind).toBe("rows");
});
