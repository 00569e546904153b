/** The size of a job decides how a local Java is tuned, and whether the job gets a worker to itself. */
import { sum } from "../../../util/collections";
import type { JobPlan } from "../../contract/job";

const USUAL_ROW_BYTES = 50;

/** Returns the bytes of the files that a job reads, plus an estimate of its source tables' rows as text. */
export function sizeOf({ slices, sources, search, rewrite, comparison, survey }: JobPlan): number {
  const read = slices.flatMap(({ files, addition }) => addition?.files.flatMap((at) => files[at] ?? []) ?? files);
  const named = [sources, search?.tables, rewrite].flatMap((tables) => Object.values(tables ?? {}));
  const tables = [...named, comparison?.before, comparison?.after, survey];
  const partitions = tables.flatMap((table) => table?.partitions ?? []);
  return sum(read, ({ size }) => size) + USUAL_ROW_BYTES * sum(partitions, ({ rows }) => rows ?? 0);
}
