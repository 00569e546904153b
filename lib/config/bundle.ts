/** A configuration folder as one object, so that Terraform uploads it and a command fetches it in one request. */
import { LakeError } from "../lake/errors";
import type { ConfigFiles } from "./core/files";

const FORMAT = 1;

export function encodeBundle(files: ConfigFiles): string {
  const entries = [...files].map(([path, bytes]) => [path, Buffer.from(bytes).toString("base64")]);
  return JSON.stringify({ format: FORMAT, files: Object.fromEntries(entries) });
}

export function decodeBundle(bundle: Uint8Array): ConfigFiles {
  const { format, files } = JSON.parse(Buffer.from(bundle).toString()) as { format: number; files: object };
  if (format !== FORMAT) {
    throw new LakeError(`the deployed configuration has format ${format}, and this version reads format ${FORMAT}`, {
      next: "Upgrade cdktf-glue-lake to the version that deployed the lake.",
    });
  }
  return new Map(Object.entries(files).map(([path, content]) => [path, Buffer.from(content, "base64")]));
}

/** The key, in the control bucket, of a file of `lib/`. `hash` is the file's entry in `Config.library`. */
export function libraryKey(path: string, hash: string): string {
  return `config/lib/${hash}/${path}`;
}
