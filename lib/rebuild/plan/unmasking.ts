/**
 * Which columns a rebuild would stop protecting, as far as the configuration tells. The job sees the files, and has
 * the last word: `glue_lake/builders/guard.py`.
 */
import { unique } from "../../../util/collections";
import type { Guard } from "../../contract/job";
import type { CleanseRecipe } from "../../contract/recipes";
import type { Failure } from "../../lake/slice";
import { guardOf, isProtecting, type Lineage, protectionOf, storedProtection } from "../../state/protection";
import type { PublishedTable } from "../../state/published";
import type { Slice } from "../../state/slice";
import type { TableState } from "../../state/table-state";

const UNNAMED = "every column that the mapping left out";

export interface Guards {
  /** One for each slice of a cleanse table. */
  readonly guards: readonly Guard[];
  readonly unmasks: readonly string[];
  readonly doubt?: Failure;
}

export function guardsFor({ target, table }: TableState, slices: readonly Slice[]): Guards {
  const { recipe } = target;
  if (recipe.kind !== "cleanse" || slices.length === 0) return { guards: [], unmasks: [] };
  const protection = protectionOf(table);
  const guards = slices.map(({ build }) => guardOf(protection, recipe, build));
  const leftOut = protection.mapping?.leftOut.length ? protection.mapping.leftOut : [UNNAMED];
  const unmasks = [...new Map(guards.map((guard) => [JSON.stringify(guard), guard])).values()].flatMap((guard) => [
    ...exposed(foreseenLineage(recipe, guard), guard),
    ...(guard.mapped ? leftOut : []),
  ]);
  return { guards, unmasks: unique(unmasks), doubt: doubtAbout(table) };
}

/**
 * The clear columns that have a protected one's name, are made from what no protected column is any more, or were
 * left out by a mapping that has gone.
 */
export function exposed(lineage: Lineage, guard: Guard): string[] {
  const columns = Object.entries(lineage).map(([name, origin]) => ({ name, ...origin }));
  const covered = columns.filter(({ steps }) => steps.some(isProtecting)).flatMap(({ sources }) => sources);
  const bare = Object.values(guard.protected)
    .flat()
    .filter((source) => !covered.some((other) => overlap(source, other)));
  const isSecret = (source: string) =>
    bare.some((other) => overlap(source, other)) || guard.mapped?.every((other) => !isWithin(source, other));
  return columns
    .filter(({ steps }) => !steps.some(isProtecting))
    .filter(({ name, sources }) => Object.hasOwn(guard.protected, name) || sources.some(isSecret))
    .map(({ name }) => name);
}

function doubtAbout({ name, entry, partitions }: PublishedTable): Failure | undefined {
  if (storedProtection(name, entry?.parameters) || !partitions.some(({ build }) => build?.lastInput)) return undefined;
  const doubt = "the table has no record of what it protected, so such a column could now be published in clear";
  return {
    message: `${doubt}. Check the spec, and name the table: glue-lake reprocess ${name} --stale`,
    runbook: "personal-data",
  };
}

function foreseenLineage({ mapping, steps }: CleanseRecipe, guard: Guard): Lineage {
  const fields = new Map(
    steps
      .filter(({ label }) => isProtecting(label))
      .flatMap(({ label, parameters }) => {
        return fieldsOf(parameters).map((field) => [field.toLowerCase(), [label]] as const);
      }),
  );
  const known = Object.entries(guard.protected).filter(([name]) => mapping.length === 0 || fields.has(name));
  const mapped = mapping.flatMap(({ source, dest }) => (dest ? [[dest.toLowerCase(), [source]] as const] : []));
  return Object.fromEntries(
    [...known, ...mapped].map(([name, sources]) => [name, { sources, steps: fields.get(name) ?? [] }]),
  );
}

/** A protecting step lists names or entries, or maps names to constants. */
function fieldsOf(parameters: unknown): string[] {
  if (!Array.isArray(parameters)) return Object.keys(parameters ?? {});
  return parameters.map((entry) => (typeof entry === "string" ? entry : entry.field));
}

function overlap(left: string, right: string): boolean {
  return isWithin(left, right) || isWithin(right, left);
}

/** Whether a source column is the other, or a member of it. */
function isWithin(source: string, other: string): boolean {
  const path = (text: string) => `${text.replaceAll("`", "").toLowerCase()}.`;
  return path(source).startsWith(path(other));
}
