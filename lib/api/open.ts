/** Opens a lake by its address, and makes new lakes and projects. */
import { resolve } from "node:path";
import type { Connector } from "../backends/backend";
import { processHost } from "../backends/host";
import { initLocalLake, localConnector } from "../backends/local";
import { SparkWorker } from "../backends/local/spark-worker";
import { sparkIdleMs } from "../backends/local/warm-worker";
import { checkConfig } from "../config";
import { readConfigFolder } from "../config/folder";
import { UsageError } from "../lake/errors";
import { makeLocalSalts, startConfig } from "../project/local-salts";
import { invoke } from "./call";
import { LakeClient } from "./client";

export interface OpenOptions {
  /** Gets the output of a local lake's Spark, which is otherwise dropped. */
  readonly onSparkLog?: (text: string) => void;
}

export interface InitResult {
  readonly folder: string;
  readonly configDir: string;
  /** The files of the salts that were missing, and now have a random value. */
  readonly secrets: readonly string[];
}

export interface ProjectResult {
  readonly folder: string;
  /** The written files, by their paths in the folder. */
  readonly files: readonly string[];
}

const isUri = (address: string) => /^\w+:\/\//.test(address);

/** `address` is a local lake's folder, or `s3://CONTROL_BUCKET`. */
export function openLake(address: string, options: OpenOptions = {}): Promise<LakeClient> {
  return invoke({}, async () => new LakeClient(await connectorFor(address, options)));
}

/** Makes a local lake. Safe to repeat: an existing one keeps its data. */
export function initLake(folder: string, { configDir }: { configDir?: string } = {}): Promise<InitResult> {
  return invoke({}, async () => {
    if (isUri(folder)) {
      throw new UsageError("init makes only local lakes", { next: "A lake on AWS is made by `cdktf deploy`." });
    }
    const { settings, ...made } = initLocalLake(folder, configDir);
    startConfig(made.configDir);
    const { config } = checkConfig(readConfigFolder(made.configDir), settings.environment);
    return { ...made, secrets: makeLocalSalts(made.configDir, config) };
  });
}

/** Writes a repository of the user's own into a new folder: an app, a configuration with a test, and a pipeline. */
export function initProject(folder: string): Promise<ProjectResult> {
  return invoke({}, async () => {
    const { writeProject } = await import("../project/index.js");
    return { folder: resolve(folder), files: await writeProject(folder) };
  });
}

async function connectorFor(address: string, { onSparkLog }: OpenOptions): Promise<Connector> {
  if (!isUri(address))
    return localConnector(address, processHost(), new SparkWorker({ log: onSparkLog, idleMs: sparkIdleMs() }));
  const bucket = /^s3:\/\/([a-z0-9.-]+)\/?$/.exec(address)?.[1];
  if (!bucket) {
    throw new UsageError(`${address} is not a lake's address`, {
      next: "Pass a folder, or s3://CONTROL_BUCKET with no path.",
    });
  }
  const { awsConnector } = await import("../backends/aws/index.js");
  return awsConnector(bucket, processHost());
}
