/** Reads a database's entity matching into the recipe that `glue_lake/builders/entities/` follows. */
import { z } from "zod";
import { type BlockColumn, column, matchFieldShape, share } from "../../contract/entities";
import type { TableName } from "../../lake/names";
import { ConfigDocument } from "../core/document";
import type { TextFile } from "../core/files";
import type { Problems } from "../core/problems";
import { DESCRIPTION_KEYS, readDescriptions } from "../core/settings";
import type { Target } from "../core/target";
import { sourcesSchema } from "./product-target";

/** Two million pairs, which take seconds. */
const DEFAULT_MAX_BLOCK_SIZE = 2000;

/** `name`, or `name[a:b]`. */
const BLOCK = /^([^[\]]+)(?:\[(\d{0,6}):(\d{0,6})\])?$/;

const blockSchema = z
  .string()
  .regex(BLOCK, { error: "must be a column, or a slice of one such as surname[:2]", abort: true })
  .refine((text) => blockColumn(text).length !== 0, "this slice ends before it starts");

const levelSchema = z.strictObject({
  id: z.union([z.string(), z.number()]),
  blocks: z.array(blockSchema).min(1).describe("Only records that agree on all of these are compared."),
  fields: z
    .array(matchFieldShape)
    .refine((fields) => fields.some(({ weight }) => weight > 0), "needs a weight above 0"),
  threshold: share.describe("The weighted mean score from which two records match."),
});

export const entityMatchSchema = z.strictObject({
  ...DESCRIPTION_KEYS,
  primary_entity_table: z
    .string()
    .regex(/^[a-z0-9][\w-]{0,199}$/i, "must be a table's name, of letters, digits, _ and -, without its database"),
  global_id_field: column.regex(/^(?!_lake_|lake_run$)/, "is a name that the lake keeps for itself"),
  sources: sourcesSchema.optional().describe("The tables to match. Default: every table of the database."),
  exact_match_fields: z.strictObject({ source_primary_key: column, source_system_key: column }).optional(),
  levels: z.array(levelSchema).default([]),
  sort_field: column.optional().describe("The entity takes its values from the record with the greatest of these."),
  iceberg: z.boolean().optional().describe("Also publish both tables in <db>_consume_iceberg, over the same files."),
  max_block_size: z
    .int()
    .min(2)
    .optional()
    .describe("A larger block is not compared. If this is left out, one of over 2,000 fails the build."),
});

/** `members` has each table of the database, or the product that stands for it. It is absent if that cannot be told. */
export function readEntityMatch(
  file: TextFile,
  database: string,
  members: readonly TableName[] | undefined,
  problems: Problems,
): Target | undefined {
  const json = ConfigDocument.parse(file, problems);
  const spec = json?.read([], entityMatchSchema);
  if (!json || !spec) return undefined;

  const exact = spec.exact_match_fields;
  const keys = exact ? [exact.source_primary_key, exact.source_system_key] : [];
  if (new Set([spec.global_id_field, ...keys]).size <= keys.length) {
    json.error(["exact_match_fields"], "the two keys and global_id_field must be three different columns");
  }
  const sources = (spec.sources ?? members ?? []).toSorted();
  if (sources.length === 0) {
    const none = `no table of ${database} is configured. Declare each in feeds/${database}/<table>.yml, which may hold just {}`;
    const unclear = `products/${database}/ has products that may or may not be records to match. List the tables in sources`;
    json.error([], members ? none : unclear);
  }

  const name = `${database}_consume.${spec.primary_entity_table.toLowerCase()}`;
  return {
    name,
    recipe: {
      kind: "entities",
      idColumn: spec.global_id_field,
      keys,
      sortColumn: spec.sort_field,
      maxBlockSize: spec.max_block_size ?? DEFAULT_MAX_BLOCK_SIZE,
      skipsLargeBlocks: spec.max_block_size !== undefined,
      levels: spec.levels.map(({ id, blocks, fields, threshold }) => {
        return { id: String(id), blocks: blocks.map(blockColumn), fields, threshold };
      }),
    },
    outputs: { main: name, xref: `${name}_xref` },
    grain: "whole",
    sources,
    sourcesAreOptional: true,
    ...readDescriptions(json),
    iceberg: spec.iceberg,
    references: [],
    // Its columns are those of its sources together, so they change whenever one more source first loads.
    schemaChange: "permissive",
    statements: [],
    library: [],
    secrets: [],
    declaredIn: file.path,
  };
}

/** As in InsuranceLake, a slice includes its end: `[:2]` is three characters. */
function blockColumn(text: string): BlockColumn {
  const [, name = "", from, to] = BLOCK.exec(text) ?? [];
  const start = Number(from || 0);
  return { column: name.toLowerCase(), start, length: to ? Math.max(0, Number(to) - start + 1) : undefined };
}
