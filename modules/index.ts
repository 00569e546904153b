/** The construct library. What this file exports is the package's public API. */
import "./peers";

export type { LifecycleRule, StorageClass, Transition } from "../lifecycle-rules";
export type { BucketStatement } from "./access/callers-statement";
export type { ReadScope } from "./access/granted";
export type { Grantee } from "./access/permissions";
export type { RoleNeeds } from "./access/role";
export { DataLake } from "./data-lake";
export type { DeployerOptions } from "./deployer";
export type { CustomJob } from "./jobs/custom-jobs";
export { LakePipeline } from "./pipeline";
export type { LakePipelineProps, PipelineEnvironment, PipelineSource } from "./pipeline/props";
export { type ModuleResult, writeTerraformModule } from "./plain";
export type {
  AwsAccount,
  CustomJobProps,
  DataLakeProps,
  GlueVersion,
  JobNetwork,
  JobOutput,
  JobSettings,
  NewNetwork,
  ObjectLock,
  RedshiftTarget,
  RolePurpose,
  SourceBucket,
  Tier,
  WorkerType,
} from "./props/schema";
