import { dependable, Fn, type TerraformResource, Token } from "cdktf";
import type { LakeContext } from "../context";
import type { Bucket } from "./bucket";

/**
 * In `dev`, with `protect` left out, a destroy goes ahead and fails only at a collect bucket that holds files.
 * Terraform then spares whatever that bucket depends on. So it depends on the keys that its files need, and on the
 * secrets with which they were hashed.
 */
export function keepWithCollect(collect: Bucket, context: LakeContext, secrets: readonly TerraformResource[]): void {
  const { protect, encryptionKey, earlierEncryptionKeys } = context.props;
  if (protect || collect.isEmptiedByDestroy) return;
  const own = [...(context.ownKey ? [context.ownKey.resource] : []), ...secrets];
  collect.resource.dependsOn = own.map(dependable);

  // Of the caller's keys only the ARNs are known. `depends_on` cannot take those, but a condition depends on what it reads.
  const precondition = [encryptionKey ?? [], earlierEncryptionKeys]
    .flat()
    .filter(({ arn }) => Token.isUnresolved(arn))
    .map(({ arn }) => ({ condition: Fn.startswith(arn, "arn:"), errorMessage: "A key of the lake has no ARN." }));
  if (precondition.length > 0) collect.resource.lifecycle = { precondition };
}
