/**
 * What the review must say of plans that the real AWS provider made. `npm test` runs these on recorded plans, and
 * `npm run test:deploy` on fresh ones. `test/deploy/changes.ts` has the change behind each name.
 */
import { parsePlan, reviewPlan } from "../../lib/plan-review";

export type PlanOf = (name: string) => any;

export const reviewOf = (plan: object) => reviewPlan(parsePlan(JSON.stringify(plan), "plan.json"));
const dangersOf = (plan: object) => reviewOf(plan).findings.filter(({ level }) => level === "danger");
const typeOf = ({ address }: { address: string }) => address.split(".")[0];
const changesOf = (plan: any): any[] =>
  plan.resource_changes.filter(({ change }: any) => change.actions[0] !== "no-op");

export function testFirstLakesPlans(planOf: PlanOf): void {
  test.each([
    ["unchanged", []],
    ["edited-spec", ["shop.orders"]],
    ["harmless", ["shop.customers", "shop.orders"]],
    ["replaced-manifest", []],
  ])("%s is clear, and makes %j stale", (name, stale) => {
    const { verdict, findings, staleTables } = reviewOf(planOf(name));
    expect({ verdict, findings }).toEqual({ verdict: "clear", findings: [] });
    expect(staleTables.map(({ table }) => table)).toEqual(stale);
  });

  test.each([
    ["removed-database", ["destroy"], /^The database shop would be destroyed/],
    ["replaced-bundle", ["destroy"], /bundle.json would be uploaded and then deleted/],
    ["other-key", ["encryption", "policy"], /^The bucket's key would change from/],
    ["shorter-undo", ["undo"], /2 days, not 14 days/],
    ["archived-collect", ["lifecycle"], /would now archive live files anywhere in retail-dev-collect/],
    ["expiring-rule", ["lifecycle"], /"tidy" would now expire live files under shop\/ in retail-dev-cleanse/],
    ["second-lifecycle", ["lifecycle"], /would erase each other. For a lake, use lifecycleRules/],
    ["suspended-versioning", ["versioning"], /^Versioning would be turned off/],
    ["compliance-lock", ["versioning"], /retail-dev-collect\S+ would be locked in COMPLIANCE mode for 3,650 days/],
    ["bookmarks", ["bookmarks"], /^Job bookmarks would be turned on/],
  ])("%s is a danger of %j", (name, topics, words) => {
    const dangers = dangersOf(planOf(name));
    expect([...new Set(dangers.map(({ topic }) => topic))]).toEqual(topics);
    expect(dangers.map(({ message }) => message)).toContainEqual(expect.stringMatching(words));
  });

  test("an edited spec gives a new bundle, and touches nothing that holds data", () => {
    const objects = changesOf(planOf("edited-spec")).map(({ type, change }) => [
      type,
      change.after.key.replace(/[0-9a-f]{32}/, "<hash>"),
      change.actions,
    ]);
    expect(objects.sort()).toEqual([
      ["aws_s3_object", "config/<hash>/bundle.json", ["create", "delete"]],
      ["aws_s3_object", "config/digests.json", ["update"]],
      ["aws_s3_object", "lake.json", ["update"]],
    ]);
  });

  test("a shorter undo window is a danger in each bucket that has one", () => {
    const addresses = dangersOf(planOf("shorter-undo")).map(({ address }) => address);
    for (const area of ["cleanse", "consume", "control"])
      expect(addresses).toContainEqual(expect.stringContaining(area));
  });

  test("shorter retention is mentioned for the bucket of logs and for each log group", () => {
    const { findings } = reviewOf(planOf("shorter-logs"));
    expect(findings.map(typeOf).sort()).toEqual([
      ...Array(5).fill("aws_cloudwatch_log_group"),
      "aws_s3_bucket_lifecycle_configuration",
    ]);
    for (const finding of findings) {
      expect(finding).toMatchObject({ level: "notice", message: expect.stringContaining("1 day, not 365 days") });
    }
  });

  test("the only dangers of a first deploy are its grants, and each names the role", () => {
    const messages = dangersOf(planOf("first-deploy")).map(({ message }) => message);
    expect(messages).toContainEqual(expect.stringMatching(/attaches the policy aws_iam_policy\.\S+ to on-call\.$/));
    expect(messages).toContainEqual(expect.stringMatching(/^The policy of analyst would be wider/));
    expect(messages.filter((message) => !/ (analyst|on-call)\b/.test(message))).toEqual([]);
  });

  test("a destroy's dangers are the buckets, and then the key, the salt and the databases, and nothing else", () => {
    const dangers = dangersOf(planOf("destroy"));
    expect(dangers.slice(0, 5).map(typeOf)).toEqual(Array(5).fill("aws_s3_bucket"));
    expect([...new Set(dangers.slice(5).map(typeOf))]).toEqual([
      "aws_kms_key",
      "aws_secretsmanager_secret",
      "aws_secretsmanager_secret_version",
      "aws_glue_catalog_database",
    ]);
    expect(reviewOf(planOf("destroy")).findings).toEqual(dangers);
  });

  test("a rename begins with the loss of the buckets, and compares no new bucket's setting with an old one's", () => {
    const dangers = dangersOf(planOf("rename"));
    expect(dangers.slice(0, 5).map(typeOf)).toEqual(Array(5).fill("aws_s3_bucket"));
    const others = reviewOf(planOf("rename")).findings.slice(5);
    expect(others.filter(({ address }) => /^aws_(s3_bucket|(sns_topic|sqs_queue)_policy)/.test(address))).toEqual([]);
  });
}

export function testLargeLakesPlans(planOf: PlanOf): void {
  test("grants of Lake Formation that are replaced by the same ones widen nothing", () => {
    const plan = planOf("replaced-grants");
    expect(changesOf(plan).filter(({ type }) => type === "aws_lakeformation_permissions").length).toBeGreaterThan(20);
    expect(reviewOf(plan)).toMatchObject({ verdict: "clear", findings: [] });
  });

  test("a new grant on a database that exists is a danger", () => {
    const messages = dangersOf(planOf("new-grant")).map(({ message }) => message);
    expect(messages).toContainEqual(expect.stringMatching(/role\/intern SELECT in p_shop\.$/));
    expect(messages.filter((message) => !message.includes("role/intern"))).toEqual([]);
  });

  test("grants that come with the whole lake are no danger", () => {
    expect(dangersOf(planOf("first-deploy")).filter(({ address }) => address.includes("lakeformation"))).toEqual([]);
  });

  test("going back to the lake's own key is a danger in each bucket, as is the key that would be forgotten", () => {
    const dangers = dangersOf(planOf("own-key-again")).filter(({ topic }) => topic !== "policy");
    expect(dangers.map(({ message }) => message)).toEqual([
      ...Array(4).fill(expect.stringMatching(/^The bucket's key would change from/)),
      expect.stringMatching(/^No policy would allow decrypting with .*earlierEncryptionKeys/),
    ]);
  });
}
