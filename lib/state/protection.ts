/**
 * What a cleanse table remembers, in its catalog entry, of the columns that it has kept out of the clear. The job's
 * gate (`glue_lake/builders/gate.py`) holds every build against it.
 */
import { z } from "zod";
import { groupBy, unique } from "../../util/collections";
import type { Target } from "../config";
import { type FileLabeller, fileLabeller } from "../config/protected";
import type { BatchReport, Guard } from "../contract/job";
import type { CleanseRecipe } from "../contract/recipes";
import { protectingTransformShape } from "../contract/transforms";
import { type BuildRecord, PROTECTION_PARAMETER } from "../lake/records/build-record";
import { parseRecord, RECORD_FORMAT } from "../lake/records/envelope";
import type { PublishedTable } from "./published";

/** The run that was told to give a protection up. Days built before it keep theirs until they are told too. */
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
  return fileLabeller(
    target,
    guarded.flatMap(({ name, sources }) => [name, ...sources]),
  );
}

/** What the next build of a day must not publish in clear. `build` is what the day has now. */
export function guardOf({ columns, mapping }: Protection, recipe: CleanseRecipe, build?: BuildRecord): Guard {
  const holds = ({ lifted }: { lifted?: Lifted }) => !lifted || (build !== undefined && build.builtAt < lifted.at);
  return {
    protected: Object.fromEntries(columns.filter(holds).map(({ name, sources }) => [name, sources])),
    mapped: mapping && holds(mapping) && recipe.mapping.length === 0 ? mapping.kept : null,
  };
}

/** After a run has published these batches. Nothing is forgotten because a day lacked the column. */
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
    const others = earlier?.sources.filter((source) => !meet([source], sources)) ?? [];
    return { name, sources: [...sources, ...others], clearUntil: earlier?.clearUntil };
  });
  const absent = before.columns.filter(({ name }) => !now.some((column) => column.name === name));
  const lift = <T extends { lifted?: Lifted }>(one: T, isOpened: boolean): T =>
    isOpened ? { ...one, lifted: one.lifted ?? run } : one;
  const kept = [...recipe.mapping.flatMap(({ source, dest }) => (dest ? source : [])), ...sourcesOf(lineages)];
  return {
    columns: [...absent.map((column) => lift(column, opened.has(column.name))), ...now],
    mapping:
      recipe.mapping.length > 0 ? { kept: unique(kept) } : before.mapping && lift(before.mapping, opened.has(null)),
    secrets: Object.assign({ ...before.secrets }, ...batches.map(({ secrets }) => secrets)),
  };
}

/** Undoing a run gives back the protection that it lifted, and takes none away. */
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

export function protectedColumns(lineages: readonly Lineage[]): ProtectedColumn[] {
  const found = lineages.flatMap((lineage) => Object.entries(lineage)).filter(([, origin]) => isProtected(origin));
  return [...groupBy(found, ([name]) => name)].map(([name, origins]) => {
    return { name, sources: unique(origins.flatMap(([, origin]) => origin.protected ?? origin.sources)) };
  });
}

/** Whether a source column on one side is on the other too, or is a member of one that is. */
export function meet(left: readonly string[], right: readonly string[]): boolean {
  const path = (source: string) => `${source.replaceAll("`", "").toLowerCase()}.`;
  return left.map(path).some((one) => right.map(path).some((other) => one.startsWith(other) || other.startsWith(one)));
}

function sourcesOf(lineages: readonly Lineage[]): string[] {
  return lineages.flatMap((lineage) => Object.values(lineage).flatMap(({ sources }) => sources));
}
