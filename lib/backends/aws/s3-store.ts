import { createReadStream } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  type CopyObjectRequest,
  CreateMultipartUploadCommand,
  type CreateMultipartUploadRequest,
  DeleteObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
  UploadPartCopyCommand,
  type UploadPartRequest,
} from "@aws-sdk/client-s3";
import { chunks } from "../../../util/collections";
import { inParallel } from "../../../util/parallel";
import { LakeError, messageOf } from "../../lake/errors";
import type {
  Fence,
  ObjectStore,
  ObjectVersion,
  RefusedDelete,
  StoredObject,
  Upload,
  WriteCondition,
} from "../../lake/ports";
import { type ItemError, retrying, sendBatch } from "./calls";
import { fenced, s3Client } from "./clients";
import { AwsError, hasCode, unless } from "./errors";
import { listObjects, listUploads, listVersions } from "./s3-listing";

const MIB = 2 ** 20;
const DELETE_BATCH = 1000;
const DELETES_AT_ONCE = 3;
const PURGES_AT_ONCE = 16;

/** Characters that XML cannot carry, or that a parser may change, and so a batch could name the wrong key. */
const UNSAFE_IN_XML = /[\p{Cc}\u2028\ufffe\uffff]|^\s|\s$/u;

/** One S3 bucket. */
export class S3Store implements ObjectStore {
  constructor(
    readonly bucket: string,
    private readonly client: S3Client = s3Client(),
    /** An object larger than this is written in parts of this size. */
    private readonly partBytes = { upload: 16 * MIB, copy: 512 * MIB },
  ) {}

  uri(key: string): string {
    return `s3://${this.bucket}/${key}`;
  }

  async list(prefix: string, most?: number): Promise<StoredObject[]> {
    return (await listObjects(this.client, { Bucket: this.bucket, Prefix: prefix }, most)).objects;
  }

  listFolder(folder: string): Promise<{ objects: StoredObject[]; folders: string[] }> {
    return listObjects(this.client, { Bucket: this.bucket, Prefix: folder, Delimiter: "/" });
  }

  listVersions(prefix: string, options?: { shallow: true }): Promise<ObjectVersion[]> {
    return listVersions(this.client, { Bucket: this.bucket, Prefix: prefix, ...(options && { Delimiter: "/" }) });
  }

  get(key: string): Promise<{ body: Uint8Array; etag: string } | undefined> {
    return unless(this.download(key), "NoSuchKey");
  }

  async readRange(key: string, start: number, end: number): Promise<Uint8Array> {
    // S3 ignores a range that is empty, and would send the whole object.
    return end > start ? (await this.download(key, `bytes=${start}-${end - 1}`)).body : new Uint8Array();
  }

  async put(key: string, body: Uint8Array | string, condition?: WriteCondition): Promise<string | undefined> {
    const precondition = condition && ("ifMatch" in condition ? { IfMatch: condition.ifMatch } : { IfNoneMatch: "*" });
    const write = retrying(
      (error) => hasCode(error, "ConditionalRequestConflict"),
      () => this.client.send(new PutObjectCommand({ ...this.at(key), Body: body, ...precondition })),
    );
    return (await unless(write, "PreconditionFailed", "NoSuchKey"))?.ETag;
  }

  copy(source: Pick<ObjectVersion, "key" | "version" | "size">, key: string, fence?: Fence): Promise<string> {
    const CopySource = `${this.pathOf(source.key)}?versionId=${encodeURIComponent(source.version)}`;
    return this.copyObject({ CopySource }, source.size, this.at(key), fence);
  }

  /** Copies an object of a bucket that may have no versions, unless it has changed since it was listed. */
  async copyCurrent(source: StoredObject, key: string): Promise<void> {
    // S3 would give the copy the bucket's default encryption, and a copy in parts no metadata.
    const head = await this.client.send(new HeadObjectCommand(this.at(source.key)));
    const { ServerSideEncryption, SSEKMSKeyId, ContentType, ContentEncoding, Metadata } = head;
    const target = { ...this.at(key), ServerSideEncryption, SSEKMSKeyId, ContentType, ContentEncoding, Metadata };
    await this.copyObject({ CopySource: this.pathOf(source.key), CopySourceIfMatch: source.etag }, source.size, target);
  }

  /** Uploads a file of this machine, of any size. */
  async upload(file: string, key: string): Promise<void> {
    const { size } = await stat(file);
    if (size <= this.partBytes.upload) {
      await this.put(key, await readFile(file));
      return;
    }
    // A bucket under Object Lock refuses parts that have no checksum.
    const object = { ...this.at(key), ChecksumAlgorithm: "CRC32" as const };
    await writeInParts(this.client, object, { size, partBytes: this.partBytes.upload }, async (part) => {
      // A part is held in memory because the SDK cannot send a stream a second time.
      const Body = await buffer(createReadStream(file, { start: part.start, end: part.end - 1 }));
      const command = new UploadPartCommand({ ...object, ...part.request, Body });
      const { ETag, ChecksumCRC32 } = await this.client.send(command);
      return { ETag, ChecksumCRC32 };
    });
  }

