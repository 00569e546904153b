import { rmSync } from "node:fs";
import { servers } from "./environment";

export default async function teardown(): Promise<void> {
  await Promise.all([servers.spark.stop(), servers.moto.stop()]);
  rmSync(process.env.GLUE_LAKE_SECRETS!, { recursive: true });
}
