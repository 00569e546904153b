import pMap from "p-map";
import { cached } from "../../util/collections";
import { compareText, didYouMean } from "../../util/text";
import { type Target, unconfiguredTargetIn } from "../config";
import { UsageError } from "../lake/errors";
import { CONCURRENCY, filterAsync, runOfKey, storeOf } from "../lake/layout";
import { baseTableOf, placementOf, splitName, type TableName } from "../lake/names";
import { type BuildRecord, CONFIGURED_PARAMETER } from "../lake/records/build-record";
import { DamagedRecordError } from "../lake/records/envelope";
import { listLockedTables } from "../lake/records/lock";
import { digestOfInputs, type SliceOutcome } from "../lake/records/publication";
import { type RunRecord, readRun } from "../lake/records/run-record";
import type { SliceId } from "../lake/slice";
import { type CollectFolders, findCollectFolders } from "./collect";
import { ownIcebergEntry } from "./iceberg-files";
import type { Lake } from "./lake";
import { targetOf } from "./lake";
import { type PublishedTable, readPublished } from "./published";
import type { Input } from "./slice";

/** A cached view of a lake, which reads each thing at most once. Make a new view whenever the lake may have changed. */
export class LakeView {
  private readonly tables = new Map<TableName, Promise<PublishedTable>>();
  private readonly folders = new Map<string | undefined, Promise<CollectFolders>>();
  private readonly runs = new Map<string, Promise<RunRecord | undefined>>();

  private locked?: Promise<TableName[]>;

  constructor(readonly lake: Lake) {}

  /** Every table on which a run has ever started. */
  lockedTables(): Promise<TableName[]> {
    this.locked ??= listLockedTables(this.lake.stores.control);
    return this.locked;
  }

  published(table: TableName): Promise<PublishedTable> {
    return cached(this.tables, table, () => readPublished(this.lake, table));
  }

  allPublished(tables: readonly TableName[]): Promise<PublishedTable[]> {
    return pMap(tables, (table) => this.published(table), { concurrency: CONCURRENCY });
  }

  run(id: string): Promise<RunRecord | undefined> {
    return cached(this.runs, id, () => readRun(this.lake.stores.control, id));
  }

  /**
   * Returns a slice from the record of the run that published it, with all its inputs, or undefined if a record is
   * missing or damaged. `present` are the day's inputs now, which can save reading the records of earlier additions.
   */
  async outcomeBehind(
    slice: SliceId,
    build: BuildRecord,
    present: readonly Input[] = [],
  ): Promise<SliceOutcome | undefined> {
    const outcome = await this.outcomeIn(build.run, slice);
    if (outcome?.fingerprint.inputs !== build.inputs) return undefined;
    const earlier = await this.inputsBefore(outcome, present);
    return earlier && { ...outcome, inputs: [...earlier, ...outcome.inputs] };
  }

  /** Returns the earlier inputs that the record of an addition leaves out. */
  private async inputsBefore(outcome: SliceOutcome, present: readonly Input[]): Promise<Input[] | undefined> {
    const { earlier } = outcome.addition ?? {};
    if (!earlier) return [];
    // An upload that took long has an earlier time than files that came before it, so the hash must agree.
    const added = new Set(outcome.addition?.keys);
    const older = present.filter(({ key, modified = 0 }) => modified <= earlier.until && !added.has(key));
    if (digestOfInputs(older) === earlier.digest) return older;
    const previous = await this.outcomeIn(earlier.run, outcome.id);
    const before = previous && (await this.inputsBefore(previous, present));
    return before && [...before, ...previous.inputs];
  }

  private async outcomeIn(run: string, slice: SliceId): Promise<SliceOutcome | undefined> {
    const record = await this.run(run).catch((error) => {
      if (!(error instanceof DamagedRecordError)) throw error;
    });
    return record?.slices.find(({ id, published }) => id === slice && published);
  }

  /** Returns the collect tier's folders, of one database or of all. */
  collectFolders(database?: string): Promise<CollectFolders> {
    const find = () => findCollectFolders(this.lake.stores.collect, database);
    return this.folders.get(undefined) ?? cached(this.folders, database, find);
  }

