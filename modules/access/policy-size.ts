/** Fits statements into IAM's limits. */
import { chunks, groupBy, unique } from "../../util/collections";
import type { LakeContext } from "../context";
import { policyJson, type Statement } from "./statement";

/** The limits are in characters. All of a role's inline policies share one limit. */
export const INLINE_POLICY_SIZE = 10_240;
const MANAGED_POLICY_SIZE = 6_144;

/** So many ARNs fit in a managed policy even when the databases have the longest names allowed. */
export const RESOURCES_A_STATEMENT = 16;

/** Splits statements into managed policies. More statements never need fewer policies. */
export function splitIntoPolicies(
  statements: readonly Statement[],
  context: Pick<LakeContext, "account">,
): Statement[][] {
  const pieces = statements.flatMap((statement) =>
    chunks(statement.resources ?? [], RESOURCES_A_STATEMENT).map((resources) => ({ ...statement, resources })),
  );
  const parts: Statement[][] = [];
  for (const piece of pieces) {
    const last = parts.at(-1);
    if (last && sizeOf([...last, piece], context) <= MANAGED_POLICY_SIZE) last.push(piece);
    else parts.push([piece]);
  }
  return parts;
}

/** Statements that differ only in their resources become one. */
export function merged(statements: readonly Statement[]): Statement[] {
  const groups = groupBy(statements, ({ resources: _, ...rest }) => JSON.stringify(rest));
  return [...groups.values()].flatMap((group) => {
    const resources = unique(group.flatMap((statement) => statement.resources ?? []));
    return group.slice(0, 1).map((first) => ({ ...first, resources }));
  });
}

/** The most characters that the policy can have once Terraform has filled in its tokens. */
export function sizeOf(statements: readonly Statement[], { account }: Pick<LakeContext, "account">): number {
  const longest = { [account.partition]: 10, [account.region]: 15, [account.id]: 12 };
  return policyJson(statements).replace(/\$\{TfToken\[.*?\]\}/g, (token) => "x".repeat(longest[token] ?? 100)).length;
}
