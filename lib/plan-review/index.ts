/** Says what a Terraform plan would do to a lake's data. It reads the plan and nothing else. */
import { uniqueBy } from "../../util/collections";
import { reviewBookmarks } from "./bookmarks";
import { Buckets } from "./buckets";
import { reviewDestruction } from "./destruction";
import { type Finding, unchecked, worstFirst } from "./finding";
import { reviewGrant } from "./grants";
import { reviewKeys } from "./keys";
import { reviewLakeFiles, type StaleTable } from "./lake-files";
import { reviewLifecycle, reviewRetention } from "./lifecycle";
import { reviewOverlaps } from "./overlaps";
import { type Resource, type TerraformPlan, withoutLostSettings } from "./plan";
import { reviewPolicies } from "./policies";
import { reviewSafeguards } from "./safeguards";

export { type Finding, LEVELS, type Level } from "./finding";
export { parsePlan } from "./plan";

export interface Review {
  /** `clear` only when there is no danger and nothing went unchecked. */
  readonly verdict: "danger" | "unchecked" | "clear";
  /** How many resources the plan changes. */
  readonly changes: number;
  /** The findings, worst first. */
  readonly findings: readonly Finding[];
  readonly staleTables: readonly StaleTable[];
}

const isChanged = ({ action }: Resource) => action !== "keep";

export function reviewPlan(plan: TerraformPlan): Review {
  const resources = withoutLostSettings(plan.resources);
  const changed = resources.filter(isChanged);
  const buckets = new Buckets(resources);
  const lakeFiles = reviewLakeFiles(resources);
  const found = [
    ...plan.gaps.map((gap) => unchecked({ address: "" }, "plan", gap)),
    ...reviewDestruction(plan.resources),
    ...changed.flatMap((resource) => [
      ...reviewLifecycle(resource, buckets),
      ...reviewRetention(resource, buckets),
      ...reviewSafeguards(resource),
      ...reviewBookmarks(resource),
      ...reviewPolicies(resource, resources),
      ...reviewGrant(resource, resources),
    ]),
    ...reviewKeys(resources),
    ...reviewOverlaps(resources),
    ...lakeFiles.findings,
  ];
  const findings = uniqueBy(found, ({ address, message }) => `${address} ${message}`).sort(worstFirst);
  const worst = findings[0]?.level ?? "notice";
  return {
    verdict: worst === "notice" ? "clear" : worst,
    changes: plan.resources.filter(isChanged).length,
    findings,
    staleTables: lakeFiles.staleTables,
  };
}
