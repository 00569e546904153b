/** Refuses a location whose files the run cannot be expected to replace. */

import pMap from "p-map";
import { cached, unique } from "../../util/collections";
import { count } from "../../util/text";
import { UsageError } from "../lake/errors";
import { RUN_KEY } from "../lake/names";
import type { ObjectStore, StoredObject } from "../lake/ports";
import { type LoggedTable, loggedTablesAmong, TABLE_FORMATS } from "../lake/table-formats";
import { dataFiles } from "./changes";
import { dayBelow } from "./days";
import type { Location } from "./location";
import type { Bucket } from "./ports";
import type { Task } from "./tasks";

const NARROW_IT =
  "Name one day's folder in --location, such as s3://silver/orders/dt={date}/. " +
  "If one run writes all of this location's rows again, add --whole-location.";

export async function checkLocation(
  tables: TableFinder,
  task: Task,
  files: readonly StoredObject[],
  versioning: Bucket["versioning"],
): Promise<void> {
  const table = await tables.describe(task.location, files);
  if (table) {
    throw new UsageError(`${table}, whose log decides which files belong to it`, {
      next: "Deleting files would break it. Have the job replace the day's rows in the table, and start it in Glue.",
    });
  }
  const data = dataFiles(files, task.location);
  if (data.some(({ key }) => key.includes(`/${RUN_KEY}=`))) {
    throw new UsageError(`${task.location.uri} belongs to a lake, whose catalog points at these files`, {
      next: "Rebuild it with `reprocess-partition DB.TABLE --lake ...` instead.",
      runbook: "reprocess-partition",
    });
  }
  if (!task.fillsLocation) checkWidth(task, data);
  const archived = versioning !== "on" && files.find((file) => file.archived);
  if (archived) {
    const message = `${archived.key} is archived in ${archived.archived}, so no copy of it can be kept for an undo`;
    throw new UsageError(message, {
      next: "Restore it (`aws s3api restore-object`), or turn the bucket's versioning on.",
    });
  }
}

function checkWidth(task: Task, files: readonly StoredObject[]): void {
  const { uri, prefix } = task.location;
  const dayOfFile = files.map(({ key }) => dayBelow(prefix, key));
  const days = unique(dayOfFile.filter((day) => day !== undefined));
  if (days.length > 1) {
    throw new UsageError(`${uri} holds ${count(days.length, "day")}, such as ${days[0]} and ${days[1]}`, {
      next: NARROW_IT,
    });
  }
  const undated = files[dayOfFile.indexOf(undefined)];
  // Even a job that is given no day may pick one by itself.
  if (undated) {
    const message = `${uri} is not one day's folder, and ${undated.key.slice(prefix.length)} may hold other days' rows`;
    throw new UsageError(message, { next: NARROW_IT });
  }
}

/** Finds a table whose own log says which files it has. Deleting such a table's files directly would break it. */
export class TableFinder {
  /** The days of a range share their parents, which are looked at once. */
  private readonly atFolder = new Map<string, Promise<LoggedTable | undefined>>();

  constructor(private readonly store: ObjectStore) {}

  /** Says how the location, which holds `files`, is part of such a table, if it is. */
  async describe(location: Location, files: readonly StoredObject[]): Promise<string | undefined> {
    const table =
      loggedTablesAmong(files.map(({ key }) => key))[0] ??
      (await pMap(parentsOf(location.prefix), (folder) => this.tableAt(folder), { concurrency: 4 })).find(Boolean);
    if (!table) return undefined;
    const relation = table.prefix.startsWith(location.prefix) ? "holds" : "is in";
    return `${location.uri} ${relation} ${table.kind}, at ${this.store.uri(table.prefix)}`;
  }

  private tableAt(folder: string): Promise<LoggedTable | undefined> {
    return cached(this.atFolder, folder, () => this.lookAt(folder));
  }

  /** Each log is asked for by name: listing the folder itself could take as long as the table is wide. */
  private async lookAt(folder: string): Promise<LoggedTable | undefined> {
    const logs = await Promise.all(TABLE_FORMATS.map((format) => this.store.listFolder(folder + format.folder)));
    return loggedTablesAmong(logs.flatMap(({ objects, folders }) => [...objects.map(({ key }) => key), ...folders]))[0];
  }
}

/** Returns the folders above `prefix`, starting with the bucket's root. */
function parentsOf(prefix: string): string[] {
  return ["", ...[...prefix.slice(0, -1).matchAll(/\//g)].map(({ index }) => prefix.slice(0, index + 1))];
}
