/** Turns a job's report into the publication of its run. Reads only. */
import type { Target } from "../../config";
import type { JobReport } from "../../contract/job";
import { listFolders, storeOf } from "../../lake/layout";
import type { JournalEntry, PhaseNamed } from "../../lake/records/journal";
import { type Publication, type SliceOutcome, type TableChange, unpublished } from "../../lake/records/publication";
import type { RebuildRequest } from "../../lake/records/request";
import type { Failure, SliceId } from "../../lake/slice";
import { exposuresIn, ofOtherRecipes } from "../../state/exposure";
import { loosePartitions } from "../../state/family";
import type { LakeView } from "../../state/lake-view";
import { protectionAfter, protectionOf, protectionParameter } from "../../state/protection";
import type { PublishedTable } from "../../state/published";
import { typeClashes } from "../../state/retyping";
import { needsJob } from "../job/job-plan";
import { type BuiltSlice, supersededSlices, verifyFiles } from "../job/verify";
import { type BuilderContext, PublicationBuilder } from "./publication-builder";
import { schemaNotes } from "./table-schema";

const LEFT_OUT: Failure = { message: "the job's report leaves it out", runbook: "run-failed" };
const READ_IN_PART: Failure = {
  message: "its new files cannot be added to it, so the next run builds the day whole",
  runbook: "run-failed",
  passing: true,
};

export interface FinishedBuild extends Pick<JournalEntry, "run" | "outputs"> {
  readonly target: Target;
  readonly phase: PhaseNamed<"building">;
  readonly report: JobReport;
  readonly now: number;
}

export async function decide(view: LakeView, build: FinishedBuild, request: RebuildRequest): Promise<Publication> {
  const { target, phase, report } = build;
  const built = await verifyFiles(view.lake, target, report);
  const superseded = await supersededSlices(view, target, phase.slices);
  const family = await view.allPublished(build.outputs);
  const context = { ...build, allowEmpty: request.allowEmpty, tables: family };
  const { builder, outcomes } = outcomesOf(context, built, superseded);

  const slices = target.grain === "whole" ? outcomes : await withLoosePartitions(view, family, builder.main, outcomes);
  const tables = await withProtection(view, build, builder.tableChanges(slices), slices);
  const after = slices.some(({ published }) => published) && tables.at(-1)?.after;
  return {
    tables,
    slices: after ? slices.map((slice) => (needsJob(slice) ? slice : withColumns(slice, after))) : slices,
    notes: after ? schemaNotes(builder.main, after) : [],
    batches: report.batches.map(({ lineage, sums }) => ({ lineage, sums })),
  };
}

/** A day that is refused leaves its old partition standing, which may clash with further days. Hence the rounds. */
function outcomesOf(
  context: BuilderContext & FinishedBuild,
  built: ReadonlyMap<SliceId, BuiltSlice>,
  superseded?: ReadonlySet<SliceId>,
): { builder: PublicationBuilder; outcomes: SliceOutcome[] } {
  const builder = new PublicationBuilder(context);
  const outcomes = context.phase.slices.map((slice) => {
    if (slice.failure) return unpublished(slice, slice.failure);
    if (superseded?.has(slice.id)) return supersede(slice, "its inputs");
    if (!needsJob(slice)) return builder.addVacant(slice);
    const result = built.get(slice.id);
    // The job was not told of the day's earlier files.
    if (slice.addition?.earlier && result && !result.report.isAddition) return unpublished(slice, READ_IN_PART);
    return result ? builder.add(slice, result) : unpublished(slice, context.report.failures[slice.id] ?? LEFT_OUT);
  });
  const clashes = typeClashes(builder.main, outcomes);
  if (clashes.size === 0) return { builder, outcomes };
  const advice = retypingAdvice(context);
  const refused = [...built].map(([id, slice]): [SliceId, BuiltSlice] => {
    const clash = clashes.get(id);
    return [id, clash ? { ...slice, failure: { ...clash, message: `${clash.message}. ${advice}` } } : slice];
  });
  return outcomesOf(context, new Map(refused), superseded);
}

function retypingAdvice({ target: { name, retention }, phase }: FinishedBuild): string {
  const together = `rebuild the days together: glue-lake reprocess ${name} --stale`;
  const mayLackFiles = retention || phase.slices.some(({ failure }) => failure?.runbook === "source-missing");
  const first = `first give up each day whose files are gone, with glue-lake drop ${name} --date DAY. Then `;
  return `If the change is meant, ${mayLackFiles ? first : ""}${together}`;
}

export function supersede(slice: PhaseNamed<"building">["slices"][number], what: string): SliceOutcome {
  const failure = { message: `${what} changed during the run. Rebuild it again`, runbook: "run-failed" };
  return { ...unpublished(slice, failure), superseded: true };
}

/** What belongs to no day goes with the first day that is published, and so comes back with its rollback. */
async function withLoosePartitions(
  view: LakeView,
  family: readonly PublishedTable[],
  main: PublishedTable,
  slices: SliceOutcome[],
): Promise<SliceOutcome[]> {
  const first = slices.find(({ published }) => published);
  if (!first) return slices;
  const planned = new Set<string | undefined>(slices.map(({ id }) => id));
  const [partitions, replaces] = [[...first.partitions], [...first.replaces]];
  for (const member of family) {
    const table = member.name;
    const entries = loosePartitions(member, main).flatMap(({ period, entry }) => (planned.has(period) ? [] : entry));
    const listed = await listFolders(
      storeOf(view.lake, table),
      entries.map(({ location }) => location),
    );
    for (const { key, size } of [...listed.values()].flat()) replaces.push({ table, key, size });
    for (const before of entries)
      if (before.values.length > 0) partitions.push({ table, values: before.values, before, after: null });
  }
  return slices.map((slice) => (slice === first ? { ...first, partitions, replaces } : slice));
}

async function withProtection(
  view: LakeView,
  { target, run, report, now }: FinishedBuild,
  tables: TableChange[],
  slices: readonly SliceOutcome[],
): Promise<TableChange[]> {
  const { name, recipe } = target;
  const published = slices.filter((slice) => slice.published);
  if (recipe.kind !== "cleanse" || published.length === 0) return tables;
  const ids = new Set(published.map(({ id }) => id));
  const batches = report.batches.filter((batch) => batch.slices.some(({ id }) => ids.has(id)));
  const before = protectionOf(await view.published(name));
  const protection = batches.length > 0 ? protectionAfter(before, recipe, batches, { run, at: now }) : before;
  const replaced = published.flatMap(({ partitions }) =>
    partitions.flatMap((one) => (one.table === name && one.before) || []),
  );
  const exposures = await exposuresIn(view, target, protection.columns, ofOtherRecipes(view, target, replaced));
  const columns = protection.columns.map((column) =>
    exposures.some(({ guard }) => guard === column.name) ? { ...column, clearUntil: now } : column,
  );
  const parameter = protectionParameter({ ...protection, columns });
  return tables.map((change) => {
    const { table, after } = change;
    return table === name && after
      ? { ...change, after: { ...after, parameters: { ...after.parameters, ...parameter } } }
      : change;
  });
}

/** A vacant day has no columns of its own, and Athena compares even an empty partition's with the table's. */
function withColumns(slice: SliceOutcome, { columns }: NonNullable<TableChange["after"]>): SliceOutcome {
  return {
    ...slice,
    partitions: slice.partitions.map((one) => ({ ...one, after: one.after && { ...one.after, columns } })),
  };
}
