/** Works out the inputs and the fingerprint that each day of a cleanse table should have. */
import pMap from "p-map";
import { groupBy, unique } from "../../util/collections";
import { type Day, dayAt } from "../../util/days";
import { count, digest } from "../../util/text";
import type { FileSelection, Target } from "../config";
import { feedPath } from "../config/core/files";
import { sourceUri } from "../config/input/source";
import type { FileLabeller } from "../config/protected";
import { CONCURRENCY, isData } from "../lake/layout";
import { SELFTEST_TABLE, type TableName } from "../lake/names";
import type { BuildRecord } from "../lake/records/build-record";
import { CONFIGURED_PARAMETER, sameInputs } from "../lake/records/build-record";
import type { Failure } from "../lake/slice";
import type { LoggedTable } from "../lake/table-formats";
import {
  type CollectFile,
  type CollectListing,
  type DayInputs,
  type DayRange,
  excluder,
  inputChooser,
  inputsDigest,
  inUploadOrder,
  isWithin,
} from "./collect";
import type { LakeView } from "./lake-view";
import { labellerOf } from "./protection";
import type { PublishedTable } from "./published";
import { Sealing } from "./retention";
import type { Input, Scope, SliceInputs, TableInputs } from "./slice";
import { listTableFiles } from "./table-files";
import { withUndatedFiles, withUploadTimes } from "./uploads";

const MIRROR_ADVICE = "If its owner replaces files, set input_spec.delivery to mirror";

export function isMirror({ collect }: Target): boolean {
  return collect?.delivery === "mirror";
}

export async function collectInputs(
  view: LakeView,
  target: Target,
  selection: FileSelection,
  scope: Scope,
): Promise<Omit<TableInputs, "recipeHash" | "configuration">> {
  const { lake } = view;
  const { range } = scope;
  const table = await view.published(target.name);
  const listing = await listTableFiles(view, target.name, selection, range);
  const { files, adoptions } = await withUndatedFiles(lake, target.name, listing, { ...selection, range });
  const label = labellerOf(target, table);
  const choose = inputChooser(selection, lake.settings.files, label);
  const onlyLatest = (selection.files ?? lake.settings.files) === "latest";
  const { byDay: filesByDay, unrecorded } = await withUploadTimes(lake, target.name, files, { onlyLatest, label });
  const builds = new Map<Day, BuildRecord | undefined>();
  for (const { period, build } of table.partitions) if (period && isWithin(period, range)) builds.set(period, build);
  const refusal = refusalOf(target, table, lake.settings.environment);
  const isExcluded = excluder(selection);
  const logged = listing.logged.filter(({ prefix, folder }) => !isExcluded(`${prefix}${folder}log`));
  const isInSource = selection.source !== undefined && lake.openSource(selection.source) !== undefined;
  // A local lake that stands in for a bucket need not have samples of every table.
  const mustHaveFiles = isMirror(target) && (isInSource || builds.size > 0);
  const emptiness = mustHaveFiles ? await emptinessOf(view, target.name, selection, listing, range) : undefined;

  const goneFrom = (day: Day, read: readonly Input[]) =>
    vanishedFiles(read, filesByDay.get(day) ?? [], label).filter(({ key }) => !isExcluded(key));
  const sealing = isMirror(target) ? undefined : await Sealing.of(view, target, table, { onlyLatest, goneFrom });

  /** The lake has no copy of a source, so a day that is rebuilt from what is left would lose rows for good. */
  const vanishedFrom = async ({ id, fingerprint, inputs, files: chosen }: SliceInputs) => {
    const build = builds.get(id);
    if (!isInSource || isMirror(target) || !build?.lastInput || sameInputs(build, fingerprint)) return undefined;
    if (onlyLatest && chosen.some(({ modified }) => modified > build.builtAt)) return undefined;
    const read = (await view.outcomeBehind(id, build, inputs))?.inputs;
    const gone = read && goneFrom(id, read);
    return gone?.length === 0 ? undefined : vanishedFailure(target.name, id, gone);
  };

  const sliceOf = async (day: Day): Promise<SliceInputs[]> => {
    const inputs = choose(filesByDay.get(day) ?? []);
    if (inputs.chosen.length === 0 && !builds.has(day) && !(emptiness && builds.size === 0)) return [];
    const log = logged.find(({ prefix }) => inputs.chosen.some(({ key }) => key.startsWith(prefix)));
    // A log that lands after the day was built must not leave it current.
    const configuration = log ? digest([scope.configuration, log.kind]) : scope.configuration;
    const slice = fingerprinted(day, inputs, { ...scope, configuration }, { label, onlyLatest });
    const expiry = await sealing?.check(slice, builds.get(day));
    if (expiry?.seal) return [{ ...slice, ...expiry }];
    const loss = isMirror(target) ? emptiness : lossOf(inputs, selection);
    const obstacle = refusal ?? (log && logRefusal(log)) ?? loss ?? obstacleOf(inputs, label);
    const vanished = obstacle ? undefined : (expiry?.vanished ?? (await vanishedFrom(slice)));
    const waiting =
      inputs.awaitsTrigger && inputs.delivered.length > 0 ? `the file ${selection.triggerFile}` : undefined;
    return [{ ...slice, obstacle: obstacle ?? vanished, vanished, waiting }];
  };
  // An empty mirror that was never built has no day of its own to show the error.
  const today = emptiness && !range && builds.size === 0 ? [dayAt(lake.host.now())] : [];
  const days = unique([...filesByDay.keys(), ...builds.keys(), ...today]).sort();
  const slices = (await pMap(days, sliceOf, { concurrency: CONCURRENCY })).flat();
  const misplaced = listing.misplaced.filter(({ key }) => !isExcluded(key));
  return { slices, adoptions, unrecorded, misplaced };
}

