/** `input_spec.source`: where a table's files are stored, when that is not the collect tier. */
import type { Source } from "../../lake/ports";
import { fillVariables, type LakeVariables } from "../core/defaults";
import type { ConfigDocument } from "../core/document";

const S3_URI = /^s3:\/\/([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])(?:\/(.*))?$/s;

export function readSource(
  spec: ConfigDocument,
  written: string | undefined,
  variables: LakeVariables,
): Source | undefined {
  const path = ["input_spec", "source"];
  const source = written && fillVariables(written, variables, (message) => spec.error(path, message));
  if (source === undefined) return undefined;
  const problem = sourceProblem(source);
  if (problem) spec.error(path, source === written ? problem : `${problem}. With its variables it is "${source}"`);
  return problem ? undefined : parseSource(source);
}

function sourceProblem(source: string): string | undefined {
  if (!source) return "must not be empty";
  if (!/^\w+:\/\//.test(source)) return undefined;
  const found = S3_URI.exec(source);
  if (!found) return "must be s3://BUCKET/PREFIX/, or a folder for a local lake";
  // The prefix goes into IAM policies, where the first three would widen the grant.
  const isPlain = !/[*?$\p{Cc}]|^\/|\/\/|(^|\/)\.\.?(\/|$)/u.test(found[2] ?? "");
  return isPlain ? undefined : "must have a plain prefix, with no * ? $ or empty folder. Put wildcards in layout";
}

function parseSource(source: string): Source {
  const [, bucket, prefix = ""] = S3_URI.exec(source) ?? [];
  return { bucket, folder: (bucket ? prefix : source).replace(/[^/]$/, "$&/") };
}

export function sourceUri({ bucket, folder }: Source): string {
  return bucket ? `s3://${bucket}/${folder}` : folder;
}
