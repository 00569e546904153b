/** What each day of a cleanse table should be made of. */
import { unique } from "../../util/collections";
import type { Day } from "../../util/days";
import { count, digest } from "../../util/text";
import type { FileSelection, Target } from "../config";
import { sourceUri } from "../config/input/source";
import { SELFTEST_TABLE, splitName } from "../lake/names";
import { CONFIGURED_PARAMETER } from "../lake/records/build-record";
import type { Failure } from "../lake/slice";
import { type CollectFile, type DayInputs, excluder, inputChooser, inputsDigest, isWithin } from "./collect";
import type { LakeView } from "./lake-view";
import type { PublishedTable } from "./published";
import type { Scope, SliceInputs, TableInputs } from "./slice";
import { listTableFiles } from "./table-files";
import { withUndatedFiles } from "./undated-files";
import { withUploadTimes } from "./upload-times";

export async function collectInputs(
  view: LakeView,
  target: Target,
  selection: FileSelection,
  scope: Scope,
): Promise<TableInputs> {
  const { configuration, range } = scope;
  const { lake } = view;
  const table = await view.published(target.name);
  const listing = await listTableFiles(view, target.name, selection, range);
  const { files, adoptions } = await withUndatedFiles(lake, target.name, listing, { ...selection, range });
  const choose = inputChooser(selection, lake.settings.files);
  const onlyLatest = (selection.files ?? lake.settings.files) === "latest";
  const { byDay: filesByDay, unrecorded } = await withUploadTimes(lake, target.name, files, onlyLatest);
  const publishedDays = new Set(
    table.partitions.flatMap(({ period }) => (period && isWithin(period, range) ? [period] : [])),
  );
  const refusal = refusalOf(target, table, lake.settings.environment);

  const slices = unique([...filesByDay.keys(), ...publishedDays])
    .sort()
    .map((day) => ({ day, inputs: choose(filesByDay.get(day) ?? []) }))
    .filter(({ day, inputs }) => inputs.chosen.length > 0 || publishedDays.has(day))
    .map(({ day, inputs }): SliceInputs => {
      const waiting =
        inputs.awaitsTrigger && inputs.delivered.length > 0 ? `the file ${selection.triggerFile}` : undefined;
      return {
        ...fingerprinted(day, inputs, scope),
        obstacle: refusal ?? obstacleOf(inputs, selection),
        waiting,
      };
    });
  const isExcluded = excluder(selection);
  const misplaced = listing.misplaced.filter(({ key }) => !isExcluded(key));
  return { configuration, slices, adoptions, unrecorded, misplaced };
}

/**
 * Which files are left out counts as configuration, and only for the days it affects. So withdrawing a file makes
 * one day stale, and switching `files` is not mistaken for new data, which would start a backfill.
 */
function fingerprinted(day: Day, { delivered, chosen }: DayInputs, scope: Scope): SliceInputs {
  const configuration = dayConfiguration(scope.configuration, chosen, chosen.length < delivered.length);
  return {
    id: day,
    fingerprint: { inputs: inputsDigest(delivered), configuration, semantics: scope.semantics },
    inputs: chosen.map(({ key, etag, size }) => ({ key, etag, size })),
    files: chosen,
    leftOut: delivered.length - chosen.length,
    arrivedAt: delivered.length > 0 ? delivered.reduce((last, { modified }) => Math.max(last, modified), 0) : undefined,
  };
}

/** What a day of these files has in its fingerprint. It is narrowed if it has others, which are left out. */
export function dayConfiguration(own: string, chosen: readonly CollectFile[], isNarrowed: boolean): string {
  return isNarrowed ? digest([own, chosen.map(({ name }) => name)]) : own;
}

function obstacleOf({ delivered, chosen, doubt }: DayInputs, { source }: FileSelection): Failure | undefined {
  if (doubt) return { message: doubt, runbook: "partition-stale" };
  if (delivered.length === 0) {
    const message = `its source files are gone from ${source ? sourceUri(source) : "the collect tier"}. Restore them, or deliver the day again`;
    return { message, runbook: "source-missing" };
  }
  const archived = chosen.filter((file) => file.archived);
  if (!archived[0]) return undefined;
  const example = `${archived[0].key} (${archived[0].archived})`;
  const message = `${archived.length} of its ${count(chosen.length, "file")} must be restored from archive first, such as ${example}`;
  return { message, runbook: "source-missing" };
}

/** With no configuration nothing is masked, so that is allowed only where it cannot be an accident. */
function refusalOf(target: Target, table: PublishedTable, environment: string): Failure | undefined {
  if (target.declaredIn || target.name === SELFTEST_TABLE) return undefined;
  const { database, table: name } = splitName(target.name);
  const remedy = `Add transformation-spec/${database}-${name}.json; {} is enough to load it as it is`;
  if (table.entry?.parameters[CONFIGURED_PARAMETER]) {
    return { message: `the table was built from configuration files that are gone. ${remedy}`, runbook: "run-failed" };
  }
  if (environment.toLowerCase() === "dev") return undefined;
  return { message: `a table with no configuration is refused in ${environment}. ${remedy}`, runbook: "run-failed" };
}
