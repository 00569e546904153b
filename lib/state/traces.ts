/** What a fingerprint cannot show: where the catalog differs from that of a new lake with the same partitions. */
import type { Target } from "../config";
import { columnProblem } from "../lake/hive";
import { type Column, namesOf } from "../lake/schema";
import { type SliceId, WHOLE } from "../lake/slice";
import { columnsOf, keptColumns, leadingDay, sameColumnNames } from "./columns";
import { loosePartitions, obsoleteCompanions } from "./family";
import type { LakeView } from "./lake-view";
import { eventDaysOf, isReadByPeriod } from "./periods";
import type { PublishedPartition, PublishedTable } from "./published";
import { canBeReadAs, schemaChangeMode } from "./schema-change";
import type { Reason } from "./slice";

/**
 * Gives the function that names the reasons to rebuild a slice, whose rebuild then removes them. `retypes` are the
 * columns that a failed day needs in another type, which it can have only together with the others.
 */
export async function tracesIn(
  view: LakeView,
  target: Target,
  retypes: readonly string[],
): Promise<(id: SliceId, published: readonly PublishedPartition[]) => Reason[]> {
  const [table, companions] = await Promise.all([view.published(target.name), obsoleteCompanions(view, target)]);
  const columns = table.entry?.columns ?? [];
  const mode = schemaChangeMode(target, view.lake.settings.environment);
  const isByPeriod = target.grain !== "whole";
  const misshapen = isByPeriod
    ? misshapenDays(table, keptColumns(mode, table.entry), await periodicSources(view, target))
    : new Set();
  const littered = isByPeriod ? litteredDays(table, companions) : new Set(companions.length > 0 ? [WHOLE] : []);
  const unfit = new Set([...retypes, ...namesOf(columns.filter(columnProblem))]);
  const isUnfit = (own: readonly Column[]) => !canBeReadAs(own, columns) || own.some(({ name }) => unfit.has(name));
  const eventColumns = namesOf(columns).filter((name) => target.eventColumns?.includes(name));
  const lacksEvents = ({ entry }: PublishedPartition) => eventColumns.some((name) => !eventDaysOf(entry, name));
  return (id, published) => {
    const isUnreadable = published.some(({ entry }) => isUnfit(entry.columns)) || (id === WHOLE && unfit.size > 0);
    return [
      ...(isUnreadable || misshapen.has(id) ? ["schema" as const] : []),
      ...(littered.has(id) ? ["leftover" as const] : []),
      ...(published.some(lacksEvents) ? ["events" as const] : []),
    ];
  };
}

async function periodicSources(view: LakeView, target: Target): Promise<PublishedTable[]> {
  return (await view.allPublished(target.sources)).filter((source) => isReadByPeriod(target, source));
}

/** An earlier version let a withdrawn file keep its say in the columns, and a product miss a column's return. */
function misshapenDays(
  table: PublishedTable,
  kept: readonly Column[],
  sources: readonly PublishedTable[],
): Set<string | undefined> {
  const columns = table.entry?.columns ?? [];
  const leader = sameColumnNames(columnsOf(table.partitions, kept) ?? columns, columns)
    ? []
    : [leadingDay(table.partitions)];
  const blind = sources.flatMap((source) => daysBlindTo(source, table));
  return new Set([...leader, ...blind].map((partition) => partition?.period));
}

/** The days that lack a column which the product has, although their source has it on that day. */
function daysBlindTo(source: PublishedTable, product: PublishedTable): PublishedPartition[] {
  const shown = new Set(namesOf(product.entry?.columns ?? []));
  const delivered = new Map(source.partitions.map(({ period, entry }) => [period, entry.columns]));
  return product.partitions.filter(({ period, entry, build }) => {
    if (!build || build.recipe || build.rows === 0) return false;
    const own = new Set(namesOf(entry.columns));
    return delivered.get(period)?.some(({ name }) => shown.has(name) && !own.has(name));
  });
}

/** An obsolete companion goes day by day. What belongs to no day goes with any, so the newest stands for it. */
function litteredDays(table: PublishedTable, companions: readonly PublishedTable[]): Set<string | undefined> {
  const hasLoose = [table, ...companions].some((one) => loosePartitions(one, table).length > 0);
  const hasShell = companions.some(({ partitions }) => partitions.length === 0);
  const newest = hasLoose || hasShell ? [table.partitions.findLast(({ period }) => period)] : [];
  return new Set([...companions.flatMap(({ partitions }) => partitions), ...newest].map((one) => one?.period));
}
