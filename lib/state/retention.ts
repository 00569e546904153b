/**
 * When delivered files expire under `input_spec.keep_files_days`, and what becomes of their days. It is in no
 * fingerprint.
 */
import { z } from "zod";
import { minOf, unique } from "../../util/collections";
import { DAY_MS, type Day, dayAt, daysEarlier } from "../../util/days";
import { count } from "../../util/text";
import type { Target } from "../config";
import { periodFolder, runOfKey, storeOf } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { TableEntry } from "../lake/ports";
import { type BuildRecord, RETENTION_PARAMETER, sameInputs } from "../lake/records/build-record";
import { parseRecord, RECORD_FORMAT } from "../lake/records/envelope";
import { runRecordKey } from "../lake/records/run-record";
import { readTableRecord, type StateOverride } from "../lake/records/table-record";
import type { LakeView } from "./lake-view";
import type { PublishedTable } from "./published";
import type { Input, SliceInputs } from "./slice";
import { needsRebuild, type Slice } from "./slice";
import { COPYING_MS, objectAt } from "./uploads";

/** The warning starts halfway through a file's life, but at most this many days before it expires. */
const LONGEST_WARNING_DAYS = 30;

/** Expired files do not come back when `keep_files_days` is raised or removed, so the table records earlier values. */
const storedRetentionShape = z.object({
  /** The value of `keep_files_days` at the table's last build. */
  days: z.number().optional(),
  /** The last day whose files an earlier value may have expired. */
  through: z.string().optional(),
});
type StoredRetention = z.infer<typeof storedRetentionShape>;

export interface ExpiringDay {
  readonly day: Day;
  /** The day on which its first file may go. */
  readonly expires: Day;
}

/** Returns the last day whose files may have expired, or undefined if none can have. */
function expiredThrough(target: Target, entry: TableEntry | undefined, now: number): Day | undefined {
  const days = [reachOf(storedRetention(target, entry), now), reachOf({ days: target.retention?.days }, now)];
  return latest(days);
}

/** Returns the parameter that a build must add to the table's entry, if `keep_files_days` has changed. */
export function retentionParameter(target: Target, entry: TableEntry | undefined, now: number): Record<string, string> {
  const before = storedRetention(target, entry);
  const days = target.retention?.days;
  if (before.days === days) return {};
  return { [RETENTION_PARAMETER]: JSON.stringify({ format: RECORD_FORMAT, days, through: reachOf(before, now) }) };
}

/** Returns the days whose files will soon expire although they are not loaded. The most urgent is first. */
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

/** Returns the earliest write time, or `Infinity` if there is no file. */
export function firstWriteOf(files: readonly { modified: number }[]): number {
  return minOf(files, ({ modified }) => modified);
}

function storedRetention({ name }: Target, entry: TableEntry | undefined): StoredRetention {
  const text = entry?.parameters[RETENTION_PARAMETER];
  return text ? parseRecord(Buffer.from(text), `${RETENTION_PARAMETER} of ${name}`, storedRetentionShape) : {};
}

function reachOf({ days, through }: StoredRetention, now: number): Day | undefined {
  return latest([through, days === undefined ? undefined : daysEarlier(dayAt(now), days)]);
}

function latest(days: readonly (Day | undefined)[]): Day | undefined {
  return days.filter(Boolean).sort().at(-1);
}

const RUNBOOK = "files-expiring";

type Verdict = Pick<SliceInputs, "seal" | "obstacle" | "vanished">;

interface Context {
  readonly onlyLatest: boolean;
  /** Returns those of a day's earlier inputs that are gone and have not been withdrawn. */
  goneFrom(day: Day, read: readonly Input[]): Input[];
}

/**
 * Finds the days that have lost a file to expiry. Their published rows are then the only copy, so nothing may build
 * them from what is left. No record says that a day is sealed: it is sealed for as long as a file is missing.
 */
export class Sealing {
  private constructor(
    private readonly view: LakeView,
    private readonly table: TableName,
    private readonly through: Day,
    private readonly overrides: Readonly<Record<string, StateOverride | undefined>>,
    private readonly context: Context,
  ) {}

  /** Returns undefined for a table whose files have never been set to expire. */
  static async of(view: LakeView, target: Target, { entry }: PublishedTable, context: Context) {
    const through = expiredThrough(target, entry, view.lake.host.now());
    if (!through) return undefined;
    const { slices } = await readTableRecord(view.lake, target.name);
    return new Sealing(view, target.name, through, slices, context);
  }

