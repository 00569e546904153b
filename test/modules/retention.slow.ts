import { change, found } from "../plan-review/plans";
import { folderOf, synthLake } from "./synth";

const keeping = (days?: number) =>
  folderOf({
    "feeds/shop/orders.yml": { input_spec: { keep_files_days: days } },
    "feeds/shop/orders_archive.yml": {},
    "feeds/shop/theirs.yml": { input_spec: { keep_files_days: 5, source: "s3://their-bucket/orders/" } },
  });

function collectRules(days?: number, more: object = {}): any[] {
  const all = synthLake({ configDir: keeping(days), undoDays: 7, ...more }).all(
    "aws_s3_bucket_lifecycle_configuration",
  );
  return all.find(({ bucket }) => bucket.includes("collect")).rule;
}

const [never, month, week] = [undefined, 30, 3].map((days) => collectRules(days));

test("only that table's files expire, in the usual spellings of its folder, and their old versions too", () => {
  const expiring = (rules: any[] = []) =>
    rules
      .filter((rule) => rule.expiration || rule.noncurrent_version_expiration)
      .map((rule) => [
        rule.filter[0].prefix,
        rule.expiration[0].days,
        rule.noncurrent_version_expiration[0].noncurrent_days,
      ]);

  expect(expiring(never)).toEqual([]);
  expect(expiring(month)).toEqual(["shop/orders/", "Shop/Orders/"].map((folder) => [folder, 30, 7]));
  expect(expiring(week)).toEqual(["shop/orders/", "Shop/Orders/"].map((folder) => [folder, 3, 3]));
});

test("a caller may add a rule for another spelling, but none that is shorter or wider", () => {
  const adding = (prefix: string, expireDays: number) => () =>
    collectRules(30, { lifecycleRules: { collect: [{ id: "upper", prefix, expireDays, oldVersionDays: 7 }] } });

  expect(adding("SHOP/ORDERS/", 30)()).toHaveLength(month!.length + 1);
  expect(adding("SHOP/ORDERS/", 29)).toThrow("expires live files");
  expect(adding("shop/orders", 30)).toThrow("expires live files");
});

test("review-plan calls a new or shorter keep_files_days a danger, and a longer one none", () => {
  const bucket = { bucket: "acme-prod-collect", tags: { "glue-lake:area": "collect" } };
  const going = (...sides: unknown[]) => {
    const [before, after] = sides.map((rule) => ({ bucket: bucket.bucket, rule }));
    return found(
      change("aws_s3_bucket.a", bucket, bucket),
      change("aws_s3_bucket_lifecycle_configuration.a", before!, after!),
    );
  };

  expect(going(never, month)).toContain("danger lifecycle");
  expect(going(month, week)).toContain("danger lifecycle");
  expect([going(week, month), going(month, never)]).toEqual([[], []]);
});
