/** The days of a partition's events, where they are learnt from its published rows instead of by building it. */
import { chunks } from "../../../util/collections";
import type { JobReport } from "../../contract/job";
import type { TableName } from "../../lake/names";
import { packEvents } from "../../lake/periods";
import { withEvents } from "../../lake/records/build-record";
import type { Lock } from "../../lake/records/lock";
import type { Lake } from "../../state/lake";
import { readPublished } from "../../state/published";
import { BATCH, located } from "./publish";

/** It needs no undoing, and is safe to repeat: it only says more of files that do not change. */
export async function recordEvents(
  lake: Lake,
  lock: Lock,
  table: TableName,
  surveyed: NonNullable<JobReport["surveyed"]>,
): Promise<void> {
  const entries = (await readPublished(lake, table)).partitions.flatMap(({ period = "", entry }) => {
    const events = surveyed[period];
    if (!events) return [];
    return located(lake, table, { ...entry, parameters: withEvents(entry.parameters, packEvents(events)) });
  });
  for (const batch of chunks(entries, BATCH)) {
    await lock.keep();
    await lake.catalog.putPartitions(table, batch, lock);
  }
}
