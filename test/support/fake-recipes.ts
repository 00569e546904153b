/**
 * As much of a recipe as the stand-in job follows. Each function gives the rows, or the message of a failure.
 *
 * A cleanse table: CSV without quotes or JSON Lines, a mapping, `hash`, `tokenize` and `redact`. A product:
 * `select COLUMNS from ... [where COLUMN = 'TEXT']` over the rows of all its sources, where a column may be `*`, a
 * name, or `nullif(NAME, 'TEXT') as NAME`; or else `STORE_OF` or `SEEN`. Both: `IsComplete` and `ReferentialIntegrity`, which quarantine.
 */
import type { BatchReport, Guard, JobPlan, SliceReport } from "../../lib/contract/job";
import type { CleanseRecipe } from "../../lib/contract/recipes";
import type { Rule } from "../../lib/contract/rules";
import { NULL_PARTITION } from "../../lib/lake/layout";
import { DAY_KEYS } from "../../lib/lake/names";
import { digestsOf } from "../../lib/lake/records/forgotten";
import { namesOf } from "../../lib/lake/schema";
import { unique } from "../../util/collections";
import { digest } from "../../util/text";

/** A null has no key. */
export type Row = Record<string, string>;

export interface Built {
  readonly names: string[];
  /** The partition keys, if it is built whole. */
  readonly keys: readonly string[];
  /** The rows of each input file. */
  readonly parts: Row[][];
  readonly rejected: ReadonlySet<Row>;
  readonly tokens: Row[];
  readonly slice?: Partial<SliceReport>;
  readonly batch?: Partial<BatchReport>;
}

export interface Reader {
  text(uri: string): Promise<string>;
  rows(uri: string): Promise<Row[]>;
}

type Slice = JobPlan["slices"][number];

export async function cleansed(plan: JobPlan, slice: Slice, reader: Reader): Promise<Built | string> {
  const recipe = plan.recipe as CleanseRecipe;
  const read = ({ files }: Slice) =>
    Promise.all(files.map(async ({ uri, name }) => parsed(name, await reader.text(uri))));
  const { addition } = slice;
  const earlier = addition && JSON.parse(addition.summary);
  const fresh = await read({ ...slice, files: addition?.files.map((place) => slice.files[place]!) ?? slice.files });
  const files: typeof fresh = earlier ? [{ ...earlier.delivered, rows: [] }, ...fresh] : fresh;
  const own = mapped(recipe, files);
  const isSparse = files.every((file) => file.isSparse);
  const others = isSparse && (plan.permissive || !plan.current) ? await Promise.all(plan.slices.map(read)) : [];
  const known = [...namesOf(plan.current?.columns ?? []), ...mapped(recipe, others.flat()).map(({ dest }) => dest)];
  const names = unique([...(isSparse ? known : []), ...own.map(({ dest }) => dest)]);
  const signature = names.toSorted().join();
  if (earlier && earlier.signature !== signature) return cleansed(plan, { ...slice, addition: null }, reader);
  const filled = isSparse ? names.filter((name) => !own.some(({ dest }) => dest === name)) : undefined;
  const delivered = files.map(({ rows }) => {
    return rows.map((row): Row => Object.fromEntries(own.map(({ source, dest }) => [dest, row[source]!])));
  });
  const parts = delivered.map((rows) => rows.filter((row) => !isForgotten(plan, row)));
  const forgotten = plan.forgotten.length > 0 ? delivered.flat().length - parts.flat().length : undefined;
  const lineage = Object.fromEntries(
    own.map(({ source, dest }) => [dest, { sources: [source], steps: [] as string[] }]),
  );
  const rejected = await rejectedBy([...recipe.beforeTransform, ...recipe.afterTransform], parts.flat(), plan, reader);

  const tokens: Row[] = [];
  for (const { transform, parameters } of recipe.steps) {
    if (!["hash", "tokenize", "redact"].includes(transform)) continue;
    for (const field of transform === "redact" ? Object.keys(parameters as object) : (parameters as string[])) {
      if (!lineage[field]) return `${transform} needs the column "${field}"`;
      lineage[field].steps.push(transform);
      for (const row of parts.flat().filter((row) => row[field])) {
        if (transform === "tokenize" && !rejected.has(row)) tokens.push({ raw_data: row[field]! });
        row[field] = transform === "redact" ? "****" : digest(row[field]);
      }
    }
  }
  const sources = unique(files.flatMap((file) => file.names));
  const guard = plan.guards.find(({ slices }) => slices.includes(slice.id))?.guard;
  const unprotected = guard ? lostProtections(lineage, guard) : [];
  const refused = unprotected.filter(({ column }) => !plan.unprotect.includes(column));
  if (refused.length > 0) return `it would publish ${unique(refused.map(({ column }) => column)).join()} in clear`;
  const summary = plan.summarises ? JSON.stringify({ signature, delivered: { names: sources, isSparse } }) : undefined;
  return {
    ...{ names, keys: DAY_KEYS, rejected, tokens },
    parts: addition ? [parts.flat()] : parts,
    slice: { filled, summary, forgotten, isAddition: !!addition },
    batch: { lineage, unprotected },
  };
}

