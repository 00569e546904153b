/**
 * A cleanse table's catalog entry records the columns that it has kept out of the clear. The job's gate
 * (`glue_lake/builders/gate.py`) checks every build against that.
 */

import pMap from "p-map";
import { z } from "zod";
import { groupBy, minOf, unique } from "../../util/collections";
import type { Target } from "../config";
import { configurationDigest } from "../config";
import { type FileLabeller, fileLabeller, protectedByName } from "../config/protected";
import type { BatchReport, Guard } from "../contract/job";
import type { CleanseRecipe } from "../contract/recipes";
import { protectingTransformShape } from "../contract/transforms";
import { CONCURRENCY } from "../lake/layout";
import type { TableName } from "../lake/names";
import type { PartitionEntry, TableEntry } from "../lake/ports";
import { type BuildRecord, PROTECTION_PARAMETER, readBuildRecord } from "../lake/records/build-record";
import { parseRecord, RECORD_FORMAT } from "../lake/records/envelope";
import { namesOf } from "../lake/schema";
import { targetOf } from "./lake";
import type { LakeView } from "./lake-view";
import type { PublishedTable } from "./published";

/**
 * The run that lifted a protection with `--unprotect`. Days built before it stay protected until they get the flag too.
 */
const liftedShape = z.object({ run: z.string(), at: z.number() }).optional();
const names = z.array(z.string()).readonly();

const protectedColumnShape = z.object({
  name: z.string(),
  sources: names,
  lifted: liftedShape,
  /** When a day that had the column in clear was last replaced. A product that is older may have it in clear. */
  clearUntil: z.number().optional(),
});

const protectionShape = z.object({
  columns: z.array(protectedColumnShape),
  /** The source columns that the last mapping let through. */
  mapping: z.object({ kept: names, lifted: liftedShape }).optional(),
  /** A check value of each salt and key, by the name of its secret. */
  secrets: z.record(z.string(), z.string()).optional(),
});

export type Protection = z.infer<typeof protectionShape>;
export type ProtectedColumn = z.infer<typeof protectedColumnShape>;
export type Lineage = BatchReport["lineage"];
type Lifted = z.infer<typeof liftedShape>;

export function protectionOf({ name, entry }: Pick<PublishedTable, "name" | "entry">): Protection {
  return storedProtection(name, entry?.parameters) ?? { columns: [] };
}

export function storedProtection(table: string, parameters?: Readonly<Record<string, string>>): Protection | undefined {
  const text = parameters?.[PROTECTION_PARAMETER];
  return text ? parseRecord(Buffer.from(text), `${PROTECTION_PARAMETER} of ${table}`, protectionShape) : undefined;
}

export function protectionParameter(protection: Protection): Record<string, string> {
  return { [PROTECTION_PARAMETER]: JSON.stringify({ format: RECORD_FORMAT, ...protection }) };
}

export function labellerOf(target: Target, table: Pick<PublishedTable, "name" | "entry">): FileLabeller {
  const guarded = protectionOf(table).columns.filter(({ lifted }) => !lifted);
  const names = guarded.flatMap(({ name, sources }) => [name, ...sources]);
  return fileLabeller(target, names);
}

/** What the next build of a day must not publish in clear. `build` is what the day has now. */
export function guardOf({ columns, mapping }: Protection, recipe: CleanseRecipe, build?: BuildRecord): Guard {
  const holds = ({ lifted }: { lifted?: Lifted }) => !lifted || (build !== undefined && build.builtAt < lifted.at);
  return {
    protected: Object.fromEntries(columns.filter(holds).map(({ name, sources }) => [name, sources])),
    mapped: mapping && holds(mapping) && recipe.mapping.length === 0 ? mapping.kept : null,
  };
}

/** Returns the protection after a run has published these batches. A column stays protected even if a day lacked it. */
export function protectionAfter(
  before: Protection,
  recipe: CleanseRecipe,
  batches: readonly BatchReport[],
  run: NonNullable<Lifted>,
): Protection {
  const opened = new Set(batches.flatMap(({ unprotected = [] }) => unprotected.map(({ guard }) => guard)));
  const lineages = batches.map(({ lineage }) => lineage);
  const now = protectedColumns(lineages).map(({ name, sources }) => {
    const earlier = before.columns.find((column) => column.name === name && !column.lifted && !opened.has(name));
    const others = earlier?.sources.filter((source) => !sharesSource([source], sources)) ?? [];
    return { name, sources: [...sources, ...others], clearUntil: earlier?.clearUntil };
  });
  const absent = before.columns.filter(({ name }) => !now.some((column) => column.name === name));
  const lift = <T extends { lifted?: Lifted }>(one: T, isOpened: boolean): T =>
    isOpened ? { ...one, lifted: one.lifted ?? run } : one;
  const kept = [...keptSources(recipe.mapping), ...sourcesOf(lineages)];
  return {
    columns: [...absent.map((column) => lift(column, opened.has(column.name))), ...now],
    mapping:
      recipe.mapping.length > 0 ? { kept: unique(kept) } : before.mapping && lift(before.mapping, opened.has(null)),
    secrets: Object.assign({ ...before.secrets }, ...batches.map(({ secrets }) => secrets)),
  };
}

/** Restores the protection that a run lifted. What the run protected stays protected. */
export function protectionWithout({ columns, mapping, secrets }: Protection, run: string): Protection {
  const restore = <T extends { lifted?: Lifted }>(one: T): T =>
    one.lifted?.run === run ? { ...one, lifted: undefined } : one;
  return { columns: columns.map(restore), mapping: mapping && restore(mapping), secrets };
}

