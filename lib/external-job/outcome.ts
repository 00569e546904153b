/** What is reported of one location, with the commands that clean up or undo. */

import { shellWord } from "../../util/text";
import type { Changes } from "./changes";
import type { KeptCopies } from "./copies";
import type { JournalEntry, PreRunFile } from "./journal";
import type { JobRun } from "./ports";
import type { Task } from "./tasks";

export interface Outcome {
  readonly day?: string;
  readonly location: string;
  readonly run: string;
  /** Whether the run was one that an earlier, interrupted command had started. */
  readonly resumed: boolean;
  /** Absent when each folder that the run wrote to now holds one copy: the run's. */
  readonly failure?: string;
  readonly written: readonly string[];
  readonly deleted: readonly string[];
  /** Pre-run data files that the delete passed over, because the run wrote nothing in their place. */
  readonly kept: readonly string[];
  /** Pre-run files that the job itself replaced or removed. */
  readonly overwritten: readonly string[];
  /** After a failure, the files that should not be there, and the commands that remove them. */
  readonly left: readonly string[];
  readonly cleanUp: readonly string[];
  /** The commands that bring the pre-run files back. */
  readonly undo: readonly string[];
  /** In a bucket that is not versioned: the folder with a copy of each file that was deleted or overwritten. */
  readonly copies?: string;
  /** Like `copies`, for an interrupted command whose run was not taken over. `undo` does not use these. */
  readonly earlierCopies?: string;
}

export interface Attempt {
  readonly entry: JournalEntry;
  readonly run: JobRun;
  readonly resumed: boolean;
  readonly earlierCopies?: KeptCopies;
}

export interface End extends Pick<Outcome, "failure" | "left" | "deleted" | "kept"> {
  /** The new files that an undo may remove. */
  readonly own: readonly string[];
}

export function outcomeOf(task: Task, attempt: Attempt, changes: Changes, end: End, copies?: KeptCopies): Outcome {
  const { bucket, uri } = task.location;
  const { own, ...result } = end;
  const overwritten = keysOf([...changes.rewritten, ...changes.removed]);
  const gone = new Set([...overwritten, ...end.deleted]);
  const lost = attempt.entry.before.filter(({ key }) => gone.has(key));
  const restoring = copies ? copyBackCommands(bucket, copies) : restoreCommands(bucket, lost);
  return {
    day: task.day,
    location: uri,
    run: attempt.run.id,
    resumed: attempt.resumed,
    written: keysOf([...changes.added, ...changes.rewritten]),
    overwritten,
    ...result,
    cleanUp: removalCommands(bucket, end.left),
    undo: [...restoring, ...removalCommands(bucket, own)],
    copies: copies?.folder,
    earlierCopies: attempt.earlierCopies?.folder,
  };
}

export function keysOf(files: readonly { readonly key: string }[]): string[] {
  return files.map(({ key }) => key);
}

/** Each of the commands for a person to run names exact keys, so none can reach a file that came later. */
function removalCommands(bucket: string, keys: readonly string[]): string[] {
  return keys.map((key) => `aws s3 rm ${shellWord(`s3://${bucket}/${key}`)}`);
}

/** Copies each file's pre-run version back over its key. */
function restoreCommands(bucket: string, files: readonly PreRunFile[]): string[] {
  return files.flatMap(({ key, version }) => {
    if (version === undefined) return [];
    const source = shellWord(`${bucket}/${key}?versionId=${version}`);
    return `aws s3api copy-object --bucket ${bucket} ${shellWord(`--key=${key}`)} --copy-source ${source}`;
  });
}

function copyBackCommands(bucket: string, { folder, keys }: KeptCopies): string[] {
  return keys.map((key) => `aws s3 cp ${shellWord(folder + key)} ${shellWord(`s3://${bucket}/${key}`)}`);
}
