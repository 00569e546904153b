/** Has Spark check the query of each product that no case has built, against its sources' columns and with no rows. */
import { randomUUID } from "node:crypto";
import { digest } from "../../util/text";
import { configurationDigest, type Target } from "../config";
import type { JobPlan } from "../contract/job";
import { throwIfAborted } from "../lake/errors";
import type { TableName } from "../lake/names";
import { periodHolding, unitOf } from "../lake/periods";
import type { Schema } from "../lake/schema";
import { WHOLE } from "../lake/slice";
import { basePlan, planKey } from "../rebuild/job/job-plan";
import { readReport } from "../rebuild/job/verify";
import { resolveEdge } from "../state/edges";
import type { Lake } from "../state/lake";
import { type CaseLake, emptyLake, type TestContext } from "./case-lake";
import { DEFAULT_DAY } from "./cases";

export interface ProductResult {
  readonly table: TableName;
  readonly file: string;
  /** `syntax` means that no case has its sources' columns, or that its Python reads rows. */
  readonly checked: "rows" | "columns" | "syntax";
  readonly problem: string | null;
}

interface AnalysisResult {
  readonly schema?: Schema;
  readonly problem?: string;
}

export function hasQuery({ recipe }: Target): boolean {
  return recipe.kind === "sql" || recipe.kind === "python";
}

/** Caches its results, so that a watch asks Spark only about what an edit has touched. */
export class Analysis {
  private readonly cache = new Map<string, AnalysisResult>();

  constructor(private readonly folder: string) {}

  async run(lakes: readonly CaseLake[], context: TestContext): Promise<ProductResult[]> {
    const schemas = schemasIn(lakes);
    const results: ProductResult[] = [];
    for (const target of context.config.targets.filter(hasQuery)) {
      const { name } = target;
      const isBuilt = lakes.some((lake) => lake.built.has(name));
      const canLearnMore = !schemas.has(name) && (!isBuilt || target.sources.every((source) => schemas.has(source)));
      const { schema, problem = null } = canLearnMore ? await this.analysed(target, schemas, context) : {};
      if (schema) schemas.set(name, schema);
      const analysed = schema ? "columns" : "syntax";
      const checked = isBuilt ? "rows" : analysed;
      results.push({ table: name, file: target.declaredIn ?? name, checked, problem });
    }
    return results;
  }

  private async analysed(
    target: Target,
    known: ReadonlyMap<TableName, Schema>,
    context: TestContext,
  ): Promise<AnalysisResult> {
    const sources = [...known].filter(([name]) => target.sources.includes(name));
    const key = digest([target, configurationDigest(context.config, target), sources]);
    const analysed = this.cache.get(key) ?? (await this.analyse(target, sources, context));
    this.cache.set(key, analysed);
    return analysed;
  }

  private async analyse(target: Target, sources: [TableName, Schema][], context: TestContext): Promise<AnalysisResult> {
    throwIfAborted(context.signal);
    context.onActivity?.(target.name, "analysing");
    const lake = await emptyLake(this.folder, context);
    const plan = planWithoutOutputs(lake, target, sources);
    await lake.stores.control.put(planKey(plan.run), Buffer.from(JSON.stringify(plan)));
    await context.worker.run(lake.stores.control.uri(planKey(plan.run)));
    const { batches, failures } = await readReport(lake, plan.run, plan.slices, { state: "succeeded" });
    return { schema: batches[0]?.schemas.main, problem: Object.values(failures)[0]?.message };
  }
}

/** Returns each table with every column that any case gives it. Made-up rows may lack some, so they do not count. */
function schemasIn(lakes: readonly CaseLake[]): Map<TableName, Schema> {
  const schemas = new Map<TableName, Schema>();
  const built = lakes.filter((lake) => !lake.hasGiven).flatMap((lake) => [...lake.built]);
  for (const [name, { columns, partitionKeys }] of built) {
    const known = schemas.get(name)?.columns ?? [];
    const others = columns.filter((column) => !known.some((one) => one.name === column.name));
    schemas.set(name, { columns: [...known, ...others], partitionKeys });
  }
  return schemas;
}

/** Makes a plan for one period, in which each source has a partition with no file. */
function planWithoutOutputs(lake: Lake, target: Target, sources: [TableName, Schema][]): JobPlan {
  const run = randomUUID();
  const id = target.grain === "whole" ? WHOLE : periodHolding(DEFAULT_DAY, target.grain);
  const reads = sources.flatMap(([name, schema]) => {
    const edge = resolveEdge(target, { name, entry: { ...schema, location: "", parameters: {} }, partitions: [] });
    const { days } = edge.read(id);
    return days
      ? [[name, { partitions: [0], first: days.from, last: days.to, byEvent: edge.mapping === "event" }]]
      : [];
  });
  const tables = sources.map(([name, schema]) => {
    const day = unitOf(schema.partitionKeys) === "day" ? DEFAULT_DAY : undefined;
    return [name, { ...schema, partitions: [{ values: [], day, run, files: [] }] }];
  });
  return {
    ...basePlan(lake, run, target),
    slices: [{ id, files: [], manifests: [], addition: null, reads: Object.fromEntries(reads), today: DEFAULT_DAY }],
    sources: Object.fromEntries(tables),
    furtherKeys: target.furtherKeys ?? [],
    permissive: true,
  };
}
