import { Command } from "commander";
import { EXIT, type Review, type ReviewLevel, reviewPlan } from "../lib";
import { count } from "../util/text";
import { formatOption } from "./support/arguments";
import { code, markdownList, plain } from "./support/markdown";
import type { Session } from "./support/session";

const RUNBOOK = "runbooks/terraform-destroy.md";
const STALE_ADVICE = "Nothing is rebuilt by the apply. Afterwards, run";
const STALE_COMMAND = "glue-lake reprocess --stale";
const HEADINGS: Record<ReviewLevel, string> = { danger: "Dangers", unchecked: "Unchecked", notice: "Worth knowing" };

export function reviewPlanCommand(session: Session): Command {
  return new Command("review-plan")
    .description("say what a Terraform plan would do to the lake's data; status 1 on a danger")
    .argument("<plan-json>", "the output of `terraform show -json PLAN`, or - for standard input")
    .addOption(formatOption("markdown suits a pull request", ["text", "markdown"]))
    .action(async (file: string, { format }: { format: string }) => {
      const review = await reviewPlan(file === "-" ? process.stdin : file);
      session.result(review, format === "markdown" ? asMarkdown(review) : asText(review));
      if (review.verdict === "danger") session.exitStatus = EXIT.failed;
    });
}

function asText(review: Review): string[] {
  const stale = review.staleTables.map(({ table, reason }) => `  ${table}: ${reason}`);
  return [
    ...sectionsOf(review).flatMap(({ heading, findings }) => [
      `${heading}:`,
      ...findings.flatMap(({ address, message }) => [`  ${address || "(the plan)"}`, `    ${message}`]),
      "",
    ]),
    ...(stale.length > 0 ? ["Tables that become stale:", ...stale, `${STALE_ADVICE} \`${STALE_COMMAND}\`.`, ""] : []),
    summaryOf(review),
    ...(review.verdict === "danger" ? [`Runbook: ${RUNBOOK}`] : []),
  ];
}

function asMarkdown(review: Review): string[] {
  const stale = review.staleTables.map(({ table, reason }) => `${code(table)}: ${plain(reason)}`);
  return [
    "## Lake plan review",
    "",
    `**${summaryOf(review)}**${review.verdict === "danger" ? ` See \`${RUNBOOK}\`.` : ""}`,
    ...sectionsOf(review).flatMap(({ heading, findings }) =>
      markdownList(
        heading,
        findings.map(({ address, message }) => `${address ? `${code(address)}: ` : ""}${plain(message)}`),
      ),
    ),
    ...(stale.length > 0
      ? [...markdownList("Tables that become stale", stale), "", `${STALE_ADVICE} \`${STALE_COMMAND}\`.`]
      : []),
  ];
}

function sectionsOf({ findings }: Review) {
  return Object.entries(HEADINGS)
    .map(([level, heading]) => ({ heading, findings: findings.filter((finding) => finding.level === level) }))
    .filter((section) => section.findings.length > 0);
}

function summaryOf({ verdict, changes, findings }: Review): string {
  const amountOf = (wanted: ReviewLevel) => findings.filter(({ level }) => level === wanted).length;
  const scope = count(changes, "changed resource");
  const open = amountOf("unchecked") > 0 ? `; ${count(amountOf("unchecked"), "thing")} left unchecked` : "";
  if (verdict === "danger") return `${count(amountOf("danger"), "danger")} in ${scope}${open}.`;
  return changes === 0 && !open
    ? "The plan changes nothing."
    : `Nothing found that puts data at risk in ${scope}${open}.`;
}
