/** Has a job find the days of a table that hold some people. It changes no table, and takes no lock. */
import { unique } from "../../util/collections";
import { didYouMean } from "../../util/text";
import type { Target } from "../config";
import type { JobPlan, SearchReport } from "../contract/job";
import { LakeError, UsageError } from "../lake/errors";
import { asNumber, asText, digestsOf, type ForgottenList } from "../lake/records/forgotten";
import { namesOf } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import { forgottenIn, jobPlan, jobRequest, scratchFolder } from "../rebuild/job/job-plan";
import { publishedDays } from "../rebuild/job/published-days";
import { runJob } from "../rebuild/job/run-job";
import { planTable } from "../rebuild/plan/table-plan";
import { newRunId } from "../rebuild/run";
import { listsOf, type SubjectList } from "../state/forgotten";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import type { Slice } from "../state/slice";
import type { TableState } from "../state/table-state";

/** How the id of a search starts. `erase` deletes the folder that a killed one has left. */
export const SEARCH = "search-";

export interface People {
  readonly subject: string;
  readonly values: readonly string[];
  /** It has these people, and all who were forgotten before. */
  readonly list: ForgottenList;
}

export interface Search extends SearchReport {
  readonly tableState: TableState;
}

/** Whether a rebuild of the day would change nothing but the rows of forgotten people. */
export function isRebuildable({ state, obstacle, waiting }: Slice): boolean {
  return state === "current" && !obstacle && !waiting;
}

/** With `earlier`, only the days that have been published since that search are read. */
export async function search(
  lake: Lake,
  target: Target,
  people: People,
  earlier?: Search,
  signal?: AbortSignal,
): Promise<Search> {
  const view = new LakeView(lake);
  const plan = await planTable(view, target, { selections: [] });
  const { tableState } = plan;
  const lists = await listsOf(lake, tableState);
  const named = lists.filter(({ name }) => name === people.subject).map((one) => ({ ...one, list: people.list }));
  const [subject] = named;
  if (!subject) throw new LakeError(`${target.name} does not name the subject ${people.subject}`);
  refuseMissingColumn(tableState, subject);

  const searched = new Map(earlier?.tableState.slices.map(({ id, build }) => [id, build?.run]));
  const slices = tableState.slices.filter(({ id, build }) => build?.run !== searched.get(id));
  const days = slices.map(({ id }) => id);
  const known = Object.entries(earlier?.days ?? {}).filter(([day]) => !days.includes(day));
  if (earlier && days.length === 0) return { ...earlier, tableState };

  const mayBeRead = slices.filter((slice) => isRebuildable(slice) && slice.files.length > 0);
  const needFiles = mayBeRead.filter(({ build }) => subject.isChanged || build?.quarantined);
  const { vault, ...tables } = await publishedDays(view, target.name, days);
  const job: JobPlan = {
    ...(await jobPlan(
      view,
      SEARCH + newRunId(),
      plan,
      needFiles.map((slice) => ({ ...slice, replaces: [] })),
    )),
    forgotten: forgottenIn([subject, ...lists.filter(({ name }) => name !== subject.name)]),
    search: {
      tables: subject.hashing?.transform === "tokenize" ? { ...tables, vault } : tables,
      readsFiles: subject.isChanged,
      ...(earlier ? { hashing: null, spellings: "", similar: "" } : valuesFor(subject, people)),
    },
  };
  const report = await runJob(lake, job, signal).finally(() => destroyScratch(lake, job));
  if (report.search)
    return { ...report.search, days: { ...Object.fromEntries(known), ...report.search.days }, tableState };
  const { message, runbook } = report.failures[WHOLE] ?? {};
  throw new LakeError(`${target.name} could not be searched: ${message}`, {
    next: "Fix the cause, and run the command again.",
    runbook,
  });
}

function refuseMissingColumn({ table: { name, partitions } }: TableState, { column }: SubjectList): void {
  const columns = unique(partitions.flatMap(({ entry }) => namesOf(entry.columns)));
  if (columns.length === 0 || columns.includes(column)) return;
  throw new UsageError(`${name} has no column "${column}".${didYouMean(column, columns)}`, {
    next: "Nothing was changed. In input_spec.subjects, name the column as the table has it.",
  });
}

/** Only the job has the salt. So for a hashed column it gets the values themselves, and returns digests of their hashes. */
function valuesFor({ hashing, isNumber }: SubjectList, { values, list }: People) {
  const similar = values.flatMap((value) => digestsOf(list, value.toLowerCase())).join();
  if (!hashing) return { hashing: null, spellings: "", similar };
  const spellings = unique(values.flatMap((value) => [value, asText(value), (isNumber && asNumber(value)) || value]));
  return { hashing, spellings: Buffer.from(spellings.join("\n")).toString("base64"), similar: "" };
}

/** An operator's dry run may not destroy old versions. They then last until the next erasure, or the undo window's end. */
async function destroyScratch(lake: Lake, job: JobPlan): Promise<void> {
  const { control } = lake.stores;
  const folder = scratchFolder(job.run);
  await lake.runner.stop(jobRequest(lake, job));
  await control.delete((await control.list(folder)).map(({ key }) => key));
  await control.purge(await control.listVersions(folder));
}
