import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ListMultipartUploadsCommand } from "@aws-sdk/client-s3";
import { openAwsLake } from "../../lib/backends/aws";
import { s3Client } from "../../lib/backends/aws/clients";
import { explain } from "../../lib/backends/aws/errors";
import { S3Store } from "../../lib/backends/aws/s3-store";
import { EXIT } from "../../lib/lake/errors";
import { Moto } from "../support/moto";
import { Endpoint, LOST, Reply, s3Fault } from "./endpoint";

const PART = 5 * 2 ** 20;
const scratch = mkdtempSync(join(tmpdir(), "glue-lake-s3-"));
let moto: Moto;
let s3: Endpoint;
let store: S3Store;

beforeAll(async () => {
  moto = await Moto.start();
  await moto.createBucket("data");
  s3 = await Endpoint.start({ variable: "AWS_ENDPOINT_URL_S3", fallback: moto.endpoint });
  store = new S3Store("data", s3Client(), { upload: PART, copy: PART });
});

beforeEach(() => s3.replies());

afterAll(async () => {
  await s3.stop();
  await moto.stop();
  rmSync(scratch, { recursive: true });
});

const listing = (root: string, body: string) => `<${root}><EncodingType>url</EncodingType>${body}</${root}>`;
const deleteErrors = (...errors: [key: string, code: string][]) =>
  `<DeleteResult>${errors.map(([k, c]) => `<Error><Key>${k}</Key><Code>${c}</Code><Message>no</Message></Error>`).join("")}</DeleteResult>`;

describe("large objects", () => {
  const content = randomBytes(PART + 1000);
  const file = join(scratch, "large");
  beforeAll(() => writeFileSync(file, content));

  test("are uploaded and copied in parts", async () => {
    await store.upload(file, "large/a+b");
    const etag = await store.copy((await store.listVersions("large/"))[0]!, "copied");

    expect(s3.calls.filter(({ url }) => url.searchParams.has("partNumber"))).toHaveLength(4);
    expect(content.equals((await store.get("copied"))!.body)).toBe(true);
    expect(await store.list("copied")).toMatchObject([{ etag }]);
  });

  test("leave neither an object nor parts when a part is refused", async () => {
    s3.follow(({ url }) => (url.searchParams.get("partNumber") === "2" ? s3Fault("AccessDenied", 403) : undefined));
    await expect(store.upload(file, "refused")).rejects.toThrow("S3 UploadPart on s3://data/refused failed");
    expect(await store.list("refused")).toEqual([]);
    expect((await s3Client().send(new ListMultipartUploadsCommand({ Bucket: "data" }))).Uploads ?? []).toEqual([]);
  });
});

test("a copy leaves out tags and annotations, which no role may read", async () => {
  s3.replies("<CopyObjectResult><ETag>e</ETag></CopyObjectResult>");
  await store.copy({ key: "a", version: "1", size: 1 }, "b");
  expect(s3.calls[0]!.headers).toMatchObject({
    "x-amz-tagging-directive": "REPLACE",
    "x-amz-object-annotation-directive": "EXCLUDE",
  });
});

describe("listings", () => {
  test("decode keys as S3 encodes them, the marker of the next page included", async () => {
    const next = "<NextKeyMarker>a+b%2B%0A</NextKeyMarker><NextVersionIdMarker>v1</NextVersionIdMarker>";
    s3.replies(
      listing("ListVersionsResult", `<IsTruncated>true</IsTruncated>${next}<Version><Key>a+b%2B%0A</Key></Version>`),
      listing("ListVersionsResult", "<DeleteMarker><Key>y</Key></DeleteMarker><Version><Key>z%25</Key></Version>"),
    );
    expect((await store.listVersions("")).map(({ key }) => key)).toEqual(["a b+\n", "z%"]);
    expect(s3.calls[1]!.url.searchParams.get("key-marker")).toBe("a b+\n");
  });

  test("call an object archived only while it cannot be read", async () => {
    const restoring = "<RestoreStatus><IsRestoreInProgress>true</IsRestoreInProgress></RestoreStatus>";
    const restored = "<RestoreStatus><RestoreExpiryDate>2030-01-01T00:00:00.000Z</RestoreExpiryDate></RestoreStatus>";
    const objects = [["GLACIER"], ["DEEP_ARCHIVE", restoring], ["GLACIER", restored], ["GLACIER_IR"]].map(
      ([kind, status = ""], n) => `<Contents><Key>${n}</Key><StorageClass>${kind}</StorageClass>${status}</Contents>`,
    );
    s3.replies(listing("ListBucketResult", objects.join("")));

    expect((await store.list("")).map((o) => o.archived)).toEqual(["GLACIER", "DEEP_ARCHIVE", undefined, undefined]);
    expect(s3.calls[0]!.headers["x-amz-optional-object-attributes"]).toBe("RestoreStatus");
  });
});

