/** When a table's delivered files expire, by `input_spec.keep_files_days`. Pure, and in no fingerprint. */
import { z } from "zod";
import { DAY_MS, type Day, dayAt, daysEarlier } from "../../util/days";
import type { Target } from "../config";
import type { TableEntry } from "../lake/ports";
import { RETENTION_PARAMETER, sameInputs } from "../lake/records/build-record";
import { parseRecord, RECORD_FORMAT } from "../lake/records/envelope";
import { needsRebuild, type Slice } from "./slice";

/** The warning comes when half of a file's time has passed, but no earlier than this before its end. */
const LONGEST_WARNING_DAYS = 30;

/** Files that have expired do not come back when the key is raised or removed, so the table remembers. */
const rememberedShape = z.object({
  /** The key, as it was at the table's last build. */
  days: z.number().optional(),
  /** The last day that an earlier value of the key had reached. */
  through: z.string().optional(),
});
type Remembered = z.infer<typeof rememberedShape>;

export interface ExpiringDay {
  readonly day: Day;
  /** The day on which its first file may go. */
  readonly expires: Day;
}

/** The last day whose files may have expired. Undefined if none can have. */
export function expiredThrough(target: Target, entry: TableEntry | undefined, now: number): Day | undefined {
  const days = [reachOf(rememberedIn(target, entry), now), reachOf({ days: target.retention?.days }, now)];
  return latest(days);
}

/** What a build leaves in the table's entry. */
export function retentionParameter(target: Target, entry: TableEntry | undefined, now: number): Record<string, string> {
  const [before, days] = [rememberedIn(target, entry), target.retention?.days];
  if (before.days === days) return {};
  return { [RETENTION_PARAMETER]: JSON.stringify({ format: RECORD_FORMAT, days, through: reachOf(before, now) }) };
}

/** The days whose files will soon go, although the table lacks what they would give. The most urgent is first. */
export function expiringDays(
  { target: { retention }, slices }: { target: Target; slices: readonly Slice[] },
  now: number,
): ExpiringDay[] {
  if (!retention) return [];
  const warnUntil = now + Math.min(retention.days / 2, LONGEST_WARNING_DAYS) * DAY_MS;
  const lacksFiles = ({ state, build, fingerprint }: Slice) => state === "held" && !sameInputs(build, fingerprint);
  return slices
    .filter((slice) => needsRebuild(slice) || lacksFiles(slice))
    .map(({ id, files }) => ({ day: id, at: firstWriteOf(files) + retention.days * DAY_MS }))
    .filter(({ at }) => at <= warnUntil)
    .sort((left, right) => left.at - right.at)
    .map(({ day, at }) => ({ day, expires: dayAt(at) }));
}

/** `Infinity` if there is no file. */
export function firstWriteOf(files: readonly { modified: number }[]): number {
  return files.reduce((first, { modified }) => Math.min(first, modified), Infinity);
}

function rememberedIn({ name }: Target, entry: TableEntry | undefined): Remembered {
  const text = entry?.parameters[RETENTION_PARAMETER];
  return text ? parseRecord(Buffer.from(text), `${RETENTION_PARAMETER} of ${name}`, rememberedShape) : {};
}

function reachOf({ days, through }: Remembered, now: number): Day | undefined {
  return latest([through, days === undefined ? undefined : daysEarlier(dayAt(now), days)]);
}

function latest(days: readonly (Day | undefined)[]): Day | undefined {
  return days
    .filter((day) => day !== undefined)
    .sort()
    .at(-1);
}
