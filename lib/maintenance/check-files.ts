/** Checks a family's files against its catalog entries, and an Iceberg table against its base table. */
import { sum } from "../../util/collections";
import { count } from "../../util/text";
import { footerRows } from "../lake/footers";
import { storeOf } from "../lake/layout";
import { icebergName, placementOf } from "../lake/names";
import { concernsIceberg, describeLag, type IcebergState, icebergState } from "../state/iceberg";
import { dataFilesIn } from "../state/iceberg-files";
import type { Lake } from "../state/lake";
import { type Finding, finding, findingAbout, problem, warning } from "./finding";
import type { FamilySweep } from "./sweep-plan";
import { dataFilesOf, labelOf, type TableContents } from "./table-contents";

/** Compares each partition's files with its build record. It reads the footer of every published file. */
export async function checkEntries(lake: Lake, contents: TableContents): Promise<Finding[]> {
  const { name, partitions } = contents.table;
  const built = partitions.flatMap(({ entry, build }) => (build ? { entry, build } : []));
  const store = storeOf(lake, name);
  const entries = built.map(({ entry }) => entry);
  const data = dataFilesOf(contents, entries);
  const readable = [...data.values()].flat().filter(({ archived }) => !archived);
  const rowsByKey = await footerRows(store, readable);
  const faults = { lacking: [] as string[], surplus: [] as string[], miscounted: [] as string[] };
  for (const { entry, build } of built) {
    const files = data.get(entry.location) ?? [];
    const rows = sum(files, ({ key }) => rowsByKey.get(key) ?? Number.NaN);
    const holds = Number.isNaN(rows) ? "a file that is archived or is not Parquet" : count(rows, "row");
    const label = labelOf(name, entry);
    const found = `${label}: ${count(files.length, "file")} where ${build.files} were published, in ${store.uri(entry.location)}`;
    if (files.length < build.files) faults.lacking.push(found);
    else if (files.length > build.files) faults.surplus.push(found);
    else if (rows !== build.rows)
      faults.miscounted.push(`${label}: ${holds} where the catalog says ${count(build.rows, "row")}`);
  }
  const external = partitions
    .filter(({ build }) => !build)
    .map(({ entry }) => `${labelOf(name, entry)}: ${entry.location}`);
  const lost = problem(name, "catalog-or-tier-lost");
  const duplicated = problem(name, "duplicate-rows");
  return [
    ...findingAbout(faults.lacking, "partition", (n) => `files are missing in ${n}`, lost),
    ...findingAbout(faults.miscounted, "partition", (n) => `the files hold another row count in ${n}`, lost),
    ...findingAbout(faults.surplus, "partition", (n) => `stray files add rows to ${n}`, duplicated),
    ...findingAbout(external, "partition", (n) => `no rebuild registered ${n}`, duplicated),
  ];
}

export function checkLeftovers(lake: Lake, { family, orphans, uploads, strays }: FamilySweep): Finding[] {
  const uriOf = ({ table, key }: { table: string; key: string }) => lake.stores[placementOf(table).area].uri(key);
  const ofKind = (wanted: string) => orphans.filter(({ kind }) => kind === wanted).map(uriOf);
  const about = problem(family.name, "staging-files");
  const unknown = strays.map(({ area, key }) => lake.stores[area].uri(key));
  return [
    ...findingAbout(ofKind("staging"), "staging file", (n) => `jobs left ${n}`, about),
    ...findingAbout(uploads.map(uriOf), "unfinished upload", (n) => `jobs left ${n}`, about),
    ...findingAbout(ofKind("unpublished"), "stray file", (n) => `earlier or dead runs left ${n}`, about),
    ...findingAbout(unknown, "stray file", (n) => `the table's folder holds ${n} that no run accounts for`, about),
  ];
}

const ICEBERG_RUNBOOK = "iceberg-behind";

/** Checks that an Iceberg table is current and has all its files. It reads every manifest. */
export async function checkIceberg(
  lake: Lake,
  { table, files }: TableContents,
  isRetired: boolean,
): Promise<Finding[]> {
  if (!(await concernsIceberg(lake, table.name))) return [];
  const state = await icebergState(lake, table);
  const named = state.snapshot ? await dataFilesIn(lake, table.name, state.snapshot) : { keys: [], damaged: [] };
  const present = new Set(files.map(({ key }) => key));
  const missing = named.keys.filter((key) => !present.has(key)).map((key) => storeOf(lake, table.name).uri(key));
  const about = problem(table.name, ICEBERG_RUNBOOK);
  const name = icebergName(table.name);
  return [
    // No command brings a retired table up to date.
    ...lagFindings(state).map((one): Finding => (isRetired ? { ...one, level: "warning" } : one)),
    ...findingAbout(named.damaged, "manifest", (n) => `${n} of ${name} cannot be read`, about),
    ...findingAbout(missing, "missing file", (n) => `${name} names ${n}`, about),
  ];
}

/** An Iceberg table that is only behind is a warning, since it still gives the rows of an earlier moment. */
export function lagFindings(state: IcebergState): Finding[] {
  const message = describeLag(state);
  const level = state.lag?.kind === "due" || state.lag?.kind === "waiting" ? warning : problem;
  return message ? [finding(message, level(state.table.name, ICEBERG_RUNBOOK))] : [];
}
