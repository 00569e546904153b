/**
 * Forgets people: finds their days, puts them on the list that builds apply, builds those days and their products
 * again, and destroys what was kept for undo. Each step reads the lake afresh, so a repeat finishes a killed command.
 */
import pMap from "p-map";
import { z } from "zod";
import { sum, unique, uniqueBy } from "../../util/collections";
import { count } from "../../util/text";
import type { Backend } from "../backends/backend";
import type { Target } from "../config";
import { EXIT, throwIfAborted, UsageError } from "../lake/errors";
import { inDerivedDatabase, type TableName } from "../lake/names";
import { digestsOf, readForgotten, withDigests, writeForgotten } from "../lake/records/forgotten";
import { readTableRecord, writeTableRecord } from "../lake/records/table-record";
import { withTableLock } from "../maintenance/activity";
import { erase, icebergTablesWithOldRows, planErasure } from "../maintenance/erase";
import {
  daysFound,
  outOfReach,
  type Remainder,
  type RemainingFile,
  remainingFiles,
  rowsFound,
  unidentifiedRows,
} from "../maintenance/forget-remains";
import { isRebuildable, type People, type Search, search } from "../maintenance/forget-search";
import { type Family, findFamilies } from "../maintenance/inventory";
import { sweep } from "../maintenance/sweep";
import { planSweep } from "../maintenance/sweep-plan";
import { byName } from "../rebuild/plan/compaction";
import { outdatedIn } from "../rebuild/plan/selection";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { readTableState } from "../state/table-state";
import { type Call, checked } from "./call";
import { allOutcomes, NO_RUNS, type RunsOutcome, runTables } from "./run-tables";

const TABLES_AT_ONCE = 4;

const valueShape = z
  .string()
  .trim()
  .min(1, "must not be blank")
  .regex(/^[^\r\n]*$/, "must be one line");
const requestShape = z.strictObject({
  subject: z.string().toLowerCase(),
  values: z.array(valueShape).min(1, "must name at least one person").readonly(),
  dryRun: z.boolean().optional(),
});
export type ForgetRequest = z.input<typeof requestShape>;

export interface ForgetPlan {
  readonly subject: string;
  /** The tables that name the subject, and each quarantine that has some of the rows. */
  readonly tables: readonly { readonly name: TableName; readonly days: readonly string[]; readonly rows: number }[];
  /** The products that are made from them. */
  readonly dependants: readonly TableName[];
  /** The delivered files that may still hold the people. The lake deletes none of them. */
  readonly files: readonly RemainingFile[];
  /** Where else they may still be. */
  readonly remains: readonly Remainder[];
}

export interface ForgetResult extends ForgetPlan, RunsOutcome {}

type Progress = Call<ForgetPlan>;

export async function forget(lake: Backend, request: ForgetRequest, call: Progress): Promise<ForgetResult> {
  const { subject, values, dryRun } = checked(requestShape, request);
  const feeds = feedsNaming(lake, subject);
  const erasures = await pMap(feeds, ({ name }) => planErasure(lake, name), { concurrency: 1 });
  const families = uniqueBy(
    erasures.flatMap((one) => one.families),
    ({ name }) => name,
  );
  const stored = await readForgotten(lake.stores.control, subject);
  const digests = values.flatMap((value) => digestsOf(stored, value));
  const people = { subject, values, list: withDigests(stored, digests) };
  const isRepeat = people.list.digests.length < stored.digests.length + unique(digests).length;

  call.progress(`Searching ${count(feeds.length, "table")}`);
  const find = (target: Target) => search(lake, target, people, undefined, call.signal);
  const searches = await pMap(feeds, find, { concurrency: TABLES_AT_ONCE, stopOnError: true });
  const plan = await planOf(call.view(lake), subject, searches, families, isRepeat);
  if (dryRun) return { ...plan, ...NO_RUNS };
  await call.confirm(plan);

  const list = withDigests(
    people.list,
    searches.flatMap(({ tokens }) => tokens),
  );
  await recordSearched(lake, feeds, subject, 0);
  if (list.digests.length > stored.digests.length) await writeForgotten(lake.stores.control, subject, list);
  const { outcome, left } = await removeRows(lake, { ...people, list }, searches, families, call);
  if (outcome.errors.length === 0) left.push(...(await destroyCopies(lake, families, call)));
  const isDone = left.length + outcome.errors.length === 0;
  if (isDone) await recordSearched(lake, feeds, subject, list.digests.length);
  const runs = outcome.runs.map((run) => ({ ...run, undoableUntil: null }));
  const exitStatus = outcome.exitStatus || (isDone ? EXIT.done : EXIT.failed);
  return { ...plan, remains: [...left, ...plan.remains], ...outcome, runs, exitStatus };
}

/** The message does not repeat what was given: with the arguments the wrong way round, that is a person's value. */
function feedsNaming({ config }: Lake, subject: string): Target[] {
  const feeds = config.targets.filter(({ subjects }) => subjects?.some(({ name }) => name === subject));
  if (feeds.length > 0) return feeds;
  const known = unique(config.targets.flatMap(({ subjects = [] }) => subjects.map(({ name }) => name)));
  throw new UsageError(
    `no table names that subject${known.length > 0 ? `. The subjects are: ${known.join(", ")}` : ""}`,
    {
      next: "Nothing was changed. A feed names one in its input_spec, as in subjects: {customer: customer_id}.",
    },
  );
}

