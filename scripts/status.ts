import { Command } from "commander";
import { icebergName, REASONS, type TableStatus, WHOLE } from "../lib";
import { groupBy, sum, uniqueBy } from "../util/collections";
import { count } from "../util/text";
import { abridged, spans, tabulate } from "./support/layout";
import { describeMisplaced } from "./support/plan-report";
import type { Session } from "./support/session";

export function statusCommand(session: Session): Command {
  return new Command("status")
    .description("show which partitions are current, stale, missing, failed, held or sealed")
    .argument("[db.table]", "the table (default: every table)")
    .action(async (table: string | undefined) => {
      const status = await (await session.lake()).status(table);
      const { verbose } = session.options;
      const shown = status.tables.filter(({ companionOf, icebergBehind }) => table || !companionOf || icebergBehind);
      const nothing = table ? `${table} has not been built.` : "The lake has no tables yet.";
      session.result(status, [
        ...(shown.length > 0 ? shown.flatMap((one) => describeTable(one, verbose)) : [nothing]),
        ...status.retired.map(
          (name) => `${name} is retired: nothing declares it. \`glue-lake drop ${name}\` removes it.`,
        ),
        ...status.openRuns.map(({ run, table }) => `Run ${run} on ${table} has not ended.`),
        ...describeMisplaced(status.misplaced, verbose),
      ]);
    });
}

/** Writes a line for each state and cause, with its spans of days, so that ten years fit in a few lines. */
function describeTable(table: TableStatus, verbose?: boolean): string[] {
  const published = table.partitions.filter(({ location }) => location !== null);
  const rows = sum(published, ({ rows }) => rows ?? 0);
  const totals = [count(published.length, "partition"), count(rows, "row")];
  if (table.quarantined > 0) totals.push(`${table.quarantined.toLocaleString("en-US")} quarantined`);
  const slices = slicesOf(table);
  const ids = slices.map(({ id }) => id);
  const lines = [...groupBy(slices, ({ state, cause }) => `${state} ${cause}`).values()].flatMap((alike) => {
    const amount = table.grain === "whole" ? [] : [count(alike.length, table.grain)];
    const chosen = alike.map(({ id }) => id);
    return alike.slice(0, 1).map(({ state, cause }) => [state, ...amount, spans(chosen, ids), cause]);
  });
  return [
    `${table.name}: ${totals.join(", ")}`,
    ...abridged(tabulate(lines, "  "), verbose, 12),
    ...describeTimeliness(table),
    ...describeAwaited(table),
    ...(table.statementsDue ? ["  its statements have changed; `glue-lake reprocess --stale` runs them"] : []),
    ...describeIceberg(table),
  ];
}

function describeTimeliness({ overdue, unusual }: TableStatus): string[] {
  return [
    ...(overdue.length > 0 ? [`  overdue since ${overdue[0]}: nothing for ${count(overdue.length, "due day")}`] : []),
    ...unusual.map(({ day, rows, usual }) => {
      return `  unusual on ${day}: ${count(rows, "row")}, where ${usual.toLocaleString("en-US")} is usual`;
    }),
  ];
}

function describeAwaited({ awaiting }: TableStatus): string[] {
  return [...groupBy(awaiting, ({ table }) => table)].map(([table, awaited]) => {
    const ids = awaited.map(({ slice }) => slice);
    return `  awaits ${spans(ids)} of ${table}, whose events may belong to any period`;
  });
}

function describeIceberg({ name, icebergBehind: why }: TableStatus): string[] {
  if (why === undefined) return [];
  return [`  ${icebergName(name)} is ${why ? `not current: ${why}` : "current"}`];
}

/** The partitions of a table that is built whole share one state, and one that is current may have none. */
function slicesOf({ grain, partitions }: TableStatus): { id: string; state: string; cause: string }[] {
  const slices = partitions.map(({ values, state, detail, reasons }) => ({
    id: grain === "whole" ? WHOLE : periodIn(values, grain),
    state,
    cause: detail ?? reasons.map((reason) => REASONS[reason]).join(", "),
  }));
  if (grain === "whole") return [slices[0] ?? { id: WHOLE, state: "current", cause: "" }];
  // A period with further keys has several partitions.
  return uniqueBy(slices, ({ id }) => id);
}

function periodIn(values: TableStatus["partitions"][number]["values"], grain: TableStatus["grain"]): string {
  const parts = Object.values(values).slice(0, grain === "day" ? 3 : 2);
  return parts.map((part, place) => String(part).padStart(place === 0 ? 4 : 2, "0")).join("-") || WHOLE;
}
