/** The first step and the last: both leave the lake with nothing of the selftest's. */
import { LakeError } from "../lake/errors";
import { SELFTEST_DATABASES, SELFTEST_TABLE, splitName } from "../lake/names";
import type { ObjectStore } from "../lake/ports";
import { CONFIGURED_PARAMETER } from "../lake/records/build-record";
import { listLockedTables } from "../lake/records/lock";
import { LakeView } from "../state/lake-view";
import { ICEBERG_TABLE, SAMPLE_KEY, TABLES } from "./sample";
import type { StepDefinition, Trial } from "./trial";

export const prepare: StepDefinition = {
  name: "prepare",
  needs: [],
  async attempt(trial) {
    const { deployment } = trial.lake;
    const needed = [...SELFTEST_DATABASES, splitName(ICEBERG_TABLE).database];
    if (deployment && !needed.every((database) => deployment.databases.includes(database))) {
      throw new LakeError("the lake was deployed by a release that did not make the selftest's databases", {
        next: "Deploy it with this release, and run the selftest again.",
      });
    }
    await refuseIfTaken(trial);
    await removeEverything(trial);
    return `${SELFTEST_TABLE} is free to use`;
  },
};

export const clearUp: StepDefinition = {
  name: "clear-up",
  needs: [prepare.name],
  async attempt(trial) {
    await removeEverything(trial);
    return "its file and its tables are gone; old versions and the records of its runs stay";
  },
};

/** The names were free to use before there was a selftest, and it must not drop what is someone's own. */
async function refuseIfTaken({ lake }: Trial): Promise<void> {
  const declared = lake.config.targets.find(({ outputs }) =>
    Object.values(outputs).some((name) => TABLES.includes(name)),
  );
  const folders = await new LakeView(lake).foldersOf(SELFTEST_TABLE);
  const files = (await Promise.all(folders.map((folder) => lake.stores.collect.list(folder)))).flat();
  const otherFile = files.find(({ key }) => key !== SAMPLE_KEY);
  const retired = (await lake.catalog.getTable(SELFTEST_TABLE))?.parameters[CONFIGURED_PARAMETER] && SELFTEST_TABLE;
  const owner = declared?.declaredIn ?? (otherFile ? lake.stores.collect.uri(otherFile.key) : retired);
  if (!owner) return;
  throw new LakeError(`a table of yours has a name that the selftest needs: see ${owner}`, {
    next: "Nothing was changed. Give that table another name, and run the selftest again.",
    runbook: "retire-table",
  });
}

/** A table can be dropped only once its file has gone. One on which no run has started has nothing to drop. */
async function removeEverything(trial: Trial): Promise<void> {
  const { collect, control } = trial.lake.stores;
  const built = await listLockedTables(control);
  for (const table of TABLES) {
    if (table === SELFTEST_TABLE && (await collect.list(SAMPLE_KEY)).length > 0) await remove(collect, SAMPLE_KEY);
    if (built.includes(table)) await trial.run(table, { kind: "drop", graceMs: 0 });
  }
}

export async function remove(store: ObjectStore, key: string): Promise<void> {
  const [refused] = await store.delete([key]);
  if (refused) throw new LakeError(`cannot delete ${store.uri(key)}: ${refused.reason}`);
}
