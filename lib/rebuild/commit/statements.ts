/** Which Athena and Redshift statements follow a publication. */
import { groupBy } from "../../../util/collections";
import { dayAt } from "../../../util/days";
import type { Target } from "../../config";
import { renderStatements } from "../../config/sql/statements";
import { firstDayOf } from "../../lake/periods";
import type { JournalEntry, PhaseNamed } from "../../lake/records/journal";
import type { Publication, SliceOutcome } from "../../lake/records/publication";
import { WHOLE } from "../../lake/slice";
import type { Lake } from "../../state/lake";
import { targetOf } from "../../state/lake";
import { LakeView } from "../../state/lake-view";
import { dayOfPartition, type PublishedPartition } from "../../state/published";
import { dayVariables, runVariables } from "../job/variables";

type Pending = PhaseNamed<"following">["pending"];

/** Statements that name the day run for each day; those that do not, once. */
export async function statementsAfter(
  lake: Lake,
  { run, table, startedAt }: JournalEntry,
  publication: Publication,
): Promise<{ pending: Pending; notes: string[] }> {
  const target = targetOf(lake, table);
  const published = publication.slices.filter((slice) => slice.published);
  if (lake.configError && lake.warehouse && published.length > 0) {
    return { pending: [], notes: ["no Athena or Redshift statement was run, since the configuration has a mistake"] };
  }
  if (!target?.statements.length || published.length === 0) return { pending: [], notes: [] };
  if (!lake.warehouse) {
    const files = target.statements.map(({ file }) => file).join(" and ");
    return { pending: [], notes: [`skipped ${files}: a local lake has no Athena or Redshift`] };
  }

  const days = await sourceDays(lake, target);
  const rendered = published.map((slice: SliceOutcome) => {
    const source = slice.id === WHOLE ? [...days.values()].at(-1) : days.get(slice.id);
    const day = slice.id === WHOLE ? (source?.period ?? dayAt(startedAt)) : firstDayOf(slice.id);
    const variables = { ...runVariables(lake, run), ...dayVariables(day, slice.lastInput ?? source?.build?.lastInput) };
    return { id: slice.id, statements: renderStatements(target.statements, variables) };
  });
  const groups = [...groupBy(rendered, ({ statements }) => JSON.stringify(statements)).values()];
  const pending = groups.map((group) => ({
    slices: group.map(({ id }) => id),
    statements: group[0]?.statements ?? [],
  }));
  return { pending: pending.filter(({ statements }) => statements.length > 0), notes: [] };
}

/** The days of the product's first daily source, in order. An event's day is none of them. */
async function sourceDays(lake: Lake, target: Target): Promise<Map<string | undefined, PublishedPartition>> {
  const sources = await new LakeView(lake).allPublished(target.eventTime ? [] : target.sources);
  const daily = sources.find(({ partitions: [first] }) => first && dayOfPartition(first));
  return new Map(daily?.partitions.map((partition) => [partition.period, partition]));
}
