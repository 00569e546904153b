import { codeOf } from "../../../util/errors";
import { type Advice, LakeError, messageOf } from "../../lake/errors";

/** A call to AWS that failed. `code` is AWS's name for the fault; `status` is absent when no reply came. */
export class AwsError extends LakeError {
  constructor(
    message: string,
    readonly code: string,
    readonly status: number | undefined,
    advice: Advice,
  ) {
    super(message, advice);
  }
}

const SIGN_IN = "Sign in (for example `aws sso login`), or set AWS_PROFILE, and run the command again.";

/** The advice for each fault that a person can fix, by its code. */
const NEXT_STEPS: readonly (readonly [RegExp, string])[] = [
  [/^(CredentialsProvider|TokenProvider|Expired|InvalidAccessKey|InvalidToken|InvalidClientToken)/, SIGN_IN],
  [/^(UnrecognizedClient|SignatureDoesNotMatch|InvalidSignature)/, SIGN_IN],
  [
    /^(AccessDenied|Forbidden|AllAccessDisabled|KMS\.)/,
    "Check which identity is in use (`aws sts get-caller-identity`). On a lake it needs what `grantOperate` gives.",
  ],
  [/^(NoSuchBucket|InvalidBucketName)$/, "Check the bucket's name, and that the credentials are for its account."],
  [/^InvalidObjectState$/, "The object is archived. Restore it (`aws s3api restore-object`), and try again."],
  [/Throttl|^SlowDown$|^TooManyRequests/, "AWS is limiting this account's requests. Wait a little, and try again."],
  [/^(E[A-Z_]+|TimeoutError)$/, "Check the network, the region and AWS_ENDPOINT_URL, and try again."],
];

/** Only the message distinguishes this refusal from one of IAM's. */
const LAKE_FORMATION_DENIAL = /Insufficient Lake Formation permission/i;

const NEXT_STEPS_BY_MESSAGE: typeof NEXT_STEPS = [
  [/^Region is missing/, "Set AWS_REGION, or a region in the AWS profile."],
  [
    LAKE_FORMATION_DENIAL,
    "Lake Formation is enforced. Deploy the lake with `lakeFormation: true`, and grant this role.",
  ],
];

export function isLakeFormationDenial(error: unknown): boolean {
  return LAKE_FORMATION_DENIAL.test(messageOf(error));
}

/** Says which call failed, on what, and what to do. `operation` is like `S3 GetObject`. */
export function explain(error: unknown, operation: string, input: object): AwsError {
  const { name, $metadata } = error as { name?: string; $metadata?: { httpStatusCode?: number } };
  const code = String(codeOf(error) ?? name);
  const cause = code === "CredentialsProviderError" ? "no AWS credentials were found" : messageOf(error);
  const adviceOn = (steps: typeof NEXT_STEPS, text: string) => steps.find(([pattern]) => pattern.test(text))?.[1];
  const next = adviceOn(NEXT_STEPS_BY_MESSAGE, cause) ?? adviceOn(NEXT_STEPS, code);
  const message = `${operation}${subjectOf(input)} failed: ${cause} (${code})`;
  return new AwsError(message, code, $metadata?.httpStatusCode, { next, cause: error });
}

function subjectOf(input: object): string {
  const { Bucket, Key, Prefix, DatabaseName, TableName, Name, JobName, WorkGroup } = input as Record<string, string>;
  const subject = Bucket
    ? `s3://${Bucket}/${Key ?? Prefix ?? ""}`
    : [DatabaseName, TableName ?? Name ?? JobName ?? WorkGroup].filter(Boolean).join(".");
  return subject && ` on ${subject}`;
}

export function hasCode(error: unknown, ...codes: readonly string[]): boolean {
  return error instanceof AwsError && codes.includes(error.code);
}

/** Whether Glue refused to start a job run for lack of capacity, so that a later start may work. */
export function hasNoRoom(error: unknown): boolean {
  return hasCode(
    error,
    "ConcurrentRunsExceededException",
    "ResourceNumberLimitExceededException",
    "ThrottlingException",
  );
}

/** Whether a call is certain to have had no effect. Glue sends some timeouts and internal faults with status 400. */
export function wasRefused(error: unknown): boolean {
  if (!(error instanceof AwsError) || /Timeout|Internal/.test(error.code)) return false;
  const { status = 0 } = error;
  return status >= 400 && status < 500 && status !== 408;
}

/** Returns the call's result, or undefined if it fails with one of these codes. */
export async function unless<T>(call: Promise<T>, ...codes: readonly string[]): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  }
}
