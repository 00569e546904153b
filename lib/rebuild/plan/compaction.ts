/**
 * Finds the days to compact. Each addition leaves a small file, so a quiet day with many is built whole once.
 * Read-only.
 */
import pMap from "p-map";
import type { Target } from "../../config";
import { LakeError } from "../../lake/errors";
import { CONCURRENCY } from "../../lake/layout";
import type { Selection } from "../../lake/records/request";
import type { LakeView } from "../../state/lake-view";
import { readTableState } from "../../state/table-state";

const MOST_FILES = 16;
const QUIET_MS = 6 * 3_600_000;

/** Returns only days that are current and can be rebuilt, so that nothing changes but their files. */
export async function daysToCompact(view: LakeView, target: Target): Promise<string[]> {
  const quietSince = view.lake.host.now() - QUIET_MS;
  const partitions = target.collect ? (await view.published(target.name)).partitions : [];
  const crowded = partitions
    .filter(({ build }) => build?.additions && build.files > MOST_FILES && build.builtAt <= quietSince)
    .flatMap(({ period }) => period ?? []);
  const [from, to] = [crowded[0], crowded.at(-1)];
  if (!from || !to) return [];
  const { slices } = await readTableState(view, target, { from, to });
  const fit = slices.filter(({ state, obstacle, waiting }) => state === "current" && !obstacle && !waiting);
  return fit.map(({ id }) => id).filter((id) => crowded.includes(id));
}

export interface Compaction {
  readonly target: Target;
  readonly days: readonly string[];
}

/** A table that cannot be read is left out. The sweep and `doctor` report it. */
export async function compactionsDue(view: LakeView): Promise<Compaction[]> {
  const inspect = async (target: Target) => {
    const days = await daysToCompact(view, target).catch((error) =>
      error instanceof LakeError ? [] : Promise.reject(error),
    );
    return days.length > 0 ? [{ target, days }] : [];
  };
  const targets = view.lake.configError ? [] : await view.targets();
  return (await pMap(targets, inspect, { concurrency: CONCURRENCY })).flat();
}

export function byName(day: string): Selection {
  return { kind: "days", from: day, to: day };
}
