/** Reads the facts of a report from the catalog and the run records. It opens no data file. */
import pMap from "p-map";
import { groupBy, sum, unique } from "../../util/collections";
import { compareText } from "../../util/text";
import { descriptionOf } from "../lake/entries";
import { CONCURRENCY } from "../lake/layout";
import { orUnreadable, UnreadableRecord } from "../lake/records/envelope";
import { listRunIds, outcomeOf, type RunRecord, readRun, totalCounts } from "../lake/records/run-record";
import type { RuleResult, SliceId } from "../lake/slice";
import { readLakeState } from "../state/lake-state";
import type { LakeView } from "../state/lake-view";
import { isProtecting, type Lineage } from "../state/protection";
import { REASONS, type Slice } from "../state/slice";
import { graphOf } from "../state/status";
import type { TableState } from "../state/table-state";
import { concernsOf } from "./concerns";
import {
  type ColumnFacts,
  type LakeFacts,
  RECENT_SLICES,
  type RuleFacts,
  type RunFacts,
  type SliceFacts,
} from "./facts";

/** A lake has a record for every run, so only its latest are read, and those behind each table's latest slices. */
const LATEST_RUNS = 500;
const RUNS_SHOWN = 10;

/** A failed slice shows no cause, since its message may quote a row. */
const FIXED_CAUSES: Partial<Record<Slice["state"], string>> = { sealed: "its files have expired", held: "rolled back" };

/** The part of a run's record that is kept in memory, since the record of a backfill is large. */
interface RunSummary extends RunFacts {
  readonly table: string;
  readonly lineages: readonly Lineage[];
  readonly rules: ReadonlyMap<SliceId, readonly RuleResult[]>;
}

export async function gatherFacts(view: LakeView): Promise<LakeFacts> {
  const { stores, settings, host } = view.lake;
  const states = await readLakeState(view);
  const { summaries, damaged } = await readSummaries(view, states);
  const byTable = groupBy(summaries, ({ table }) => table);
  const stateOf = new Map(states.map((state) => [state.target.name, state]));
  const tables = graphOf(states).flatMap((node) => {
    const state = stateOf.get(node.name);
    const own = byTable.get(node.name) ?? [];
    return state ? { ...node, ...tableFacts(state, own) } : [];
  });
  return {
    name: /([^/]+)(\/control)?\/?$/.exec(stores.control.uri(""))?.[1] ?? "",
    environment: settings.environment,
    madeAt: host.now(),
    attention: await concernsOf(view, states, tables, damaged),
    tables,
  };
}

/** Returns the summaries newest first, and the runs whose records cannot be read. */
async function readSummaries(view: LakeView, states: readonly TableState[]) {
  const { control } = view.lake.stores;
  const recent = new Map(states.map(({ target, slices }) => [target.name, slices.slice(-RECENT_SLICES)]));
  const behind = [...recent.values()].flat().flatMap((slice) => runBehind(slice) ?? []);
  const runs = unique([...(await listRunIds(control)).slice(-LATEST_RUNS), ...behind])
    .sort(compareText)
    .reverse();
  const damaged: string[] = [];
  const read = async (run: string) => {
    const record = await orUnreadable(readRun(control, run));
    if (!(record instanceof UnreadableRecord)) return record ? summaryOf(record, recent.get(record.table) ?? []) : [];
    damaged.push(run);
    return [];
  };
  return { summaries: (await pMap(runs, read, { concurrency: CONCURRENCY })).flat(), damaged: damaged.sort() };
}

/** The run that last checked the slice's rules, whether or not it could publish. */
function runBehind({ state, override, build }: Slice): string | undefined {
  return state === "failed" ? override?.run : build?.run;
}

function summaryOf(record: RunRecord, recent: readonly Slice[]): RunSummary {
  const { run, table, request, startedAt, endedAt, slices, batches } = record;
  const { published: rows, quarantined: rejected } = totalCounts(record);
  const wanted = new Set(recent.filter((slice) => runBehind(slice) === run).map(({ id }) => id));
  return {
    run,
    table,
    kind: request.kind,
    outcome: outcomeOf(record),
    startedAt,
    endedAt,
    rows,
    rejected,
    published: slices.filter(({ published }) => published).length,
    failed: slices.filter(({ failure }) => failure).length,
    lineages: batches.map(({ lineage }) => lineage),
    rules: new Map(slices.filter(({ id }) => wanted.has(id)).map(({ id, rules }) => [id, rules])),
  };
}

function tableFacts(state: TableState, summaries: readonly RunSummary[]) {
  return {
    description: state.target.description,
    slices: state.slices.map(sliceFacts),
    columns: columnFacts(state, summaries),
    rules: ruleFacts(summaries),
    runs: summaries.slice(0, RUNS_SHOWN).map(({ table, lineages, rules, ...run }): RunFacts => run),
  };
}

function sliceFacts({ id, state, reasons, waiting, published, build }: Slice): SliceFacts {
  const why = waiting ? `waits for ${waiting}` : reasons.map((reason) => REASONS[reason]).join(", ");
  const cause = state === "stale" || state === "missing" ? why : (FIXED_CAUSES[state] ?? "");
  if (published.length === 0) return { id, state, cause };
  return { id, state, cause, rows: sum(published, (one) => one.build?.rows ?? 0), rejected: build?.quarantined ?? 0 };
}

/** Each column's lineage is that of the newest published build that has the column. */
function columnFacts(
  { target, table: { entry }, slices }: TableState,
  summaries: readonly RunSummary[],
): ColumnFacts[] {
  const standing = new Set(slices.map(({ build }) => build?.run));
  const lineages = summaries.filter(({ run }) => standing.has(run)).flatMap(({ lineages }) => lineages);
  return [...(entry?.columns ?? []), ...(entry?.partitionKeys ?? [])].map((column) => {
    const { sources = [], steps = [] } = lineages.find((one) => Object.hasOwn(one, column.name))?.[column.name] ?? {};
    const isPartitionKey = entry?.partitionKeys.includes(column) ?? false;
    return {
      name: column.name,
      type: column.type,
      description: descriptionOf(target, column.name),
      isPartitionKey,
      sources,
      steps,
      protectedBy: steps.filter(isProtecting),
    };
  });
}

function ruleFacts(summaries: readonly RunSummary[]): RuleFacts[] {
  const results = summaries.flatMap(({ rules }) =>
    [...rules].flatMap(([id, some]) => some.map((one) => ({ id, ...one }))),
  );
  const alike = groupBy(results, ({ stage, action, rule }) => JSON.stringify([stage, action, rule]));
  return [...alike.values()].flatMap((some) =>
    some.slice(0, 1).map(({ stage, action, rule }) => ({
      stage,
      action,
      rule,
      checked: some.length,
      failed: some
        .filter(({ passed }) => !passed)
        .map(({ id }) => id)
        .sort(),
      failedRows: sum(some, ({ failedRows }) => failedRows ?? 0),
    })),
  );
}
