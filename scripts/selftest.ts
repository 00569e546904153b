import { Command } from "commander";
import type { SelftestPlan, SelftestStep } from "../lib";
import { count } from "../util/text";
import type { Session } from "./support/session";

export function selftestCommand(session: Session): Command {
  return new Command("selftest")
    .description("test the lake from end to end, on a table of its own; status 1 if a step fails")
    .option("--yes", "do not ask")
    .action(async ({ yes }: { yes?: boolean }) => {
      const result = await (await session.lake()).selftest(session.asking(yes, describePlan));
      const { steps } = result;
      const width = Math.max(...steps.map(({ name }) => name.length));
      session.result(result, [...steps.flatMap((step) => describeStep(step, width)), summaryOf(steps)]);
      session.exitStatus = result.exitStatus;
    });
}

function describePlan({ file, tables, isOnAws }: SelftestPlan): string[] {
  return [
    `Deliver ${file}, build these tables, and remove them all again:`,
    ...tables.map((table) => `  ${table}`),
    `No other table is changed.${isOnAws ? " It starts four or five short Glue jobs, and about ten Athena queries." : ""}`,
  ];
}

function describeStep({ name, outcome, message, permission, next, runbook }: SelftestStep, width: number): string[] {
  const [first, ...rest] = message.split("\n");
  const advice = [...rest, permission && `Missing permission: ${permission}`, next, runbook && `Runbook: ${runbook}`];
  return [
    `${outcome.padEnd(7)}  ${name.padEnd(width)}  ${first}`,
    ...advice.filter(Boolean).map((line) => `    ${line}`),
  ];
}

function summaryOf(steps: readonly SelftestStep[]): string {
  const of = (wanted: SelftestStep["outcome"]) => steps.filter(({ outcome }) => outcome === wanted).length;
  const others = (["failed", "skipped"] as const).filter(of).map((outcome) => `${of(outcome)} ${outcome}`);
  return `${[`${count(of("passed"), "step")} passed`, ...others].join(", ")}.`;
}
