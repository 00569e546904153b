/** JSON Schemas for editors, made from the definitions that `glue-lake validate` checks with. */
import { z } from "zod";
import { unique } from "../../util/collections";
import { DEFAULTS_FILE } from "./core/files";
import { defaultsSchema } from "./defaults";
import { inputSpecSchema } from "./input/input-spec";
import { consumeSpecSchema } from "./products/consume-spec";
import { dependentSchema } from "./products/dependencies";
import { entityMatchSchema } from "./products/entity-match";
import { qualityRulesSchema } from "./quality";
import { transformSpecSchema } from "./transforms/schemas";

const specSchema = z
  .strictObject({ input_spec: inputSpecSchema, transform_spec: transformSpecSchema, consume_spec: consumeSpecSchema })
  .partial();

const FILES = {
  defaults: [DEFAULTS_FILE, defaultsSchema],
  spec: ["transformation-spec/<Db>-<Table>.json", specSchema],
  "dq-rules": ["dq-rules/dq-<Db>-<Table>.json", qualityRulesSchema],
  dependent: ["transformation-spec/<Db>-<Table>-dependent.json", dependentSchema],
  entitymatch: ["transformation-spec/<Db>-entitymatch.json", entityMatchSchema],
} as const;

/** The content of each file of `schemas/`, by its name. `npm run schemas` writes them. */
export function jsonSchemas(): Map<string, object> {
  return new Map(
    Object.entries(FILES).map(([name, [title, schema]]) => {
      // Draft 7 is the newest that every editor reads.
      const document = z.toJSONSchema(schema.extend({ $schema: z.string().optional() }), {
        io: "input",
        target: "draft-7",
      });
      return [`${name}.schema.json`, { title, ...document }];
    }),
  );
}

/** Where a key belongs, such as `under transform_spec, in transformation-spec/<Db>-<Table>.json`. */
export function homeOf(key: string): string | undefined {
  const homes = Object.values(FILES).flatMap(([file, schema]) => {
    const parents = parentsOf(key, schema).map((path) => (path.length > 0 ? `under ${path.join(".")}` : "at the top"));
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
