/** Checks what the lake assumes of S3, Spark's committer, SNS, Redshift and CloudWatch. */
import { isStaging } from "../../lifecycle-rules";
import { count } from "../../util/text";
import { LakeError } from "../lake/errors";
import { storeOf } from "../lake/layout";
import { type Area, placementOf, SELFTEST_TABLE } from "../lake/names";
import {
  checkDeployment,
  checkLakeFormation,
  checkSubscribers,
  type KeysByArea,
  needsSubscriber,
} from "../maintenance/check-deployment";
import type { Lake } from "../state/lake";
import { remove } from "./clearing";
import { TABLES } from "./sample";
import { MINUTE_MS, onlyOnAws, POLL_MS, type StepDefinition } from "./trial";

const PROBE_KEY = "workflow/selftest.txt";
/** CloudWatch shows a metric within about two minutes of its first value. */
const METRIC_MINUTES = 3;

export const conditionalWrites: StepDefinition = {
  name: "conditional-writes",
  needs: ["prepare"],
  async attempt({ lake }) {
    const { control } = lake.stores;
    const outdated = (await control.put(PROBE_KEY, "first")) ?? "";
    const wanted = await control.put(PROBE_KEY, "second", { ifMatch: outdated });
    const overAnother = await control.put(PROBE_KEY, "third", { ifMatch: outdated });
    const overExisting = await control.put(PROBE_KEY, "fourth", { ifAbsent: true });
    await remove(control, PROBE_KEY);
    if (wanted && !overAnother && !overExisting) return "a write that would overwrite another's is refused";
    throw new LakeError("the control area does not honour the conditions of a write, on which every lock rests", {
      next: "Run nothing on this lake. If AWS_ENDPOINT_URL or a proxy stands before S3, take it away.",
    });
  },
};

/** Which committer Glue uses is not documented. */
export const staging: StepDefinition = {
  name: "staging",
  needs: ["build"],
  runbook: "staging-files",
  async attempt({ lake }) {
    for (const table of TABLES) {
      const [store, { folder }] = [storeOf(lake, table), placementOf(table)];
      const staged = (await store.list(folder)).filter(({ key }) => isStaging(key.slice(folder.length)));
      const [left] = [...staged, ...(await store.listUploads(folder))];
      if (left) throw new LakeError(`a job that ended has left ${store.uri(left.key)}`);
    }
    return "the jobs left no staging file and no unfinished upload";
  },
};

export const lifecycle: StepDefinition = {
  name: "lifecycle",
  needs: [],
  unless: onlyOnAws,
  async attempt({ lake }) {
    const findings = lake.deployment ? await checkDeployment(lake, lake.deployment, keysToCome(lake)) : [];
    const problems = findings.filter(({ level }) => level === "problem");
    if (!problems[0])
      return "the rules expire staging files, spare live ones, and keep old versions for the undo window";
    const described = problems.map(({ subject, message, examples: [example] }) => {
      return `${subject}: ${message}${example ? `, such as ${example}` : ""}`;
    });
    throw new LakeError(described.join("; "), { runbook: problems[0].runbook });
  },
};

/** Makes up keys such as each table will have, since a new lake has no files and no other table may be touched. */
function keysToCome({ config }: Lake): KeysByArea {
  const configured = config.targets.map(({ name }) => placementOf(name));
  const keysIn = (area: Area) => {
    const folders = (places: typeof configured) => places.filter((p) => p.area === area).map(({ folder }) => folder);
    const all = folders([...configured, placementOf(SELFTEST_TABLE)]);
    // S3's limit on rules, or `maxStagingRules`, can leave later tables without any.
    const first = folders(configured).slice(0, 1);
    // Additions are staged in cleanse alone.
    const scratch = ["_temporary", "__magic_job-1", ...(area === "cleanse" ? [".spark-staging-1"] : [])];
    return {
      live: all.map((folder) => `${folder}year=2000/month=01/day=01/lake_run=r/part-0.parquet`),
      staging: first.flatMap((folder) => scratch.map((at) => `${folder}${at}/a`)),
    };
  };
  return {
    collect: keysIn("collect"),
    cleanse: keysIn("cleanse"),
    consume: keysIn("consume"),
    control: keysIn("control"),
  };
}

export const lakeFormation: StepDefinition = {
  name: "lake-formation",
  needs: [],
  unless: (trial) =>
    onlyOnAws(trial) ?? (trial.lake.deployment?.hasLakeFormationGrants ? undefined : "the prop lakeFormation is off"),
  async attempt({ lake }) {
    const [finding] = lake.deployment ? await checkLakeFormation(lake.deployment) : [];
    if (!finding) return "no database leaves its new tables to IAM alone";
    throw new LakeError(`${finding.message}: ${finding.examples.join(", ")}`, { runbook: finding.runbook });
  },
};

export const subscribers: StepDefinition = {
  name: "subscribers",
  needs: [],
  unless: (trial) => onlyOnAws(trial) ?? (needsSubscriber(trial.lake) ? undefined : "a lake in dev needs none"),
  async attempt({ lake }) {
    const [finding] = lake.deployment ? await checkSubscribers(lake.deployment) : [];
    if (!finding) return "the topic of the alarms has a confirmed subscription";
    if (finding.level === "warning") return { skipped: finding.message };
    throw new LakeError(`${finding.subject}: ${finding.message}`, { runbook: finding.runbook });
  },
};

export const redshift: StepDefinition = {
  name: "redshift",
  needs: [],
  unless(trial) {
    const files = trial.lake.config.targets.flatMap(({ statements }) => statements);
    const isUsed = files.some(({ engine }) => engine === "redshift");
    return onlyOnAws(trial) ?? (isUsed ? undefined : "the configuration has no redshift- file");
  },
  async attempt({ lake }) {
    const sql = "begin; create temp table lake_selftest (n int); insert into lake_selftest values (1); commit";
    await lake.warehouse?.execute({ engine: "redshift", database: "", sql });
    return "a batch keeps its transaction and its temporary table";
  },
};

export const functionLog = metricsStep("function-log", "workflow", "function", {
  seen: "the function's encrypted log reaches CloudWatch, which makes the alarms' metrics from it",
  next: "The alarms on stale partitions, quarantine, overdue feeds and unusual days are blind. Check that the key's policy admits CloudWatch Logs.",
});

export const jobMetrics = metricsStep("job-metrics", "build", "job", {
  seen: "the job's metrics reach CloudWatch",
  next: "Only Glue's own graphs lack them; tables and alarms are not affected. The job's log may say why.",
});

function metricsStep(
  name: string,
  need: string,
  from: "function" | "job",
  says: { seen: string; next: string },
): StepDefinition {
  return {
    name,
    needs: [need],
    unless: onlyOnAws,
    async attempt(trial) {
      const jobs = from === "job" ? await trial.lake.deployment?.jobs() : undefined;
      if (jobs && !jobs.some(({ sendsMetrics }) => sendsMetrics)) return { skipped: "the prop jobMetrics is off" };
      for (let waited = 0; waited < METRIC_MINUTES * MINUTE_MS; waited += POLL_MS) {
        if (await trial.lake.deployment?.hasMetrics(from, trial.startedAt)) return says.seen;
        await trial.pause(`waiting for the ${from}'s metrics`);
      }
      const message = `CloudWatch has no metric from the ${from} after ${count(METRIC_MINUTES, "more minute")}`;
      throw new LakeError(message, { next: says.next });
    },
  };
}
