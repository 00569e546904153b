import { z } from "zod";
import { sum } from "../../util/collections";
import { didYouMean } from "../../util/text";
import type { Backend } from "../backends/backend";
import { UsageError } from "../lake/errors";
import { icebergName, type TableName } from "../lake/names";
import type { Publication } from "../lake/records/publication";
import { planDrop } from "../rebuild/plan/drop-plan";
import { findDeadRuns } from "../state/dead-runs";
import { ownerOf } from "../state/family";
import { icebergStates } from "../state/iceberg";
import { checkVersion } from "../state/lake";
import type { LakeView } from "../state/lake-view";
import { retiredTables } from "../state/retired";
import { type Call, checked } from "./call";
import { NO_RUNS, type RunsOutcome, runTables } from "./run-tables";

const requestShape = z.strictObject({ table: z.string().min(1), dryRun: z.boolean().optional() });

export type DropRequest = z.input<typeof requestShape>;

export interface DropPlan {
  /** The table's companions, and then the table. */
  readonly tables: readonly { readonly name: TableName; readonly files: number; readonly bytes: number }[];
  /** False if the catalog has lost its entries, so that a rollback would have nothing to bring back. */
  readonly isUndoable: boolean;
  /** The Iceberg forms that go with them, if they have any. */
  readonly iceberg?: readonly TableName[];
}

export interface DropResult extends RunsOutcome {
  readonly plan: DropPlan;
}

export async function drop(lake: Backend, request: DropRequest, call: Call<DropPlan>): Promise<DropResult> {
  const { table, dryRun } = checked(requestShape, request);
  const name = table.toLowerCase();
  const view = call.view(lake);
  const outline = describe(await plannedDrop(view, name));
  const forms = await icebergStates(
    view,
    outline.tables.map((one) => one.name),
  );
  const plan = { ...outline, ...(forms.length > 0 && { iceberg: forms.map((form) => icebergName(form.table.name)) }) };
  if (dryRun) return { plan, ...NO_RUNS };
  checkVersion(lake);
  await call.confirm(plan);
  const { graceMs } = lake.settings;
  const first = { target: { name, outputs: { main: name } }, request: { kind: "drop", graceMs } } as const;
  return { plan, ...(await runTables(lake, [], { first, allowEmpty: false, downstream: false, graceMs }, call)) };
}

/** Nothing, if all that is left is to finish an earlier try. Only a table that a run has built can be dropped. */
async function plannedDrop(view: LakeView, name: TableName): Promise<Publication | undefined> {
  const built = new Set(await view.lockedTables());
  const owner = ownerOf(view.lake.config, built, name);
  if (owner !== name) {
    throw new UsageError(`${name} is built beside ${owner}, and goes with it`, {
      next: `Nothing was changed. Drop ${owner}, or rebuild it once its configuration no longer makes ${name}.`,
    });
  }
  const isKnown = built.has(name) || view.lake.config.targets.some((target) => target.name === name);
  const publication = isKnown ? await planDrop(view, name) : undefined;
  if (publication || (await findDeadRuns(view.lake)).some(({ table }) => table === name)) return publication;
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
