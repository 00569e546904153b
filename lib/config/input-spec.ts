import { z } from "zod";
import type { JsonFile } from "./json-file";
import { type FileSelection, SCHEMA_CHANGE_MODES, type SchemaChangeMode } from "./target";

export const inputSpecSchema = z.object({
  table_description: z.string().optional(),
  allow_schema_change: z.enum(SCHEMA_CHANGE_MODES).optional(),
  files: z.enum(["all", "latest"]).optional(),
  exclude: z.array(z.string().min(1)).default([]),
  trigger_file: z.string().min(1).optional(),
  on_bad_value: z.enum(["quarantine", "null", "fail"]).default("quarantine"),
  cdc: z.enum(["debezium", "dms"]).optional(),
});

/** How the job reads a table's files. */
export type ReaderOptions = Record<string, never>;

export interface InputSpec {
  readonly description?: string;
  readonly schemaChange?: SchemaChangeMode;
  readonly selection: FileSelection;
  readonly onBadValue: "quarantine" | "null" | "fail";
  readonly cdc?: "debezium" | "dms";
  readonly reader: ReaderOptions;
  readonly secrets: readonly string[];
}

/** Reads `input_spec`. Without a spec file, or after a mistake in it, gives the defaults. */
export function readInputSpec(spec: JsonFile | undefined): InputSpec {
  const input = spec?.read(["input_spec"], inputSpecSchema.optional()) ?? inputSpecSchema.parse({});
  return {
    description: input.table_description,
    schemaChange: input.allow_schema_change,
    selection: { files: input.files, exclude: input.exclude, triggerFile: input.trigger_file },
    onBadValue: input.on_bad_value,
    cdc: input.cdc,
    reader: {},
    secrets: [],
  };
}
