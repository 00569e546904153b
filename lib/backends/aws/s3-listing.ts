/** Complete listings of a bucket. Keys travel URL-encoded, because XML cannot hold every character that a key can. */
import {
  type _Object,
  ListMultipartUploadsCommand,
  ListObjectVersionsCommand,
  paginateListObjectsV2,
  type S3Client,
} from "@aws-sdk/client-s3";
import { compareText } from "../../../util/text";
import type { ObjectVersion, StoredObject, Upload } from "../../lake/ports";

const ARCHIVE_CLASSES = ["GLACIER", "DEEP_ARCHIVE"];

interface Scope {
  readonly Bucket: string;
  readonly Prefix: string;
  readonly Delimiter?: "/";
}

export async function listObjects(
  client: S3Client,
  scope: Scope,
  most = Number.POSITIVE_INFINITY,
): Promise<{ objects: StoredObject[]; folders: string[] }> {
  const objects: StoredObject[] = [];
  const folders: string[] = [];
  for await (const page of paginateListObjectsV2({ client }, request(scope))) {
    const decode = decoderOf(page);
    objects.push(...(page.Contents ?? []).map((entry) => storedObject(entry, decode)));
    folders.push(...(page.CommonPrefixes ?? []).map(({ Prefix = "" }) => decode(Prefix)));
    if (objects.length > most) break;
  }
  return { objects: objects.sort(byKey), folders: folders.sort(compareText) };
}

export async function listVersions(client: S3Client, scope: Scope): Promise<ObjectVersion[]> {
  const versions: ObjectVersion[] = [];
  let marker: { KeyMarker?: string; VersionIdMarker?: string } | undefined = {};
  while (marker) {
    const command: ListObjectVersionsCommand = new ListObjectVersionsCommand({ ...request(scope), ...marker });
    const page = await client.send(command);
    const decode = decoderOf(page);
    for (const entry of page.Versions ?? []) {
      const version = entry.VersionId ?? "null";
      versions.push({ ...storedObject(entry, decode), version, current: entry.IsLatest === true });
    }
    marker = page.IsTruncated
      ? { KeyMarker: decode(page.NextKeyMarker ?? ""), VersionIdMarker: page.NextVersionIdMarker || undefined }
      : undefined;
  }
  // The sort is stable, so each key keeps S3's order, newest first. Their times are too coarse to sort by.
  return versions.sort(byKey);
}

export async function listUploads(client: S3Client, scope: Scope): Promise<Upload[]> {
  const uploads: Upload[] = [];
  let marker: { KeyMarker?: string; UploadIdMarker?: string } | undefined = {};
  while (marker) {
    const command: ListMultipartUploadsCommand = new ListMultipartUploadsCommand({
      ...scope,
      EncodingType: "url",
      ...marker,
    });
    const page = await client.send(command);
    const decode = decoderOf(page);
    uploads.push(...(page.Uploads ?? []).map(({ Key = "", UploadId = "" }) => ({ key: decode(Key), id: UploadId })));
    marker = page.IsTruncated
      ? { KeyMarker: decode(page.NextKeyMarker ?? ""), UploadIdMarker: page.NextUploadIdMarker }
      : undefined;
  }
  return uploads;
}

function request(scope: Scope) {
  return { ...scope, EncodingType: "url" as const, OptionalObjectAttributes: ["RestoreStatus" as const] };
}

/** S3 encodes as a form does: a space is `+`. A server that ignores the request to encode does not echo it. */
function decoderOf({ EncodingType }: { EncodingType?: string }): (text: string) => string {
  return (text) => (EncodingType === "url" ? decodeURIComponent(text.replaceAll("+", " ")) : text);
}

function storedObject(entry: _Object, decode: (text: string) => string): StoredObject {
  const { Key = "", Size = 0, ETag = "", LastModified, StorageClass = "STANDARD", RestoreStatus } = entry;
  const isRestored = RestoreStatus?.RestoreExpiryDate !== undefined;
  return {
    key: decode(Key),
    size: Size,
    etag: ETag,
    modified: LastModified?.getTime() ?? 0,
    ...(ARCHIVE_CLASSES.includes(StorageClass) && !isRestored && { archived: StorageClass }),
  };
}

/** S3 sorts by UTF-8 bytes and JavaScript by UTF-16 units. Fingerprints must not depend on the backend. */
function byKey(left: StoredObject, right: StoredObject): number {
  return compareText(left.key, right.key);
}
