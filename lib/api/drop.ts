import { z } from "zod";
import { sum } from "../../util/collections";
import { type Day, daysBetween } from "../../util/days";
import { didYouMean } from "../../util/text";
import type { Backend } from "../backends/backend";
import { UsageError } from "../lake/errors";
import { icebergName, type TableName } from "../lake/names";
import { findDeadRuns } from "../lake/records/journal";
import type { Publication } from "../lake/records/publication";
import { planDrop, planDropOfDays } from "../rebuild/plan/drop";
import { type Dependant, dependantsOf, preview } from "../rebuild/plan/preview";
import { rangeOf } from "../rebuild/plan/selection";
import type { DayRange } from "../state/collect";
import { ownerOf } from "../state/family";
import { icebergStates } from "../state/iceberg";
import { checkVersion } from "../state/lake";
import type { LakeView } from "../state/lake-view";
import { retiredTables } from "../state/lake-view";
import { type Call, checked } from "./call";
import { NO_RUNS, type RunsOutcome, runTables } from "./run-tables";
import { selectionOf, selectorsSchema } from "./selection";

const requestSchema = selectorsSchema
  .pick({ date: true, from: true, to: true })
  .extend({ table: z.string().min(1), dryRun: z.boolean().optional() });

/** With `date`, or `from` and `to`, only those days go. */
export type DropRequest = z.input<typeof requestSchema>;

export interface DropPlan {
  /** The table's companions, and then the table. */
  readonly tables: readonly { readonly name: TableName; readonly files: number; readonly bytes: number }[];
  /** False if the catalog has lost its entries, so that a rollback would have nothing to bring back. */
  readonly isUndoable: boolean;
  /** The Iceberg tables that are dropped with them, if they have any. */
  readonly iceberg?: readonly TableName[];
  /** Present if only days are dropped: those days, and the products that are then rebuilt. */
  readonly days?: readonly Day[];
  readonly dependants?: readonly Dependant[];
}

export interface DropResult extends RunsOutcome {
  readonly plan: DropPlan;
}

export async function drop(lake: Backend, request: DropRequest, call: Call<DropPlan>): Promise<DropResult> {
  const { table, dryRun, ...selectors } = checked(requestSchema, request);
  const name = table.toLowerCase();
  const days = daysOf(selectors);
  if (days) return dropDays(lake, { name, days, dryRun }, call);
  const view = call.view(lake);
  const outline = describe(await plannedDrop(view, name));
  const names = outline.tables.map((one) => one.name);
  const iceberg = (await icebergStates(view, names)).map((state) => icebergName(state.table.name));
  const plan = { ...outline, ...(iceberg.length > 0 && { iceberg }) };
  if (dryRun) return { plan, ...NO_RUNS };
  checkVersion(lake);
  await call.confirm(plan);
  const { graceMs } = lake.settings;
  const first = { target: { name, outputs: { main: name } }, request: { kind: "drop", graceMs } } as const;
  return { plan, ...(await runTables(lake, [], { first, downstream: false }, call)) };
}

function daysOf({ date, from, to }: Pick<DropRequest, "date" | "from" | "to">): DayRange | undefined {
  if (date && (from || to)) throw new UsageError("give --date, or --from with --to, but not both");
  return date || from || to ? rangeOf([selectionOf({ date, from, to })]) : undefined;
}

async function dropDays(
  lake: Backend,
  { name, days, dryRun }: { name: TableName; days: DayRange; dryRun?: boolean },
  call: Call<DropPlan>,
): Promise<DropResult> {
  const view = call.view(lake);
  await refuseCompanion(view, name);
  const target = await view.target(name);
  const publication = await planDropOfDays(view, name, days);
  const dropped = publication?.slices.map(({ id }) => id);
  const slices = dropped ?? daysBetween(days.from, days.to);
  const dependants = await dependantsOf(view, [{ tables: Object.values(target.outputs), slices }]);
  // An earlier try may have dropped the days, and been killed before the products had followed.
  const readers = lake.config.targets.filter((one) => dependants.some((dependant) => dependant.name === one.name));
  const selection = { kind: "automatic", followsRollback: true } as const;
  const { requests } = await preview(view, readers, selection, { downstream: false });
  if (!publication && requests.length === 0 && !(await hasDeadRun(view, name))) {
    const when = days.from === days.to ? days.from : `from ${days.from} to ${days.to}`;
    throw new UsageError(`${name} has no published day ${when}`, {
      next: `Nothing was changed. \`glue-lake status ${name}\` shows what there is.`,
    });
  }

  const plan = { ...describe(publication), days: dropped ?? [], dependants };
  if (dryRun) return { plan, ...NO_RUNS };
  checkVersion(lake);
  await call.confirm(plan);
  const { graceMs } = lake.settings;
  const first = { target, request: { kind: "drop", days, graceMs } } as const;
  return { plan, ...(await runTables(lake, requests, { first }, call)) };
}

async function refuseCompanion(view: LakeView, name: TableName): Promise<void> {
  const owner = ownerOf(view.lake.config, new Set(await view.lockedTables()), name);
  if (owner === name) return;
  throw new UsageError(`${name} is built beside ${owner}, and goes with it`, {
    next: `Nothing was changed. Drop ${owner}, or rebuild it once its configuration no longer makes ${name}.`,
  });
}

async function hasDeadRun({ lake }: LakeView, name: TableName): Promise<boolean> {
  return (await findDeadRuns(lake)).some(({ table }) => table === name);
}

/** Returns undefined if only an earlier try is left to finish. Only a table that a run has built can be dropped. */
async function plannedDrop(view: LakeView, name: TableName): Promise<Publication | undefined> {
  await refuseCompanion(view, name);
  const isKnown =
    (await view.lockedTables()).includes(name) || view.lake.config.targets.some((target) => target.name === name);
  const publication = isKnown ? await planDrop(view, name) : undefined;
  if (publication || (await hasDeadRun(view, name))) return publication;
  throw new UsageError(`the lake has no table ${name} to drop.${didYouMean(name, await retiredTables(view))}`, {
    next: "`glue-lake status` lists the retired tables.",
  });
}

function describe(publication: Publication | undefined): DropPlan {
  const { tables = [], slices = [] } = publication ?? {};
  const replaced = slices.flatMap(({ replaces }) => replaces);
  return {
    tables: tables.map(({ table: name }) => {
      const files = replaced.filter(({ table }) => table === name);
      return { name, files: files.length, bytes: sum(files, ({ size }) => size) };
    }),
    isUndoable: tables.every(({ before }) => before),
  };
}
