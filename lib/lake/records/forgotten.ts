/**
 * The forgotten people of one subject, as keyed digests. The list only grows. The job makes the same digest of each
 * row's value, in `glue_lake/core/forgotten.py`.
 */
import { createHash, randomBytes } from "node:crypto";
import { z } from "zod";
import { unique } from "../../../util/collections";
import { digest } from "../../../util/text";
import { LakeError, LockHeldError } from "../errors";
import type { ObjectStore } from "../ports";
import { DamagedRecordError, readRecord, writeRecord } from "./envelope";

export const FORGOTTEN_FOLDER = "forgotten/";

const DIGEST_LENGTH = 24;
const WHOLE_NUMBER = /^\+?0*(\d+?)(?:\.0*)?$/;

const hex = z.string().regex(/^[0-9a-f]+$/);
const listShape = z
  .object({ key: hex, digests: z.array(hex), check: z.string() })
  .refine(({ key, digests, check }) => check === digest([key, digests]), { path: ["check"], error: "does not match" });

export interface ForgottenList {
  readonly key: string;
  readonly digests: readonly string[];
  /** Absent for a list that is not stored yet. */
  readonly etag?: string;
}

export const forgottenKey = (subject: string) => `${FORGOTTEN_FOLDER}${subject}.json`;

/** A subject of which nobody has been forgotten gets an empty list, with a new key. */
export async function readForgotten(control: ObjectStore, subject: string): Promise<ForgottenList> {
  const stored = await readRecord(control, forgottenKey(subject), listShape).catch((error) => {
    throw error instanceof DamagedRecordError ? unusableList(error.message) : error;
  });
  return stored ? { ...stored.value, etag: stored.etag } : { key: randomBytes(16).toString("hex"), digests: [] };
}

export function unusableList(fault: string): LakeError {
  const next = "A build could bring forgotten people back, so none runs. Restore the list's last good version.";
  return new LakeError(fault, { next, runbook: "personal-data" });
}

export async function writeForgotten(control: ObjectStore, subject: string, list: ForgottenList): Promise<void> {
  const { key, digests, etag } = list;
  const record = { key, digests, check: digest([key, digests]) };
  if (await writeRecord(control, forgottenKey(subject), record, etag ? { ifMatch: etag } : { ifAbsent: true })) return;
  throw new LockHeldError(`another forget has just changed the list of ${subject}`, {
    next: "Nothing was changed. Run the command again.",
  });
}

export function withDigests(list: ForgottenList, digests: readonly string[]): ForgottenList {
  return { ...list, digests: unique([...list.digests, ...digests]) };
}

/** Case counts in an id, but not in an email address. */
export function asText(value: string): string {
  return value.includes("@") ? value.toLowerCase() : value;
}

export function asNumber(value: string): string | undefined {
  return WHOLE_NUMBER.exec(value)?.[1];
}

/** A whole number has two digests: `007` is the text `007` in a column of text, and 7 in a column of numbers. */
export function digestsOf({ key }: ForgottenList, value: string): string[] {
  const number = asNumber(value);
  const tagged = [`t${asText(value)}`, ...(number ? [`n${number}`] : [])];
  return tagged.map((text) => createHash("sha256").update(`${key}${text}`).digest("hex").slice(0, DIGEST_LENGTH));
}
