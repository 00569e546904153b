/** Decides whether the new files of a published day can be added without reading its others. Read-only. */
import { maxOf, sum } from "../../../util/collections";
import { acrossRows } from "../../config/across-rows";
import type { TableName } from "../../lake/names";
import type { BuildRecord } from "../../lake/records/build-record";
import { digestOfInputs, type FileRef, type PlannedSlice } from "../../lake/records/publication";
import type { CollectFile } from "../../state/collect";
import { dayConfiguration } from "../../state/collect-inputs";
import type { LakeView } from "../../state/lake-view";
import { labellerOf } from "../../state/protection";
import type { Input, Slice } from "../../state/slice";
import type { TableState } from "../../state/table-state";

/** There is a limit because the day's catalog entry lists every addition. */
const MAX_ADDITIONS = 1000;
/** Up to this many earlier files are listed again, so that the job can build the day whole if it finds that it must. */
const MAX_RELISTED = 100;

export interface Addition extends NonNullable<PlannedSlice["addition"]> {
  /** The job's summary of the day's other files. */
  readonly summary: string;
}

/** How a published cleanse day is built again: by an addition, or whole. */
export interface BuildMethod {
  readonly addition?: Addition;
  /** Why a day whose inputs have changed cannot be built by an addition. */
  readonly wholeBecause?: string;
}

/** `preRun` is every file in the day's folders, in every table of the `family`. */
export async function chooseBuildMethod(
  view: LakeView,
  tableState: TableState,
  slice: Slice,
  { isByName, family, preRun }: { isByName: boolean; family: readonly TableName[]; preRun: readonly FileRef[] },
): Promise<BuildMethod> {
  const { recipe } = tableState.target;
  const { build, reasons } = slice;
  if (recipe.kind !== "cleanse" || !build || build.inputs === slice.fingerprint.inputs) return {};
  if (isByName) return { wholeBecause: "it is selected by name" };
  if (slice.state === "failed") return { wholeBecause: "its last build failed" };
  if (slice.manifests?.length) return { wholeBecause: "all its files are checked against its manifest" };
  const across = acrossRows(recipe);
  if (across) return { wholeBecause: `${across} looks across rows` };
  if (reasons.some((reason) => reason !== "inputs" && reason !== "configuration"))
    return { wholeBecause: "its published files must be rebuilt anyway" };
  const tables = await view.allPublished(family);
  const published = tables.flatMap(({ partitions }) => partitions.filter(({ period }) => period === slice.id));
  if (sum(published, ({ build }) => build?.files ?? Number.NaN) !== preRun.length)
    return { wholeBecause: "its folders hold other files than were published" };
  const earlier = await view.outcomeBehind(slice.id, build, slice.inputs);
  if (!earlier?.summary) return { wholeBecause: "no record says what its last build found" };

  const label = labellerOf(tableState.target, tableState.table);
  const known = new Set(earlier.inputs.map(identify));
  const files = slice.files.filter((file) => !known.has(identify({ ...file, key: label(file) })));
  const wholeBytes = earlier.addition?.wholeBytes ?? bytesOf(earlier.inputs);
  const wholeBecause = reasonToBuildWhole({ files, known: known.size, wholeBytes }, tableState, slice, build);
  if (wholeBecause) return { wholeBecause };
  const addition = { keys: files.map(label), wholeBytes, summary: earlier.summary };
  if (known.size <= MAX_RELISTED) return { addition };
  const staying = slice.inputs.filter((input) => known.has(identify(input)));
  const until = maxOf(staying, ({ modified = 0 }) => modified, 0);
  return { addition: { ...addition, earlier: { run: build.run, until, digest: digestOfInputs(staying) } } };
}

type JournalledFiles = Pick<PlannedSlice, "inputs" | "replaces" | "addition">;

/** Returns what a run's journal and record keep of the files that a slice reads and replaces. */
export function journalledFiles(slice: BuildMethod & JournalledFiles): JournalledFiles {
  const { inputs, replaces, addition } = slice;
  if (!addition) return { inputs, replaces };
  const { summary, ...kept } = addition;
  if (!addition.earlier) return { inputs, replaces, addition: kept };
  const joining = new Set(addition.keys);
  return { inputs: inputs.filter(({ key }) => joining.has(key)), replaces: [], addition: kept };
}

function reasonToBuildWhole(
  { files, known, wholeBytes }: { files: readonly CollectFile[]; known: number; wholeBytes: number },
  { target: { recipe }, configuration }: TableState,
  slice: Slice,
  build: BuildRecord,
): string | undefined {
  const joining = new Set(files);
  const staying = slice.files.filter((file) => !joining.has(file));
  const [first] = files;
  if (staying.length < known) return "a file was changed or withdrawn";
  if (!first) return "it has no new file to load";
  const unchanged = [false, true].map((isNarrowed) => dayConfiguration(configuration, staying, isNarrowed));
  if (!unchanged.includes(build.configuration)) return "the configuration changed";
  // Spark orders names by their bytes.
  const least = files
    .map(({ name }) => Buffer.from(name))
    .reduce((one, other) => (one.compare(other) < 0 ? one : other));
  const isAfter = ({ name }: CollectFile) => least.compare(Buffer.from(name)) < 0;
  if (recipe.kind === "cleanse" && recipe.keepsOrder && staying.some(isAfter))
    return "a new file's name sorts before an earlier one's, and current_state breaks ties by that order";
  // With this rule a day is read two or three times in all, however many files it arrives in.
  if (bytesOf(slice.files) > 2 * wholeBytes) return "its additions outweigh its last whole build";
  return (build.additions?.length ?? 0) >= MAX_ADDITIONS ? `it has had ${MAX_ADDITIONS} additions` : undefined;
}

function identify({ key, etag, size }: Input): string {
  return `${etag} ${size} ${key}`;
}

function bytesOf(inputs: readonly Input[]): number {
  return sum(inputs, ({ size }) => size ?? 0);
}
