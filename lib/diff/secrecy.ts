/** Which columns a diff's samples must not show: all that either configuration protects, on either side. Reads only. */
import { isDeepStrictEqual } from "node:util";
import { unique, uniqueBy } from "../../util/collections";
import type { Target } from "../config";
import type { CleanseRecipe } from "../contract/recipes";
import { placementOf, type TableName } from "../lake/names";
import { namesOf } from "../lake/schema";
import { exposuresBelow, exposuresIn, guardedColumns, ofOtherRecipes } from "../state/exposure";
import { targetOf } from "../state/lake";
import { isProtected, isProtecting, meet, type ProtectedColumn, storedProtection } from "../state/protection";
import type { PublishedPartition } from "../state/published";
import { withInputs } from "./scope";
import { lineagesOf, type Sides, sidesOf, type TableSides } from "./sides";

export interface Secrets {
  readonly masked: readonly string[] | "all";
  /** The columns that were protected, and would be in clear. */
  readonly unmasks: readonly string[];
}

interface Finding extends Secrets {
  /** Whether the table may hand a protected value to the tables that read it. */
  readonly leaks: boolean;
}

const entriesOf = (partitions: readonly PublishedPartition[]) =>
  partitions.flatMap(({ entry, isVacant }) => (isVacant ? [] : entry));

export class Secrecy {
  private readonly findings = new Map<TableName, Promise<Finding>>();

  constructor(private readonly sides: Sides) {}

  /** Nothing says where a query puts a value, so a product shows none if any table behind it may leak one. */
  async of(target: Target): Promise<Secrets> {
    if (target.collect) return this.findingOf(target);
    const behind = [this.sides.before, this.sides.after].flatMap(({ lake }) =>
      withInputs(lake.config, [targetOf(lake, target.name) ?? target]),
    );
    const readsRestricted = behind.some(({ sources }) => sources.some((source) => placementOf(source).restricted));
    const findings = await Promise.all(uniqueBy(behind, ({ name }) => name).map((one) => this.findingOf(one)));
    return { masked: readsRestricted || findings.some(({ leaks }) => leaks) ? "all" : [], unmasks: [] };
  }

  private findingOf(target: Target): Promise<Finding> {
    const finding = this.findings.get(target.name) ?? this.inspect(target);
    this.findings.set(target.name, finding);
    return finding;
  }

  private async inspect(target: Target): Promise<Finding> {
    const { before, after } = this.sides;
    const table = await sidesOf(this.sides, target.name);
    const [deployed = target, proposed = target] = [before, after].map(({ lake }) => targetOf(lake, target.name));
    if (isCleanse(deployed) && isCleanse(proposed)) return inspectCleanse(this.sides, table, deployed, proposed);
    const exposures = await exposuresBelow(before, deployed, entriesOf(table.before.partitions));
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
): Promise<Finding> {
  const keepClear = proposed.recipe.keepClear?.filter((name) => deployed.recipe.keepClear?.includes(name));
  const wary = { ...proposed, recipe: { ...proposed.recipe, keepClear } };
  const inClear = async (guards: readonly ProtectedColumn[], entries: ReturnType<typeof entriesOf>) =>
    (await exposuresIn(view, wary, guards, entries)).map(({ column }) => column);
  const earlierGuards = guardedColumns(deployed, table.before.entry);
  const guards = [...earlierGuards, ...guardedColumns(proposed, table.after.entry)].filter(({ lifted }) => !lifted);
  const built = entriesOf(table.built);
  const outdated = ofOtherRecipes(view, proposed, entriesOf(table.before.partitions));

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

/** The new columns in clear that are made of what the table's last mapping did not let through. */
async function leftOutUntilNow(view: Sides["after"], { before, built }: TableSides): Promise<string[]> {
  const { mapping } = storedProtection(before.name, before.entry?.parameters) ?? {};
  if (!mapping || mapping.lifted) return [];
  const origins = (await lineagesOf(view, built)).flatMap((lineage) => Object.entries(lineage));
  return origins
    .filter(([, origin]) => !isProtected(origin) && origin.sources.some((source) => !meet([source], mapping.kept)))
    .map(([column]) => column);
}
