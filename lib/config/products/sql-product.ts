/** The table that a `spark-` file makes. */

import { didYouMean } from "../../../util/text";
import { inDerivedDatabase, splitName, type TableName } from "../../lake/names";
import { type Grain, KEYS_OF_GRAIN, unitOf } from "../../lake/periods";
import type { Defaults } from "../core/defaults";
import type { ConfigDocument } from "../core/document";
import { eventColumn, readSet } from "../core/edges";
import type { TableFiles } from "../core/files";
import type { Problems } from "../core/problems";
import type { Edge, StatementFile, Target } from "../core/target";
import type { InputSpec } from "../input/input-spec";
import type { Stage } from "../quality";
import type { Query } from "../sql/query";
import type { ConsumeSpec } from "./consume-spec";

export interface ProductContext {
  readonly files: TableFiles;
  readonly spec: ConfigDocument | undefined;
  readonly input: InputSpec;
  readonly afterSparkSql: Stage;
  readonly defaults: Defaults;
  readonly problems: Problems;
}

/** The keys of `consume_spec` that need `by_day` or `by_month`. */
export const PERIOD_KEYS = ["event_time", "whole_sources", "as_of_sources", "days_before"] as const;

export function sqlTarget(
  query: Query,
  consume: ConsumeSpec,
  statements: readonly StatementFile[],
  context: ProductContext,
): Target {
  const { files, afterSparkSql, problems } = context;
  const name = inDerivedDatabase(`${splitName(files.name).database}.${query.target.toLowerCase()}`, "_consume");
  if (query.targetDatabase && query.targetDatabase.toLowerCase() !== splitName(name).database) {
    const message = `the table is ${name}, so it cannot be made in ${query.targetDatabase}. Remove the database after CREATE TABLE`;
    problems.error({ file: files.spark?.path ?? name }, message);
  }
  const grain = grainOf(consume, context);
  const edges = readEdges(query, consume, grain, context);
  const windows = Object.entries(edges).filter(([, { daysBefore }]) => daysBefore > 0);
  const partitionBy = grain === "whole" ? consume.partition_by : (consume.partition_by ?? KEYS_OF_GRAIN[grain]);
  const { rules, references } = afterSparkSql;
  const quarantines = rules.some(({ action }) => action === "quarantine");
  return {
    name,
    recipe: {
      kind: "sql",
      query: query.pieces,
      owner: files.name,
      partitionBy,
      daysBefore: Object.fromEntries(windows.map(([source, { daysBefore }]) => [source, daysBefore])),
      eventTime: consume.event_time,
      timeZone: consume.time_zone,
      readsClock: query.readsClock,
      ansi: consume.ansi ?? context.defaults.consume.ansi,
      rules,
    },
    outputs: { main: name, ...(quarantines && { quarantine: inDerivedDatabase(name, "_quarantine") }) },
    grain,
    furtherKeys: grain === "whole" ? undefined : partitionBy?.slice(KEYS_OF_GRAIN[grain].length),
    eventTime: consume.event_time ? eventColumn(consume.event_time, consume.time_zone) : undefined,
    sources: query.sources,
    edges,
    references,
    schemaChange: "permissive",
    statements,
    library: [],
    secrets: [],
    declaredIn: files.spark?.path,
  };
}

function grainOf(consume: ConsumeSpec, { spec }: ProductContext): Grain {
  const { by_day, by_month, partition_by } = consume;
  const unit = by_month ? "month" : by_day ? "day" : undefined;
  if (by_day && by_month) spec?.error(["consume_spec", "by_month"], "cannot be set together with by_day");
  if (!unit) {
    const given = PERIOD_KEYS.filter((key) => Object.keys(consume[key] ?? {}).length > 0);
    for (const key of given) spec?.error(["consume_spec", key], "needs by_day or by_month");
    return "whole";
  }
  if (!partition_by || unitOf(partition_by.map((name) => ({ name, type: "" }))) === unit) return unit;
  const keys = KEYS_OF_GRAIN[unit].join(", ");
  const rest = unit === "month" ? ", and not go on with day" : "";
  spec?.error(["consume_spec", `by_${unit}`], `needs partition_by to start with ${keys}${rest}`);
  return "whole";
}

function readEdges(query: Query, consume: ConsumeSpec, grain: Grain, context: ProductContext): Record<TableName, Edge> {
  const named = namedSources(query, consume, context);
  const edgeOf = (source: TableName): Edge => {
    const { key, daysBefore = 0 } = named.get(source) ?? {};
    const columns = query.columnsOf(source);
    const withEventTime = columns && consume.event_time ? [...columns, consume.event_time] : columns;
    const mapping =
      grain === "whole" || key === "whole_sources" ? "whole" : key === "as_of_sources" ? "asOf" : "period";
    return { mapping, daysBefore, reads: readSet(withEventTime, query.readsFileName) };
  };
  const edges = Object.fromEntries(query.sources.map((source) => [source, edgeOf(source)]));
  const periodic = query.sources.filter((source) => edges[source]?.mapping === "period");
  if (grain !== "whole") checkPeriodic(query, periodic, grain, named, context);
  return edges;
}

interface Naming {
  readonly key: string;
  readonly daysBefore?: number;
}

/** The sources that `consume_spec` says something of, each with the key that does. */
function namedSources(query: Query, consume: ConsumeSpec, { spec }: ProductContext): Map<TableName, Naming> {
  const listed = (key: "whole_sources" | "as_of_sources") => consume[key].map((name, at) => ({ key, name, at }));
  const windows = Object.entries(consume.days_before).map(([name, daysBefore]) => {
    return { key: "days_before", name, at: name, daysBefore };
  });
  const named = new Map<TableName, Naming>();
  for (const { name, at, ...naming } of [...listed("whole_sources"), ...listed("as_of_sources"), ...windows]) {
    const source = name.toLowerCase();
    const refuse = (message: string) => spec?.error(["consume_spec", naming.key, at], message);
    if (!query.sources.includes(source))
      refuse(`the query does not read ${source}.${didYouMean(source, query.sources)}`);
    if (named.has(source)) refuse(`${source} is already in ${named.get(source)?.key}; keep one of the two`);
    named.set(source, naming);
  }
  return named;
}

function checkPeriodic(
  query: Query,
  periodic: readonly TableName[],
  unit: Grain,
  named: ReadonlyMap<TableName, Naming>,
  { spec, files }: ProductContext,
): void {
  const place = ["consume_spec", `by_${unit}`];
  if (periodic.length === 0) spec?.error(place, `needs a source that is read ${unit} by ${unit}`);
  // A cleanse table is always partitioned by day. A product that is a dimension seldom is.
  const main = periodic.includes(files.name) ? files.name : periodic[0];
  const isSuspect = (name: TableName) =>
    name !== main && !named.has(name) && !splitName(name).database.endsWith("_consume");
  for (const name of query.joinsAcrossDays ? periodic.filter(isSuspect) : []) {
    const advice = "If it is a list, such as of customers, name it in as_of_sources or whole_sources";
    spec?.warn(place, `each ${unit} is joined with only the same ${unit} of ${name}. ${advice}`);
  }
}
