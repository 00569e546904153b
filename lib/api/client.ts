/** An open lake. Each command has a method, which returns what the command prints with `--json`. */
import type { Backend, Connector, OpenMode, QueryResult } from "../backends/backend";
import { messageOf, throwIfAborted, UsageError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { checkVersion } from "../state/lake";
import { type Call, type CallOptions, type ChangeOptions, invoke } from "./call";
import {
  type ConfigDiffRequest,
  type ConfigDiffResult,
  clearDeadDiffs,
  type DiffRequest,
  type DiffResult,
  diff,
  diffConfig,
} from "./diff";
import { type DoctorRequest, type DoctorResult, doctor, type RegistrationPlan } from "./doctor";
import { type DropPlan, type DropRequest, type DropResult, drop } from "./drop";
import { type ForgetPlan, type ForgetRequest, type ForgetResult, forget } from "./forget";
import { type LoadPlan, type LoadRequest, type LoadResult, load } from "./load";
import type { RebuildPlan } from "./rebuild-plan";
import { type ReportRequest, type ReportResult, report } from "./report";
import { plan, type ReprocessRequest, type ReprocessResult, reprocess } from "./reprocess";
import {
  type RollbackOptions,
  type RollbackSincePlan,
  type RollbackSinceRequest,
  type RollbackSinceResult,
  rollback,
  rollbackSince,
} from "./rollback";
import type { RunDocument } from "./run-document";
import type { RunsOutcome } from "./run-tables";
import { listRuns, type OpenRunSummary, type RunsRequest, type RunsResult, showRun } from "./runs";
import { type SelftestPlan, type SelftestResult, selftest } from "./selftest";
import { type GraphResult, graph, type StatusResult, status, tableNames } from "./status";
import { type SuggestRequest, type SuggestResult, suggest } from "./suggest";
import { type SweepOutline, type SweepReport, type SweepRequest, sweep } from "./sweep";

type Action<T, Plan> = (lake: Backend, call: Call<Plan>) => Promise<T>;

const WITHOUT_CONFIG =
  "the configuration has a mistake, so this goes on without it and rebuilds nothing. " +
  "Once it is fixed, run `glue-lake reprocess --stale`.";

export class LakeClient {
  private isClosed = false;

  /** Use `openLake`. */
  constructor(private readonly connector: Connector) {}

  /** Writes a feed's starting configuration from a sample file. */
  suggest(request: SuggestRequest, options: CallOptions = {}): Promise<SuggestResult> {
    return this.command(options, (lake, call) => suggest(lake, request, call));
  }

  /** Puts files in the collect tier, and builds their day. */
  load(request: LoadRequest, options: ChangeOptions<LoadPlan> = {}): Promise<LoadResult> {
    return this.change(options, (lake, call) => load(lake, request, call));
  }

  /** What `reprocess` would do. */
  plan(request: ReprocessRequest, options: CallOptions = {}): Promise<{ readonly plan: RebuildPlan }> {
    return this.command(options, (lake, call) => plan(call.view(lake), request));
  }

  /** Rebuilds partitions, and deletes the files that they replace. */
  reprocess(request: ReprocessRequest, options: ChangeOptions<RebuildPlan> = {}): Promise<ReprocessResult> {
    return this.change(options, (lake, call) => reprocess(lake, request, call));
  }

  /** What a rebuild would do to a table's rows. It builds them where no reader sees them, and publishes nothing. */
  diff(request: DiffRequest, options: CallOptions = {}): Promise<DiffResult> {
    return this.change(options, (lake, call) => diff(lake, request, call));
  }

  /** The same for each table that another configuration would change, and for all below them. */
  diffConfig(request: ConfigDiffRequest, options: CallOptions = {}): Promise<ConfigDiffResult> {
    return this.change(options, (lake, call) => diffConfig(lake, request, call));
  }

  /** The state of each partition, of one table or of all. */
  status(table?: string, options: CallOptions = {}): Promise<StatusResult> {
    return this.command(options, (lake, call) => status(call.view(lake), table));
  }

  /** The tables in build order, with their dependencies. */
  graph(options: CallOptions = {}): Promise<GraphResult> {
    return this.command(options, (lake, call) => graph(call.view(lake)));
  }

  /** The name of every table that can be built, and every retired one. It costs far less than `status`. */
  tables(options: CallOptions = {}): Promise<{ readonly tables: readonly TableName[] }> {
    return this.recovery(options, async (lake, call) => ({ tables: await tableNames(call.view(lake)) }));
  }

  /** Writes the state of the lake as one HTML file. */
  report(request: ReportRequest, options: CallOptions = {}): Promise<ReportResult> {
    return this.command(options, (lake, call) => report(call.view(lake), request));
  }

  /** Every row of a query's result, as an object. */
  query(sql: string, options: CallOptions = {}): Promise<Record<string, unknown>[]> {
    return this.stream(
      sql,
      async ({ columns, rows }) => {
        const objects: Record<string, unknown>[] = [];
        for await (const row of rows) objects.push(Object.fromEntries(columns.map(({ name }, n) => [name, row[n]])));
        return objects;
      },
      options,
    );
  }

  /** Hands a query's rows to `consume` as they arrive, for a result that is too large to hold. */
  stream<T>(sql: string, consume: (result: QueryResult) => Promise<T>, options: CallOptions = {}): Promise<T> {
    return this.recovery(options, async (lake, { signal }) => {
      const { columns, rows } = await lake.query(sql, signal);
      return consume({ columns, rows: untilAborted(rows, signal) });
    });
  }

  /** The open runs, and the latest that have ended. */
  runs(request: RunsRequest = {}, options: CallOptions = {}): Promise<RunsResult> {
    return this.recovery(options, (lake, call) => listRuns(call.view(lake).lake, request));
  }

  /** One run in full. */
  run(id: string, options: CallOptions = {}): Promise<RunDocument | OpenRunSummary> {
    return this.recovery(options, (lake, call) => showRun(call.view(lake).lake, id));
  }

  /** Brings back what a run replaced, and brings its dependants in line. */
  rollback(run: string, options: RollbackOptions = {}): Promise<RunsOutcome> {
    return this.change(options, (lake, call) => rollback(lake, run, options.unprotect, call), { despiteConfig: true });
  }

  /** Undoes a run and every later one, of every table, or refuses and changes nothing. It builds nothing. */
  rollbackSince(
    request: RollbackSinceRequest,
    options: ChangeOptions<RollbackSincePlan> = {},
  ): Promise<RollbackSinceResult> {
    return this.change(options, (lake, call) => rollbackSince(lake, request, call), { despiteConfig: true });
  }

  /** Removes a table that the configuration no longer declares, or days that have no files, as a run that can be undone. */
  drop(request: DropRequest, options: ChangeOptions<DropPlan> = {}): Promise<DropResult> {
    return this.command(options, (lake, call) => drop(lake, request, call));
  }

  /** Removes some people's rows from every table, and keeps them out of later builds. It cannot be undone. */
  forget(request: ForgetRequest, options: ChangeOptions<ForgetPlan> = {}): Promise<ForgetResult> {
    return this.change(options, (lake, call) => forget(lake, request, call));
  }

  /** Removes staging files, unfinished uploads and whatever dead runs left. */
  sweep(request: SweepRequest = {}, options: ChangeOptions<SweepOutline> = {}): Promise<SweepReport> {
    return this.recovery(options, (lake, call) => sweep(lake, request, call));
  }

  /** Checks the lake, and names the runbook for each finding. */
  doctor(request: DoctorRequest = {}, options: ChangeOptions<RegistrationPlan> = {}): Promise<DoctorResult> {
    return this.command(options, (lake, call) => doctor(lake, request, call));
  }

  /** Tests the lake from end to end, on a table of its own. */
  selftest(options: ChangeOptions<SelftestPlan> = {}): Promise<SelftestResult> {
    return this.change(options, selftest);
  }

  /** Stops the lake's Spark, which would otherwise keep the process alive. Safe to repeat. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.connector.close?.();
  }

  /** Runs a command that always writes. One that may only read checks the version itself, once it has work to do. */
  private change<T, Plan>(options: ChangeOptions<Plan>, act: Action<T, Plan>, mode?: OpenMode) {
    const checked: Action<T, Plan> = async (lake, call) => {
      checkVersion(lake);
      await clearDeadDiffs(lake).catch((error) =>
        options.onWarning?.(`a killed diff may have left files: ${messageOf(error)}`),
      );
      return act(lake, call);
    };
    return this.command(options, checked, mode);
  }

  /** Runs a command that only reads or recovers. Those must work while the configuration has a mistake. */
  private recovery<T, Plan>(options: ChangeOptions<Plan>, act: Action<T, Plan>) {
    return this.command(options, act, { despiteConfig: true });
  }

  private command<T, Plan>(options: ChangeOptions<Plan>, act: Action<T, Plan>, mode?: OpenMode) {
    return invoke(options, async (call) => {
      if (this.isClosed) throw new UsageError("this lake has been closed", { next: "Call openLake again." });
      const lake = await this.connector.open(mode);
      if (lake.configError) options.onWarning?.(`${WITHOUT_CONFIG}\n${lake.configError.message}`);
      return act(lake, call).finally(() => lake.close());
    });
  }
}

async function* untilAborted<T>(rows: AsyncIterable<T>, signal: AbortSignal | undefined): AsyncIterable<T> {
  for await (const row of rows) {
    throwIfAborted(signal);
    yield row;
  }
  // An interrupted query can end its rows early, with no error.
  throwIfAborted(signal);
}
