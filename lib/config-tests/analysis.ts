/** Has Spark check the query of each product that no case has built, against its sources' columns and with no rows. */
import { randomUUID } from "node:crypto";
import { digest } from "../../util/text";
import { VERSION } from "../../util/version";
import { configurationDigest, type Target } from "../config";
import type { JobPlan } from "../contract/job";
import { throwIfAborted } from "../lake/errors";
import type { TableName } from "../lake/names";
import { periodHolding, unitOf } from "../lake/periods";
import type { Schema } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import { planKey, reportKey } from "../rebuild/job/job-plan";
import { readReport } from "../rebuild/job/report";
import { userCodeOf } from "../rebuild/job/user-code";
import { runVariables } from "../rebuild/job/variables";
import { feedOf } from "../state/feeds";
import type { Lake } from "../state/lake";
import { type CaseLake, emptyLake, type Workshop } from "./case-lake";
import { DEFAULT_DAY } from "./cases";

export interface ProductResult {
  readonly table: TableName;
  readonly file: string;
  /** `syntax`: no case has its sources' columns, or its Python looks at rows. */
  readonly checked: "rows" | "columns" | "syntax";
  readonly problem: string | null;
}

interface Finding {
  readonly schema?: Schema;
  readonly problem?: string;
}

export function hasQuery({ recipe }: Target): boolean {
  return recipe.kind === "sql" || recipe.kind === "python";
}

/** It remembers its findings, so that a watch asks Spark only about what an edit has touched. */
export class Analysis {
  private readonly findings = new Map<string, Finding>();

  constructor(private readonly folder: string) {}

  async run(lakes: readonly CaseLake[], workshop: Workshop): Promise<ProductResult[]> {
    const schemas = schemasIn(lakes);
    const results: ProductResult[] = [];
    for (const target of workshop.config.targets.filter(hasQuery)) {
      const { name } = target;
      const isBuilt = lakes.some((lake) => lake.built.has(name));
      const canLearnMore = !schemas.has(name) && (!isBuilt || target.sources.every((source) => schemas.has(source)));
      const { schema, problem = null } = canLearnMore ? await this.finding(target, schemas, workshop) : {};
      if (schema) schemas.set(name, schema);
      const checked = isBuilt ? "rows" : schema ? "columns" : "syntax";
      results.push({ table: name, file: target.declaredIn ?? name, checked, problem });
    }
    return results;
  }

  private async finding(target: Target, known: ReadonlyMap<TableName, Schema>, workshop: Workshop): Promise<Finding> {
    const sources = [...known].filter(([name]) => target.sources.includes(name));
    const key = digest([target, configurationDigest(workshop.config, target), sources]);
    const finding = this.findings.get(key) ?? (await this.analyse(target, sources, workshop));
    this.findings.set(key, finding);
    return finding;
  }

  private async analyse(target: Target, sources: [TableName, Schema][], workshop: Workshop): Promise<Finding> {
    throwIfAborted(workshop.signal);
    workshop.onActivity?.(target.name, "analysing");
    const lake = await emptyLake(this.folder, workshop);
    const plan = planWithoutOutputs(lake, target, sources);
    await lake.stores.control.put(planKey(plan.run), Buffer.from(JSON.stringify(plan)));
    await workshop.worker.run(lake.stores.control.uri(planKey(plan.run)));
    const { batches, failures } = await readReport(lake, plan.run, plan.slices, { state: "succeeded" });
    return { schema: batches[0]?.schemas.main, problem: Object.values(failures)[0]?.message };
  }
}

/** Each table with every column that any case gives it. Made-up rows need not have them all, so they do not count. */
function schemasIn(lakes: readonly CaseLake[]): Map<TableName, Schema> {
  const schemas = new Map<TableName, Schema>();
  for (const [name, { columns, partitionKeys }] of lakes.flatMap((lake) => (lake.hasGiven ? [] : [...lake.built]))) {
    const known = schemas.get(name)?.columns ?? [];
    const others = columns.filter((column) => !known.some((one) => one.name === column.name));
    schemas.set(name, { columns: [...known, ...others], partitionKeys });
  }
  return schemas;
}

/** For one period, in which each source has a partition with no file. */
function planWithoutOutputs(lake: Lake, target: Target, sources: [TableName, Schema][]): JobPlan {
  const run = randomUUID();
  const id = target.grain === "whole" ? WHOLE : periodHolding(DEFAULT_DAY, target.grain);
  const reads = sources.flatMap(([name, schema]) => {
    const feed = feedOf(target, { name, entry: { ...schema, location: "", parameters: {} }, partitions: [] });
    const { days } = feed.read(id);
    return days
      ? [[name, { partitions: [0], first: days.from, last: days.to, byEvent: feed.mapping === "event" }]]
      : [];
  });
  const tables = sources.map(([name, schema]) => {
    const day = unitOf(schema.partitionKeys) === "day" ? DEFAULT_DAY : undefined;
    return [name, { ...schema, partitions: [{ values: [], day, run, files: [] }] }];
  });
  return {
    format: VERSION,
    run,
    table: target.name,
    reportUri: lake.stores.control.uri(reportKey(run)),
    recipe: target.recipe,
    outputs: {},
    slices: [{ id, files: [], manifests: [], addition: null, reads: Object.fromEntries(reads), today: DEFAULT_DAY }],
    sources: Object.fromEntries(tables),
    furtherKeys: target.furtherKeys ?? [],
    variables: runVariables(lake, run),
    ...userCodeOf(lake, target),
    ...{ current: null, comparison: null, survey: null, previous: null },
    ...{ guards: [], unprotect: [], secrets: {}, retyped: [], eventColumns: [], readSets: [] },
    ...{ permissive: true, allowEmpty: false, summarises: false },
  };
}
