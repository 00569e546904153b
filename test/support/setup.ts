/** Runs before the first test file: nothing in a test may find real credentials or secrets, or leave this machine. */
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export default function isolateFromAws(): void {
  for (const name of Object.keys(process.env)) {
    if (name.startsWith("AWS_") || name === "GLUE_LAKE") delete process.env[name];
  }
  Object.assign(process.env, {
    AWS_ACCESS_KEY_ID: "test",
    AWS_SECRET_ACCESS_KEY: "test",
    AWS_REGION: "eu-west-1",
    AWS_ENDPOINT_URL: "http://127.0.0.1:9",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    CHECKPOINT_DISABLE: "1",
    GLUE_LAKE_SECRETS: mkdtempSync(join(tmpdir(), "glue-lake-secrets-")),
    // Tests run many tiny Spark queries, which the JVM's quick compiler serves best.
    JAVA_TOOL_OPTIONS: "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC",
  });
  process.env.GLUE_LAKE_PYTHON ??= join(__dirname, "../../.venv/bin/python");
}