/**
 * Fails a mirror whose source has no file. That is more likely a wrong path, or a write under way, than an empty table.
 */
async function emptinessOf(
  view: LakeView,
  table: TableName,
  selection: FileSelection,
  listing: CollectListing,
  range?: DayRange,
): Promise<Failure | undefined> {
  const hasData = ({ dated }: CollectListing) => dated.some(({ name, size }) => isData(name, size));
  if (hasData(listing) || (range && hasData(await listTableFiles(view, table, selection)))) return undefined;
  const fault = `its source, ${selection.source && sourceUri(selection.source)}, has no file to load`;
  const remedy = "Check input_spec.source and layout, or wait until the owner has written the files";
  return { message: `${fault}, so the mirror stays as it is. ${remedy}`, runbook: "source-missing" };
}

/** The failure of a day that has lost files. `gone` is undefined if no record says what the day was built from. */
function vanishedFailure(table: TableName, day: Day, gone: readonly Input[] | undefined): Failure {
  const fault = gone
    ? `${count(gone.length, "file")} that it was built from can no longer be found in its source, such as ${gone[0]?.key}`
    : "its files have changed, and no record says whether any has gone";
  const remedy = `name them in input_spec.exclude, or give up their rows: glue-lake reprocess ${table} --date ${day}`;
  return {
    message: `${fault}. It keeps its rows. ${MIRROR_ADVICE}. Otherwise restore the files, ${remedy}`,
    runbook: "source-missing",
  };
}

/**
 * Which files are left out counts as configuration, and only for the days it affects. So withdrawing a file makes
 * one day stale, and switching `files` is not mistaken for new data, which would start a backfill.
 */