  async foldersOf(table: TableName): Promise<readonly string[]> {
    return (await this.collectFolders(splitName(table).database)).tables.get(table) ?? [];
  }

  /**
   * Returns the table's first folder that is not empty. Some stores, such as moto, still list one whose files are
   * deleted.
   */
  async folderInUse(table: TableName): Promise<string | undefined> {
    for (const folder of await this.foldersOf(table)) {
      if ((await this.lake.stores.collect.list(folder)).length > 0) return folder;
    }
    return undefined;
  }

  /** Every table that can be built, each after those that it reads. */
  async targets(): Promise<Target[]> {
    const { targets } = this.lake.config;
    const configured = new Set(targets.map(({ name }) => name));
    const delivered = [...(await this.collectFolders()).tables.keys()];
    const unconfigured = await this.withoutDropped(delivered.filter((name) => !configured.has(name)));
    const sourceless = await this.sourcelessTables(new Set([...configured, ...delivered]));
    const others = [...unconfigured, ...sourceless].sort(compareText);
    return [...others.map((name) => unconfiguredTargetIn(this.lake.config, name)), ...targets];
  }

  private async withoutDropped(names: readonly TableName[]): Promise<TableName[]> {
    const built = await this.lockedTables();
    return filterAsync(
      names,
      async (name) => !built.includes(name) || (await this.published(name)).entry || this.folderInUse(name),
    );
  }

  /**
   * The published tables that only their folder in collect declared, and that have lost it. One that has lost its
   * configuration files as well was retired on purpose.
   */
  private async sourcelessTables(known: ReadonlySet<TableName>): Promise<TableName[]> {
    const built = await this.lockedTables();
    const tables = await this.allPublished(built.filter((name) => !known.has(name) && targetOf(this.lake, name)));
    return tables
      .filter(({ entry, partitions }) => partitions.length > 0 && !entry?.parameters[CONFIGURED_PARAMETER])
      .map(({ name }) => name);
  }

  /** Returns the target that builds a table which a person named. The name may be a companion's. */
  async target(given: string): Promise<Target> {
    const name = given.toLowerCase();
    const base = baseTableOf(name);
    if (base && (await ownIcebergEntry(this.lake, base))) {
      throw new UsageError(`${name} is the Iceberg table of ${base}, and follows it`, {
        next: `Name ${base}.`,
      });
    }
    const source = name.replace(/_quarantine\./, ".");
    const target = targetOf(this.lake, name) ?? targetOf(this.lake, source);
    const exists = async () => (await this.foldersOf(source)).length > 0 || (await this.published(source)).entry;
    if (target && (target.declaredIn || (await exists()))) return target;
    const known = (await this.targets()).flatMap(({ outputs }) => Object.values(outputs));
    if ((await this.lockedTables()).includes(name) && (await this.published(name)).entry) {
      throw new UsageError(`${name} is retired: the configuration no longer declares it`, {
        next: `Put its configuration files back, or remove it with \`glue-lake drop ${name}\`.`,
        runbook: "retire-table",
      });
    }
    throw new UsageError(`the lake has no table ${given}.${didYouMean(name, known)}`, {
      next: "Name a table as DATABASE.TABLE; `glue-lake status` lists them.",
    });
  }
}

/** Returns the tables that runs have built and that still exist, although nothing declares them any more. */
export async function retiredTables(view: LakeView): Promise<TableName[]> {
  const declared = new Set((await view.targets()).flatMap(({ outputs }) => Object.values(outputs)));
  const undeclared = (await view.lockedTables()).filter((table) => !declared.has(table));
  return filterAsync(undeclared, (table) => isThere(view, table));
}

/** Files count as well as entries, since a deploy removes an unused database with its entries and leaves the files. */
async function isThere({ lake }: LakeView, table: TableName): Promise<boolean> {
  if (await lake.catalog.getTable(table)) return true;
  return (await storeOf(lake, table).list(placementOf(table).folder)).some(({ key }) => runOfKey(table, key));
}
