/** Where a person may still be, once `forget` has done all that it can. Reads only. */
import { sum, uniqueBy } from "../../util/collections";
import { DAY_MS, type Day, dayAt } from "../../util/days";
import { count } from "../../util/text";
import { filterAsync, isData, storeOf } from "../lake/layout";
import { placementOf, type TableName } from "../lake/names";
import { sameInputs } from "../lake/records/build-record";
import type { LakeView } from "../state/lake-view";
import type { Slice } from "../state/slice";
import { inputStore, listTableFiles } from "../state/table-files";
import { isRebuildable, type Search } from "./forget-search";
import type { Family } from "./inventory";

export interface RemainingFile {
  readonly uri: string;
  /** Set for an old version of the file. */
  readonly version?: string;
  /** The day on which `keep_files_days` lets it go. Null if nothing does. */
  readonly expires: Day | null;
}

export interface Remainder {
  readonly table: TableName;
  /** For people. Its wording may change. */
  readonly reason: string;
}

/** Counts the rows that the search found in a day's published files, or else only in its delivered ones. */
export function rowsFound({ days }: Search, { id, build }: Slice): { main: number; quarantine: number } {
  const { main = 0, quarantine = 0, delivered = 0 } = days[id] ?? {};
  const unseen = Math.max(0, delivered - (build?.forgotten ?? 0) - main - quarantine);
  return build?.quarantined ? { main, quarantine: quarantine + unseen } : { main: main + unseen, quarantine };
}

export function daysFound(search: Search): Slice[] {
  return search.tableState.slices.filter((slice) => Object.values(rowsFound(search, slice)).some(Boolean));
}

/**
 * Lists every delivered file, except those of days that were searched and do not hold the people. A repeated `forget`
 * finds no rows, since they have gone, so it also lists the files of each day that has left out anyone's rows.
 */
export async function remainingFiles(view: LakeView, search: Search, isRepeat: boolean): Promise<RemainingFile[]> {
  const { lake } = view;
  const { target, slices } = search.tableState;
  const found = new Set(daysFound(search));
  const isClean = (slice: Slice) => {
    const { id, state, build, fingerprint } = slice;
    const hasReadAll = state === "sealed" || sameInputs(build, fingerprint);
    return hasReadAll && !found.has(slice) && !search.days[id]?.unknown && !(isRepeat && build?.forgotten);
  };
  const withoutPeople = slices.flatMap((slice) => [...(isClean(slice) ? slice.files : []), ...(slice.manifests ?? [])]);
  const clean = new Set(withoutPeople.map(({ etag }) => etag));

  const { collect } = lake.stores;
  const versions = await Promise.all((await view.foldersOf(target.name)).map((folder) => collect.listVersions(folder)));
  const inSource = target.collect?.source ? (await listTableFiles(view, target.name, target.collect)).dated : [];
  const all = [
    ...versions
      .flat()
      .map((file) => ({ file, uri: collect.uri(file.key), version: file.current ? undefined : file.version })),
    ...inSource.map((file) => ({ file, uri: inputStore(lake, target).uri(file.key), version: undefined })),
  ];
  const days = target.retention?.days;
  return uniqueBy(all, ({ uri, version }) => `${version} ${uri}`)
    .filter(({ file }) => isData(file.key.slice(file.key.lastIndexOf("/") + 1), file.size) && !clean.has(file.etag))
    .map(({ file, uri, version }) => ({ uri, version, expires: days ? dayAt(file.modified + days * DAY_MS) : null }));
}

/** Lists the rows of a table that the search could not identify. */
export function unidentifiedRows(search: Search, subject: string): Remainder[] {
  const { tableState, days, similar } = search;
  const { target, slices } = tableState;
  const { column, hashing } = target.subjects?.find(({ name }) => name === subject) ?? {};
  const unknown = sum(Object.values(days), (day) => day.unknown);
  const unread = slices.filter((slice) => slice.build?.rows && !isRebuildable(slice)).length;
  const reasons = [
    similar > 0 &&
      `${count(similar, "row")} kept, whose ${column} differs only in case or leading zeros. If that is the same person, forget that spelling too`,
    unknown > 0 && `${count(unknown, "row")} kept, whose ${column} is masked or absent`,
    hashing?.transform === "hash" &&
      unread > 0 &&
      `in ${count(unread, "day")} not current, the hashed ${column} was matched only as you spelt it`,
  ];
  return reasons.flatMap((reason) => (reason ? { table: target.name, reason } : []));
}

/** Lists what the cascade does not reach: other tables, and copies that the lake does not own. */
export async function outOfReach(
  view: LakeView,
  all: readonly Family[],
  reached: readonly Family[],
  subject: string,
): Promise<Remainder[]> {
  const others = all.filter(({ name }) => !reached.some((family) => family.name === name));
  // A dropped table has old versions until the undo window ends.
  const hasFiles = async ({ name }: Family) =>
    (await view.foldersOf(name)).length > 0 ||
    !!(await view.lake.catalog.getTable(name)) ||
    (await storeOf(view.lake, name).listVersions(placementOf(name).folder)).length > 0;
  const unreached = await filterAsync(others, hasFiles);
  const reasonsOf = ({ target }: Family) => [
    target?.recipe.kind === "entities" &&
      "records that were matched with the person, and have another value, stay with the entity's id",
    !!target?.statements.length && "its Athena or Redshift statements may have made copies",
  ];
  return [
    ...unreached.map(({ name }) => ({
      table: name,
      reason: `it does not name ${subject}, and is made from no table that does`,
    })),
    ...reached.flatMap((family) =>
      reasonsOf(family).flatMap((reason) => (reason ? { table: family.name, reason } : [])),
    ),
  ];
}
