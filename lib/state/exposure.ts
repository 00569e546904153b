/**
 * Which protected columns an earlier build shows in clear. Such a build passed the job's gate before the column was
 * protected, and no job reads it again, so this goes by the lineage that the job recorded. Reads only.
 */

import pMap from "p-map";
import { groupBy, unique } from "../../util/collections";
import { configurationDigest, type Target } from "../config";
import { protectedByName } from "../config/protected";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { PartitionEntry, TableEntry } from "../lake/ports";
import { readBuildRecord } from "../lake/records/build-record";
import { namesOf } from "../lake/schema";
import { targetOf } from "./lake";
import type { LakeView } from "./lake-view";
import { isProtected, type Lineage, meet, type ProtectedColumn, protectedColumns, protectionOf } from "./protection";

export interface Exposure {
  /** The column that is in clear. */
  readonly column: string;
  /** The protected column whose values it has. */
  readonly guard: string;
}

type Entry = Pick<PartitionEntry, "columns" | "parameters">;

/** What a cleanse table protects now. To drop a column in the mapping is a way to protect it too. */
export function guardedColumns({ name, recipe }: Target, entry: TableEntry | undefined): ProtectedColumn[] {
  const mapping = recipe.kind === "cleanse" ? recipe.mapping : [];
  const kept = mapping.flatMap(({ source, dest }) => (dest ? source : []));
  const dropped = mapping.map(({ source }) => source).filter((source) => !meet([source], kept));
  return [
    ...protectionOf({ name, entry }).columns,
    ...dropped.map((source) => ({ name: source.toLowerCase(), sources: [source] })),
  ];
}

/** A table records a protection when it publishes a day with it, which one whose days are all sealed never does. */
export function declaredGuards({ recipe }: Target): ProtectedColumn[] {
  return recipe.kind === "cleanse" ? protectedByName(recipe).map((name) => ({ name, sources: [] })) : [];
}

/** For entries of a cleanse table. One whose record has gone is taken to be in clear if its configuration was another. */
export async function exposuresIn(
  view: LakeView,
  target: Target,
  guarded: readonly ProtectedColumn[],
  entries: readonly Entry[],
): Promise<Exposure[]> {
  const standing = guarded.filter(({ lifted }) => !lifted);
  if (standing.length === 0 || target.recipe.kind !== "cleanse") return [];
  const { keepClear = [] } = target.recipe;
  const inspect = async ([run, built]: [string | undefined, Entry[]]) => {
    const names = unique(built.flatMap(({ columns }) => namesOf(columns)));
    const record = run === undefined ? undefined : await view.run(run);
    const unknown = Object.fromEntries(names.map((name) => [name, { sources: [name], steps: [] }]));
    const isOutdated = ofOtherRecipes(view, target, built).length > 0;
    const lineages = record?.batches.map(({ lineage }) => lineage) ?? (isOutdated ? [unknown] : []);
    return lineages.flatMap((one) => exposed(one, standing, keepClear)).filter(({ column }) => names.includes(column));
  };
  const byRun = groupBy(entries, ({ parameters }) => readBuildRecord(parameters)?.run);
  return (await pMap(byRun, inspect, { concurrency: CONCURRENCY })).flat();
}

/** For entries of a product: the protected columns of the tables below it that were still in clear when it was built. */
export async function exposuresBelow(view: LakeView, target: Target, entries: readonly Entry[]): Promise<Exposure[]> {
  const oldest = entries.reduce(
    (first, one) => Math.min(first, readBuildRecord(one.parameters)?.builtAt ?? 0),
    Infinity,
  );
  const columns = (await view.allPublished(tablesBelow(view, target))).flatMap((table) => protectionOf(table).columns);
  return columns.flatMap(({ name, lifted, clearUntil = 0 }) =>
    !lifted && oldest < clearUntil ? { column: name, guard: name } : [],
  );
}

/** The others were built with the present configuration, and so have passed the gate as it is now. */
export function ofOtherRecipes<T extends Entry>({ lake }: LakeView, target: Target, entries: readonly T[]): T[] {
  const recipe = configurationDigest(lake.config, target);
  return entries.filter(({ parameters }) => readBuildRecord(parameters)?.recipe !== recipe);
}

function exposed(lineage: Lineage, guarded: readonly ProtectedColumn[], keepClear: readonly string[]): Exposure[] {
  const covered = protectedColumns([lineage]).flatMap(({ sources }) => sources);
  return Object.entries(lineage).flatMap(([column, origin]) => {
    if (isProtected(origin) || (keepClear.includes(column) && meet(origin.sources, covered))) return [];
    const shown = guarded.filter(({ name, sources }) => name === column || meet(sources, origin.sources));
    return shown.map(({ name }) => ({ column, guard: name }));
  });
}

function tablesBelow(view: LakeView, { sources }: Target): TableName[] {
  const below = sources.flatMap((name) => targetOf(view.lake, name) ?? []);
  return unique([...sources, ...below.flatMap((target) => tablesBelow(view, target))]);
}
