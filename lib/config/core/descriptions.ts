/** Reads the `description` and `columns` of a feed or a product. */
import { z } from "zod";
import type { Descriptions } from "../../lake/ports";
import type { ConfigDocument } from "./document";

export const descriptionsShape = {
  description: z.string().optional().describe("What the table holds, for the catalog and the report."),
  columns: z
    .record(z.string(), z.string(), "must give each column's name, a colon, and its description")
    .optional()
    .describe("A description for each column, by its name in the table."),
};

export function readDescriptions(document: ConfigDocument | undefined): Descriptions {
  const description = document?.read(["description"], descriptionsShape.description)?.trim();
  const columns = new Map<string, string>();
  for (const [name, text] of Object.entries(document?.read(["columns"], descriptionsShape.columns) ?? {})) {
    if (columns.has(name.toLowerCase())) document?.error(["columns", name], "is written twice; names ignore case");
    columns.set(name.toLowerCase(), text.trim());
  }
  return {
    ...(description && { description }),
    ...(columns.size > 0 && { columnDescriptions: Object.fromEntries(columns) }),
  };
}
