/** Says what a Terraform plan would do to a lake's data. It reads the plan and nothing else. */
import { uniqueBy } from "../../util/collections";
import { reviewBookmarks } from "./bookmarks";
import { Buckets } from "./buckets";
import { reviewDestruction } from "./destruction";
import { type Finding, LEVELS, unchecked } from "./finding";
import { reviewKeys } from "./keys";
import { reviewLakeFiles, type StaleTable } from "./lake-files";
import { reviewLifecycle } from "./lifecycle";
import { reviewOverlaps } from "./overlaps";
import type { TerraformPlan } from "./plan";
import { reviewPolicies } from "./policies";
import { reviewSafeguards } from "./safeguards";

export { type Finding, LEVELS, type Level } from "./finding";
export { parsePlan } from "./plan";

export interface Review {
  /** `clear` only when there is no danger and nothing went unchecked. */
  readonly verdict: "danger" | "unchecked" | "clear";
  /** How many resources the plan changes. */
  readonly changes: number;
  /** The worst first. */
  readonly findings: readonly Finding[];
  readonly staleTables: readonly StaleTable[];
}

export function reviewPlan({ resources, gaps }: TerraformPlan): Review {
  const changed = resources.filter(({ action }) => action !== "keep");
  const buckets = new Buckets(resources);
  const lakeFiles = reviewLakeFiles(resources);
  const found = [
    ...gaps.map((gap) => unchecked({ address: "" }, "plan", gap)),
    ...changed.flatMap((resource) => [
      ...reviewDestruction(resource),
      ...reviewLifecycle(resource, buckets),
      ...reviewSafeguards(resource),
      ...reviewBookmarks(resource),
      ...reviewPolicies(resource, resources),
    ]),
    ...reviewKeys(resources),
    ...reviewOverlaps(resources),
    ...lakeFiles.findings,
  ];
  const distinct = uniqueBy(found, ({ address, message }) => `${address} ${message}`);
  const findings = LEVELS.flatMap((level) => distinct.filter((finding) => finding.level === level));
  const worst = findings[0]?.level ?? "notice";
  return {
    verdict: worst === "notice" ? "clear" : worst,
    changes: changed.length,
    findings,
    staleTables: lakeFiles.staleTables,
  };
}