describe("deletes", () => {
  test("name the keys refused inside a 200, and try again those that failed transiently", async () => {
    s3.replies(deleteErrors(["a", "AccessDenied"], ["b", "InternalError"]), deleteErrors());
    expect(await store.delete(["a", "b", "c"])).toEqual([{ key: "a", reason: "AccessDenied: no" }]);
    expect(s3.calls[1]!.text.match(/<Key>.*?<\/Key>/g)).toEqual(["<Key>b</Key>"]);
  });

  test("go a thousand at a time, and alone for a key that XML would change", async () => {
    s3.follow(({ operation }) => (operation === "DELETE" ? new Reply(204, "") : deleteErrors()));
    await store.delete([...Array.from({ length: 1500 }, (_, n) => `${n}`), "line\r\nbreak"]);
    expect(s3.calls.map(({ text }) => text.split("<Key>").length - 1).sort((a, b) => a - b)).toEqual([0, 500, 1000]);
    expect(s3.calls.find(({ operation }) => operation === "DELETE")!.url.pathname).toBe("/data/line%0D%0Abreak");
  });

  test("name every key of a batch that was denied whole", async () => {
    s3.replies(s3Fault("AccessDenied", 403));
    expect((await store.delete(["a", "b"])).map(({ key }) => key)).toEqual(["a", "b"]);
  });
});

test.each([
  ["throttling", s3Fault("SlowDown", 503)],
  ["a lost connection", LOST],
  ["a race of conditional writes", s3Fault("ConditionalRequestConflict", 409)],
])("a write is repeated after %s", async (key, failure) => {
  s3.replies(failure);
  expect(await store.put(key, "1", { ifAbsent: true })).toBe((await store.get(key))!.etag);
});

test("a read is repeated when its body breaks off", async () => {
  await store.put("whole", "0123456789");
  s3.replies(new Reply(200, "012", { "content-length": "10", connection: "close" }));
  expect(Buffer.from((await store.get("whole"))!.body).toString()).toBe("0123456789");
});

describe("errors say what to do about", () => {
  const host = { actor: "test", hasEnded: () => false, now: Date.now, sleep: async () => {} };

  test("a missing permission", async () => {
    s3.replies(s3Fault("AccessDenied", 403));
    await expect(store.get("lake.json")).rejects.toMatchObject({
      message: expect.stringContaining("S3 GetObject on s3://data/lake.json failed"),
      next: expect.stringContaining("grantOperate"),
    });
  });

  test("missing credentials", () => {
    const error = Object.assign(new Error("Could not load credentials"), { name: "CredentialsProviderError" });
    expect(explain(error, "S3 GetObject", { Bucket: "data" })).toMatchObject({
      message: expect.stringContaining("no AWS credentials were found"),
      next: expect.stringContaining("AWS_PROFILE"),
    });
  });

  test.each([
    ["absent", "does not exist"],
    ["data", "is not a lake"],
  ])("the bucket %s, which %s", async (bucket, message) => {
    await expect(openAwsLake(bucket, host)).rejects.toMatchObject({
      message: expect.stringContaining(message),
      exitStatus: EXIT.usage,
    });
  });

  test("a bucket that has gone, which is never taken for empty", async () => {
    const gone = new S3Store("absent");
    for (const call of [() => gone.list(""), () => gone.get("a"), () => gone.put("a", "1", { ifMatch: '"x"' })]) {
      await expect(call()).rejects.toMatchObject({ code: "NoSuchBucket", next: expect.stringContaining("name") });
    }
  });
});