/** A step's label is its transform, with any suffix after a colon. */
export function isProtecting(label: string): boolean {
  return protectingTransformShape.safeParse(label.split(":")[0]).success;
}

export function isProtected({ steps }: Lineage[string]): boolean {
  return steps.some(isProtecting);
}

function protectedColumns(lineages: readonly Lineage[]): ProtectedColumn[] {
  const found = lineages.flatMap((lineage) => Object.entries(lineage)).filter(([, origin]) => isProtected(origin));
  return [...groupBy(found, ([name]) => name)].map(([name, origins]) => {
    return { name, sources: unique(origins.flatMap(([, origin]) => origin.protected ?? origin.sources)) };
  });
}

/** Returns the source columns that a mapping lets through. */
function keptSources(mapping: CleanseRecipe["mapping"]): string[] {
  return mapping.filter(({ dest }) => dest).map(({ source }) => source);
}

/** Whether the lists share a source column. A struct and its members count as the same column. */
export function sharesSource(left: readonly string[], right: readonly string[]): boolean {
  const path = (source: string) => `${source.replaceAll("`", "").toLowerCase()}.`;
  return left.map(path).some((one) => right.map(path).some((other) => one.startsWith(other) || other.startsWith(one)));
}

function sourcesOf(lineages: readonly Lineage[]): string[] {
  return lineages.flatMap((lineage) => Object.values(lineage).flatMap(({ sources }) => sources));
}

/**
 * A protected column that an earlier build shows in clear. That build passed the gate before the column was protected,
 * and no job reads it again, so exposures are found from the lineage that the job recorded.
 */
export interface Exposure {
  /** The column that is in clear. */
  readonly column: string;
  /** The protected column whose values it has. */
  readonly guard: string;
}

type Entry = Pick<PartitionEntry, "columns" | "parameters">;

/** Returns the columns that a cleanse table protects now. Dropping a column in the mapping protects it too. */
export function guardedColumns({ name, recipe }: Target, entry: TableEntry | undefined): ProtectedColumn[] {
  const mapping = recipe.kind === "cleanse" ? recipe.mapping : [];
  const kept = keptSources(mapping);
  const dropped = mapping.map(({ source }) => source).filter((source) => !sharesSource([source], kept));
  return [
    ...protectionOf({ name, entry }).columns,
    ...dropped.map((source) => ({ name: source.toLowerCase(), sources: [source] })),
  ];
}

/**
 * Returns the columns that the configuration protects. A table records those only when it publishes a day, so one whose
 * days are all sealed never does.
 */
export function declaredGuards({ recipe }: Target): ProtectedColumn[] {
  return recipe.kind === "cleanse" ? protectedByName(recipe).map((name) => ({ name, sources: [] })) : [];
}

/** Checks entries of a cleanse table. One with no run record counts as in clear if another configuration built it. */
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
    const isOutdated = builtByOtherRecipes(view, target, built).length > 0;
    const lineages = record?.batches.map(({ lineage }) => lineage) ?? (isOutdated ? [unknown] : []);
    return lineages.flatMap((one) => exposed(one, standing, keepClear)).filter(({ column }) => names.includes(column));
  };
  const byRun = groupBy(entries, ({ parameters }) => {
    const build = readBuildRecord(parameters);
    return build?.origin ?? build?.run;
  });
  return (await pMap(byRun, inspect, { concurrency: CONCURRENCY })).flat();
}

/**
 * Checks entries of a product: which protected columns of its upstream tables were still in clear when it was built.
 */
export async function upstreamExposures(
  view: LakeView,
  target: Target,
  entries: readonly Entry[],
): Promise<Exposure[]> {
  const builtAt = ({ parameters }: Entry) => readBuildRecord(parameters)?.builtAt ?? 0;
  const oldest = minOf(entries, builtAt);
  const columns = (await view.allPublished(upstreamTables(view, target))).flatMap(
    (table) => protectionOf(table).columns,
  );
  const inClear = columns.filter(({ lifted, clearUntil = 0 }) => !lifted && oldest < clearUntil);
  return inClear.map(({ name }) => ({ column: name, guard: name }));
}

/** Keeps the entries that another configuration built. The rest have passed the gate as it is now. */
export function builtByOtherRecipes<T extends Entry>({ lake }: LakeView, target: Target, entries: readonly T[]): T[] {
  const recipe = configurationDigest(lake.config, target);
  return entries.filter(({ parameters }) => readBuildRecord(parameters)?.recipeHash !== recipe);
}

function exposed(lineage: Lineage, guarded: readonly ProtectedColumn[], keepClear: readonly string[]): Exposure[] {
  const covered = protectedColumns([lineage]).flatMap(({ sources }) => sources);
  return Object.entries(lineage).flatMap(([column, origin]) => {
    if (isProtected(origin) || (keepClear.includes(column) && sharesSource(origin.sources, covered))) return [];
    const shown = guarded.filter(({ name, sources }) => name === column || sharesSource(sources, origin.sources));
    return shown.map(({ name }) => ({ column, guard: name }));
  });
}

export function upstreamTables(view: LakeView, { sources }: Target): TableName[] {
  const below = sources.flatMap((name) => targetOf(view.lake, name) ?? []);
  return unique([...sources, ...below.flatMap((target) => upstreamTables(view, target))]);
}
