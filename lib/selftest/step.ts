import type { Trial } from "./trial";

export interface Step {
  /** Part of the JSON, so it never changes. */
  readonly name: string;
  /** The earlier steps without which it cannot be tried. */
  readonly needs: readonly string[];
  /** Why this lake has nothing for it to try, if so. */
  readonly unless?: (trial: Trial) => string | undefined;
  /** Where to look when its failure names no page. Absent: `run-failed`. */
  readonly runbook?: string;
  /** Says what it saw, or why it turned out that it cannot be tried, or throws. */
  attempt(trial: Trial): Promise<string | { readonly skipped: string }>;
}

export function onlyOnAws({ lake }: Trial): string | undefined {
  return lake.deployment ? undefined : "a local lake has none";
}
