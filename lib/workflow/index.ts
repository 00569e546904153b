/** The workflow's logic: one turn at an execution's task. Like a rebuild, it knows only the ports. */
import { digest } from "../../util/text";
import { sourceNameProblem, type TableName } from "../lake/names";
import { periodHolding } from "../lake/periods";
import type { Failure } from "../lake/slice";
import { datingOf } from "../state/dating";
import { checkVersion, type Lake, targetOf } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { beginCascade, turnCascade } from "./cascade-task";
import type { Measures } from "./metrics";
import { errorNotice } from "./notices";
import { firstTurnOf, passOver, reconcilingVisits, sweepingVisits, takeRound, type Visit } from "./rounds";
import type { ExecutionInput, Position, Reply, RoundTask, Turn } from "./task";

/**
 * An execution's history holds 25,000 events. A step takes 13, and 40 with every retry, so after this many the task
 * is handed to a new execution.
 */
const STEPS_AN_EXECUTION = 500;

export interface Call {
  /** The execution's name. */
  readonly execution: string;
  readonly input: ExecutionInput;
  /** Set when the turn at this task has failed and its retries are spent. */
  readonly failure?: Failure;
}

export async function takeTurn(lake: Lake, call: Call): Promise<{ reply: Reply; measures?: Measures }> {
  const turn = await (call.failure ? abandon(lake, call, call.failure) : advance(lake, call));
  return { reply: replyTo(call, turn), measures: turn.measures };
}

async function advance(lake: Lake, { input, execution }: Call): Promise<Turn> {
  const round = roundOf(input);
  if (round) return takeRound(await visitsOf(lake, round), round, () => lake.host.now());
  checkVersion(lake);
  if ("table" in input) return beginCascade(lake, execution, (await new LakeView(lake).target(input.table)).name);
  if ("key" in input) {
    const table = tableOfKey(input.key);
    return table ? beginCascade(lake, execution, table, monthOfKey(lake, table, input.key)) : {};
  }
  return "task" in input && "place" in input.task ? turnCascade(lake, execution, input.task) : {};
}

async function abandon(lake: Lake, { input, execution }: Call, failure: Failure): Promise<Turn> {
  if ("task" in input && "place" in input.task) return turnCascade(lake, execution, input.task, failure);
  const round = roundOf(input);
  // If the tables cannot even be listed, no single table is at fault.
  const visits = round && (await visitsOf(lake, round).catch(() => undefined));
  return visits ? passOver(visits, round, failure) : { failed: true, notices: [errorNotice(undefined, failure)] };
}

function roundOf(input: ExecutionInput): RoundTask | undefined {
  if ("pass" in input) return firstTurnOf("reconciling");
  if ("sweep" in input) return firstTurnOf("sweeping");
  return "task" in input && "after" in input.task ? input.task : undefined;
}

async function visitsOf(lake: Lake, { stage }: RoundTask): Promise<Visit[]> {
  checkVersion(lake);
  return stage === "reconciling" ? reconcilingVisits(lake) : sweepingVisits(lake);
}

/** Only the first two folders count, and they hold no character that an event might have URL-encoded. */
function tableOfKey(key: string): TableName | undefined {
  const [, database, table] = /^([^/]+)\/([^/]+)\/./s.exec(key) ?? [];
  return database && table && !sourceNameProblem(database, table) ? `${database}.${table}`.toLowerCase() : undefined;
}

/** Returns undefined where only a listing can date the file. A wrong month costs a wait for the reconciliation. */
function monthOfKey(lake: Lake, table: TableName, key: string): string | undefined {
  const selection = targetOf(lake, table)?.collect;
  if (!selection || selection.source || selection.datedBy === "upload") return undefined;
  const found = datingOf(selection).date(key.split("/").slice(2).join("/").replaceAll("%3D", "="), 0);
  return typeof found === "object" ? periodHolding(found.day, "month") : undefined;
}

function replyTo({ input, execution }: Call, { task, waitMs = 0, notices = [], tables = [], ...turn }: Turn): Reply {
  const before = "task" in input ? input : { steps: 0, failed: false };
  const steps = before.steps + 1 + notices.length + tables.length;
  const failed = before.failed || turn.failed === true;
  const next: Position | undefined = task && { task, steps, failed };
  const successor = next && steps >= STEPS_AN_EXECUTION ? { ...next, steps: 0, failed: false } : undefined;
  const inputs = [...tables.map((table) => ({ table })), ...(successor ? [successor] : [])];
  return {
    notices,
    // Step Functions starts one execution of a name, so a repeated start is harmless.
    starts: inputs.map((start) => ({ name: digest([execution, start]), input: start })),
    waitSeconds: Math.max(Math.ceil(waitMs / 1000), 0),
    work: successor ? undefined : next,
    failed,
  };
}
