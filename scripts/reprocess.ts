import { Command } from "commander";
import { type RebuildPlan, UsageError } from "../lib";
import { reprocessExternalJob } from "./reprocess-job";
import { collectRepeated, parseDuration, type Selectors, withSelectors } from "./support/arguments";
import { describePlan } from "./support/plan-report";
import { reportRuns, untilInterrupted } from "./support/runs-report";
import type { Session } from "./support/session";

interface ReprocessOptions extends Selectors {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
  readonly downstream: boolean;
  readonly allowEmpty?: boolean;
  readonly unprotect?: string[];
  readonly grace?: number;
  readonly job?: string;
  readonly location?: string;
  readonly argument?: string[];
  readonly wholeLocation?: boolean;
}

export function reprocessCommand(session: Session): Command {
  return withSelectors(new Command("reprocess"))
    .description("rebuild partitions, and delete the files that they replace")
    .argument("[db.table]", "the table (default: every table)")
    .option("--dry-run", "show the plan, and change nothing")
    .option("--yes", "do not ask")
    .option("--no-downstream", "leave the tables that read this one stale")
    .option("--allow-empty", "allow a partition to end up with no rows, or with all of them in quarantine")
    .option(
      "--unprotect <column>",
      "allow a protected column to be published in clear; may be repeated",
      collectRepeated,
    )
    .option(
      "--grace <duration>",
      "how long running queries get before old files go (default: 2m on AWS, 0 locally)",
      parseDuration,
    )
    .option("--job <glue-job>", "rerun a Glue job that the lake does not own")
    .option(
      "--location <s3-uri>",
      "with --job: the folder that it writes; {date}, {year}, {month} and {day} are filled in",
    )
    .option("--argument <name=value>", "with --job: an argument for it; may be repeated", collectRepeated)
    .option("--whole-location", "with --job: one run writes all of the location's rows, so it may hold several days")
    .action(async (table: string | undefined, options: ReprocessOptions) => {
      if (options.job === undefined) return reprocess(session, table, options);
      const { partition, all, stale, unprotect, grace, downstream } = options;
      if (table || partition || all || stale || unprotect || grace !== undefined || !downstream) {
        const others = "--partition, --all, --stale, --unprotect, --grace and --no-downstream";
        throw new UsageError(`--job takes no table, and none of ${others}`);
      }
      await reprocessExternalJob(session, { ...options, job: options.job });
    });
}

export async function reprocess(session: Session, table: string | undefined, options: ReprocessOptions): Promise<void> {
  if (options.location || options.argument) throw new UsageError("--location and --argument go with --job");
  if (options.wholeLocation) throw new UsageError("--whole-location goes with --job");
  const { date, from, to, partition, all, stale, downstream, allowEmpty, unprotect, grace: graceMs } = options;
  const request = { table, date, from, to, partition, all, stale, downstream, allowEmpty, unprotect, graceMs };
  const lake = await session.lake();
  const describe = (plan: RebuildPlan) => describePlan(plan, session.options.verbose);
  if (options.dryRun) {
    const planned = await lake.plan(request);
    return session.result(planned, describe(planned.plan));
  }
  let isPlanShown = false;
  const asking = session.asking<RebuildPlan>(options.yes, (plan) => {
    isPlanShown = true;
    return describe(plan);
  });
  const result = await untilInterrupted(session, lake.reprocess(request, asking));
  // With nothing to do there was no question, and the plan is the result.
  reportRuns(session, result, isPlanShown ? [] : describe(result.plan));
}

export function buildCommand(session: Session): Command {
  return new Command("build")
    .description("build all that is stale, missing or failed, without asking")
    .action(() => reprocess(session, undefined, { stale: true, yes: true, downstream: true }));
}
