/** Makes the target of a product in SQL or in Python: its grain, its edges, its outputs and its recipe. */
import { z } from "zod";
import { didYouMean } from "../../../util/text";
import { inDerivedDatabase, placementOf, splitName, type TableName } from "../../lake/names";
import { type Grain, KEYS_OF_GRAIN, unitOf } from "../../lake/periods";
import type { Defaults } from "../core/defaults";
import type { ConfigDocument, KeyPath } from "../core/document";
import { eventColumn, readSet } from "../core/edges";
import { isInsuranceLakeFile, type TableFiles, type TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import type { Edge, Target } from "../core/target";
import type { RuleStage } from "../quality";
import { readSql } from "../sql/checks";
import { type Query, readQuery } from "../sql/query";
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
  readonly rules: RuleStage;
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
  /** Returns names that include every column that it reads of a source, or null if it may read any. */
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

/** Returns the target without its recipe, and the options that every product's recipe has. */
function productTarget(product: Product, reads: Reads) {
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
  if (by_day && by_month) settings?.error([...at, "by_month"], "cannot be set together with by_day");
  if (!by_day && !by_month) {
    // A whole product names a table of dumps in whole_sources, to read all of them.
    const given = PERIOD_KEYS.filter((key) => key !== "whole_sources" && Object.keys(consume[key] ?? {}).length > 0);
    for (const key of given) settings?.error([...at, key], "needs by_day or by_month");
    return "whole";
  }
  const unit = by_month ? "month" : "day";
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
    const byPeriod = key === "as_of_sources" ? "asOf" : "period";
    const mapping = grain === "whole" || key === "whole_sources" ? "whole" : byPeriod;
    return { mapping, isNamed: key !== undefined, daysBefore, reads: readSet(withEventTime, reads.readsFileName) };
  };
  const edges = Object.fromEntries(reads.sources.map((source) => [source, edgeOf(source)]));
  if (grain !== "whole" && !Object.values(edges).some(({ mapping }) => mapping === "period"))
    product.settings?.error([...product.at, `by_${grain}`], `needs a source that is read ${grain} by ${grain}`);
  return edges;
}

interface SourceSetting {
  readonly key: string;
  readonly daysBefore?: number;
}

/** Maps each source that the settings name to the setting that names it. */
function namedSources({ consume, settings, at }: Product, reads: Reads): Map<TableName, SourceSetting> {
  const listed = (key: "whole_sources" | "as_of_sources") => consume[key].map((name, entry) => ({ key, name, entry }));
  const windows = Object.entries(consume.days_before).map(([name, daysBefore]) => {
    return { key: "days_before", name, entry: name, daysBefore };
  });
  const named = new Map<TableName, SourceSetting>();
  for (const { name, entry, ...setting } of [...listed("whole_sources"), ...listed("as_of_sources"), ...windows]) {
    const source = name.toLowerCase();
    const refuse = (message: string) => settings?.error([...at, setting.key, entry], message);
    if (!reads.sources.includes(source))
      refuse(`the product does not read ${source}.${didYouMean(source, reads.sources)}`);
    if (named.has(source)) refuse(`${source} is already in ${named.get(source)?.key}; keep one of the two`);
    named.set(source, setting);
  }
  return named;
}

/** Runs once all tables are known, since a table of dumps is read as of the period and needs no warning. */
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

/** In InsuranceLake's layout, `CREATE TABLE` may give the table another name than `product.name`. */
export function sqlTarget(
  product: Product,
  spelling: TableFiles["spelling"],
): { target: Target; table: string } | undefined {
  const { file, code, consume, defaults, problems } = product;
  const query = readSql(file, problems, () => readQuery(code, spelling, defaults.variables, consume.allow_random));
  if (!query) return undefined;
  const name = inDerivedDatabase(`${spelling.database}.${query.target}`.toLowerCase(), "_consume");
  if (query.targetDatabase && query.targetDatabase.toLowerCase() !== splitName(name).database) {
    const message = `the table is ${name}, so it cannot be made in ${query.targetDatabase}. Remove the database after CREATE TABLE`;
    problems.error({ file: file.path }, message);
  }
  if (name !== product.name && !isInsuranceLakeFile(file.path)) {
    const message = `this file makes ${product.name}, by its name. Remove CREATE TABLE ${query.target} AS, or rename the file`;
    problems.error({ file: file.path }, message);
  }
  const { target, options } = productTarget({ ...product, name }, query);
  const owner = ownerOf(query, product.owner, target.grain === "whole");
  const recipe = { kind: "sql", query: query.pieces, owner, readsClock: query.readsClock, ...options } as const;
  return { target: { ...target, recipe }, table: query.target };
}

/**
 * The source that the job asks first for a day's variables. The file's name counts only where it can change their
 * values, so that renaming the file makes nothing stale.
 */
function ownerOf({ pieces, sources, readsFileName }: Query, named: TableName, isWhole: boolean): TableName {
  const readsDay = pieces.some(
    (piece) => typeof piece === "object" && "variable" in piece && /^p_/.test(piece.variable),
  );
  const matters = readsFileName || (isWhole && readsDay);
  return matters && sources.includes(named) ? named : (sources.toSorted()[0] ?? "");
}

/** The names of Spark's functions that read the clock. A mention that is no call costs only a needless rebuild. */
const CLOCK = /\b(current_date|current_timestamp|curdate|localtimestamp)\b|\b(now|unix_timestamp)\s*\(\s*\)/i;

export function pythonTarget(product: Product): Target | undefined {
  const { file, settings, library, consume, problems } = product;
  const sources = settings?.read(["sources"], sourcesSchema);
  if (!sources) return undefined;
  // Python reads every line end as the same, and git may change them.
  const code = product.code.replace(/\r\n?/g, "\n");
  if (!/\bbuild\b/.test(code)) problems.error({ file: file.path }, "it has no function build(sources, period)");
  const modules = [...library]
    .filter(([path]) => path.endsWith(".py"))
    .map(([, bytes]) => Buffer.from(bytes).toString());
  const { target, options } = productTarget(product, { sources: sources.toSorted() });
  return {
    ...target,
    library: [...library.keys()],
    recipe: {
      kind: "python",
      file: file.path,
      code,
      sources: target.sources,
      allowsRandom: consume.allow_random ?? false,
      readsClock: [code, ...modules].some((text) => CLOCK.test(text)),
      ...options,
    },
  };
}
