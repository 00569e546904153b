/** What the AWS provider calls to create, read, change and destroy each type of resource that a lake has. */

/** `index.ts` turns each scope into ARNs. `tagged` is whatever has the lake's tags, for ids that AWS chooses. */
export type Scope =
  | "anything"
  | "tagged"
  | "keys"
  | "alias"
  | "secrets"
  | "buckets"
  | "uploads"
  | "files"
  | "ownRoles"
  | "passedRoles"
  | "grantees"
  | "policies"
  | "databases"
  | "jobs"
  | "connections"
  | "workgroup"
  | "logGroups"
  | "function"
  | "machine"
  | "rules"
  | "queue"
  | "topic"
  | "alarms"
  | "dashboard"
  | "network"
  | "hostedZones";

export interface Need {
  readonly scope: Scope;
  readonly actions: readonly string[];
}

/** `names` are separated by white space. */
function on(scope: Scope, service: string, names: string): Need {
  return { scope, actions: names.split(/\s+/).map((name) => `${service}:${name}`) };
}

const TAGGING = "TagResource UntagResource";
const PASS_ROLE = on("passedRoles", "iam", "PassRole");

function network(describe: string, create: string, change: string): Need[] {
  return [
    on("anything", "ec2", describe),
    on("network", "ec2", `${create} CreateTags`),
    on("tagged", "ec2", `${change} DeleteTags`),
  ];
}

function groupRule(way: "Ingress" | "Egress"): Need[] {
  return network(
    "DescribeSecurityGroupRules",
    `AuthorizeSecurityGroup${way}`,
    `RevokeSecurityGroup${way} ModifySecurityGroupRules`,
  );
}

