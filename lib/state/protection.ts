/** What a cleanse table remembers of the columns that it has kept out of the clear, in its catalog entry. */
import { z } from "zod";
import { groupBy, unique } from "../../util/collections";
import type { BatchReport, Guard } from "../contract/job";
import type { CleanseRecipe } from "../contract/recipes";
import { protectingTransformShape } from "../contract/transforms";
import { type BuildRecord, PROTECTION_PARAMETER } from "../lake/records/build-record";
import { parseRecord, RECORD_FORMAT } from "../lake/records/envelope";
import type { PublishedTable } from "./published";

/** The run that was told to give a protection up. Days built before it keep theirs until they are named too. */
const liftedShape = z.object({ run: z.string(), at: z.number() }).optional();
const names = z.array(z.string()).readonly();

const protectionShape = z.object({
  columns: z.array(z.object({ name: z.string(), sources: names, lifted: liftedShape })),
  /** The source columns that the last mapping let through, and those that it is known to have left out. */
  mapping: z.object({ kept: names, leftOut: names, lifted: liftedShape }).optional(),
});

export type Protection = z.infer<typeof protectionShape>;
export type Lineage = BatchReport["lineage"];
type Lifted = z.infer<typeof liftedShape>;

export function protectionOf({ name, entry }: PublishedTable): Protection {
  return storedProtection(name, entry?.parameters) ?? { columns: [] };
}

export function storedProtection(table: string, parameters?: Readonly<Record<string, string>>): Protection | undefined {
  const text = parameters?.[PROTECTION_PARAMETER];
  return text ? parseRecord(Buffer.from(text), `${PROTECTION_PARAMETER} of ${table}`, protectionShape) : undefined;
}

export function protectionParameter({ columns, mapping }: Protection): Record<string, string> {
  return { [PROTECTION_PARAMETER]: JSON.stringify({ format: RECORD_FORMAT, columns, mapping }) };
}

/** What the next build of a day must not publish in clear. `build` is what the day has now. */
export function guardOf({ columns, mapping }: Protection, recipe: CleanseRecipe, build?: BuildRecord): Guard {
  const holds = ({ lifted }: { lifted?: Lifted }) => !lifted || (build !== undefined && build.builtAt < lifted.at);
  return {
    protected: Object.fromEntries(columns.filter(holds).map(({ name, sources }) => [name, sources])),
    mapped: mapping && holds(mapping) && recipe.mapping.length === 0 ? mapping.kept : null,
  };
}

/** Nothing is forgotten because a day lacked the column. `lifted` is set for a run that may give protection up. */
export function protectionAfter(
  before: Protection,
  recipe: CleanseRecipe,
  batches: readonly BatchReport[],
  lifted: Lifted,
): Protection {
  const lineages = batches.map(({ lineage }) => lineage);
  const now = protectedColumns(lineages);
  const lift = <T extends { lifted?: Lifted }>(one: T): T => ({ ...one, lifted: one.lifted ?? lifted });
  const columns = [...before.columns.filter(({ name }) => !now.some((one) => one.name === name)).map(lift), ...now];
  if (recipe.mapping.length === 0) return { columns, mapping: before.mapping && lift(before.mapping) };
  const kept = unique([...recipe.mapping.flatMap(({ source, dest }) => (dest ? source : [])), ...sourcesOf(lineages)]);
  const dropped = [...(before.mapping?.leftOut ?? []), ...batches.flatMap(({ leftOut = [] }) => leftOut)];
  return { columns, mapping: { kept, leftOut: unique(dropped).filter((source) => !kept.includes(source)) } };
}

/** Undoing a run gives back the protection that it lifted, and takes none away. */
export function protectionWithout({ columns, mapping }: Protection, run: string): Protection {
  const restore = <T extends { lifted?: Lifted }>(one: T): T =>
    one.lifted?.run === run ? { ...one, lifted: undefined } : one;
  return { columns: columns.map(restore), mapping: mapping && restore(mapping) };
}

/** A step's label is its transform, with any suffix after a colon. */
export function isProtecting(label: string): boolean {
  return protectingTransformShape.safeParse(label.split(":")[0]).success;
}

function protectedColumns(lineages: readonly Lineage[]): Protection["columns"] {
  const found = lineages
    .flatMap((lineage) => Object.entries(lineage))
    .filter(([, { steps }]) => steps.some(isProtecting));
  return [...groupBy(found, ([name]) => name)].map(([name, origins]) => {
    return { name, sources: unique(origins.flatMap(([, { sources }]) => sources)) };
  });
}

function sourcesOf(lineages: readonly Lineage[]): string[] {
  return unique(lineages.flatMap((lineage) => Object.values(lineage).flatMap(({ sources }) => sources)));
}
