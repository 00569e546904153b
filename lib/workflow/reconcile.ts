/** The hourly reconciliation: it finds what lost events and dead runs have left behind, some tables a turn. */

import { compareText } from "../../util/text";
import type { Target } from "../config";
import { LakeError, messageOf } from "../lake/errors";
import { listOpenRuns } from "../lake/records/journal";
import { isHeld, lockKey, readLock } from "../lake/records/lock";
import { select } from "../rebuild/plan/selection";
import { icebergStates, needsCommit } from "../state/iceberg";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { readTableState, unsurveyedIn } from "../state/table-state";
import { errorNotice, type Notice } from "./notices";
import { staleHours } from "./staleness";
import { type TaskAt, TURN_MS, type Turn } from "./task";

/** Each table can add an execution to start or a notice to the reply. */
const TABLES_A_TURN = 25;

interface Finding {
  readonly table: string;
  readonly needsRun?: boolean;
  readonly hours?: number;
  readonly notice?: Notice;
}

export async function reconcile(lake: Lake, { after }: TaskAt<"passing">): Promise<Turn> {
  const deadline = lake.host.now() + TURN_MS;
  const view = new LakeView(lake);
  const remaining = (await view.targets())
    .filter(({ name }) => name > after)
    .sort((left, right) => compareText(left.name, right.name));
  const findings: Finding[] = [];
  for (const target of remaining.slice(0, TABLES_A_TURN)) {
    findings.push(await inspect(view, target).catch((error: unknown) => fault(target, error)));
    if (lake.host.now() >= deadline) break;
  }

  const last = findings.at(-1);
  const [stalest] = findings.toSorted((left, right) => (right.hours ?? 0) - (left.hours ?? 0));
  const notices = findings.flatMap(({ notice }) => notice ?? []);
  return {
    task: last && findings.length < remaining.length ? { stage: "passing", after: last.table } : undefined,
    tables: findings.filter(({ needsRun }) => needsRun).map(({ table }) => table),
    notices,
    failed: notices.length > 0,
    measures: { table: stalest?.table, StaleHours: stalest?.hours ?? 0 },
  };
}

async function inspect(view: LakeView, target: Target): Promise<Finding> {
  const { lake } = view;
  const { control } = lake.stores;
  const tableState = await readTableState(view, target);
  const lock = await readLock(control, lockKey(target.name));
  const isBusy = lock !== undefined && isHeld(lock.value, lake.host);
  const hasDeadRun = !isBusy && (await listOpenRuns(control, target.name)).length > 0;
  const hasNewData = select(tableState, [{ kind: "automatic" }]).some(({ waiting }) => !waiting);
  const isIcebergDue = !isBusy && (await icebergStates(view, Object.values(target.outputs))).some(needsCommit);
  const needsRun = hasDeadRun || hasNewData || isIcebergDue || unsurveyedIn(tableState).length > 0;
  return { table: target.name, needsRun, hours: await staleHours(lake, tableState) };
}

/** One table that cannot be read must not hide the others. */
function fault({ name }: Target, error: unknown): Finding {
  const runbook = error instanceof LakeError ? error.runbook : undefined;
  return { table: name, notice: errorNotice(name, { message: messageOf(error), runbook }) };
}
