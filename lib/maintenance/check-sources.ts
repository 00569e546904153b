/** Whether a table can still be rebuilt, and has been. */
import { groupBy } from "../../util/collections";
import { failureOf, needsRebuild } from "../state/slice";
import type { TableState } from "../state/table-state";
import { type Finding, findingAbout } from "./finding";

export function checkSources({ target, slices, misplaced }: TableState): Finding[] {
  const subject = target.name;
  const failing = slices.filter(failureOf);
  const behind = slices.filter((slice) => needsRebuild(slice) && !failureOf(slice) && !slice.waitsForDueDay);
  const warning = (runbook: string) => ({ level: "warning", subject, runbook }) as const;
  const noun = target.grain === "whole" ? "build" : target.grain;
  return [
    ...[...groupBy(failing, (slice) => failureOf(slice)?.runbook ?? "run-failed")].flatMap(([runbook, some]) =>
      findingAbout(
        some.map((slice) => `${slice.id}: ${failureOf(slice)?.message}`),
        noun,
        (n) => (runbook === "source-missing" ? `the sources of ${n} are archived or gone` : `${n} failed, or would`),
        { level: "problem", subject, runbook },
      ),
    ),
    ...findingAbout(
      behind.map(({ id, state, waiting }) => `${id}: ${waiting ? `waiting for ${waiting}` : state}`),
      noun,
      (n) => `${n} still to be rebuilt`,
      warning("partition-stale"),
    ),
    ...findingAbout(
      misplaced.map(({ key, uri, reason }) => `${uri ?? key}: ${reason}`),
      "file",
      (n) => `${n} in ${target.collect?.source ? "its source" : "collect"} will never load`,
      warning("partition-stale"),
    ),
  ];
}
