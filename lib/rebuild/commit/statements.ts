/** Which Athena and Redshift statements follow a publication. */
import { groupBy } from "../../../util/collections";
import { dayAt } from "../../../util/days";
import { statementsDigest, type Target } from "../../config";
import { renderStatements } from "../../config/sql/statements";
import { firstDayOf } from "../../lake/periods";
import type { JournalEntry, PhaseNamed } from "../../lake/records/journal";
import type { Publication, SliceOutcome } from "../../lake/records/publication";
import { isForEveryDay } from "../../lake/records/request";
import { readTableRecord } from "../../lake/records/table-record";
import { WHOLE } from "../../lake/slice";
import type { Lake } from "../../state/lake";
import { targetOf } from "../../state/lake";
import { LakeView } from "../../state/lake-view";
import { dayOfPartition, type PublishedPartition, readPublished } from "../../state/published";
import { dayVariables, runVariables } from "../job/job-plan";

type Pending = PhaseNamed<"following">["pending"];

export interface Statements {
  readonly pending: Pending;
  readonly notes: readonly string[];
  /** Set if these statements will have run for every slice once the pending ones have. */
  readonly hash?: string;
}

type Built = Pick<SliceOutcome, "id" | "lastInput">;

/** Statements that name the day run once for each day. The others run once. */
export async function statementsAfter(lake: Lake, entry: JournalEntry, publication: Publication): Promise<Statements> {
  const { run, table, startedAt, request } = entry;
  const target = targetOf(lake, table);
  const published = publication.slices.filter((slice) => slice.published);
  const skipped = (note: string) => ({ pending: [], notes: published.length > 0 ? [note] : [] });
  if (lake.configError && lake.warehouse)
    return skipped("no Athena or Redshift statement was run, since the configuration has a mistake");
  if (!target?.statements.length) return { pending: [], notes: [] };
  const files = target.statements.map(({ file }) => file).join(" and ");
  if (!lake.warehouse) return skipped(`skipped ${files}: a local lake has no Athena or Redshift`);

  const hash = statementsDigest(target);
  const behind =
    (await readTableRecord(lake, table)).statements === hash ? [] : await otherSlices(lake, target, published);
  // Running changed statements for all history is a backfill, which only a person starts.
  const catchesUp = request.kind === "rebuild" && isForEveryDay(request.selections);
  const days = await sourceDays(lake, target);
  const rendered = [...published, ...(catchesUp ? behind : [])].map(({ id, lastInput }) => {
    const source = id === WHOLE ? [...days.values()].at(-1) : days.get(id);
    const day = id === WHOLE ? (source?.period ?? dayAt(startedAt)) : firstDayOf(id);
    const variables = { ...runVariables(lake, run), ...dayVariables(day, lastInput ?? source?.build?.lastInput) };
    return { id, statements: renderStatements(target.statements, variables) };
  });
  const groups = [...groupBy(rendered, ({ statements }) => JSON.stringify(statements)).values()];
  const pending = groups
    .map((group) => ({ slices: group.map(({ id }) => id), statements: group[0]?.statements ?? [] }))
    .filter(({ statements }) => statements.length > 0);
  return { pending, notes: [], hash: catchesUp || behind.length === 0 ? hash : undefined };
}

/** Returns the slices that earlier runs have built. */
async function otherSlices(lake: Lake, { name, grain }: Target, published: readonly Built[]): Promise<Built[]> {
  const { partitions } = await readPublished(lake, name);
  const built = new Map(partitions.map(({ period, build }) => [grain === "whole" ? WHOLE : period, build]));
  for (const { id } of published) built.delete(id);
  return [...built].flatMap(([id, build]) => (id && build ? { id, lastInput: build.lastInput } : []));
}

/** Returns the days of the product's first daily source, in order. Under `event_time` none applies, so it is empty. */
async function sourceDays(lake: Lake, target: Target): Promise<Map<string | undefined, PublishedPartition>> {
  const sources = await new LakeView(lake).allPublished(target.eventTime ? [] : target.sources);
  const daily = sources.find(({ partitions: [first] }) => first && dayOfPartition(first));
  return new Map(daily?.partitions.map((partition) => [partition.period, partition]));
}
