import { Command } from "commander";
import { EXIT, type Finding, type RegistrationPlan } from "../lib";
import { count } from "../util/text";
import { tabulate } from "./support/layout";
import type { Session } from "./support/session";

export function doctorCommand(session: Session): Command {
  return new Command("doctor")
    .description("check the lake, and name the runbook for each finding; status 1 if something is wrong")
    .option("--register", "first register lost catalog entries again, from the run records")
    .option("--yes", "with --register: do not ask")
    .action(async ({ register, yes }: { register?: boolean; yes?: boolean }) => {
      const lake = await session.lake();
      const result = await lake.doctor({ register }, session.asking(yes, describeRegistration));
      const { findings, registered } = result;
      if (registered?.length) session.say(`Registered ${count(registered.length, "table")}.`);
      else if (registered) session.say("No lost entry has a run record and all of its files.");
      const problems = findings.filter(({ level }) => level === "problem").length;
      session.result(result, [...findings.flatMap(describe), summaryOf(problems, findings.length - problems)]);
      if (!result.healthy) session.exitStatus = EXIT.failed;
    });
}

function describeRegistration(plan: RegistrationPlan): string[] {
  const rows = plan.map(({ table, partitions }) => [table, count(partitions, "partition")]);
  return ["Register again, from the run records:", ...tabulate(rows, "  ")];
}

function describe({ level, subject, message, runbook, examples }: Finding): string[] {
  return [
    `${level}: ${subject}: ${message}`,
    ...examples.map((example) => `    ${example}`),
    `  Runbook: ${runbook}`,
    "",
  ];
}

function summaryOf(problems: number, warnings: number): string {
  const verdict = problems > 0 ? count(problems, "problem") : "Nothing is wrong";
  return `${verdict}${warnings > 0 ? `; ${count(warnings, "warning")}` : ""}.`;
}
