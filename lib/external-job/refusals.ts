/** Refuses a location whose files the run cannot be expected to replace. */
import { unique } from "../../util/collections";
import { count } from "../../util/text";
import { UsageError } from "../lake/errors";
import { RUN_KEY } from "../lake/names";
import type { StoredObject } from "../lake/ports";
import { dataFiles } from "./changes";
import { dayBelow } from "./days";
import type { Bucket } from "./ports";
import type { TableFinder } from "./table-formats";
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
    throw new UsageError(
      `${archived.key} is archived in ${archived.archived}, so no copy of it can be kept for an undo`,
      {
        next: "Restore it (`aws s3api restore-object`), or turn the bucket's versioning on.",
      },
    );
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
    const doubt = `${uri} is not one day's folder, and ${undated.key.slice(prefix.length)} may hold other days' rows`;
    throw new UsageError(doubt, { next: NARROW_IT });
  }
}