  async delete(keys: readonly string[]): Promise<RefusedDelete[]> {
    const plain = keys.filter((key) => !UNSAFE_IN_XML.test(key));
    const odd = keys.filter((key) => UNSAFE_IN_XML.test(key));
    const batches = [...chunks(plain, DELETE_BATCH), ...chunks(odd, 1)];
    const errors = await inParallel(batches, DELETES_AT_ONCE, (batch) =>
      sendBatch(batch, (pending) => this.deleteBatch(pending)),
    );
    return errors.flat().map(({ item, code, reason }) => ({ key: item, reason: `${code}: ${reason}` }));
  }

  async purge(versions: readonly ObjectVersion[]): Promise<RefusedDelete[]> {
    const old = versions.filter(({ current }) => !current);
    const refusals = await inParallel(old, PURGES_AT_ONCE, async ({ key, version }) => {
      try {
        await this.client.send(new DeleteObjectCommand({ ...this.at(key), VersionId: version }));
        return [];
      } catch (error) {
        if (!hasCode(error, "AccessDenied")) throw error;
        return [{ key, reason: messageOf(error) }];
      }
    });
    return refusals.flat();
  }

  listUploads(folder: string): Promise<Upload[]> {
    return listUploads(this.client, { Bucket: this.bucket, Prefix: folder });
  }

  async abortUpload({ key, id }: Upload): Promise<void> {
    await unless(this.client.send(new AbortMultipartUploadCommand({ ...this.at(key), UploadId: id })), "NoSuchUpload");
  }

  private async copyObject(
    source: Pick<CopyObjectRequest, "CopySource" | "CopySourceIfMatch">,
    size: number,
    target: CreateMultipartUploadRequest,
    fence?: Fence,
  ): Promise<string> {
    if (size <= this.partBytes.copy) {
      // Tags and annotations would each need two more permissions, and the lake reads neither.
      const bare = { TaggingDirective: "REPLACE", AnnotationDirective: "EXCLUDE" } as const;
      const command = new CopyObjectCommand({ ...target, ...source, ...bare });
      return (await this.client.send(fenced(command, fence))).CopyObjectResult?.ETag ?? "";
    }
    const sizes = { size, partBytes: this.partBytes.copy, fence };
    return writeInParts(this.client, target, sizes, async ({ request, start, end }) => {
      const command = new UploadPartCopyCommand({
        ...request,
        ...source,
        CopySourceRange: `bytes=${start}-${end - 1}`,
      });
      return { ETag: (await this.client.send(command)).CopyPartResult?.ETag };
    });
  }

  private pathOf(key: string): string {
    return `${this.bucket}/${key.split("/").map(encodeURIComponent).join("/")}`;
  }

  private async deleteBatch(keys: readonly string[]): Promise<ItemError<string>[]> {
    const [first = ""] = keys;
    try {
      if (UNSAFE_IN_XML.test(first)) {
        await this.client.send(new DeleteObjectCommand(this.at(first)));
        return [];
      }
      const Delete = { Objects: keys.map((Key) => ({ Key })), Quiet: true };
      const { Errors = [] } = await this.client.send(new DeleteObjectsCommand({ Bucket: this.bucket, Delete }));
      return Errors.map(({ Key = "", Code = "", Message = "" }) => ({ item: Key, code: Code, reason: Message }));
    } catch (error) {
      if (!(error instanceof AwsError) || error.code !== "AccessDenied") throw error;
      return keys.map((item) => ({ item, code: error.code, reason: error.message }));
    }
  }

  /** The SDK retries a request, but not a body that breaks off. */
  private download(key: string, Range?: string): Promise<{ body: Uint8Array; etag: string }> {
    return retrying(
      (error) => !(error instanceof LakeError),
      async () => {
        const { Body, ETag = "" } = await this.client.send(new GetObjectCommand({ ...this.at(key), Range }));
        return { body: (await Body?.transformToByteArray()) ?? new Uint8Array(), etag: ETag };
      },
    );
  }

  private at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: key };
  }
}

const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 4;

export interface Part {
  readonly request: Pick<UploadPartRequest, "Bucket" | "Key" | "UploadId" | "PartNumber">;
  readonly start: number;
  /** The end is exclusive. */
  readonly end: number;
}

/** Writes one object in parts of at least `partBytes`, and returns its etag. A failure leaves the key as it was. */
async function writeInParts(
  client: S3Client,
  object: CreateMultipartUploadRequest,
  { size, partBytes, fence }: { size: number; partBytes: number; fence?: Fence },
  writePart: (part: Part) => Promise<CompletedPart>,
): Promise<string> {
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(object));
  const upload = { Bucket: object.Bucket, Key: object.Key, UploadId };
  const step = Math.max(partBytes, Math.ceil(size / MAX_PARTS));
  const parts = Array.from({ length: Math.ceil(size / step) }, (_, n) => ({
    request: { ...upload, PartNumber: n + 1 },
    start: n * step,
    end: Math.min(size, (n + 1) * step),
  }));
  try {
    const Parts = await inParallel(parts, PARTS_AT_ONCE, async (part) => ({
      ...(await writePart(part)),
      PartNumber: part.request.PartNumber,
    }));
    // Only this call shows the object to readers.
    const complete = new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } });
    const { ETag = "" } = await client.send(fenced(complete, fence));
    return ETag;
  } catch (error) {
    // The first error is the one to report. If the abort fails too, the bucket's lifecycle rule frees the parts.
    await client.send(new AbortMultipartUploadCommand(upload)).catch(() => undefined);
    throw error;
  }
}
