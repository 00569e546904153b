import { UsageError } from "../lake/errors";

/** Where the locks, the journals and the copies for an undo lie. Readers skip a name that starts with `_`. */
export const STATE_FOLDER = "_reprocess-partition/";

/** A folder of a bucket. The final slash is what keeps `day=1` from matching `day=10`. */
export interface Location {
  readonly bucket: string;
  readonly prefix: string;
  readonly uri: string;
}

export function parseLocation(text: string): Location {
  const [, bucket, path = ""] = /^s3[an]?:\/\/([a-z0-9][a-z0-9.-]+)(?:\/(.*))?$/s.exec(text) ?? [];
  const refuse = (fault: string) =>
    new UsageError(`the location ${text} ${fault}`, {
      next: "Name the folder of one partition, such as s3://silver/orders/dt={date}/.",
    });
  if (!bucket) throw refuse("is not of the form s3://BUCKET/PREFIX/");
  if (/^\/*$/.test(path)) throw refuse("is a whole bucket");
  const segments = path.replace(/\/$/, "").split("/");
  if (segments.some((segment) => ["", ".", ".."].includes(segment))) throw refuse('has an empty, "." or ".." part');
  if (path.includes("*")) throw refuse("has a wildcard, and S3 would take it literally");
  const prefix = `${segments.join("/")}/`;
  if (prefix.startsWith(STATE_FOLDER)) throw refuse("is where this command keeps its locks and copies");
  return { bucket, prefix, uri: `s3://${bucket}/${prefix}` };
}

/** Whether two folders share any key, which they do when one lies in the other. */
export function overlaps(left: string, right: string): boolean {
  return left.startsWith(right) || right.startsWith(left);
}
