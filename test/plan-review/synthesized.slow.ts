/** Reviews the plans that the real Terraform makes for the module, with stand-ins for the AWS resources. */
import { parsePlan, reviewPlan } from "../../lib/plan-review";
import { Applied } from "../modules/apply";
import { folderOf, synthLake } from "../modules/synth";

const configWith = (orders: object) =>
  folderOf({ "transformation-spec/Retail-Orders.json": orders, "transformation-spec/Retail-Prices.json": {} });
const deployed = synthLake({ environment: "dev", configDir: configWith({}), undoDays: 14 });
const lake = new Applied(deployed);
const reviewOf = (plan: object) => reviewPlan(parsePlan(JSON.stringify(plan), "plan.json"));
const dangersOf = (plan: object) => reviewOf(plan).findings.filter(({ level }) => level === "danger");

const unchanged = lake.planTo(deployed).resource_changes;
const everything = (action: string, absent: "before" | "after") => ({
  resource_changes: unchanged.map((one: any) => ({
    ...one,
    change: { ...one.change, actions: [action], [absent]: null },
  })),
});

test("a first deploy has no danger", () => {
  expect(unchanged.length).toBeGreaterThan(50);
  expect(dangersOf(everything("create", "before"))).toEqual([]);
});

test("a changed spec makes its table stale, and a rule outside the databases' folders is no danger", () => {
  const configDir = configWith({ transform_spec: { hash: [{ field: "customer", salt: false }] } });
  const lifecycleRules = { consume: [{ id: "exports", prefix: "exports/", expireDays: 3 }] };
  const plan = lake.planTo(synthLake({ environment: "dev", configDir, undoDays: 14, lifecycleRules }));
  expect(dangersOf(plan)).toEqual([]);
  expect(reviewOf(plan).staleTables.map(({ table }) => table)).toEqual(["retail.orders"]);
});

test("a shorter undo window is a danger", () => {
  const dangers = dangersOf(lake.planTo(synthLake({ environment: "dev", configDir: configWith({}), undoDays: 2 })));
  for (const area of ["cleanse", "consume", "control"]) {
    expect(dangers).toContainEqual(expect.objectContaining({ topic: "undo", address: expect.stringContaining(area) }));
  }
  expect(dangers.filter(({ topic }) => topic !== "undo")).toEqual([]);
});

test("removing the lake destroys five buckets, a key and its databases", () => {
  const destroyed = dangersOf(everything("delete", "after")).filter(({ topic }) => topic === "destroy");
  const types = destroyed.map(({ address }) => address.split(".")[0]);
  expect(types.filter((type) => type === "aws_s3_bucket")).toHaveLength(5);
  expect(types).toEqual(expect.arrayContaining(["aws_kms_key", "aws_glue_catalog_database"]));
});

test("-replace is a danger on an object under a hash, and the way to mend the manifest", () => {
  const replacing = (key: RegExp) => {
    const { type, name } = unchanged.find(({ change }: any) => key.test(change.after.key));
    return dangersOf(lake.planTo(deployed, `-replace=terraform_data.${type}__${name}`));
  };
  expect(replacing(/bundle.json$/)).toMatchObject([{ message: expect.stringContaining("uploaded and then deleted") }]);
  expect(replacing(/^lake.json$/)).toEqual([]);
});