async function planOf(
  view: LakeView,
  subject: string,
  searches: readonly Search[],
  families: readonly Family[],
  isRepeat: boolean,
): Promise<ForgetPlan> {
  const tablesOf = (found: Search) => {
    const { name } = found.tableState.target;
    const tally = (role: "main" | "quarantine") => {
      const slices = found.tableState.slices.filter((slice) => rowsFound(found, slice)[role] > 0);
      return { days: slices.map(({ id }) => id), rows: sum(slices, (slice) => rowsFound(found, slice)[role]) };
    };
    const quarantine = { name: inDerivedDatabase(name, "_quarantine"), ...tally("quarantine") };
    return [{ name, ...tally("main") }, ...(quarantine.rows > 0 ? [quarantine] : [])];
  };
  const all = (await findFamilies(view)).families;
  return {
    subject,
    tables: searches.flatMap(tablesOf),
    dependants: productsAmong(families).map(({ name }) => name),
    files: (await Promise.all(searches.map((found) => remainingFiles(view, found, isRepeat)))).flat(),
    remains: [
      ...searches.flatMap((found) => unidentifiedRows(found, subject)),
      ...(await outOfReach(view, all, families, subject)),
    ],
  };
}

function productsAmong(families: readonly Family[]): Target[] {
  return families.flatMap(({ target }) => (target && !target.collect ? target : []));
}

/** `doctor` fails, and `rollback` refuses, while a table's record is behind the list. */
async function recordSearched(lake: Lake, feeds: readonly Target[], subject: string, length: number): Promise<void> {
  for (const { name } of feeds) {
    await withTableLock(lake, name, async () => {
      const record = await readTableRecord(lake, name);
      if ((record.forgotten?.[subject] ?? -1) >= length) return;
      await writeTableRecord(lake, name, { ...record, forgotten: { ...record.forgotten, [subject]: length } });
    });
  }
}

/**
 * A current day is rebuilt from its files. That run also takes the table's lock, so whatever was planned without the
 * list has ended by then. A second search reads all that has been published since the first, and any day that still
 * holds one of the people is rewritten from its published rows. Then the products follow.
 */
async function removeRows(
  lake: Lake,
  people: People,
  searches: readonly Search[],
  families: readonly Family[],
  call: Progress,
) {
  const options = { allowEmpty: true, downstream: false, graceMs: lake.settings.graceMs };
  const rebuilds = searches.map((found) => {
    const days = daysFound(found).filter(isRebuildable);
    return { target: found.tableState.target, selections: days.map(({ id }) => byName(id)), isNamed: true };
  });
  const outcomes = [await runTables(lake, rebuilds, options, call)];
  const left: Remainder[] = [];
  for (const earlier of searches) {
    const { target } = earlier.tableState;
    const found = await search(lake, target, people, earlier, call.signal);
    const days = daysFound(found).map(({ id }) => id);
    if (days.length === 0) continue;
    const first = { target, request: { kind: "forget", days, graceMs: options.graceMs } } as const;
    const rewrite = await runTables(lake, [], { ...options, first }, call);
    outcomes.push(rewrite);
    // Such rows were found only in the delivered files, so a rewrite of the published ones cannot remove them.
    const hasUnmatchedRows = daysFound(found).some((slice) => {
      const { main = 0, quarantine = 0 } = found.days[slice.id] ?? {};
      return sum(Object.values(rowsFound(found, slice)), Number) > main + quarantine;
    });
    if (rewrite.exitStatus !== EXIT.done || hasUnmatchedRows)
      left.push({ table: target.name, reason: "some of the rows could not be removed" });
  }
  const followers = families.flatMap(({ target }) =>
    target ? { target, selections: [{ kind: "outdated" } as const] } : [],
  );
  outcomes.push(await runTables(lake, followers, options, call));

  const view = new LakeView(lake);
  for (const product of productsAmong(families)) {
    if (outdatedIn(await readTableState(view, product)).length > 0)
      left.push({ table: product.name, reason: "it could not be rebuilt, so it still has its earlier rows" });
  }
  return { outcome: allOutcomes(outcomes), left };
}

/** Sweeps first, since the files of a dead run hold rows too. Returns what it had to leave. */
async function destroyCopies(lake: Backend, families: readonly Family[], call: Progress): Promise<Remainder[]> {
  call.progress("Destroying old versions");
  const planned = (await planSweep(lake, { isShared: true })).families;
  const own = planned.filter(({ family }) => families.some(({ name }) => name === family.name));
  const plan = { families: own, looseStaging: [], looseStrays: [], expired: [] };
  const { skipped, refused } = await sweep(lake, plan, call.signal);
  throwIfAborted(call.signal);
  await erase(lake, { families });
  const icebergTables = await icebergTablesWithOldRows(
    new LakeView(lake),
    families.flatMap(({ tables }) => tables),
  );
  const strays = own.flatMap(({ family, strays }) =>
    strays.map(({ area, key }) => ({
      table: family.name,
      reason: `the lake did not write ${lake.stores[area].uri(key)}, and leaves it alone`,
    })),
  );
  return [
    ...skipped.map(({ table, reason }) => ({ table, reason: `its leftover files were not swept: ${reason}` })),
    ...refused.map(({ uri, reason }) => ({ table: "lake", reason: `${uri} could not be deleted: ${reason}` })),
    ...icebergTables.map((table) => ({
      table,
      reason: "it is behind its base table, or something else has written to it",
    })),
    ...strays,
  ];
}
