/** `cdktf-glue-lake/lake`: the entry point for the command line and for users' programs. See docs/library.md. */
export type { CallOptions, ChangeOptions, ProgressEvent } from "./api/call";
export type { LakeClient } from "./api/client";
export type { ConfigDiffRequest, ConfigDiffResult, DiffRequest, DiffResult } from "./api/diff";
export type { DoctorRequest, DoctorResult, RegistrationPlan } from "./api/doctor";
export type { DropPlan, DropRequest, DropResult } from "./api/drop";
export type { ForgetPlan, ForgetRequest, ForgetResult } from "./api/forget";
export type { LoadPlan, LoadRequest, LoadResult } from "./api/load";
export { type InitResult, initLake, initProject, type OpenOptions, openLake, type ProjectResult } from "./api/open";
export type { RebuildPlan } from "./api/rebuild-plan";
export type { ReportRequest, ReportResult } from "./api/report";
export type { ReprocessRequest, ReprocessResult } from "./api/reprocess";
export { type JobReprocessRequest, type JobReprocessResult, planJob, reprocessJob } from "./api/reprocess-job";
export { reviewPlan } from "./api/review-plan";
export type { RollbackPlan, RollbackSincePlan, RollbackSinceRequest, RollbackSinceResult } from "./api/rollback";
export type { RunDocument } from "./api/run-document";
export { failedRuns, type RunsOutcome, type TableErrorReport } from "./api/run-tables";
export type { OpenRunSummary, RunsRequest, RunsResult } from "./api/runs";
export type { SelftestPlan, SelftestResult, SelftestStep } from "./api/selftest";
export type { GraphResult, StatusResult } from "./api/status";
export type { SuggestRequest, SuggestResult } from "./api/suggest";
export type { SweepOutline, SweepReport, SweepRequest } from "./api/sweep";
export {
  type TestOptions,
  type TestRequest,
  type TestResult,
  testConfig,
  type WatchOptions,
  watchConfig,
} from "./api/test";
export { type Validation, validateConfig } from "./api/validate";
export type { QueryResult } from "./backends/backend";
export { ConfigError, describeProblem, type Problem } from "./config/core/problems";
export type { ProductResult } from "./config-tests/analysis";
export type { RowDifference } from "./config-tests/differences";
export type { CaseResult } from "./config-tests/suite";
export type { Outcome as JobOutcome } from "./external-job/outcome";
export type { Plan as JobReprocessPlan } from "./external-job/plan";
export {
  AbortError,
  describeError,
  type ErrorReport,
  EXIT,
  LakeError,
  LockHeldError,
  UnexpectedError,
  UsageError,
} from "./lake/errors";
export { icebergName } from "./lake/names";
export { tableFailures } from "./lake/records/run-record";
export { type SliceId, WHOLE } from "./lake/slice";
export type { Finding } from "./maintenance/finding";
export type { Level as ReviewLevel, Review } from "./plan-review";
export { REASONS, type Reason, type SliceState } from "./state/slice";
export type { GraphNode, PartitionStatus, TableStatus } from "./state/status";
