/** Refuses lifecycle rules of the caller's that could reach data which the lake needs. */
import { AREAS, type Area } from "../../lib/lake/names";
import {
  type Harm,
  harmsOf,
  isArchive,
  keepsTo,
  type LifecycleRule,
  MOST_RULES,
  READABLE_CLASSES,
  type Retention,
} from "../../lifecycle-rules";
import type { LakeLayout } from "../layout";
import { requiredRules } from "../storage/lifecycle";
import { fault } from "./checks";
import type { ResolvedProps } from "./defaults";

const ALLOW_ARCHIVE = "set allowCollectArchive and restore files before a rebuild";

export function lifecycleFaults(props: ResolvedProps, layout: LakeLayout): string[] {
  const archives = props.allowCollectArchive ? [] : props.collectTransitions.filter(isArchive);
  const allowed = `a class that a rebuild can read (${READABLE_CLASSES.join(", ")})`;
  return [
    ...archives.map((to) => fault("collectTransitions", to.storageClass, allowed, `Choose one, or ${ALLOW_ARCHIVE}.`)),
    ...AREAS.flatMap((area) => [
      ...listFaults(props, area, layout),
      ...harmFaults(props, area, layout.databaseFolders(area), layout.retentions),
    ]),
  ];
}

export function harmFaults(
  props: ResolvedProps,
  area: Area,
  folders: readonly string[],
  retentions: readonly Retention[] = [],
): string[] {
  const mayArchive = area === "collect" && props.allowCollectArchive;
  return (props.lifecycleRules[area] ?? []).flatMap((rule, index) =>
    harmsOf(rule, { area, folders, undoDays: props.undoDays })
      .filter((harm) => !(mayArchive && harm.startsWith("archives")))
      .filter((harm) => !(area === "collect" && harm.startsWith("expires") && keepsTo(retentions, rule)))
      .map((harm) => {
        const got = `got the rule "${rule.id}", which ${harm} under "${rule.prefix}"`;
        return `lifecycleRules.${area}[${index}]: ${got}; allowed is a rule that spares the lake's data. ${fixOf(harm, area, props)}`;
      }),
  );
}

function fixOf(harm: Harm, area: Area, { undoDays }: ResolvedProps): string {
  if (area === "collect") {
    return harm.startsWith("archives")
      ? `Remove it, or ${ALLOW_ARCHIVE}.`
      : "Remove it: collect keeps everything, unless a table has input_spec.keep_files_days.";
  }
  if (harm.endsWith("old versions")) return `Keep them for undoDays (${undoDays}), or lower undoDays.`;
  return "Give it a prefix outside the lake's folders, or remove it.";
}

function listFaults(props: ResolvedProps, area: Area, layout: LakeLayout): string[] {
  const path = `lifecycleRules.${area}`;
  const ours = requiredRules(area, props, layout);
  const theirs: readonly LifecycleRule[] = props.lifecycleRules[area] ?? [];
  const room = MOST_RULES - ours.length;
  if (room < 0) {
    const got = `keep_files_days needs ${ours.length} lifecycle rules in collect; allowed is ${MOST_RULES} at most`;
    return [`configDir: ${got}. Split the lake, or set it on fewer tables.`];
  }
  if (theirs.length > room) return [fault(`${path}.length`, theirs.length, `${room} at most`, "Merge some rules.")];
  const ids = [...ours, ...theirs].map(({ id }) => id);
  return theirs
    .filter(({ id }, index) => id.startsWith("staging:") || ids.indexOf(id) < ours.length + index)
    .map(({ id }) => fault(path, id, "an id that no other rule has, not starting with staging:", "Rename the rule."));
}
