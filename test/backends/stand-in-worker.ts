/** Does in a Glue job run what `glue_lake/worker/inbox.py` does, with a function for Spark. It never returns a plan. */
import { setTimeout as sleep } from "node:timers/promises";
import type { BuildOutcome, InboxEntry } from "../../lib/contract/worker";
import { messageOf } from "../../lib/lake/errors";
import type { ObjectStore } from "../../lib/lake/ports";
import type { JobRun } from "./job-runs";

export const MACHINE_SECONDS = 120;

export interface StandIn {
  readonly control: ObjectStore;
  build(planUri: string): Promise<void>;
  /** Asked whenever it has nothing to do. By default it ends once it has built something. */
  staysOpen?(): boolean;
}

export async function serveInbox(run: JobRun, { control, build, staysOpen }: StandIn): Promise<void> {
  const inbox = run.Arguments["--inbox"]!.slice(control.uri("").length);
  const seen = new Set<string>();
  const building = new Map<string, { entry: InboxEntry; outcome?: BuildOutcome }>();
  const report = ({ progressKey }: InboxEntry, outcome: BuildOutcome | null) => {
    const progress = { state: outcome ? "ended" : "running", at: Date.now(), outcome, machineSeconds: MACHINE_SECONDS };
    return control.put(progressKey, JSON.stringify({ format: 1, ...progress }));
  };
  const firstPlanBy = Date.now() + 5000;
  const isWanted = () => building.size > 0 || staysOpen?.() || (seen.size === 0 && Date.now() < firstPlanBy);

  while (run.JobRunState === "RUNNING" && isWanted()) {
    await sleep(20, undefined, { ref: false });
    for (const { key } of await control.list(inbox)) {
      const entry: InboxEntry = JSON.parse(Buffer.from((await control.get(key))!.body).toString());
      const end = (failure: string | null) =>
        Object.assign(building.get(entry.planUri) ?? {}, { outcome: { failure, exhausted: false } });
      if (!seen.has(entry.planUri)) {
        seen.add(entry.planUri);
        building.set(entry.planUri, { entry });
        await report(entry, null);
        if (!entry.stop)
          build(entry.planUri)
            .then(() => null, messageOf)
            .then(end);
      }
      if (entry.stop) end("it was stopped");
      await control.delete([key]);
    }
    for (const { entry, outcome } of building.values()) {
      if (outcome && building.delete(entry.planUri)) await report(entry, outcome);
    }
  }
}
