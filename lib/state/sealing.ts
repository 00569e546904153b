/**
 * What becomes of a day that has lost a file to expiry. Its published rows are then the only copy, so nothing may build
 * it from what is left. No record says that a day is sealed: it is so for as long as a file is missing. Reads only.
 */
import { unique } from "../../util/collections";
import { type Day, dayAt } from "../../util/days";
import { count } from "../../util/text";
import type { Target } from "../config";
import { periodFolder, runOfKey, storeOf } from "../lake/layout";
import type { TableName } from "../lake/names";
import { type BuildRecord, sameInputs } from "../lake/records/build-record";
import { runRecordKey } from "../lake/records/run-record";
import { readTableRecord, type StateOverride } from "../lake/records/table-record";
import type { LakeView } from "./lake-view";
import type { PublishedTable } from "./published";
import { expiredThrough } from "./retention";
import type { Input, SliceInputs } from "./slice";
import { objectAt } from "./undated-files";
import { COPYING_MS } from "./upload-times";

const RUNBOOK = "files-expiring";

type Verdict = Pick<SliceInputs, "seal" | "obstacle" | "vanished">;

interface Context {
  readonly onlyLatest: boolean;
  /** Those of a day's earlier inputs that are gone, and have not been withdrawn. */
  goneFrom(day: Day, read: readonly Input[]): Input[];
}

export class Sealing {
  private constructor(
    private readonly view: LakeView,
    private readonly table: TableName,
    private readonly through: Day,
    private readonly overrides: Readonly<Record<string, StateOverride | undefined>>,
    private readonly context: Context,
  ) {}

  /** Undefined for a table whose files have never been set to expire. */
  static async of(view: LakeView, target: Target, { entry }: PublishedTable, context: Context) {
    const through = expiredThrough(target, entry, view.lake.host.now());
    if (!through) return undefined;
    const { slices } = await readTableRecord(view.lake, target.name);
    return new Sealing(view, target.name, through, slices, context);
  }

  /** Undefined if the day has lost nothing to expiry. */
  async judge(slice: SliceInputs, build: BuildRecord | undefined): Promise<Verdict | undefined> {
    if (!build) return (await this.isRemnant(slice)) ? this.remnant(slice.id) : undefined;
    if (sameInputs(build, slice.fingerprint)) return undefined;
    const { id: day, inputs } = slice;
    const isOld = day <= this.through;
    // Nearly every sealed day is of this kind, and costs no call.
    if (isOld && inputs.length === 0 && !slice.leftOut) return { seal: { unread: 0 } };

    const { onlyLatest } = this.context;
    if (onlyLatest && inputs.some(({ modified = 0 }) => modified > build.builtAt)) return undefined;
    const read = (await this.view.outcomeBehind(day, build, inputs))?.inputs;
    if (!read) return isOld && build.lastInput ? this.doubt(day) : undefined;
    if (!this.hasExpired(day, read)) return undefined;
    const unread = onlyLatest ? [] : await this.unreadAmong(inputs, read, build);
    return { seal: { unread: unread.length }, obstacle: unread.length > 0 ? this.latecomers(day, unread) : undefined };
  }

  /** A file expires by its own age, which is more than its day's if it came early. */
  private hasExpired(day: Day, read: readonly Input[]): boolean {
    const isOld = ({ modified }: Input) => modified !== undefined && dayAt(modified) <= this.through;
    return this.context.goneFrom(day, read).some((file) => day <= this.through || isOld(file));
  }

  /** Copying a lake can give its files new etags. Those files were written along with the copy of the run's record. */
  private async unreadAmong(inputs: readonly Input[], read: readonly Input[], build: BuildRecord): Promise<Input[]> {
    const etags = new Set(read.map(({ etag }) => etag));
    const others = inputs.filter(({ etag }) => !etags.has(etag));
    const record = others.length > 0 && (await objectAt(this.view.lake.stores.control, runRecordKey(build.run)));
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

  private remnant(day: Day): Verdict {
    return this.unlessByDate(day, "it is not published, and some of its files have expired");
  }

  private doubt(day: Day): Verdict {
    return this.unlessByDate(day, "its files have changed, and no record says whether any has expired");
  }

  private unlessByDate(day: Day, fault: string): Verdict {
    const remedy = `To build it from the files that it has now: glue-lake reprocess ${this.table} --date ${day}`;
    return { vanished: { message: `${fault}. ${remedy}`, runbook: RUNBOOK } };
  }

  private latecomers(day: Day, unread: readonly Input[]): SliceInputs["obstacle"] {
    const fault = `it is sealed, and cannot take ${count(unread.length, "file")} that it was not built from, such as ${unread[0]?.key}`;
    const kept = "It keeps its rows. Deliver its expired files again, or name the new ones in input_spec.exclude";
    return {
      message: `${fault}. ${kept}. To replace its rows: glue-lake drop ${this.table} --date ${day}`,
      runbook: RUNBOOK,
    };
  }
}
