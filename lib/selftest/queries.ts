/** Checks what a reader gets, in each case where AWS does not document what Athena does. */
import { RUNS_TABLE } from "../lake/audit";
import { LakeError } from "../lake/errors";
import { AUDIT_DATABASE, SELFTEST_TABLE } from "../lake/names";
import { DAY, EMPTY_PRODUCT, FIRST, ICEBERG_TABLE, LABELS, PARTITIONED_PRODUCT, PRECISE_TIME } from "./sample";
import type { StepDefinition } from "./trial";

const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;

export const query: StepDefinition = {
  name: "query",
  needs: ["build"],
  async attempt(trial) {
    await trial.expectIds(SELFTEST_TABLE, FIRST.ids);
    await trial.expectIds(SELFTEST_TABLE, ["2"], `amount = 12.25 and year = ${quoted(DAY.slice(0, 4))}`);
    return `${trial.lake.warehouse ? "Athena" : "DuckDB"} gives every row, and filters by a number and a partition`;
  },
};

export const timestamps: StepDefinition = {
  name: "timestamps",
  needs: [query.name],
  async attempt(trial) {
    const [found] = await trial.select("cast(seen_at as varchar)", SELFTEST_TABLE, `label = ${quoted(LABELS[1])}`);
    if (found === PRECISE_TIME) return "microseconds are read in full";
    if (found === PRECISE_TIME.slice(0, -3)) return `microseconds are read as milliseconds: ${found}`;
    throw new LakeError(`the timestamp ${PRECISE_TIME} is read as ${found}`, {
      next: "Cut your tables' timestamps to milliseconds before they are published, and please report this.",
    });
  },
};

export const audit: StepDefinition = {
  name: "audit",
  needs: [query.name],
  async attempt(trial) {
    const table = `${AUDIT_DATABASE}.${RUNS_TABLE.name}`;
    const found = await trial.select("table_name", table, `run_id = ${quoted(trial.firstRun ?? "")}`);
    if (found.join() === SELFTEST_TABLE) return `${table} has the run`;
    throw new LakeError(`${table} has ${found.length} rows for run ${trial.firstRun}, and should have one`);
  },
};

export const emptyTable: StepDefinition = {
  name: "empty-table",
  needs: [query.name, "products"],
  async attempt(trial) {
    await trial.expectIds(EMPTY_PRODUCT, []);
    return "a table with no partition keys and no rows can be queried";
  },
};

export const partitionValues: StepDefinition = {
  name: "partition-values",
  needs: [query.name, "products"],
  async attempt(trial) {
    for (const [id, label] of Object.entries(LABELS)) {
      await trial.expectIds(PARTITIONED_PRODUCT, [id], label === null ? "label is null" : `label = ${quoted(label)}`);
    }
    return "filters find partitions whose values are null, or hold a quote, a space, / or =";
  },
};

/** Under Lake Formation this also shows whether readers get the files, which are outside the table's location. */
export const iceberg: StepDefinition = {
  name: "iceberg",
  needs: [query.name, "products"],
  runbook: "iceberg-behind",
  async attempt(trial) {
    // Where the rollback has failed, the product was built from the corrected file.
    await trial.expectIds(ICEBERG_TABLE, await trial.select("id", PARTITIONED_PRODUCT));
    await trial.expectIds(ICEBERG_TABLE, ["2"], `label = ${quoted(LABELS[2])}`);
    return "an Iceberg table gives its rows, and filters by a partition";
  },
};
