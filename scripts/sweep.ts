import { Command, Option } from "commander";
import type { SweepOutline, SweepReport, SweepRequest } from "../lib";
import { sum } from "../util/collections";
import { count, formatBytes } from "../util/text";
import { describeRuns, sayWhatFailed } from "./support/runs-report";
import type { Session } from "./support/session";
import { abridged } from "./support/slices";
import { tabulate } from "./support/table";

const STRAYS_SHOWN = 20;

interface SweepOptions {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
  readonly erase?: string;
  readonly verify?: SweepRequest["verify"];
}

export function sweepCommand(session: Session): Command {
  return new Command("sweep")
    .description("remove staging files and whatever dead runs left, and compact days of many files")
    .option("--erase <db.table>", "also destroy, for good, the old versions of a table and of all that is made from it")
    .addOption(
      new Option(
        "--verify <where>",
        "with --erase: change nothing, and fail while a copy is left in the lake, or in collect too",
      ).choices(["lake", "collect"]),
    )
    .option("--dry-run", "show the plan and change nothing")
    .option("--yes", "do not ask")
    .action((options: SweepOptions) => runSweep(session, options));
}

async function runSweep(session: Session, { erase, verify, dryRun, yes }: SweepOptions): Promise<void> {
  const lake = await session.lake();
  const report = await lake.sweep({ erase, verify, dryRun }, session.asking(yes, describePlan));
  const planned = describePlan(report);
  session.result(report, [
    ...(report.removed ? [describeRemoved(report.removed)] : planned.length > 0 ? planned : ["Nothing to sweep."]),
    ...(report.compacted ? describeRuns(report.compacted, session.options.verbose) : []),
    ...describeLeft(report.unrecognised, report.skipped),
    ...(report.refused ?? []).map(({ uri, reason }) => `Could not delete ${uri}: ${reason}`),
    ...(verify ? [report.exitStatus === 0 ? "No copy is left." : "A copy may be left: see above."] : []),
  ]);
  if (report.compacted) sayWhatFailed(session, report.compacted);
  session.exitStatus = report.exitStatus;
}

function describePlan(outline: SweepOutline): string[] {
  const { remove: removals, deadRuns, deadLocks, compact, erase } = outline;
  const rows = removals.map(({ place, kind, files, bytes }) => [
    place,
    kind,
    count(files, "file"),
    bytes > 0 ? formatBytes(bytes) : "",
  ]);
  const total = `${count(
    sum(removals, ({ files }) => files),
    "file",
  )}, ${formatBytes(sum(removals, ({ bytes }) => bytes))}`;
  return [
    ...deadRuns.map((run) => `End the dead run ${run}: finish it if it had begun to publish, or else discard it.`),
    ...deadLocks.map((table) => `Free the dead lock on ${table}.`),
    ...(rows.length > 0 ? [`Remove ${total}:`, ...tabulate(rows, "  ")] : []),
    ...compact.map(({ table, days }) => `Compact ${table}, and rebuild what reads it: ${days.join(", ")}`),
    ...(erase ? describeErasure(outline) : []),
  ];
}

function describeErasure({ erase = [], records = 0, delivered = [], outOfDate = [] }: SweepOutline): string[] {
  const rows = erase.map(({ table, area, versions, bytes }) => [
    table,
    area,
    count(versions, "old version"),
    formatBytes(bytes),
  ]);
  return [
    "Destroy for good, so that no earlier run on these tables can be undone:",
    ...tabulate(rows, "  "),
    `Take the values out of ${count(records, "record")} of runs and queries.`,
    ...outOfDate.map(
      (table) => `warning: ${table} is not current. Rebuild it first, or its published files keep what they hold.`,
    ),
    `The collect tier is not touched, and has ${count(delivered.length, "old version")}; see runbooks/personal-data.md.`,
    ...abridged(
      tabulate(
        delivered.map(({ uri, version }) => [uri, version]),
        "  ",
      ),
      false,
    ),
  ];
}

function describeRemoved({
  files,
  bytes,
  uploads,
  oldVersions,
  endedRuns,
}: NonNullable<SweepReport["removed"]>): string {
  const parts = [
    `Removed ${count(files, "file")} (${formatBytes(bytes)})`,
    uploads > 0 && `aborted ${count(uploads, "upload")}`,
    oldVersions > 0 && `destroyed ${count(oldVersions, "old version")}`,
    endedRuns.length > 0 && `ended ${count(endedRuns.length, "dead run")}`,
  ];
  return `${parts.filter(Boolean).join(", ")}.`;
}

function describeLeft(strays: readonly string[], skipped: SweepReport["skipped"]): string[] {
  const more = strays.length > STRAYS_SHOWN ? [`and ${strays.length - STRAYS_SHOWN} more, which --json lists`] : [];
  return [
    ...(strays.length > 0 ? [`Left alone, because not recognised: ${count(strays.length, "file")}`] : []),
    ...[...strays.slice(0, STRAYS_SHOWN), ...more].map((line) => `  ${line}`),
    ...skipped.map(
      ({ table, reason, runbook }) =>
        `Left ${table} alone: ${reason}.${runbook ? ` Runbook: runbooks/${runbook}.md` : ""}`,
    ),
  ];
}