export function isForgotten({ forgotten }: JobPlan, row: Row): boolean {
  return forgotten.some(({ column, key, digests }) =>
    digests.includes(digestsOf({ key, digests: [] }, row[column] ?? "")[0]!),
  );
}

/** Each column here has one source, and no copy. */
function lostProtections(lineage: BatchReport["lineage"], guard: Guard): NonNullable<BatchReport["unprotected"]> {
  const clear = Object.entries(lineage).filter(([, { steps }]) => steps.length === 0);
  return clear.flatMap(([column, { sources }]) => {
    const names = Object.keys(guard.protected).filter(
      (name) => name === column || guard.protected[name]!.includes(sources[0]!),
    );
    const isUnmapped = guard.mapped !== null && !guard.mapped.includes(sources[0]!);
    return [...names, ...(isUnmapped ? [null] : [])].map((name) => ({ column, guard: name }));
  });
}

function mapped({ mapping }: CleanseRecipe, files: readonly { names: string[] }[]): { source: string; dest: string }[] {
  const delivered = unique(files.flatMap(({ names }) => names));
  if (mapping.length === 0) return delivered.map((name) => ({ source: name, dest: name }));
  return mapping.flatMap(({ source, dest }) => (dest && delivered.includes(source) ? { source, dest } : []));
}

function parsed(name: string, text: string): { names: string[]; rows: Row[]; isSparse: boolean } {
  const lines = text.trim().split("\n");
  if (name.endsWith(".jsonl")) {
    const rows: Row[] = lines.map((line) => JSON.parse(line));
    return { names: unique(rows.flatMap(Object.keys)), rows, isSparse: true };
  }
  const [names = [], ...cells] = lines.map((line) => line.split(","));
  const rows = cells.map((row): Row => Object.fromEntries(names.map((name, n) => [name, row[n] ?? ""])));
  return { names, rows, isSparse: false };
}

const DAY = "year, month, day";
/** A join. Each region has one store a day. */
export const STORE_OF = `select o.id, s.store, o.year, o.month, o.day from shop.orders o left join shop.stores s using (region)`;
/** A window over all that a day reads, if it has `days_before` of 2 at most. */
export const SEEN = `select id, string(count(*) over (order by make_date(year, month, day) range 2 preceding)) as seen, ${DAY} from shop.orders`;

async function joinedOrCounted(plan: JobPlan, slice: Slice, sql: string, reader: Reader): Promise<Built> {
  const rowsOf = async (table: string) => (await partsOf(plan, table, slice, reader)).flat();
  const orders = await rowsOf("shop.orders");
  const stores = sql.includes(" join ") ? await rowsOf("shop.stores") : undefined;
  const added = (order: Row): Row => {
    if (!stores) return { seen: String(orders.length) };
    const found = stores.find(({ region }) => region === order.region);
    return found?.store ? { store: found.store } : {};
  };
  const rows = orders.filter((row) => dayOf(row) === slice.id).map((row): Row => ({ id: row.id!, ...added(row) }));
  return { names: ["id", stores ? "store" : "seen"], keys: DAY_KEYS, parts: [rows], rejected: new Set(), tokens: [] };
}

const dayOf = (row: Row) => [row.year, row.month, row.day ?? "01"].join("-");

