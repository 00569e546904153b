/** A lake that uses nearly every prop, grant and kind of configuration, so that one apply can answer many questions. */
import { join } from "node:path";
import { IamRole } from "@cdktf/provider-aws/lib/iam-role";
import { folderOf, type Synthesized, synthLake } from "./synth";

export const PASSWORD = "open-sesame-${x}";
export const AWKWARD_TEXT = 'a ${x} b %{ if } c $${y} "quoted" \\ d';

const CONFIG = {
  "defaults.yml": "salt: false\n",
  "transformation-spec/Retail-Orders.json": { transform_spec: { tokenize: ["customer"] } },
  "transformation-spec/Retail-Prices.json": { input_spec: { excel: { password: PASSWORD } } },
  "transformation-spec/Hr-Staff.json": { input_spec: { excel: { password: { secret: "lake/workbook" } } } },
  "transformation-sql/spark-Retail-Orders.sql": "SELECT * FROM retail.orders",
  "transformation-sql/athena-Retail-Orders.sql": "CREATE OR REPLACE VIEW recent AS SELECT * FROM orders",
  "transformation-sql/redshift-Retail-Orders.sql": "REFRESH MATERIALIZED VIEW recent",
  "lib/${x}/helpers.py": "RATE = '${x}'\n",
  "lib/driver.jar": "PK",
};

export function fullLake(): Synthesized {
  const props = {
    configDir: folderOf(CONFIG),
    undoDays: 30,
    graceSeconds: 300,
    files: "latest",
    collectObjectLock: { mode: "GOVERNANCE", days: 365 },
    lifecycleRules: { consume: [{ id: "exports ${x}", prefix: "exports/${x}/", expireDays: 3 }] },
    logRetentionDays: 400,
    databasePrefix: "p_",
    extraDatabases: ["Sandbox"],
    queryScanLimitGb: 5,
    redshift: { database: "analytics", cluster: { clusterIdentifier: "warehouse" } },
    job: { maxWorkers: 4, flex: true },
    tableJobs: { "Retail.Orders": { workerType: "G.4X", flex: false, timeoutMinutes: 600 } },
    vpc: { subnets: [{ id: "subnet-1", availabilityZone: "zone-a" }], securityGroups: [{ id: "sg-1" }] },
    permissionsBoundary: { arn: "arn:aws-cn:iam::111122223333:policy/boundary" },
    notificationEmails: ["data@example.com"],
    tags: { "cost centre": "Küche: a/b=c+d@e" },
  } as const;
  return synthLake(props, (lake, stack) => {
    const operator = new IamRole(stack, "operator", { name: "operator", assumeRolePolicy: "{}" });
    lake.grantOperate(operator);
    lake.grantDeliver({ name: "sender" }, "Retail/Orders");
    lake.grantRead({ name: "analyst" }, { tier: "consume" });
    lake.grantRead({ name: "engineer" }, { tier: "cleanse" });
    lake.grantRead({ name: "shopkeeper" }, { database: "retail" });
    lake.addToBucketPolicy("consume", {
      sid: "OwnFolder",
      effect: "Deny",
      principal: { AWS: operator.arn },
      actions: ["s3:PutObject"],
      resources: [`${lake.buckets.consume.arn}/home/\${aws:username}/*`],
    });
    const { role } = lake.addJob("export", {
      scriptPath: join(folderOf({ "export.py": "print('${x}')\n" }), "export.py"),
      outputs: [{ tier: "consume", folder: "legacy/orders" }],
      arguments: { "--note": AWKWARD_TEXT, "--target": `s3://${lake.buckets.consume.bucket}/\${day}`, "--conf": "a=1" },
    });
    lake.grantRead(role, { database: "retail" });
  });
}
