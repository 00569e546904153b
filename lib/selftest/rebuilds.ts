/** The life of one file: delivered, built, corrected, reprocessed and rolled back. */
import { count } from "../../util/text";
import { LakeError } from "../lake/errors";
import { SELFTEST_TABLE } from "../lake/names";
import { lockKey, readLock } from "../lake/records/lock";
import { CORRECTED, FIRST, productsConfig, SAMPLE_KEY, TABLES, type Version } from "./sample";
import type { StepDefinition, Trial } from "./trial";

export const deliver: StepDefinition = {
  name: "deliver",
  needs: ["prepare"],
  async attempt(trial) {
    const { collect, control } = trial.lake.stores;
    trial.runBeforeDelivery = (await readLock(control, lockKey(SELFTEST_TABLE)))?.value.run;
    await collect.put(SAMPLE_KEY, FIRST.content);
    return collect.uri(SAMPLE_KEY);
  },
};

/** Where the workflow has not built the file, this does, so that the later steps can still be tried. */
export const build: StepDefinition = {
  name: "build",
  needs: [deliver.name],
  async attempt(trial) {
    if (!(await trial.day())) await trial.rebuild(SELFTEST_TABLE);
    trial.firstRun = await expectPublished(trial, FIRST);
    return `the job found its code and libraries, read the file, and published ${count(FIRST.ids.length, "row")}`;
  },
};

export const reprocess: StepDefinition = {
  name: "reprocess",
  needs: [build.name],
  async attempt(trial) {
    const { collect, cleanse } = trial.lake.stores;
    const replaced = (await trial.day())?.entry.location;
    await collect.put(SAMPLE_KEY, CORRECTED.content);
    await trial.rebuild(SELFTEST_TABLE);
    await expectPublished(trial, CORRECTED);
    const [left] = replaced ? await cleanse.list(replaced) : [];
    if (left)
      throw new LakeError(`${cleanse.uri(left.key)} was replaced, and not deleted`, { runbook: "duplicate-rows" });
    return `the corrected file gives ${count(CORRECTED.ids.length, "row")}, and the earlier files are deleted`;
  },
};

export const rollback: StepDefinition = {
  name: "rollback",
  needs: [reprocess.name],
  runbook: "undo-rebuild",
  async attempt(trial) {
    // The correction starts the workflow too. If that got the lock first, there are two runs to undo.
    const undone = new Set([trial.firstRun]);
    for (let run = await publishedRun(trial); run && !undone.has(run); run = await publishedRun(trial)) {
      await trial.run(SELFTEST_TABLE, { kind: "rollback", undoes: run, graceMs: 0 });
      undone.add(run);
    }
    await expectPublished(trial, FIRST);
    return `the first ${count(FIRST.ids.length, "row")} are back, from the old versions of their files`;
  },
};

export const products: StepDefinition = {
  name: "products",
  needs: [build.name],
  async attempt(trial) {
    const config = productsConfig();
    const lake = { ...trial.lake, config, readConfig: async () => config };
    const tables = TABLES.filter((table) => table !== SELFTEST_TABLE);
    // Side by side, since a Glue job takes minutes. Both end before anything else goes on.
    const outcomes = await Promise.allSettled(tables.map((table) => trial.rebuild(table, lake)));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    return `built ${tables.join(" and ")}`;
  },
};

async function publishedRun(trial: Trial): Promise<string | undefined> {
  return (await trial.day())?.build?.run;
}

/** Returns the run that published it. If queries fail for a cause of their own, only the catalog is checked. */
async function expectPublished(trial: Trial, { ids }: Version): Promise<string> {
  const record = (await trial.day())?.build;
  if (record?.rows !== ids.length) {
    throw new LakeError(`the catalog gives ${SELFTEST_TABLE} ${count(record?.rows ?? 0, "row")}, not ${ids.length}`);
  }
  if (trial.passed.has("query")) await trial.expectIds(SELFTEST_TABLE, ids);
  return record.run;
}