export async function selected(plan: JobPlan, slice: Slice, reader: Reader): Promise<Built | string> {
  const recipe = plan.recipe.kind === "sql" ? plan.recipe : undefined;
  const sql = recipe?.query.map((piece) => (typeof piece === "string" ? piece : "T")).join("") ?? "";
  const tables = recipe?.query.flatMap((piece) => (typeof piece === "object" && "table" in piece ? piece.table : []));
  if (/ using \(region\)| range 2 preceding/.test(sql)) return joinedOrCounted(plan, slice, sql, reader);
  const sources = unique(tables ?? Object.keys(plan.sources)).filter((name) => plan.sources[name]);
  const { columns, partitionKeys } = plan.sources[sources[0]!]!;
  const all = namesOf([...columns, ...partitionKeys.slice(3)]);
  const list = /^\s*select (.+?) from /.exec(sql)?.[1] ?? "*";
  const items = list.split(/, (?!')/).flatMap((item) => {
    const [, name = item, nullIf] = /^nullif\((\w+), '(.*)'\)/.exec(item) ?? [];
    return /^\w+$/.test(name) ? [{ name, nullIf }] : all.map((name) => ({ name, nullIf }));
  });
  const [, tested, wanted] = / where (\w+) = '(.*)'/.exec(sql) ?? [];
  const names = items.map(({ name }) => name);
  const unknown = [...names, tested].find((name) => name && ![...all, ...DAY_KEYS].includes(name));
  if (unknown) return `the query needs the column "${unknown}"`;

  const read = await Promise.all(sources.map((source) => partsOf(plan, source, slice, reader)));
  const parts = read.flat().map((rows) => {
    const project = (row: Row) =>
      items.flatMap(({ name, nullIf }) => (row[name] === nullIf ? [] : [[name, row[name]]]));
    return rows.filter((row) => !tested || row[tested] === wanted).map((row): Row => Object.fromEntries(project(row)));
  });
  const keys = recipe?.partitionBy ?? (DAY_KEYS.every((key) => names.includes(key)) ? DAY_KEYS : []);
  const rejected = await rejectedBy(recipe?.rules ?? [], parts.flat(), plan, reader);
  return { names, keys, parts, rejected, tokens: [] };
}

/** Each file's rows in a slice, as the table's columns show them. */
async function partsOf(plan: JobPlan, table: string, slice: Slice | undefined, reader: Reader): Promise<Row[][]> {
  const { columns, partitionKeys, partitions } = plan.sources[table]!;
  const read = slice?.reads[table];
  const eventTime = (read?.byEvent && plan.recipe.kind === "sql" && plan.recipe.eventTime) || "";
  const isWanted = (row: Row) => !read || (read.first <= dayOf(row) && dayOf(row) <= read.last);
  const reads = (read?.partitions.map((place) => partitions[place]!) ?? partitions).flatMap(({ files, values }) => {
    const keysOf = (row: Row) => [
      ...partitionKeys.flatMap(({ name }, n) => (values[n] === NULL_PARTITION ? [] : [[name, values[n]]])),
      ...(row[eventTime]?.split("-").map((part, n) => [DAY_KEYS[n], part]) ?? []),
    ];
    const shown = (row: Row) =>
      Object.fromEntries(columns.flatMap(({ name }) => (row[name] ? [[name, row[name]]] : [])));
    const withKeys = (row: Row): Row => ({ ...row, ...Object.fromEntries(keysOf(row)) });
    return files.map(async (uri) => (await reader.rows(uri)).map(shown).map(withKeys).filter(isWanted));
  });
  return Promise.all(reads);
}

async function rejectedBy(rules: readonly Rule[], rows: Row[], plan: JobPlan, reader: Reader): Promise<Set<Row>> {
  const rejected = new Set<Row>();
  for (const { action, check } of rules) {
    if (action !== "quarantine" || "checks" in check) continue;
    const { columns, reference } = check;
    const others = reference && (await partsOf(plan, reference.table, undefined, reader)).flat();
    const passes = (value?: string) => (others ? others.some((row) => row[reference.columns[0]!] === value) : value);
    for (const row of rows) if (!passes(row[columns[0]!])) rejected.add(row);
  }
  return rejected;
}
