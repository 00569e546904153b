/** Whether a table still shows in clear a column that it now protects. */

import pMap from "p-map";
import { unique } from "../../util/collections";
import { CONCURRENCY } from "../lake/layout";
import type { PartitionEntry } from "../lake/ports";
import { declaredGuards, exposuresIn, guardedColumns, ofOtherRecipes } from "../state/exposure";
import type { LakeView } from "../state/lake-view";
import type { TableState } from "../state/table-state";
import { type Finding, findingAbout } from "./finding";

export async function checkProtection(view: LakeView, { target, table, slices }: TableState): Promise<Finding[]> {
  const guarded = guardedColumns(target, table.entry);
  const sealed = new Set(
    slices.filter(({ seal }) => seal).flatMap(({ published }) => published.map(({ entry }) => entry)),
  );
  const days = table.partitions.flatMap(({ entry, isVacant }) => (isVacant ? [] : entry));
  const describe = async (entry: PartitionEntry) => {
    const guards = sealed.has(entry) ? [...guarded, ...declaredGuards(target)] : guarded;
    const columns = unique((await exposuresIn(view, target, guards, [entry])).map(({ column }) => column));
    const remedy = sealed.has(entry) ? " (the day is sealed, so only `glue-lake drop --date` takes it away)" : "";
    return columns.length > 0 ? `${entry.values.join("-")}: ${columns.join(", ")}${remedy}` : [];
  };
  const examples = await pMap(ofOtherRecipes(view, target, days), describe, { concurrency: CONCURRENCY });
  return findingAbout(examples.flat(), "day", (n) => `a protected column is still in clear in ${n}`, {
    level: "problem",
    subject: target.name,
    runbook: "personal-data",
  });
}
