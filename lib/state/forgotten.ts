/** The forgotten people that a table's builds must leave out, and whether its published rows still may hold one. */
import type { Subject, Target } from "../config";
import { LakeError } from "../lake/errors";
import { type ForgottenList, forgottenKey, readForgotten, unusableList } from "../lake/records/forgotten";
import type { TableRecord } from "../lake/records/table-record";
import { namesOf } from "../lake/schema";
import type { Lake } from "./lake";
import type { TableState } from "./table-state";

type Table = Pick<TableState, "table" | "tableRecord"> & { readonly target: Pick<Target, "name" | "subjects"> };

export interface SubjectList extends Subject {
  readonly list: ForgottenList;
  /** The days that are published without the column. */
  readonly daysWithout: readonly string[];
}

/**
 * Throws if a list has been lost or shortened, or if the table no longer names its subject. The table's record and its
 * catalog entries both show that there was a list. `givenUp` are the subjects that `--unprotect` names.
 */
export async function listsOf(
  { stores: { control } }: Lake,
  { target: { name, subjects = [] }, table, tableRecord }: Table,
  givenUp: readonly string[] = [],
): Promise<SubjectList[]> {
  const withList = async (subject: Subject): Promise<SubjectList> => {
    const without = table.partitions.filter(({ entry }) => !namesOf(entry.columns).includes(subject.column));
    const daysWithout = without.flatMap(({ period }) => period ?? []);
    return { ...subject, list: await readForgotten(control, subject.name), daysWithout };
  };
  const lists = await Promise.all(subjects.map(withList));
  const lost = (subject: string) =>
    unusableList(`${control.uri(forgottenKey(subject))} is gone, or lacks people who were forgotten in ${name}`);
  const hadList = !tableRecord.forgotten && table.partitions.some(({ build }) => build?.forgotten);
  const expected = hadList && lists.every(({ list }) => !list.etag) ? lists.map(({ name }) => [name, 1] as const) : [];
  for (const [subject, length] of [...Object.entries(tableRecord.forgotten ?? {}), ...expected]) {
    const { list } = lists.find((one) => one.name === subject) ?? {};
    if ((list?.digests.length ?? 0) >= length || givenUp.includes(subject)) continue;
    if (list) throw lost(subject);
    throw new LakeError(
      `${name} no longer names the subject ${subject}, so a build would bring forgotten people back`,
      {
        next: `Put it back in input_spec.subjects. If it is meant, reprocess the table with --unprotect ${subject}`,
        runbook: "personal-data",
      },
    );
  }
  return lists;
}

/** Returns a table's record of its lists, changed so that none is expected for the subjects that are given up. */
export function withoutSubjects({ forgotten }: TableRecord, target: Target | undefined, givenUp: readonly string[]) {
  const known = [...Object.keys(forgotten ?? {}), ...(target?.subjects?.map(({ name }) => name) ?? [])];
  const reset = known.filter((name) => givenUp.includes(name)).map((name) => [name, 0] as const);
  return reset.length > 0 ? { ...forgotten, ...Object.fromEntries(reset) } : forgotten;
}

/** Returns the subjects for which a `forget` did not finish, or that the table named only after one had. */
export async function unfinishedSubjects(lake: Lake, state: Table): Promise<string[]> {
  const hasOlderDays = state.table.partitions.some(
    ({ build, isVacant }) => !isVacant && build?.forgotten === undefined,
  );
  const isUnfinished = ({ name, list }: SubjectList) => {
    const searched = state.tableRecord.forgotten?.[name] ?? (hasOlderDays ? 0 : Infinity);
    return searched < list.digests.length;
  };
  return (await listsOf(lake, state)).filter(isUnfinished).map(({ name }) => name);
}
