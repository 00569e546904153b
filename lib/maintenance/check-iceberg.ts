/** Holds a table's Iceberg form against the table. */
import { storeOf } from "../lake/layout";
import { icebergName } from "../lake/names";
import { concernsIceberg, describeLag, type IcebergState, icebergState } from "../state/iceberg";
import { dataFilesIn } from "../state/iceberg-files";
import type { Lake } from "../state/lake";
import { type Finding, findingAbout } from "./finding";
import type { TableContents } from "./table-contents";

const RUNBOOK = "iceberg-behind";

/** Reads every manifest. */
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
  const about = { level: "problem", subject: table.name, runbook: RUNBOOK } as const;
  const name = icebergName(table.name);
  return [
    // No command brings a retired table up to date.
    ...lagFindings(state).map((finding): Finding => (isRetired ? { ...finding, level: "warning" } : finding)),
    ...findingAbout(named.damaged, "manifest", (n) => `${n} of ${name} cannot be read`, about),
    ...findingAbout(missing, "missing file", (n) => `${name} names ${n}`, about),
  ];
}

/** One that is only behind still gives the rows of an earlier moment. */
export function lagFindings(state: IcebergState): Finding[] {
  const message = describeLag(state);
  const level = state.lag?.kind === "due" || state.lag?.kind === "waiting" ? "warning" : "problem";
  return message ? [{ level, subject: state.table.name, message, runbook: RUNBOOK, examples: [] }] : [];
}
