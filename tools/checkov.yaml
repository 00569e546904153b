# checkov cannot skip a check for one resource of a Terraform JSON file, so these skips hold for the whole stack.
framework: [terraform_json]
skip-download: true
compact: true
quiet: true
skip-check:
  # Buckets
  - CKV_AWS_144 # Replication: a second region is the caller's choice. Only collect cannot be rebuilt.
  - CKV_AWS_145 # KMS: S3 delivers access logs only to a bucket with its own keys. A test holds the other four to KMS.
  - CKV2_AWS_62 # Event notifications: only a file that lands in collect starts anything, and collect has them.
  # The generated secrets
  - CKV_AWS_149 # A key of your own: a salt must outlive any key that can be deleted.
  - CKV2_AWS_57 # Rotation: a new salt would change every digest.
  # The workflow's function
  - CKV_AWS_50 # X-Ray: it needs permissions on every resource, and each run has a record of its own.
  - CKV_AWS_115 # Reserved concurrency: it fails in an account with the default quota, and table locks bound the work.
  - CKV_AWS_116 # Dead-letter queue: those serve asynchronous calls, and the state machine calls it synchronously.
  - CKV_AWS_117 # VPC: it calls only AWS's APIs and takes no connections.
  - CKV_AWS_272 # Code signing: it needs the caller's own signing profile and pipeline.
  # The state machine
  - CKV_AWS_284 # X-Ray: as for the function.
  - CKV_AWS_285 # Logging: it needs logs:PutResourcePolicy on every log group. Step Functions keeps 90 days of history.
  # The jobs' VPC. A test holds its one ingress rule to the group itself.
  - CKV_AWS_24 # SSH from anywhere: checkov takes Glue's rule, all TCP within the group, for one that is open to all.
  - CKV_AWS_25 # Remote desktop: the same.
  - CKV_AWS_260 # HTTP: the same.
  - CKV_AWS_394 # Pinned zones: the subnets ignore any later change of the list.
