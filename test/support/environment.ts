/** jest gives each test file its own modules. This one lives outside them, so that all files share one Spark and one moto. */
import { TestEnvironment } from "jest-environment-node";
import { SparkWorker } from "../../lib/backends/local/spark-worker";
import { MotoServer } from "./moto-server";

/** Each starts when it is first used. */
export const servers = { spark: new SparkWorker(), moto: new MotoServer() };

declare global {
  var SERVERS: typeof servers | undefined;
  /** Whether a test tries all its cases, as in `npm run test:slow`, or a sample of them. */
  var IS_THOROUGH: boolean | undefined;
}

export default class Environment extends TestEnvironment {
  override async setup(): Promise<void> {
    await super.setup();
    this.global.SERVERS = servers;
    // signal-exit, which proper-lockfile loads, would count the copy out here, and end jest when a test emits SIGINT.
    Reflect.deleteProperty(this.global.process, "__signal_exit_emitter__");
  }
}
