/** JSON Schemas for editors, made from the definitions that `glue-lake validate` checks with. */
import { z } from "zod";
import { unique } from "../../util/collections";
import { feedSchema, specSchema } from "./cleanse-target";
import { DEFAULTS_FILE, isInsuranceLakeFile } from "./core/files";
import { defaultsSchema } from "./defaults";
import { consumeSpecSchema, dependentSchema, QUERY_KEYS } from "./products";
import { entityMatchSchema } from "./products/entity-match";
import { productSchema } from "./products/product-file";
import { qualityRulesSchema } from "./quality";

/** A feed without the keys that it has only while a file of `transformation-sql/` is named after it. */
const plainFeedSchema = feedSchema.extend({
  consume_spec: z
    .strictObject(
      Object.fromEntries(Object.entries(consumeSpecSchema.shape).filter(([key]) => !QUERY_KEYS.includes(key))),
    )
    .optional(),
  rules: qualityRulesSchema.omit({ after_sparksql: true }).optional(),
});

const DEFAULTS = [DEFAULTS_FILE, defaultsSchema] as const;

const OWN_FILES = {
  defaults: DEFAULTS,
  feed: ["feeds/<db>/<table>.yml", plainFeedSchema],
  product: ["the front matter of products/<db>/<name>.sql or .py", productSchema],
  entitymatch: ["products/<db>/entitymatch.yml", entityMatchSchema],
} as const;

const INSURANCELAKE_FILES = {
  defaults: DEFAULTS,
  spec: ["transformation-spec/<Db>-<Table>.json", specSchema],
  "dq-rules": ["dq-rules/dq-<Db>-<Table>.json", qualityRulesSchema],
  dependent: ["transformation-spec/<Db>-<Table>-dependent.json", dependentSchema],
  entitymatch: ["transformation-spec/<Db>-entitymatch.json", entityMatchSchema],
} as const;

const FEED_SECTIONS = /^(consume_spec|(before|after)_\w+)$/;

/** The content of each file of `schemas/`, by its name. `npm run schemas` writes them. */
export function jsonSchemas(): Map<string, object> {
  return new Map(
    Object.entries({ ...INSURANCELAKE_FILES, ...OWN_FILES }).map(([name, [title, schema]]) => {
      // Draft 7 is the newest that every editor reads.
      const document = z.toJSONSchema(schema.extend({ $schema: z.string().optional() }), {
        io: "input",
        target: "draft-7",
      });
      return [`${name}.schema.json`, { title, ...document }];
    }),
  );
}

/** Where a key belongs in the layout of the file at `path`, such as `under transform_spec, in feeds/<db>/<table>.yml`. */
export function homeOf(key: string, path: string): string | undefined {
  if (path.startsWith("products/") && FEED_SECTIONS.test(key)) return "in a feed. Here, write its keys one level up";
  const files: Record<string, readonly [string, z.ZodObject]> = isInsuranceLakeFile(path)
    ? INSURANCELAKE_FILES
    : OWN_FILES;
  const homes = Object.values(files).flatMap(([file, schema]) => {
    const parents = parentsOf(key, schema).map((keys) => (keys.length > 0 ? `under ${keys.join(".")}` : "at the top"));
    return parents.length > 0 ? `${unique(parents).join(" or ")}, in ${file}` : [];
  });
  return homes.join("; or ") || undefined;
}

function parentsOf(key: string, schema: unknown, path: readonly string[] = []): (readonly string[])[] {
  if (schema instanceof z.ZodOptional) return parentsOf(key, schema.unwrap(), path);
  if (!(schema instanceof z.ZodObject)) return [];
  const below = Object.entries(schema.shape).flatMap(([name, member]) => parentsOf(key, member, [...path, name]));
  return Object.hasOwn(schema.shape, key) ? [path, ...below] : below;
}
