/** What each slice of a product should be made of: the published builds of its sources. */
import { groupBy, unique } from "../../util/collections";
import { digest } from "../../util/text";
import type { Target } from "../config";
import { firstDayOf, isMonth, KEYS_OF_GRAIN, type Period, periodHolding } from "../lake/periods";
import { type Failure, type SliceId, WHOLE } from "../lake/slice";
import { isWithin } from "./collect";
import type { LakeView } from "./lake-view";
import { inputKey, isDatedByEvent, isReadByPeriod, periodsFed } from "./periods";
import { identityOf, type PublishedPartition, type PublishedTable } from "./published";
import type { Input, Scope, SliceInputs } from "./slice";

/** A partition of a source that is read by period. */
interface Part extends PublishedPartition {
  readonly source: PublishedTable;
  readonly feeds: readonly Period[] | undefined;
}

export async function productInputs(
  view: LakeView,
  target: Target,
  { configuration: own, semantics, range }: Scope,
): Promise<SliceInputs[]> {
  const sources = await view.allPublished(target.sources);
  const periodic = sources.filter((source) => isReadByPeriod(target, source));
  const parts = periodic.flatMap((source) =>
    source.partitions.map((one): Part => ({ ...one, source, feeds: periodsFed(target, source, one) })),
  );
  const waiting = awaitedBy(target, sources, parts);
  const configuration = withColumnsOf(periodic, own);
  const slice = (id: SliceId, inputs: Input[]): SliceInputs => {
    return { id, fingerprint: { inputs: digest(inputs), configuration, semantics }, inputs, files: [], waiting };
  };

  const shared = sources.filter((source) => source.entry && !periodic.includes(source)).map(wholeInput);
  if (target.grain === "whole") return [slice(WHOLE, shared)];
  const obstacle = sources.every(({ entry }) => entry) ? obstacleTo(view, target, periodic) : undefined;
  if (obstacle) return [{ ...slice(WHOLE, shared), waiting: undefined, obstacle }];

  const built = (await view.published(target.name)).partitions.flatMap(({ period }) => period ?? []);
  const periods = [...partsByPeriod(target, parts, built)].filter(([period]) => isWithin(period, range));
  return periods.map(([period, feeding]) => {
    const inputs = feeding.map((part): Input => ({ key: inputKey(part.source, part), etag: identityOf(part) }));
    const made = slice(period, feeding.length > 0 ? [...inputs, ...shared] : []);
    const sourceBuiltAt = feeding.reduce((last, { build }) => Math.max(last, build?.builtAt ?? 0), 0);
    // A period that no source has any more is made of nothing, and a rebuild drops it.
    return feeding.some(({ isVacant }) => !isVacant) ? { ...made, sourceBuiltAt } : { ...made, inputs: [] };
  });
}

/** In order. A partition that has not recorded its events may feed any period, its own for a start. */
function partsByPeriod({ grain }: Target, parts: readonly Part[], built: readonly Period[]): Map<Period, Part[]> {
  const unrecorded = parts.filter(({ feeds }) => !feeds);
  const pairs = parts.flatMap((part) => (part.feeds ?? []).map((period) => ({ period, part })));
  const fed = groupBy(pairs, ({ period }) => period);
  const wanted = [
    ...pairs.flatMap(({ period, part }) => (part.isVacant ? [] : period)),
    ...unrecorded.flatMap(({ period }) => (period ? periodHolding(firstDayOf(period), grain) : [])),
    ...built.filter((period) => isMonth(period) === (grain === "month")),
  ];
  const feeding = (period: Period) => [...(fed.get(period) ?? []).map(({ part }) => part), ...unrecorded.slice(0, 1)];
  return new Map(
    unique(wanted)
      .sort()
      .map((period) => [period, feeding(period)]),
  );
}

function awaitedBy(target: Target, sources: readonly PublishedTable[], parts: readonly Part[]): string | undefined {
  const absent = sources.filter(({ entry }) => !entry);
  const isWaiting = target.sourcesAreOptional ? absent.length === sources.length : absent.length > 0;
  if (isWaiting) return `the first build of ${absent.map(({ name }) => name).join(", ")}`;
  const unrecorded = unique(parts.flatMap(({ source, feeds }) => (feeds ? [] : source.name)));
  return unrecorded.length > 0 ? `a rebuild of ${unrecorded.join(", ")}, to record the days of its events` : undefined;
}

function obstacleTo(view: LakeView, target: Target, periodic: readonly PublishedTable[]): Failure | undefined {
  const { grain, eventTime } = target;
  const failure = (message: string) => ({ message, runbook: "run-failed" });
  if (periodic.length === 0 && grain !== "whole") {
    const keys = KEYS_OF_GRAIN[grain];
    const named = `${keys.slice(0, -1).join(", ")} and ${keys.at(-1)}`;
    return failure(`by_${grain} needs a source that is partitioned by ${named}. Remove it from consume_spec`);
  }
  const dated = periodic.filter((source) => isDatedByEvent(target, source));
  if (eventTime && dated.length === 0)
    return failure(
      `event_time names "${eventTime}", but ${periodic.map(({ name }) => name).join(", ")} has no such column`,
    );
  for (const { name, entry } of dated) {
    const type = entry?.columns.find((column) => column.name === eventTime)?.type;
    if (type !== "date" && type !== "timestamp")
      return failure(
        `event_time needs a date or a timestamp, but "${eventTime}" of ${name} is ${type}. Convert it there`,
      );
    if (!view.lake.config.targets.find((source) => source.name === name)?.eventColumns)
      return failure(
        `event_time needs ${name} to be built by day or by month. Change that, or name it in whole_sources`,
      );
  }
  return undefined;
}

/**
 * A day reads its source through the source's columns, which other days decide. They count as configuration, so
 * that a new column starts no backfill. Their order does not count, or a feed that shuffles it would never be current.
 */
function withColumnsOf(periodic: readonly PublishedTable[], configuration: string): string {
  const columns = periodic.map(({ name, entry }) => [name, entry?.columns.map((c) => `${c.name} ${c.type}`).sort()]);
  return columns.length > 0 ? digest([configuration, columns]) : configuration;
}

export function wholeInput({ name, partitions }: PublishedTable): Input {
  return { key: name, etag: digest(partitions.map((one) => [one.entry.values, identityOf(one)])) };
}