function fingerprinted(
  day: Day,
  { delivered, wanted, chosen, manifests }: DayInputs,
  scope: Scope,
  { label, onlyLatest }: { label: FileLabeller; onlyLatest: boolean },
): SliceInputs {
  // The uploads decide which file is the latest, so their order is an input.
  const isContested = onlyLatest && delivered.length > 1;
  const triggers = manifests.filter((file) => !wanted.has(file));
  const listed = triggers.length > 0 ? inputsDigest(triggers) : undefined;
  const order = isContested ? digest(inUploadOrder(delivered).map(({ name }) => name)) : listed;
  const configuration = isContested
    ? digest([scope.configuration, "latest", delivered.filter((file) => !wanted.has(file)).map(({ name }) => name)])
    : dayConfiguration(scope.configuration, chosen, chosen.length < delivered.length);
  return {
    id: day,
    fingerprint: { inputs: inputsDigest(delivered), order, configuration, semantics: scope.semantics },
    inputs: chosen.map((file) => ({ key: label(file), etag: file.etag, size: file.size, modified: file.modified })),
    files: chosen,
    manifests,
    leftOut: delivered.length - chosen.length,
    arrivedAt: delivered.length > 0 ? delivered.reduce((last, { modified }) => Math.max(last, modified), 0) : undefined,
  };
}

/** Returns a day's configuration hash. If some of its files are left out (`isNarrowed`), it covers the chosen names. */
export function dayConfiguration(own: string, chosen: readonly CollectFile[], isNarrowed: boolean): string {
  return isNarrowed ? digest([own, chosen.map(({ name }) => name)]) : own;
}

function logRefusal({ kind, folder }: LoggedTable): Failure {
  const fault = `its files belong to ${kind}, whose folders also hold files that it has replaced or deleted`;
  const remedy = `Export the table as plain files. If it is only ever appended to, name ${folder}** in input_spec.exclude`;
  return { message: `${fault}. ${remedy}`, runbook: "run-failed" };
}

function lossOf({ delivered }: DayInputs, { source }: FileSelection): Failure | undefined {
  if (delivered.length > 0) return undefined;
  const fault = `its source files are gone from ${source ? sourceUri(source) : "the collect tier"}`;
  const remedy = `Restore them, or deliver the day again${source ? `. ${MIRROR_ADVICE}` : ""}`;
  return { message: `${fault}. ${remedy}`, runbook: "source-missing" };
}

function obstacleOf({ chosen, ambiguity: doubt }: DayInputs, label: FileLabeller): Failure | undefined {
  if (doubt) return { message: doubt, runbook: "partition-stale" };
  const archived = chosen.filter((file) => file.archived);
  if (!archived[0]) return undefined;
  const example = `${label(archived[0])} (${archived[0].archived})`;
  const message = `${archived.length} of its ${count(chosen.length, "file")} must be restored from archive first, such as ${example}`;
  return { message, runbook: "source-missing" };
}

/** Refuses a table with no configuration, unless that cannot be an accident, since nothing in it would be masked. */
function refusalOf(target: Target, table: PublishedTable, environment: string): Failure | undefined {
  if (target.declaredIn || target.name === SELFTEST_TABLE) return undefined;
  const remedy = `Add ${feedPath(target.name)}; {} is enough to load it as it is`;
  if (table.entry?.parameters[CONFIGURED_PARAMETER]) {
    return { message: `the table was built from configuration files that are gone. ${remedy}`, runbook: "run-failed" };
  }
  if (environment.toLowerCase() === "dev") return undefined;
  return { message: `a table with no configuration is refused in ${environment}. ${remedy}`, runbook: "run-failed" };
}

/** Returns the files that a run read and that are gone. One that was overwritten, or only renamed, is not gone. */
function vanishedFiles(read: readonly Input[], present: readonly CollectFile[], label: FileLabeller): Input[] {
  const keys = new Set(present.map(({ key }) => key));
  const known = new Set(read.map(({ key }) => key));
  const arrived = groupBy(
    present.filter((file) => !known.has(file.key) && !known.has(label(file))),
    ({ etag }) => etag,
  );
  const labels = new Set(present.map(label));
  return read.filter(({ key, etag }) => !keys.has(key) && !labels.has(key) && !arrived.get(etag)?.pop());
}
