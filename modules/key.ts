import { KmsAlias } from "@cdktf/provider-aws/lib/kms-alias";
import { KmsKey } from "@cdktf/provider-aws/lib/kms-key";
import type { Construct } from "constructs";
import { KEY } from "./access/actions";
import { policyJson, type Statement } from "./access/statement";
import type { Account } from "./account";

interface KeyProps {
  readonly account: Account;
  readonly prefix: string;
  readonly tags: Record<string, string>;
  readonly protect: boolean;
}

/** The key that the lake makes. */
export class LakeKey {
  readonly arn: string;
  readonly resource: KmsKey;
  private readonly statements: Statement[];

  constructor(scope: Construct, { account, prefix, tags, protect }: KeyProps) {
    this.statements = keyPolicy(account);
    this.resource = new KmsKey(scope, "key", {
      description: `Encrypts the data lake ${prefix}`,
      enableKeyRotation: true,
      deletionWindowInDays: 30,
      policy: policyJson(this.statements),
      tags,
      lifecycle: protect ? { preventDestroy: true } : undefined,
    });
    new KmsAlias(scope, "key-alias", { name: `alias/${prefix}`, targetKeyId: this.resource.keyId });
    this.arn = this.resource.arn;
  }

  hasStatement(sid: string): boolean {
    return this.statements.some((statement) => statement.sid === sid);
  }

  addToPolicy(statement: Statement): void {
    this.statements.push(statement);
    this.resource.policy = policyJson(this.statements);
  }
}

function keyPolicy(account: Account): Statement[] {
  return [
    {
      sid: "LetIamDecide",
      principal: { AWS: `arn:${account.partition}:iam::${account.id}:root` },
      actions: ["kms:*"],
      resources: ["*"],
    },
    {
      sid: "EncryptLogs",
      principal: { Service: `logs.${account.region}.amazonaws.com` },
      actions: KEY.encryptLogs,
      resources: ["*"],
      condition: { ArnLike: { "kms:EncryptionContext:aws:logs:arn": account.arn("logs", "log-group:*") } },
    },
    {
      sid: "EncryptAlarmsAndUndeliveredEvents",
      principal: { Service: ["cloudwatch.amazonaws.com", "events.amazonaws.com"] },
      actions: KEY.write,
      resources: ["*"],
      // EventBridge does not always say on whose behalf it calls KMS.
      condition: { StringEqualsIfExists: { "aws:SourceAccount": account.id } },
    },
  ];
}
