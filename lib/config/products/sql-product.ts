/** The table that a `spark-` file makes. */

import { didYouMean } from "../../../util/text";
import { inDerivedDatabase, splitName, type TableName } from "../../lake/names";
import { type Grain, KEYS_OF_GRAIN } from "../../lake/periods";
import type { ConfigDocument } from "../core/document";
import type { TableFiles } from "../core/files";
import type { LakeVariables } from "../core/lake-variables";
import type { Problems } from "../core/problems";
import type { StatementFile, Target } from "../core/target";
import type { InputSpec } from "../input/input-spec";
import type { Stage } from "../quality";
import type { Query } from "../sql/query";
import type { ConsumeSpec } from "./consume-spec";

export interface ProductContext {
  readonly files: TableFiles;
  readonly spec: ConfigDocument | undefined;
  readonly input: InputSpec;
  readonly afterSparkSql: Stage;
  readonly variables: LakeVariables;
  readonly problems: Problems;
}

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
  const wholeSources = grain === "whole" ? [] : readWholeSources(query, consume, grain, context);
  const partitionBy = grain === "whole" ? consume.partition_by : KEYS_OF_GRAIN[grain];
  const dating = consume.event_time && { eventTime: consume.event_time };
  const { rules, references } = afterSparkSql;
  const quarantines = rules.some(({ action }) => action === "quarantine");
  return {
    name,
    recipe: { kind: "sql", query: query.pieces, owner: files.name, partitionBy, wholeSources, rules, ...dating },
    outputs: { main: name, ...(quarantines && { quarantine: inDerivedDatabase(name, "_quarantine") }) },
    grain,
    ...dating,
    sources: query.sources,
    wholeSources,
    references,
    schemaChange: "permissive",
    statements,
    library: [],
    secrets: [],
    declaredIn: files.spark?.path,
  };
}

function grainOf(consume: ConsumeSpec, { spec }: ProductContext): Grain {
  const { by_day, by_month, event_time, partition_by, whole_sources } = consume;
  const unit = by_month ? "month" : by_day ? "day" : undefined;
  if (by_day && by_month) spec?.error(["consume_spec", "by_month"], "cannot be set together with by_day");
  if (event_time && !unit) spec?.error(["consume_spec", "event_time"], "needs by_day or by_month");
  if (whole_sources.length > 0 && !unit) spec?.error(["consume_spec", "whole_sources"], "needs by_day or by_month");
  if (!unit) return "whole";
  const keys = KEYS_OF_GRAIN[unit];
  if (!partition_by || partition_by.join() === keys.join()) return unit;
  spec?.error(["consume_spec", `by_${unit}`], `needs partition_by to be ${keys.join(", ")}. Remove one of the two`);
  return "whole";
}

function readWholeSources(query: Query, consume: ConsumeSpec, unit: Grain, context: ProductContext): TableName[] {
  const { spec, files } = context;
  const place = ["consume_spec", `by_${unit}`];
  const whole = consume.whole_sources.map((name) => name.toLowerCase());
  for (const [index, name] of whole.entries()) {
    if (query.sources.includes(name)) continue;
    const message = `the query does not read ${name}.${didYouMean(name, query.sources)}`;
    spec?.error(["consume_spec", "whole_sources", index], message);
  }
  const daily = query.sources.filter((name) => !whole.includes(name));
  if (daily.length === 0) spec?.error(place, `needs a source that is read ${unit} by ${unit}`);

  // A cleanse table is always partitioned by day. A product that is a dimension seldom is.
  const main = daily.includes(files.name) ? files.name : daily[0];
  const suspects = daily.filter((name) => name !== main && !splitName(name).database.endsWith("_consume"));
  for (const name of query.joinsAcrossDays ? suspects : []) {
    const advice = "If the query needs all of it, as with a list of customers, name it in whole_sources";
    spec?.warn(place, `each ${unit} is joined with only the same ${unit} of ${name}. ${advice}`);
  }
  return whole.sort();
}
