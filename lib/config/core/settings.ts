/** The settings that feeds and products share. */
import { z } from "zod";
import { DAY_MS } from "../../../util/days";
import { durationOf } from "../../../util/durations";
import { DAY_KEYS, RUN_KEY } from "../../lake/names";
import type { Descriptions } from "../../lake/ports";
import type { Defaults } from "./defaults";
import type { ConfigDocument } from "./document";

/** The columns that the lake adds to a cleanse table, so that no setting may name one. */
export const LAKE_COLUMNS: readonly string[] = [...DAY_KEYS, "execution_id", RUN_KEY];

const PERCENT = "must be a number from 0 to 100";
export const percentSchema = z.number(PERCENT).min(0, PERCENT).max(100, PERCENT);

export const buildEverySchema = z
  .string()
  .refine((text) => (durationOf(text) ?? Number.POSITIVE_INFINITY) <= DAY_MS, "must be such as 15m or 2h, up to 24h")
  .optional()
  .describe("Such as 15m. The workflow builds the table no more often.");

/** A name such as EST is refused, since it means different zones to different people and programs. */
function isZone(name: string): boolean {
  try {
    const known = new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone;
    const isMiscased = known !== name && known.toLowerCase() === name.toLowerCase();
    return /^(UTC|[A-Z]\w+\/[A-Z].*)$/.test(name) && !isMiscased;
  } catch {
    return false;
  }
}

export const timeZoneSchema = z
  .string()
  .refine(isZone, "must be UTC, or a zone's name with its capitals, such as America/New_York");

/** Returns a table's own zone, or else the lake's. UTC is left out, so that writing it changes no fingerprint. */
export function zoneOf(own: string | undefined, defaults: Defaults): string | undefined {
  const zone = own ?? defaults.timeZone;
  return zone === "UTC" ? undefined : zone;
}

export const DESCRIPTION_KEYS = {
  description: z.string().optional().describe("What the table holds, for the catalog and the report."),
  columns: z
    .record(z.string(), z.string(), "must give each column's name, a colon, and its description")
    .optional()
    .describe("A description for each column, by its name in the table."),
};

export function readDescriptions(document: ConfigDocument | undefined): Descriptions {
  const description = document?.read(["description"], DESCRIPTION_KEYS.description)?.trim();
  const columns = new Map<string, string>();
  for (const [name, text] of Object.entries(document?.read(["columns"], DESCRIPTION_KEYS.columns) ?? {})) {
    if (columns.has(name.toLowerCase())) document?.error(["columns", name], "is written twice; names ignore case");
    columns.set(name.toLowerCase(), text.trim());
  }
  return {
    ...(description && { description }),
    ...(columns.size > 0 && { columnDescriptions: Object.fromEntries(columns) }),
  };
}