  /** Returns undefined if the day has lost nothing to expiry. */
  async check(slice: SliceInputs, build: BuildRecord | undefined): Promise<Verdict | undefined> {
    if (!build) {
      if (!(await this.isRemnant(slice))) return undefined;
      return this.unlessByDate(slice.id, "it is not published, and some of its files have expired");
    }
    if (sameInputs(build, slice.fingerprint)) return undefined;
    const { id: day, inputs } = slice;
    const isOld = day <= this.through;
    // Nearly every sealed day is of this kind, and costs no call.
    if (isOld && inputs.length === 0 && !slice.leftOut) return { seal: { unread: 0 } };

    const { onlyLatest } = this.context;
    if (onlyLatest && inputs.some(({ modified = 0 }) => modified > build.builtAt)) return undefined;
    const read = (await this.view.outcomeBehind(day, build, inputs))?.inputs;
    if (!read) {
      if (!isOld || !build.lastInput) return undefined;
      return this.unlessByDate(day, "its files have changed, and no record says whether any has expired");
    }
    if (!this.hasExpired(day, read)) return undefined;
    const unread = onlyLatest ? [] : await this.unreadAmong(inputs, read, build);
    return { seal: { unread: unread.length }, obstacle: unread.length > 0 ? this.lateFiles(day, unread) : undefined };
  }

  /** A file expires by its own age, which is more than its day's if it came early. */
  private hasExpired(day: Day, read: readonly Input[]): boolean {
    const isOld = ({ modified }: Input) => modified !== undefined && dayAt(modified) <= this.through;
    return this.context.goneFrom(day, read).some((file) => day <= this.through || isOld(file));
  }

  /**
   * Returns the files that the day was not built from. Copying a lake can change etags, so a file that has the size of
   * a known one, and was written along with the copy of the run's record, counts as known.
   */
  private async unreadAmong(inputs: readonly Input[], read: readonly Input[], build: BuildRecord): Promise<Input[]> {
    const etags = new Set(read.map(({ etag }) => etag));
    const others = inputs.filter(({ etag }) => !etags.has(etag));
    const record =
      others.length > 0 && (await objectAt(this.view.lake.stores.control, runRecordKey(build.origin ?? build.run)));
    if (!record || record.modified - build.builtAt <= COPYING_MS) return others;
    const sizes = new Set(read.map(({ size }) => size));
    return others.filter(
      ({ size, modified = 0 }) => !sizes.has(size) || Math.abs(modified - record.modified) > COPYING_MS,
    );
  }

  /** Whether a day that is not published had more files when it failed, was rolled back or lost its catalog entry. */
  private async isRemnant({ id: day }: SliceInputs): Promise<boolean> {
    const override = this.overrides[day];
    // The run that was refused has recorded only the files that were left.
    if (override?.failure?.runbook === RUNBOOK) return true;
    const files =
      day <= this.through ? await storeOf(this.view.lake, this.table).list(periodFolder(this.table, day)) : [];
    const undoing = override?.state === "held" ? (await this.view.run(override.run))?.request : undefined;
    const tried = undoing?.kind === "rollback" ? undoing.undoes : override?.run;
    for (const run of unique([tried, ...files.map(({ key }) => runOfKey(this.table, key))])) {
      const read = run && (await this.view.run(run))?.slices.find(({ id }) => id === day)?.inputs;
      if (read && this.hasExpired(day, read)) return true;
    }
    return false;
  }

  private unlessByDate(day: Day, fault: string): Verdict {
    const remedy = `To build it from the files that it has now: glue-lake reprocess ${this.table} --date ${day}`;
    return { vanished: { message: `${fault}. ${remedy}`, runbook: RUNBOOK } };
  }

  private lateFiles(day: Day, unread: readonly Input[]): SliceInputs["obstacle"] {
    const fault = `it is sealed, and cannot take ${count(unread.length, "file")} that it was not built from, such as ${unread[0]?.key}`;
    const kept = "It keeps its rows. Deliver its expired files again, or name the new ones in input_spec.exclude";
    return {
      message: `${fault}. ${kept}. To replace its rows: glue-lake drop ${this.table} --date ${day}`,
      runbook: RUNBOOK,
    };
  }
}
