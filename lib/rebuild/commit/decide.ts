/** Turns a job's report into the publication of its run. Read-only. */
import type { Target } from "../../config";
import type { JobReport } from "../../contract/job";
import { listFolders, storeOf } from "../../lake/layout";
import type { JournalEntry, PhaseNamed } from "../../lake/records/journal";
import type { PlannedSlice } from "../../lake/records/publication";
import {
  fileRefs,
  type Publication,
  type SliceOutcome,
  type TableChange,
  unpublished,
} from "../../lake/records/publication";
import type { RebuildRequest } from "../../lake/records/request";
import type { Failure, SliceId } from "../../lake/slice";
import { typeClashes } from "../../state/columns";
import { loosePartitions } from "../../state/family";
import type { LakeView } from "../../state/lake-view";
import {
  builtByOtherRecipes,
  exposuresIn,
  protectionAfter,
  protectionOf,
  protectionParameter,
} from "../../state/protection";
import type { PublishedTable } from "../../state/published";
import { locationsOf } from "../../state/published";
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

/** A refused day keeps its old partition, which may clash with further days. So this repeats until nothing clashes. */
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

export function supersede(slice: PlannedSlice, what: string): SliceOutcome {
  const failure = { message: `${what} changed during the run. Rebuild it again`, runbook: "run-failed" };
  return { ...unpublished(slice, failure), superseded: true };
}

/**
 * Drops the partitions that belong to no day along with the first published day, so that its rollback restores them.
 */
async function withLoosePartitions(
  view: LakeView,
  family: readonly PublishedTable[],
  main: PublishedTable,
  slices: SliceOutcome[],
): Promise<SliceOutcome[]> {
  const first = slices.find(({ published }) => published);
  if (!first) return slices;
  const planned = new Set<string | undefined>(slices.map(({ id }) => id));
  const partitions = [...first.partitions];
  const replaces = [...first.replaces];
  for (const member of family) {
    const table = member.name;
    const loose = loosePartitions(member, main).filter(({ period }) => !planned.has(period));
    const listed = await listFolders(storeOf(view.lake, table), locationsOf(loose));
    for (const file of fileRefs(table, [...listed.values()].flat())) replaces.push(file);
    for (const { entry: before } of loose)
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
  const changes = published.flatMap(({ partitions }) => partitions).filter(({ table }) => table === name);
  const replaced = changes.flatMap((change) => change.before ?? []);
  const exposures = await exposuresIn(view, target, protection.columns, builtByOtherRecipes(view, target, replaced));
  const columns = protection.columns.map((column) =>
    exposures.some(({ guard }) => guard === column.name) ? { ...column, clearUntil: now } : column,
  );
  const parameter = protectionParameter({ ...protection, columns });
  return tables.map((change) => {
    const { table, after } = change;
    if (table !== name || !after) return change;
    return { ...change, after: { ...after, parameters: { ...after.parameters, ...parameter } } };
  });
}

/** A vacant day has no columns of its own, and Athena compares even an empty partition's with the table's. */
function withColumns(slice: SliceOutcome, { columns }: NonNullable<TableChange["after"]>): SliceOutcome {
  return {
    ...slice,
    partitions: slice.partitions.map((one) => ({ ...one, after: one.after && { ...one.after, columns } })),
  };
}
