import { S3Object, type S3ObjectConfig } from "@cdktf/provider-aws/lib/s3-object";
import type { TerraformResource } from "cdktf";
import type { Construct } from "constructs";
import type { LakeContext } from "../context";
import { literal } from "../literal";
import type { Bucket } from "../storage/bucket";
import { Asset, type Content, hashOf } from "./asset";

/** Puts Terraform's own objects into the control bucket. */
export class Uploads {
  constructor(
    private readonly context: LakeContext,
    private readonly control: Bucket,
  ) {}

  /** Uploads to `<folder><hash>/<name>`, and returns the object's URI. */
  code(scope: Construct, id: string, folder: string, name: string, content: Content): string {
    return this.uriOf(this.file(scope, id, `${folder}${hashOf(content)}/${name}`, content));
  }

  /** Uploads to a key that holds the content's hash. The content stays out of the plan and the state. */
  file(scope: Construct, id: string, key: string, content: Content): S3Object {
    const source = new Asset(scope, `${id}-file`, content).path;
    // The old object goes only once everything that named it names the new one.
    return this.object(scope, id, { key: literal(key), source, lifecycle: { createBeforeDestroy: true } });
  }

  /** Uploads a small record, which a plan then shows. */
  json(scope: Construct, id: string, key: string, value: object, dependsOn: TerraformResource[] = []): S3Object {
    const content = JSON.stringify(value, undefined, 2);
    return this.object(scope, id, { key, content, contentType: "application/json", dependsOn });
  }

  uriOf(object: S3Object): string {
    return this.control.uri(object.key);
  }

  private object(scope: Construct, id: string, config: Omit<S3ObjectConfig, "bucket">): S3Object {
    return new S3Object(scope, id, {
      ...config,
      bucket: this.control.name,
      serverSideEncryption: "aws:kms",
      kmsKeyId: this.context.keyArn,
      // An object takes only ten tags, and a provider's default tags are often more.
      overrideProvider: { defaultTags: { tags: {} } },
      dependsOn: [this.control.versioning, ...(config.dependsOn ?? [])],
    });
  }
}
