import { Command, Option } from "commander";
import type { SweepOutline, SweepReport, SweepRequest } from "../lib";
import { sum } from "../util/collections";
import { runbookPath } from "../util/package-root";
import { count, formatBytes } from "../util/text";
import { abridged, tabulate } from "./support/layout";
import { describeRuns, sayWhatFailed } from "./support/runs-report";
import type { Session } from "./support/session";

const UNRECOGNISED_SHOWN = 20;

interface SweepOptions {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
  readonly erase?: string;
  readonly verify?: SweepRequest["verify"];
}

export function sweepCommand(session: Session): Command {
  return new Command("sweep")
    .description("remove staging files and whatever dead runs left, and compact days of many files")
    .option(
      "--erase <db.table>",
      "also destroy permanently the old versions of a table and of all that is made from it",
    )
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
  if (planned.length === 0) planned.push("Nothing to sweep.");
  session.result(report, [
    ...(report.removed ? [describeRemoved(report.removed)] : planned),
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
  const files = sum(removals, (one) => one.files);
  const total = `${count(files, "file")}, ${formatBytes(sum(removals, (one) => one.bytes))}`;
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
  const versions = delivered.map(({ uri, version }) => [uri, version]);
  return [
    "Destroy permanently, so that no earlier run on these tables can be undone:",
    ...tabulate(rows, "  "),
    `Take the values out of ${count(records, "record")} of runs and queries.`,
    ...outOfDate.map(
      (table) => `warning: ${table} is not current. Rebuild it first, or its published files keep what they hold.`,
    ),
    `The collect tier is not touched, and has ${count(delivered.length, "old version")}; see runbooks/personal-data.md.`,
    ...abridged(tabulate(versions, "  "), false),
  ];
}

function describeRemoved(removed: NonNullable<SweepReport["removed"]>): string {
  const { files, bytes, uploads, oldVersions, endedRuns } = removed;
  const parts = [
    `Removed ${count(files, "file")} (${formatBytes(bytes)})`,
    uploads > 0 && `aborted ${count(uploads, "upload")}`,
    oldVersions > 0 && `destroyed ${count(oldVersions, "old version")}`,
    endedRuns.length > 0 && `ended ${count(endedRuns.length, "dead run")}`,
  ];
  return `${parts.filter(Boolean).join(", ")}.`;
}

function describeLeft(uris: readonly string[], skipped: SweepReport["skipped"]): string[] {
  const more =
    uris.length > UNRECOGNISED_SHOWN ? [`and ${uris.length - UNRECOGNISED_SHOWN} more, which --json lists`] : [];
  return [
    ...(uris.length > 0 ? [`Left alone, because not recognised: ${count(uris.length, "file")}`] : []),
    ...[...uris.slice(0, UNRECOGNISED_SHOWN), ...more].map((line) => `  ${line}`),
    ...skipped.map(
      ({ table, reason, runbook }) =>
        `Left ${table} alone: ${reason}.${runbook ? ` Runbook: ${runbookPath(runbook)}` : ""}`,
    ),
  ];
}
