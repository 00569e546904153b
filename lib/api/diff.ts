import { z } from "zod";
import { didYouMean } from "../../util/text";
import type { Backend, UserCode } from "../backends/backend";
import { loadConfig } from "../config";
import { readConfigFolder } from "../config/folder";
import { type Difference, differencesOf, rebuiltMeanwhile } from "../diff";
import { type Proposal, Sandbox } from "../diff/sandbox";
import { changeScope, type DiffScope, tableScope } from "../diff/scope";
import { clearDiff, findDeadDiffs } from "../diff/scratch-folder";
import { EXIT, UsageError } from "../lake/errors";
import type { TableName } from "../lake/names";
import type { Selection } from "../lake/records/request";
import { namesOf } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import type { PublishedTable } from "../state/published";
import { type Call, checked } from "./call";
import { refuseIfNothingSelected, selectionOf, selectorsSchema } from "./selection";

const requestSchema = selectorsSchema.extend({
  table: z.string().min(1),
  /** The columns that name a row. Without them, a row that differs is one removed and one added. */
  keys: z.array(z.string().toLowerCase()).default([]),
});

const configRequestSchema = requestSchema.extend({
  /** The folder of the configuration to try. */
  config: z.string().min(1),
  /** Only this table, and those below it. */
  table: z.string().min(1).optional(),
});

/** A request has exactly one of `date`, `from` with `to`, `partition`, `all` and `stale`. */
export type DiffRequest = z.input<typeof requestSchema>;
export type ConfigDiffRequest = z.input<typeof configRequestSchema>;

export interface DiffResult extends Difference {
  /** 1 if a slice could not be built. A difference is no failure. */
  readonly exitStatus: number;
}

export interface ConfigDiffResult {
  /** The compared tables, in build order. One whose inputs turned out not to change is left out. */
  readonly tables: readonly DiffResult[];
  readonly exitStatus: number;
}

export async function diff(lake: Backend, request: DiffRequest, call: Call): Promise<DiffResult> {
  const { table, keys, ...selectors } = checked(requestSchema, request);
  const selection = selectionOf(selectors);
  const scopeOf = async (view: LakeView) => tableScope(view, await view.target(table), selection);
  const [result] = await runDiff(
    withDiffRunner(lake, { folder: lake.configDir ?? "", library: lake.config.library }),
    { table, keys, selection, scopeOf },
    call,
  );
  if (!result) throw new Error("the table that was named is always compared");
  return result;
}

export async function diffConfig(lake: Backend, request: ConfigDiffRequest, call: Call): Promise<ConfigDiffResult> {
  const { config: folder, table, keys, ...selectors } = checked(configRequestSchema, request);
  const selection = selectionOf(selectors);
  const files = readConfigFolder(folder);
  const proposal = { files, config: loadConfig(files, lake.settings.environment) };
  if (proposal.config.targets.length === 0 && lake.config.targets.length > 0)
    throw new UsageError(`${folder} configures no table`, { next: "Name the folder that holds feeds/ and products/." });
  const scopeOf = async (view: LakeView) =>
    changeScope(view, lake.config, selection, table === undefined ? undefined : await view.target(table));
  const site = withDiffRunner(lake, { folder, library: proposal.config.library });
  const tables = await runDiff(site, { table, keys, selection, scopeOf, proposal }, call);
  return { tables, exitStatus: tables.some(({ exitStatus }) => exitStatus) ? EXIT.failed : EXIT.done };
}

/** Deletes what killed diffs have left. A diff whose job is still running is kept until that has stopped. */
export async function clearDeadDiffs(lake: Backend): Promise<void> {
  for (const { folder } of await findDeadDiffs(lake)) await clearDiff(withDiffRunner(lake), folder);
}

function withDiffRunner(lake: Backend, code?: UserCode): Lake {
  return { ...lake, runner: lake.diffRunner?.(code) ?? lake.runner };
}

interface DiffTask {
  readonly table?: string;
  readonly keys: readonly string[];
  readonly selection: Selection;
  readonly proposal?: Proposal;
  scopeOf(view: LakeView): Promise<DiffScope>;
}

/** A diff holds no lock, so a run may delete files that it was to read. It then starts again, once. */
async function runDiff(lake: Lake, task: DiffTask, call: Call, isLastTry = false): Promise<DiffResult[]> {
  const { table, keys, selection, proposal, scopeOf } = task;
  const sandbox = new Sandbox(new LakeView(lake), proposal);
  await sandbox.prepare();
  const scope = await scopeOf(call.view(sandbox.lake));
  checkKeys(await sandbox.real.allPublished(scope.named), keys);
  const onActivity = (name: TableName, activity: string) => call.progress(activity, name);
  const differences = await differencesOf(sandbox, scope, { keys, signal: call.signal, onActivity });
  if (differences.every(({ slices, failures }) => slices.length + failures.length === 0)) {
    const plans = scope.plans.filter(({ tableState }) => proposal || scope.named.includes(tableState.target.name));
    refuseIfNothingSelected({ plans }, selection, proposal ? undefined : table);
  }

  const failed = differences.filter(({ failures }) => failures.length > 0).map((one) => one.table);
  const rebuilt = await rebuiltMeanwhile(sandbox, failed);
  if (rebuilt && !isLastTry) return runDiff(lake, task, call, true);
  const possibleCause = rebuilt
    ? [{ id: WHOLE, message: `${rebuilt} was rebuilt during the diff, which may be why` }]
    : [];
  return differences.map((one) =>
    failed.includes(one.table)
      ? { ...one, failures: [...one.failures, ...possibleCause], exitStatus: EXIT.failed }
      : { ...one, exitStatus: EXIT.done },
  );
}

function checkKeys(tables: readonly PublishedTable[], keys: readonly string[]): void {
  const published = tables.filter(({ entry }) => entry);
  const columns = published.flatMap(({ entry }) =>
    namesOf([...(entry?.columns ?? []), ...(entry?.partitionKeys ?? [])]),
  );
  const unknown = keys.find((key) => !columns.includes(key));
  if (unknown === undefined || published.length === 0) return;
  const fault = published.length > 1 ? "no changed table has a" : `${published[0]?.name} has no`;
  throw new UsageError(`${fault} column ${unknown}.${didYouMean(unknown, columns)}`, {
    next: "A key must be a column of the table as it is published.",
  });
}
