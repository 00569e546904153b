/** A rebuild's plan for people. */
import { REASONS, type RebuildPlan } from "../../lib";
import { sum } from "../../util/collections";
import { runbookPath } from "../../util/package-root";
import { count, formatBytes } from "../../util/text";
import { abridged, sliceName, spans, tabulate } from "./layout";

/** Glue 6.0's list price in most regions; docs/performance.md says how far to trust it. */
const USD_PER_DPU_HOUR = 0.308;

export function describePlan(plan: RebuildPlan, verbose?: boolean): string[] {
  const dependants = plan.dependants.map(({ name, slices }) => [
    name,
    slices ? spans(slices) : "whatever is stale by then",
  ]);
  return [
    ...plan.deadRuns.map(
      ({ run, table }) => `Run ${run} on ${table} did not end. It will be finished or discarded first.`,
    ),
    ...plan.tables.flatMap((table) => describeTable(table, verbose)),
    ...(dependants.length > 0 ? ["Then, downstream:", ...tabulate(dependants, "  ")] : []),
    ...describeMisplaced(plan.misplaced, verbose),
    summary(plan),
  ];
}

export function describeMisplaced(misplaced: RebuildPlan["misplaced"], verbose?: boolean): string[] {
  if (misplaced.length === 0) return [];
  const lines = misplaced.map(({ key, uri, reason }) => `  ${uri ?? `collect/${key}`}: ${reason}`);
  return [
    "These cannot be loaded. Set input_spec.layout, or deliver them again in <Db>/<Table>/YYYY/MM/DD/ and name the originals in input_spec.exclude:",
    ...abridged(lines, verbose, 10),
  ];
}

function describeTable(table: RebuildPlan["tables"][number], verbose?: boolean): string[] {
  const { name, slices, waiting, iceberg = [], unmasks, refusesToUnmask: refused } = table;
  const amount = ({ files, bytes }: { files: number; bytes: number }) =>
    `${count(files, "file")} (${formatBytes(bytes)})`;
  const rows = slices.map(({ id, reasons, inputs, replaces, obstacle, isAddition, wholeBecause }) => [
    sliceName(id),
    reasons.map((reason) => REASONS[reason]).join(", "),
    ...(obstacle
      ? [`will fail: ${obstacle.message}${obstacle.runbook ? ` (${runbookPath(obstacle.runbook)})` : ""}`]
      : [
          inputs.files > 0 ? `${isAddition ? "adds" : "reads"} ${amount(inputs)}` : "",
          replaces.files > 0 ? `replaces ${amount(replaces)}` : "replaces nothing",
          wholeBecause ? `whole, since ${wholeBecause}` : "",
        ]),
  ]);
  const lines = tabulate([...rows, ...waiting.map((slice) => [sliceName(slice.id), `waits for ${slice.for}`])], "  ");
  const listed = abridged(lines, verbose);
  const { sealed, surveys } = table;
  if (sealed) listed.push(`  leaves ${count(sealed.length, "sealed day")} unchanged, up to ${sealed.at(-1)}`);
  if (surveys) listed.push(`  reads ${count(surveys, "published partition")} for the days of their events`);
  if (table.runsStatements) listed.push("  runs its statements, which have changed");
  if (table.describes) listed.push("  publishes its descriptions, which have changed");
  listed.push(...iceberg.map(({ name, reason }) => `  ${name}: ${reason}`));
  if (unmasks.length > 0) listed.push(`  No longer protected, and published in clear: ${unmasks.join(", ")}`);
  if (refused.length > 0) listed.push(`  No longer protected, so a day that has it will fail: ${refused.join(", ")}`);
  return listed.length > 0 ? [name, ...listed] : [];
}

function summary({ tables, estimatedDpuSeconds: seconds }: RebuildPlan): string {
  const slices = tables.flatMap((table) => table.slices.filter(({ obstacle }) => !obstacle));
  const commits = sum(tables, ({ iceberg = [] }) => iceberg.length);
  if (slices.length === 0 && commits > 0)
    return `Plan: ${count(commits, "Iceberg table")} to update, with no Spark job.`;
  if (slices.length === 0) return "Nothing to rebuild.";
  const files = sum(slices, ({ replaces }) => replaces.files);
  const bytes = sum(slices, ({ replaces }) => replaces.bytes);
  const hours = (seconds ?? 0) / 3600;
  const cost = seconds
    ? ` Going by earlier runs: ${hours.toFixed(2)} DPU-hours, about $${(hours * USD_PER_DPU_HOUR).toFixed(2)}.`
    : "";
  return `Plan: ${slices.length.toLocaleString("en-US")} to rebuild; ${count(files, "pre-run file")} (${formatBytes(bytes)}) to delete once replaced.${cost}`;
}