export const NEEDS: Readonly<Record<string, readonly Need[]>> = {
  aws_kms_key: [
    on("anything", "kms", "CreateKey"),
    on("keys", "kms", "TagResource"),
    on(
      "tagged",
      "kms",
      `DescribeKey GetKeyPolicy GetKeyRotationStatus ListResourceTags PutKeyPolicy EnableKeyRotation
      UpdateKeyDescription UntagResource`,
    ),
  ],
  aws_kms_alias: [
    on("anything", "kms", "ListAliases"),
    ...(["alias", "tagged"] as const).map((scope) => on(scope, "kms", "CreateAlias UpdateAlias DeleteAlias")),
  ],
  aws_secretsmanager_secret: [
    on("secrets", "secretsmanager", `CreateSecret DescribeSecret GetResourcePolicy UpdateSecret ${TAGGING}`),
  ],
  // Provider 6.25 fetches the value to see that the version exists. Later ones list the versions.
  aws_secretsmanager_secret_version: [
    on("secrets", "secretsmanager", "PutSecretValue GetSecretValue ListSecretVersionIds"),
    on("anything", "secretsmanager", "GetRandomPassword"),
  ],

  // Reading a bucket reads every one of its settings.
  aws_s3_bucket: [
    on(
      "buckets",
      "s3",
      `CreateBucket ListBucket GetAccelerateConfiguration GetBucketAcl GetBucketCORS GetBucketLogging
      GetBucketObjectLockConfiguration GetBucketPolicy GetBucketRequestPayment GetBucketTagging GetBucketVersioning
      GetBucketWebsite GetEncryptionConfiguration GetLifecycleConfiguration GetReplicationConfiguration
      ListTagsForResource PutBucketTagging ${TAGGING}`,
    ),
  ],
  aws_s3_bucket_versioning: [on("buckets", "s3", "PutBucketVersioning")],
  aws_s3_bucket_policy: [on("buckets", "s3", "PutBucketPolicy DeleteBucketPolicy")],
  aws_s3_bucket_logging: [on("buckets", "s3", "PutBucketLogging")],
  aws_s3_bucket_lifecycle_configuration: [on("buckets", "s3", "PutLifecycleConfiguration")],
  aws_s3_bucket_server_side_encryption_configuration: [on("buckets", "s3", "PutEncryptionConfiguration")],
  aws_s3_bucket_public_access_block: [on("buckets", "s3", "GetBucketPublicAccessBlock PutBucketPublicAccessBlock")],
  aws_s3_bucket_notification: [on("buckets", "s3", "GetBucketNotification PutBucketNotification")],
  aws_s3_bucket_object_lock_configuration: [on("buckets", "s3", "PutBucketObjectLockConfiguration")],
  // The provider deletes every version of an object that it destroys.
  aws_s3_object: [
    on("uploads", "s3", "GetObject GetObjectTagging PutObject AbortMultipartUpload DeleteObject DeleteObjectVersion"),
    on("buckets", "s3", "ListBucketVersions"),
  ],

  aws_iam_role: [
    on(
      "ownRoles",
      "iam",
      `CreateRole GetRole ListRolePolicies ListAttachedRolePolicies ListInstanceProfilesForRole
      UpdateAssumeRolePolicy PutRolePermissionsBoundary TagRole UntagRole DeleteRole`,
    ),
  ],
  aws_iam_role_policy: [on("grantees", "iam", "GetRolePolicy PutRolePolicy DeleteRolePolicy")],
  aws_iam_role_policy_attachment: [on("grantees", "iam", "ListAttachedRolePolicies AttachRolePolicy DetachRolePolicy")],
  aws_iam_policy: [
    on(
      "policies",
      "iam",
      `CreatePolicy GetPolicy GetPolicyVersion ListPolicyVersions CreatePolicyVersion
      DeletePolicyVersion TagPolicy UntagPolicy DeletePolicy`,
    ),
  ],

  aws_glue_catalog_database: [on("databases", "glue", `CreateDatabase GetDatabase GetTags UpdateDatabase ${TAGGING}`)],
  aws_glue_catalog_table: [on("databases", "glue", "CreateTable GetTable GetPartitionIndexes UpdateTable")],
  aws_glue_job: [on("jobs", "glue", `CreateJob GetJob GetTags UpdateJob DeleteJob ${TAGGING}`), PASS_ROLE],
  aws_glue_connection: [
    on("connections", "glue", `CreateConnection GetConnection GetTags UpdateConnection DeleteConnection ${TAGGING}`),
    on("anything", "ec2", "DescribeSubnets DescribeSecurityGroups"),
  ],
  aws_glue_security_configuration: [
    on("anything", "glue", "CreateSecurityConfiguration GetSecurityConfiguration DeleteSecurityConfiguration"),
  ],
  aws_athena_workgroup: [
    on(
      "workgroup",
      "athena",
      `CreateWorkGroup GetWorkGroup ListTagsForResource UpdateWorkGroup DeleteWorkGroup ${TAGGING}`,
    ),
  ],
  aws_lakeformation_resource: [
    on("anything", "lakeformation", "RegisterResource DescribeResource UpdateResource DeregisterResource"),
    on("passedRoles", "iam", "GetRole PassRole"),
  ],
  aws_lakeformation_permissions: [
    on("anything", "lakeformation", "GrantPermissions ListPermissions RevokePermissions"),
    on("databases", "glue", "GetDatabases GetTables"),
  ],

  aws_lambda_function: [
    on(
      "function",
      "lambda",
      `CreateFunction GetFunction GetFunctionConfiguration GetFunctionCodeSigningConfig ListTags
      ListVersionsByFunction UpdateFunctionCode UpdateFunctionConfiguration DeleteFunction ${TAGGING}`,
    ),
    PASS_ROLE,
  ],
  aws_sfn_state_machine: [
    on(
      "machine",
      "states",
      `CreateStateMachine DescribeStateMachine ListStateMachineVersions ListTagsForResource
      UpdateStateMachine DeleteStateMachine ${TAGGING}`,
    ),
    on("anything", "states", "ValidateStateMachineDefinition"),
    PASS_ROLE,
  ],
  aws_cloudwatch_event_rule: [on("rules", "events", `PutRule DescribeRule ListTagsForResource DeleteRule ${TAGGING}`)],
  aws_cloudwatch_event_target: [on("rules", "events", "PutTargets ListTargetsByRule RemoveTargets"), PASS_ROLE],
  aws_cloudwatch_event_permission: [
    on("anything", "events", "PutPermission RemovePermission"),
    on("rules", "events", "DescribeEventBus"),
  ],
  aws_sqs_queue: [
    on(
      "queue",
      "sqs",
      "CreateQueue GetQueueAttributes ListQueueTags SetQueueAttributes TagQueue UntagQueue DeleteQueue",
    ),
  ],
  aws_sqs_queue_policy: [on("queue", "sqs", "SetQueueAttributes")],

  aws_sns_topic: [
    on("topic", "sns", `CreateTopic GetTopicAttributes ListTagsForResource SetTopicAttributes DeleteTopic ${TAGGING}`),
  ],
  aws_sns_topic_policy: [on("topic", "sns", "SetTopicAttributes")],
  aws_sns_topic_subscription: [
    on("topic", "sns", "Subscribe GetSubscriptionAttributes ListSubscriptionsByTopic Unsubscribe"),
  ],
  aws_cloudwatch_log_group: [
    on("anything", "logs", "DescribeLogGroups"),
    on(
      "logGroups",
      "logs",
      `CreateLogGroup ListTagsForResource PutRetentionPolicy AssociateKmsKey DeleteLogGroup ${TAGGING}`,
    ),
  ],
  aws_cloudwatch_metric_alarm: [
    on("alarms", "cloudwatch", `PutMetricAlarm DescribeAlarms ListTagsForResource DeleteAlarms ${TAGGING}`),
  ],
  aws_cloudwatch_dashboard: [on("dashboard", "cloudwatch", "PutDashboard GetDashboard DeleteDashboards")],

  aws_vpc: [
    ...network(
      "DescribeVpcs DescribeNetworkAcls DescribeRouteTables DescribeSecurityGroups",
      "CreateVpc",
      "ModifyVpcAttribute DeleteVpc",
    ),
    on("tagged", "ec2", "DescribeVpcAttribute"),
  ],
  aws_subnet: network(
    "DescribeAvailabilityZones DescribeSubnets DescribeNetworkInterfaces",
    "CreateSubnet",
    "ModifySubnetAttribute DeleteSubnet",
  ),
  aws_route_table: network("DescribeRouteTables", "CreateRouteTable", "DeleteRouteTable"),
  aws_route_table_association: [on("tagged", "ec2", "AssociateRouteTable DisassociateRouteTable")],
  // The group exists before Terraform has tagged it.
  aws_default_security_group: [on("network", "ec2", "RevokeSecurityGroupIngress RevokeSecurityGroupEgress")],
  aws_security_group: network(
    "DescribeSecurityGroups",
    "CreateSecurityGroup",
    "RevokeSecurityGroupEgress DeleteSecurityGroup",
  ),
  aws_vpc_security_group_ingress_rule: groupRule("Ingress"),
  aws_vpc_security_group_egress_rule: groupRule("Egress"),
  aws_vpc_endpoint: [
    ...network("DescribeVpcEndpoints DescribePrefixLists", "CreateVpcEndpoint", "ModifyVpcEndpoint DeleteVpcEndpoints"),
    // EC2 asks for it on behalf of an endpoint with private DNS, whose zone is AWS's own.
    on("hostedZones", "route53", "AssociateVPCWithHostedZone"),
  ],
  // A data source, which only a VPC with Comprehend's endpoint has.
  aws_vpc_endpoint_service: [on("anything", "ec2", "DescribeVpcEndpointServices")],
  aws_flow_log: [
    ...network("DescribeFlowLogs", "CreateFlowLogs", "DeleteFlowLogs"),
    on("anything", "logs", "CreateLogDelivery DeleteLogDelivery"),
  ],
};

/** The actions that lose data. A lake with `protect` needs none, so its deployer cannot use them by mistake. */
export const TO_DESTROY: readonly Need[] = [
  on("buckets", "s3", "DeleteBucket"),
  on("files", "s3", "DeleteObject DeleteObjectVersion"),
  on("databases", "glue", "DeleteDatabase DeleteTable"),
  on("tagged", "kms", "ScheduleKeyDeletion"),
  on("secrets", "secretsmanager", "DeleteSecret UpdateSecretVersionStage"),
];
