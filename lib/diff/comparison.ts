/** Finds the partitions that differ between the lake and the sandbox, and has a job compare their rows. */
import { unique } from "../../util/collections";
import type { Target } from "../config";
import type { Comparison } from "../contract/job";
import { LakeError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { KEYS_OF_GRAIN } from "../lake/periods";
import { WHOLE } from "../lake/slice";
import { basePlan } from "../rebuild/job/job-plan";
import { runJob } from "../rebuild/job/run-job";
import { sourceTable } from "../rebuild/job/sources";
import { newRunId } from "../rebuild/run";
import type { LakeView } from "../state/lake-view";
import { protectionOf } from "../state/protection";
import type { PublishedPartition, PublishedTable } from "../state/published";
import { locationsOf } from "../state/published";

export const NO_ROWS: Comparison = {
  rows: { added: 0, removed: 0, changed: 0 },
  columns: {},
  ignored: [],
  samples: [],
};

export async function compareRows(
  sides: Sides,
  target: Target,
  keys: readonly string[],
  signal?: AbortSignal,
): Promise<Comparison> {
  const { lake } = sides.after;
  const { before, after, replaced, built } = await sidesOf(sides, target.name);
  if (replaced.length + built.length === 0) return NO_ROWS;
  const origins = (await lineagesOf(sides.after, built)).flatMap((lineage) => Object.entries(lineage));
  const encrypted = origins.filter(([, { steps }]) => steps.some((step) => step.split(":")[0] === "encrypt"));
  const guarded = protectionOf(before).columns.map(({ name }) => name);
  const comparison = {
    before: await sourceTable(lake, { ...before, partitions: replaced }),
    after: await sourceTable(lake, { ...after, partitions: built }),
    // A key names a row within its day or month.
    keys: keys.length > 0 && target.grain !== "whole" ? unique([...keys, ...KEYS_OF_GRAIN[target.grain]]) : keys,
    ignored: unique(encrypted.map(([name]) => name).filter((name) => guarded.includes(name))).sort(),
  };
  // A comparison runs none of the user's code.
  const job = { ...basePlan(lake, newRunId(), target), library: [], requirements: [], comparison };
  const report = await runJob(lake, job, signal);
  if (report.comparison) return report.comparison;
  throw new LakeError(`its rows could not be compared: ${report.failures[WHOLE]?.message}`);
}

/** The lake as it is published, and the sandbox once its runs have ended. */
export interface Sides {
  readonly before: LakeView;
  readonly after: LakeView;
}

export interface TableSides {
  readonly before: PublishedTable;
  readonly after: PublishedTable;
  /** `replaced` are only in the lake, and `built` only in the sandbox. All other partitions are the same files. */
  readonly replaced: readonly PublishedPartition[];
  readonly built: readonly PublishedPartition[];
}

export async function sidesOf(sides: Sides, table: TableName): Promise<TableSides> {
  const [before, after] = await Promise.all([sides.before.published(table), sides.after.published(table)]);
  return { before, after, replaced: onlyIn(before, after), built: onlyIn(after, before) };
}

function onlyIn(table: PublishedTable, other: PublishedTable): PublishedPartition[] {
  const locations = new Set(locationsOf(other.partitions));
  return table.partitions.filter(({ entry }) => !locations.has(entry.location));
}

/** The lineage of each write behind these partitions. */
export async function lineagesOf(view: LakeView, partitions: readonly PublishedPartition[]) {
  const runs = new Set(partitions.flatMap(({ build }) => build?.origin ?? build?.run ?? []));
  const records = await Promise.all([...runs].map((run) => view.run(run)));
  return records.flatMap((record) => record?.batches.map(({ lineage }) => lineage) ?? []);
}
