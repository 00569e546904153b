/** What products in SQL and in Python have in common: their grain, their edges and their outputs. */
import { z } from "zod";
import { didYouMean } from "../../../util/text";
import { inDerivedDatabase, placementOf, splitName, type TableName } from "../../lake/names";
import { type Grain, KEYS_OF_GRAIN, unitOf } from "../../lake/periods";
import type { Defaults } from "../core/defaults";
import type { ConfigDocument, KeyPath } from "../core/document";
import { eventColumn, readSet } from "../core/edges";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import type { Edge, Target } from "../core/target";
import type { Stage } from "../quality";
import type { ConsumeSpec } from "./consume-spec";

export interface Product {
  readonly name: TableName;
  /** The table that its file is named after, which need not exist. */
  readonly owner: TableName;
  readonly file: TextFile;
  /** The file's text. Front matter, and the comments around it, are blank, so each line keeps its number. */
  readonly code: string;
  /** The document in which the keys of `consume` stand, at the path `at`. */
  readonly settings: ConfigDocument | undefined;
  readonly at: KeyPath;
  readonly consume: ConsumeSpec;
  readonly rules: Stage;
  readonly defaults: Defaults;
  /** The files of `lib/`, by their path below it. */
  readonly library: ReadonlyMap<string, Uint8Array>;
  readonly problems: Problems;
}

/** What a product's code reads. */
export interface Reads {
  readonly sources: readonly TableName[];
  /** Whether it joins tables without comparing their `day` columns. */
  readonly joinsAcrossDays?: boolean;
  /** Whether it uses `{base_file_name}`. */
  readonly readsFileName?: boolean;
  /** The names among which are the columns that it reads of a source. Null if it may read any. */
  columnsOf?(source: TableName): string[] | null;
}

/** The settings that say what a period reads. */
export const PERIOD_KEYS = ["event_time", "whole_sources", "as_of_sources", "days_before"] as const;

export const sourcesSchema = z
  .array(
    z
      .string()
      .regex(/^\w+\.[\w-]+$/, "must be database.table")
      .toLowerCase()
      .refine((name) => !placementOf(name).restricted, "is restricted, and a product would show it to every reader"),
  )
  .min(1, "must name a table")
  .refine((names) => new Set(names).size === names.length, "names a table twice");

/** The target but for its recipe, and the options that every product's recipe has. */
export function productTarget(product: Product, reads: Reads) {
  const { name, consume } = product;
  const grain = grainOf(product);
  const edges = readEdges(product, reads, grain);
  const windows = Object.entries(edges).filter(([, { daysBefore }]) => daysBefore > 0);
  const partitionBy = grain === "whole" ? consume.partition_by : (consume.partition_by ?? KEYS_OF_GRAIN[grain]);
  const { rules, references } = product.rules;
  const place = product.settings?.placeOf([...product.at, `by_${grain}`]);
  const quarantines = rules.some(({ action }) => action === "quarantine");
  const options = {
    partitionBy,
    daysBefore: Object.fromEntries(windows.map(([source, { daysBefore }]) => [source, daysBefore])),
    eventTime: consume.event_time,
    timeZone: consume.time_zone,
    ansi: consume.ansi ?? product.defaults.consume.ansi,
    rules,
  };
  const target: Omit<Target, "recipe"> = {
    name,
    outputs: { main: name, ...(quarantines && { quarantine: inDerivedDatabase(name, "_quarantine") }) },
    grain,
    furtherKeys: grain === "whole" ? undefined : partitionBy?.slice(KEYS_OF_GRAIN[grain].length),
    eventTime: consume.event_time ? eventColumn(consume.event_time, consume.time_zone) : undefined,
    sources: reads.sources,
    edges,
    joinAcrossDays: reads.joinsAcrossDays && place ? { owner: product.owner, place } : undefined,
    references,
    schemaChange: "permissive",
    statements: [],
    library: [],
    secrets: [],
    declaredIn: product.file.path,
  };
  return { target, options };
}

