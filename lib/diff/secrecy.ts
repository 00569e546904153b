/** Works out which columns a diff's samples must mask: all that either configuration protects, on either side. */
import { isDeepStrictEqual } from "node:util";
import { cached, unique, uniqueBy } from "../../util/collections";
import type { Target } from "../config";
import type { CleanseRecipe } from "../contract/recipes";
import { placementOf, type TableName } from "../lake/names";
import { namesOf } from "../lake/schema";
import { targetOf } from "../state/lake";
import {
  builtByOtherRecipes,
  exposuresIn,
  guardedColumns,
  isProtected,
  isProtecting,
  type ProtectedColumn,
  sharesSource,
  storedProtection,
  upstreamExposures,
} from "../state/protection";
import type { PublishedPartition } from "../state/published";
import { lineagesOf, type Sides, sidesOf, type TableSides } from "./comparison";
import { withInputs } from "./scope";

export interface Masking {
  readonly masked: readonly string[] | "all";
  /** The columns that were protected, and would be in clear. */
  readonly unmasks: readonly string[];
}

interface TableMasking extends Masking {
  /** Whether the table may hand a protected value to the tables that read it. */
  readonly leaks: boolean;
}

const entriesOf = (partitions: readonly PublishedPartition[]) =>
  partitions.filter(({ isVacant }) => !isVacant).map(({ entry }) => entry);

export class Masker {
  private readonly maskings = new Map<TableName, Promise<TableMasking>>();

  constructor(private readonly sides: Sides) {}

  /** A query may put a value in any column, so a product is masked whole if any upstream table may leak one. */
  async of(target: Target): Promise<Masking> {
    if (target.collect) return this.maskingOf(target);
    const behind = [this.sides.before, this.sides.after].flatMap(({ lake }) =>
      withInputs(lake.config, [targetOf(lake, target.name) ?? target]),
    );
    const readsRestricted = behind.some(({ sources }) => sources.some((source) => placementOf(source).restricted));
    const maskings = await Promise.all(uniqueBy(behind, ({ name }) => name).map((one) => this.maskingOf(one)));
    return { masked: readsRestricted || maskings.some(({ leaks }) => leaks) ? "all" : [], unmasks: [] };
  }

  private maskingOf(target: Target): Promise<TableMasking> {
    return cached(this.maskings, target.name, () => this.inspect(target));
  }

  private async inspect(target: Target): Promise<TableMasking> {
    const { before, after } = this.sides;
    const table = await sidesOf(this.sides, target.name);
    const [deployed = target, proposed = target] = [before, after].map(({ lake }) => targetOf(lake, target.name));
    if (isCleanse(deployed) && isCleanse(proposed)) return inspectCleanse(this.sides, table, deployed, proposed);
    const exposures = await upstreamExposures(before, deployed, entriesOf(table.before.partitions));
    return { masked: [], unmasks: [], leaks: exposures.length > 0 };
  }
}

type CleanseTarget = Target & { readonly recipe: CleanseRecipe };

function isCleanse(target: Target): target is CleanseTarget {
  return target.recipe.kind === "cleanse";
}

async function inspectCleanse(
  { after: view }: Sides,
  table: TableSides,
  deployed: CleanseTarget,
  proposed: CleanseTarget,
): Promise<TableMasking> {
  const keepClear = proposed.recipe.keepClear?.filter((name) => deployed.recipe.keepClear?.includes(name));
  const strictest = { ...proposed, recipe: { ...proposed.recipe, keepClear } };
  const inClear = async (guards: readonly ProtectedColumn[], entries: ReturnType<typeof entriesOf>) =>
    (await exposuresIn(view, strictest, guards, entries)).map(({ column }) => column);
  const earlierGuards = guardedColumns(deployed, table.before.entry);
  const guards = [...earlierGuards, ...guardedColumns(proposed, table.after.entry)].filter(({ lifted }) => !lifted);
  const built = entriesOf(table.built);
  const outdated = builtByOtherRecipes(view, proposed, entriesOf(table.before.partitions));

  const admitted = outdated.length > 0 ? await leftOutUntilNow(view, table) : [];
  const shown = new Set(built.flatMap(({ columns }) => namesOf(columns)));
  const withheld = proposed.recipe.reader.strictMapping && outdated.length > 0 && built.length > 0;
  const leftOut = withheld ? namesOf(table.before.entry?.columns ?? []).filter((name) => !shown.has(name)) : [];
  const exposed = [...(await inClear(guards, [...outdated, ...built])), ...admitted, ...leftOut];

  // Only a build shows which columns a configuration's steps protect.
  const steps = ({ recipe }: CleanseTarget) => recipe.steps.filter(({ transform }) => isProtecting(transform));
  const isUntried =
    steps(proposed).length > 0 && built.length === 0 && outdated.length === entriesOf(table.before.partitions).length;
  const isUnrecorded = outdated.length > 0 && !storedProtection(table.before.name, table.before.entry?.parameters);
  const isUnknown = isUntried || isUnrecorded;
  return {
    masked: isUnknown ? "all" : unique([...guards.map(({ name }) => name), ...exposed]),
    unmasks: unique([
      ...(await inClear(earlierGuards, built)),
      ...(proposed.recipe.mapping.length > 0 ? [] : admitted),
    ]),
    leaks: isUnknown || exposed.length > 0 || !isDeepStrictEqual(steps(deployed), steps(proposed)),
  };
}

/** Returns the new columns that show in clear what the table's last mapping did not let through. */
async function leftOutUntilNow(view: Sides["after"], { before, built }: TableSides): Promise<string[]> {
  const { mapping } = storedProtection(before.name, before.entry?.parameters) ?? {};
  if (!mapping || mapping.lifted) return [];
  const origins = (await lineagesOf(view, built)).flatMap((lineage) => Object.entries(lineage));
  return origins
    .filter(
      ([, origin]) => !isProtected(origin) && origin.sources.some((source) => !sharesSource([source], mapping.kept)),
    )
    .map(([column]) => column);
}
