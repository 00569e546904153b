/** Every IAM action that the lake grants, named by what it is for. No set holds a wildcard. */

export const S3 = {
  list: ["s3:ListBucket"],
  listVersions: ["s3:ListBucketVersions"],
  listUploads: ["s3:ListBucketMultipartUploads"],
  locate: ["s3:GetBucketLocation"],
  inspect: ["s3:GetBucketVersioning", "s3:GetLifecycleConfiguration"],
  readAcl: ["s3:GetBucketAcl"],
  read: ["s3:GetObject"],
  readVersions: ["s3:GetObjectVersion"],
  put: ["s3:PutObject"],
  /** A large object goes up in parts, and a failed upload must be cleared away. */
  upload: ["s3:PutObject", "s3:AbortMultipartUpload"],
  /** An upload that carries tags is refused without it. */
  tag: ["s3:PutObjectTagging"],
  restore: ["s3:RestoreObject"],
  listParts: ["s3:ListMultipartUploadParts"],
  /** Leaves the old version. Nothing is ever granted `s3:DeleteObjectVersion`, so every delete can be undone. */
  delete: ["s3:DeleteObject"],
} as const;

export const KEY = {
  read: ["kms:Decrypt"],
  /** A multipart upload decrypts too. */
  write: ["kms:Decrypt", "kms:GenerateDataKey"],
  encryptLogs: [
    "kms:Decrypt",
    "kms:DescribeKey",
    "kms:Encrypt",
    "kms:GenerateDataKey",
    "kms:GenerateDataKeyWithoutPlaintext",
    "kms:ReEncryptFrom",
    "kms:ReEncryptTo",
  ],
} as const;

export const CATALOG = {
  /** What a rebuild reads. */
  read: ["glue:GetTable", "glue:GetTables", "glue:GetPartitions"],
  /** What Athena and Spark read as well. */
  query: ["glue:GetDatabase", "glue:GetDatabases", "glue:GetPartition", "glue:BatchGetPartition"],
  findDatabase: ["glue:GetDatabase"],
  /** Glue checks a batch call against the action for one partition too. */
  publish: [
    "glue:CreateTable",
    "glue:UpdateTable",
    "glue:DeleteTable",
    "glue:BatchCreatePartition",
    "glue:BatchUpdatePartition",
    "glue:BatchDeletePartition",
    "glue:CreatePartition",
    "glue:UpdatePartition",
    "glue:DeletePartition",
  ],
} as const;

export const JOB = {
  run: ["glue:StartJobRun", "glue:GetJobRun", "glue:BatchStopJobRun"],
  listRuns: ["glue:GetJobRuns"],
  inspect: ["glue:GetJob"],
  readSecurityConfiguration: ["glue:GetSecurityConfiguration"],
  readSecret: ["secretsmanager:GetSecretValue"],
  detectPersonalData: ["comprehend:DetectPiiEntities"],
  putMetrics: ["cloudwatch:PutMetricData"],
} as const;

export const LOGS = {
  write: ["logs:CreateLogStream", "logs:PutLogEvents"],
  /** Glue makes these calls even when the group exists, and logs nothing if they are refused. */
  prepare: ["logs:CreateLogGroup", "logs:AssociateKmsKey"],
} as const;

export const NETWORK = {
  readConnection: ["glue:GetConnection"],
  describe: [
    "ec2:DescribeNetworkInterfaces",
    "ec2:DescribeRouteTables",
    "ec2:DescribeSecurityGroups",
    "ec2:DescribeSubnets",
    "ec2:DescribeVpcAttribute",
    "ec2:DescribeVpcEndpoints",
  ],
  attach: ["ec2:CreateNetworkInterface"],
  detach: ["ec2:DeleteNetworkInterface"],
  tag: ["ec2:CreateTags", "ec2:DeleteTags"],
} as const;

export const ATHENA = {
  execute: ["athena:StartQueryExecution", "athena:GetQueryExecution", "athena:StopQueryExecution"],
  fetch: ["athena:GetQueryResults"],
} as const;

export const REDSHIFT = {
  execute: ["redshift-data:ExecuteStatement", "redshift-data:BatchExecuteStatement"],
  follow: ["redshift-data:DescribeStatement", "redshift-data:CancelStatement"],
  enterCluster: ["redshift:GetClusterCredentialsWithIAM"],
  enterWorkgroup: ["redshift-serverless:GetCredentials"],
} as const;

export const WORKFLOW = {
  start: ["states:StartExecution"],
  list: ["states:ListExecutions"],
  stop: ["states:StopExecution"],
  invoke: ["lambda:InvokeFunction"],
} as const;

export const QUEUE = { send: ["sqs:SendMessage"], drain: ["sqs:ReceiveMessage", "sqs:PurgeQueue"] } as const;

export const TOPIC = { publish: ["sns:Publish"], inspect: ["sns:ListSubscriptionsByTopic"] } as const;

export const LAKE_FORMATION = { getData: ["lakeformation:GetDataAccess"] } as const;

export const PIPELINE = {
  /** A connection's ARN has either of the service's two names, and AWS asks for the action under both. */
  useConnection: ["codeconnections:UseConnection", "codestar-connections:UseConnection"],
  build: ["codebuild:StartBuild", "codebuild:BatchGetBuilds"],
  inspectBucket: ["s3:GetBucketAcl", "s3:GetBucketLocation", "s3:GetBucketVersioning"],
  /** A connection's source action is refused without it, even where the bucket has no ACLs. */
  storeSource: ["s3:PutObjectAcl"],
  assumeRole: ["sts:AssumeRole"],
} as const;

export const METRICS = { read: ["cloudwatch:GetMetricStatistics"] } as const;