function grainOf({ consume, settings, at }: Product): Grain {
  const { by_day, by_month, partition_by } = consume;
  const unit = by_month ? "month" : by_day ? "day" : undefined;
  if (by_day && by_month) settings?.error([...at, "by_month"], "cannot be set together with by_day");
  if (!unit) {
    // A whole product names a table of dumps in whole_sources, to read all of them.
    const given = PERIOD_KEYS.filter((key) => key !== "whole_sources" && Object.keys(consume[key] ?? {}).length > 0);
    for (const key of given) settings?.error([...at, key], "needs by_day or by_month");
    return "whole";
  }
  if (!partition_by || unitOf(partition_by.map((name) => ({ name, type: "" }))) === unit) return unit;
  const keys = KEYS_OF_GRAIN[unit].join(", ");
  const rest = unit === "month" ? ", and not go on with day" : "";
  settings?.error([...at, `by_${unit}`], `needs partition_by to start with ${keys}${rest}`);
  return "whole";
}

function readEdges(product: Product, reads: Reads, grain: Grain): Record<TableName, Edge> {
  const { consume } = product;
  const named = namedSources(product, reads);
  const edgeOf = (source: TableName): Edge => {
    const { key, daysBefore = 0 } = named.get(source) ?? {};
    const columns = reads.columnsOf?.(source) ?? null;
    const withEventTime = columns && consume.event_time ? [...columns, consume.event_time] : columns;
    const mapping =
      grain === "whole" || key === "whole_sources" ? "whole" : key === "as_of_sources" ? "asOf" : "period";
    return { mapping, isNamed: key !== undefined, daysBefore, reads: readSet(withEventTime, reads.readsFileName) };
  };
  const edges = Object.fromEntries(reads.sources.map((source) => [source, edgeOf(source)]));
  if (grain !== "whole" && !Object.values(edges).some(({ mapping }) => mapping === "period"))
    product.settings?.error([...product.at, `by_${grain}`], `needs a source that is read ${grain} by ${grain}`);
  return edges;
}

interface Naming {
  readonly key: string;
  readonly daysBefore?: number;
}

/** The sources that the settings say something of, each with the key that does. */
function namedSources({ consume, settings, at }: Product, reads: Reads): Map<TableName, Naming> {
  const listed = (key: "whole_sources" | "as_of_sources") => consume[key].map((name, entry) => ({ key, name, entry }));
  const windows = Object.entries(consume.days_before).map(([name, daysBefore]) => {
    return { key: "days_before", name, entry: name, daysBefore };
  });
  const named = new Map<TableName, Naming>();
  for (const { name, entry, ...naming } of [...listed("whole_sources"), ...listed("as_of_sources"), ...windows]) {
    const source = name.toLowerCase();
    const refuse = (message: string) => settings?.error([...at, naming.key, entry], message);
    if (!reads.sources.includes(source))
      refuse(`the product does not read ${source}.${didYouMean(source, reads.sources)}`);
    if (named.has(source)) refuse(`${source} is already in ${named.get(source)?.key}; keep one of the two`);
    named.set(source, naming);
  }
  return named;
}

/** It needs every table, since a table of dumps is read as of the period with no setting. */
export function warnOfSameDayJoins(targets: readonly Target[], problems: Problems): void {
  for (const { grain, edges = {}, joinAcrossDays } of targets) {
    if (!joinAcrossDays) continue;
    const periodic = Object.keys(edges).filter((name) => edges[name]?.mapping === "period");
    const main = periodic.includes(joinAcrossDays.owner) ? joinAcrossDays.owner : periodic[0];
    // A cleanse table is always partitioned by day. A product that is a dimension seldom is.
    const isSuspect = (name: TableName) =>
      name !== main && !edges[name]?.isNamed && !splitName(name).database.endsWith("_consume");
    for (const name of periodic.filter(isSuspect)) {
      const fault = `by_${grain} joins each ${grain} with only the same ${grain} of ${name}`;
      const advice =
        "If that is a full dump, set its input_spec.delivery. Or name it in as_of_sources or whole_sources";
      problems.warn(joinAcrossDays.place, `${fault}. ${advice}`);
    }
  }
}
