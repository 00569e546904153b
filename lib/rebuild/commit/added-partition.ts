/** What a published partition becomes when a job's rows are added to it. Pure. */
import { unique } from "../../../util/collections";
import { packDays, unpackDays } from "../../lake/periods";
import { type BuildRecord, buildRecordParameters, readBuildRecord } from "../../lake/records/build-record";
import type { PartitionChange } from "../../lake/records/publication";

/** Takes the change that the job's rows would make as a whole build. A companion that got no row stays as it is. */
export function additionTo(change: PartitionChange): PartitionChange[] {
  const { before, after } = change;
  const [earlier, own] = [before, after].map((entry) => entry && readBuildRecord(entry.parameters));
  if (!after || !own) return [];
  if (!before || !earlier) return [change];
  const parameters = buildRecordParameters({
    ...own,
    rows: earlier.rows + own.rows,
    quarantined: earlier.quarantined + own.quarantined,
    files: earlier.files + own.files,
    // A file without rows changes what the day is made of, but adds no file.
    additions: own.files > 0 ? [...(earlier.additions ?? []), own.run] : earlier.additions,
    events: own.events && joinedEvents(earlier, own.events),
  });
  return [{ ...change, after: { ...after, location: before.location, parameters } }];
}

function joinedEvents(earlier: BuildRecord, events: Readonly<Record<string, string>>): BuildRecord["events"] {
  const joined = Object.entries(events).flatMap(([column, days]) => {
    const had = earlier.rows === 0 ? "" : earlier.events?.[column];
    return had === undefined ? [] : [[column, packDays(unique([had, days].flatMap(unpackDays)).sort())]];
  });
  return Object.fromEntries(joined);
}
