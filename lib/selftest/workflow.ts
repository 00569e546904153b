/** Waits for the deployed workflow to build the delivered file by itself. */
import { LakeError } from "../lake/errors";
import { SELFTEST_TABLE } from "../lake/names";
import { hasLiveHolder, lockKey, readLock } from "../lake/records/lock";
import { outcomeOf, type RunRecord, readRun } from "../lake/records/run-record";
import { failureOf, MINUTE_MS, onlyOnAws, POLL_MS, type StepDefinition, type Trial } from "./trial";

/** An event takes seconds, and an execution then waits half a minute for more files. */
const START_MINUTES = 5;
/** After a run has failed, the workflow may pause and try again. */
const RETRY_MINUTES = 2;
/** A FLEX job can wait 20 minutes for its workers. */
const RUN_MINUTES = 30;

export const workflow: StepDefinition = {
  name: "workflow",
  needs: ["deliver"],
  unless: onlyOnAws,
  async attempt(trial) {
    let [idleMs, busyMs] = [0, 0];
    while (busyMs < RUN_MINUTES * MINUTE_MS) {
      const { isBusy, ended } = await look(trial);
      if (ended && outcomeOf(ended) === "succeeded") return `${ended.actor} built it, in run ${ended.run}`;
      if (ended && idleMs >= RETRY_MINUTES * MINUTE_MS) throw failureOf(ended);
      if (idleMs >= START_MINUTES * MINUTE_MS) throw neverStarted();
      [idleMs, busyMs] = isBusy ? [0, busyMs + POLL_MS] : [idleMs + POLL_MS, busyMs];
      await trial.pause(isBusy ? "the workflow is building the file" : "waiting for the workflow");
    }
    throw new LakeError(`the workflow's run did not end within ${RUN_MINUTES} minutes`, { runbook: "lock-stuck" });
  },
};

async function look(trial: Trial): Promise<{ isBusy: boolean; ended?: RunRecord }> {
  const { stores, host } = trial.lake;
  const lock = (await readLock(stores.control, lockKey(SELFTEST_TABLE)))?.value;
  if (!lock || lock.run === trial.runBeforeDelivery) return { isBusy: false };
  if (hasLiveHolder(lock, host)) return { isBusy: true };
  // A repeated event leads to a later run that does nothing, so the lock may no longer name the one that built.
  return { isBusy: false, ended: await readRun(stores.control, (await trial.day())?.build?.run ?? lock.run) };
}

function neverStarted(): LakeError {
  return new LakeError(`the workflow built nothing within ${START_MINUTES} minutes of the delivery`, {
    next: "If the state machine has a failed execution, that says why. If it has none, the file's event did not reach it.",
    runbook: "events-undelivered",
  });
}
