/** AWS CLI commands for a person to run. Each names exact keys, so none can reach a file that came later. */
import { shellWord } from "../../util/text";
import type { KeptCopies } from "./copies";
import type { PreRunFile } from "./journal";

export function removalCommands(bucket: string, keys: readonly string[]): string[] {
  return keys.map((key) => `aws s3 rm ${shellWord(`s3://${bucket}/${key}`)}`);
}

/** Copies each file's pre-run version back over its key. */
export function restoreCommands(bucket: string, files: readonly PreRunFile[]): string[] {
  return files.flatMap(({ key, version }) => {
    if (version === undefined) return [];
    const source = shellWord(`${bucket}/${key}?versionId=${version}`);
    return `aws s3api copy-object --bucket ${bucket} ${shellWord(`--key=${key}`)} --copy-source ${source}`;
  });
}

export function copyBackCommands(bucket: string, { folder, keys }: KeptCopies): string[] {
  return keys.map((key) => `aws s3 cp ${shellWord(folder + key)} ${shellWord(`s3://${bucket}/${key}`)}`);
}
