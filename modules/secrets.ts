import { SecretsmanagerSecret } from "@cdktf/provider-aws/lib/secretsmanager-secret";
import { SecretsmanagerSecretVersion } from "@cdktf/provider-aws/lib/secretsmanager-secret-version";
import { TerraformElement } from "cdktf";
import { Construct } from "constructs";
import { digest } from "../util/text";
import type { LakeContext } from "./context";

const RANDOM_PASSWORD = "aws_secretsmanager_random_password";

/** A secret of `generateSecrets`. AWS draws its value, which reaches neither Terraform's plan nor its state. */
export class GeneratedSecret extends Construct {
  readonly version: SecretsmanagerSecretVersion;

  constructor(scope: Construct, name: string, { prefix, tags, props }: LakeContext) {
    super(scope, `secret-${digest(name).slice(0, 12)}`);
    const preventDestroy = props.protect || undefined;
    // It is under Secrets Manager's own key, which nobody can delete, so it survives any change of the lake's.
    const secret = new SecretsmanagerSecret(this, "secret", {
      name,
      description: `A salt of the data lake ${prefix}. Never change or rotate it: every digest depends on it.`,
      recoveryWindowInDays: 30,
      tags,
      lifecycle: preventDestroy && { preventDestroy },
    });
    this.version = new SecretsmanagerSecretVersion(this, "version", {
      secretId: secret.arn,
      secretStringWo: new RandomPassword(this, "random").value,
      secretStringWoVersion: 1,
      // An imported version differs in these two, and a replacement would draw a new value.
      lifecycle: { preventDestroy, ignoreChanges: ["secret_string", "secret_string_wo_version"] },
    });
  }
}

/** An ephemeral resource, for which CDKTF has no class. Terraform opens it again in each plan and apply. */
class RandomPassword extends TerraformElement {
  get value(): string {
    return `\${ephemeral.${RANDOM_PASSWORD}.${this.friendlyUniqueId}.random_password}`;
  }

  // It needs Terraform 1.11, but sets no `required_version`: checkov scans nothing in a JSON stack that has one.
  override toTerraform(): object {
    return {
      ephemeral: { [RANDOM_PASSWORD]: { [this.friendlyUniqueId]: { password_length: 64, exclude_punctuation: true } } },
    };
  }
}
