/** The two records that Terraform writes into a lake in plain view: its manifest, and each table's digest. */

import { compareText, count } from "../../util/text";
import { MANIFEST_KEY } from "../lake/records/manifest";
import { danger, type Finding, notice, unchecked } from "./finding";
import { at, isRecord, parseJson, type Resource, textAt } from "./plan";

const DIGESTS_KEY = "config/digests.json";

export interface StaleTable {
  readonly table: string;
  readonly reason: string;
}

/** Each lake's manifest, before the plan and after it. */
export function manifestsIn(resources: readonly Resource[]): unknown[] {
  return objectsAt(MANIFEST_KEY, resources).flatMap(contentsOf).filter(isRecord);
}

export function reviewLakeFiles(resources: readonly Resource[]): { findings: Finding[]; staleTables: StaleTable[] } {
  const isChanged = ({ action }: Resource) => action === "update" || action === "replace";
  const digests = objectsAt(DIGESTS_KEY, resources).filter(isChanged).map(reviewDigests);
  const manifests = objectsAt(MANIFEST_KEY, resources).filter(isChanged).flatMap(reviewManifest);
  return {
    findings: [...manifests, ...digests.flatMap(({ findings }) => findings)],
    staleTables: digests.flatMap(({ stale }) => stale).sort((left, right) => compareText(left.table, right.table)),
  };
}

function reviewDigests(resource: Resource): { findings: Finding[]; stale: StaleTable[] } {
  const [before, after] = contentsOf(resource).map((content) => at(content, "tables"));
  if (!isRecord(before) || !isRecord(after)) {
    return { findings: [unchecked(resource, "stale", "Which tables become stale is unknown until apply.")], stale: [] };
  }
  const changed = Object.keys(after).filter((table) => after[table] !== before[table]);
  const dropped = Object.keys(before).filter((table) => !(table in after));
  return {
    findings: dropped.map((table) => notice(resource, "stale", `${table} loses its configuration. Its data stays.`)),
    stale: changed.map((table) => ({
      table,
      reason: table in before ? "its configuration changes; what reads it follows when it is rebuilt" : "it is new",
    })),
  };
}

function reviewManifest(resource: Resource): Finding[] {
  const [before, after] = contentsOf(resource).map((content) => at(content, "settings"));
  if (!isRecord(before)) return [];
  if (!isRecord(after)) return [unchecked(resource, "undo", "The lake's settings are unknown until apply.")];
  const findings: Finding[] = [];
  const [had, has] = [Number(before.undoDays), Number(after.undoDays)];
  if (has < had) {
    const message = `A run could be undone for ${count(has, "day")}, not ${count(had, "day")}.`;
    findings.push(danger(resource, "undo", message));
  }
  if (after.files !== before.files) {
    const effect = "Days with several files become stale, in each table that does not set `files` itself.";
    const change = `The lake would read ${after.files} files of a day, not ${before.files}.`;
    findings.push(notice(resource, "stale", `${change} ${effect}`));
  }
  return findings;
}

function objectsAt(key: string, resources: readonly Resource[]): Resource[] {
  return resources.filter(
    ({ type, before, after }) => type === "aws_s3_object" && textAt(before ?? after, "key") === key,
  );
}

function contentsOf({ before, after }: Resource): unknown[] {
  return [before, after].map((values) => parseJson(at(values, "content")));
}
