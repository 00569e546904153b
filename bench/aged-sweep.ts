/**
 * usage: aged-sweep.ts LAKE DAYS. Takes the daily sweep to its end. Each configured table has that many days, which
 * are made up at each call, so that the stand-ins hold no memory.
 */
import type { Backend } from "../lib/backends/backend";
import { processHost } from "../lib/backends/host";
import { openLocalLake } from "../lib/backends/local";
import { DAY_KEYS, placementOf } from "../lib/lake/names";
import type { JobRunner, PartitionEntry, StoredObject } from "../lib/lake/ports";
import { buildRecordParameters } from "../lib/lake/records/build-record";
import { takeTurn } from "../lib/workflow";
import type { ExecutionInput } from "../lib/workflow/task";
import { DAY_MS, dayAt } from "../util/days";

const [folder = "", days] = process.argv.slice(2);
const DAYS = Array.from({ length: Number(days) }, (_, n) => dayAt(Date.parse("2023-01-01") + n * DAY_MS).split("-"));
const COLUMNS = Array.from({ length: 50 }, (_, n) => ({ name: `some_column_${n}`, type: "string" }));
const RUN = "01a297bb-72be-765b-a2bd-d43f1a579b14";
const BUILD = buildRecordParameters({
  ...{ run: RUN, inputs: "i".repeat(32), configuration: "c".repeat(32), semantics: 2, lastInput: "orders.csv" },
  ...{ rows: 1000, quarantined: 0, files: 1, builtAt: 0 },
});

const local = openLocalLake(folder, processHost(), {} as JobRunner);
const tables = local.config.targets.map(({ name }) => name);
/** With something to delete, the sweep also reads the whole catalog. */
const leftovers = new Set([`${placementOf(tables[0] ?? "").folder}_temporary/0/part-0.parquet`]);

const dayFolders = (table: string) =>
  DAYS.map(
    ([year, month, day]) => `${placementOf(table).folder}year=${year}/month=${month}/day=${day}/lake_run=${RUN}/`,
  );

/** As parsed from a reply: every partition has columns of its own. */
function partitionsOf(table: string): PartitionEntry[] {
  const shared = JSON.stringify({ columns: COLUMNS, parameters: BUILD });
  return dayFolders(table).map((key, n) => ({ ...JSON.parse(shared), values: DAYS[n], location: cleanse.uri(key) }));
}

function filesBelow(prefix: string): StoredObject[] {
  const table = tables.find((name) => placementOf(name).folder === prefix);
  const keys = [...leftovers, ...(table ? dayFolders(table).map((day) => `${day}part-0.parquet`) : [])];
  return keys.filter((key) => key.startsWith(prefix)).map((key) => ({ key, size: 1000, etag: RUN, modified: 0 }));
}

const cleanse: Backend["stores"]["cleanse"] = Object.assign(local.stores.cleanse, {
  list: async (prefix: string) => filesBelow(prefix),
  delete: async (keys: readonly string[]) =>
    keys.flatMap((key) => (leftovers.delete(key) ? [] : { key, reason: "live" })),
});

Object.assign(local.catalog, {
  listTables: async () => tables,
  listPartitions: async (table: string) => (tables.includes(table) ? partitionsOf(table) : []),
  async getTable(table: string) {
    const partitionKeys = DAY_KEYS.map((name) => ({ name, type: "string" }));
    const location = cleanse.uri(placementOf(table).folder);
    return tables.includes(table) ? { columns: COLUMNS, partitionKeys, location, parameters: {} } : undefined;
  },
});

async function sweep(): Promise<void> {
  for (let work: ExecutionInput | undefined = { sweep: true }; work; ) {
    const { reply } = await takeTurn(local, { execution: "sweep", input: work });
    if (reply.failed) throw new Error(JSON.stringify(reply.notices));
    work = reply.work;
  }
  if (leftovers.size > 0) throw new Error("the sweep left a staging file");
}

sweep();
