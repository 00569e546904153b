import { z } from "zod";
import { DAY_MS } from "../../../util/days";
import { durationOf } from "../../../util/durations";

export const buildEverySchema = z
  .string()
  .refine((text) => (durationOf(text) ?? Number.POSITIVE_INFINITY) <= DAY_MS, "must be such as 15m or 2h, up to 24h")
  .optional()
  .describe("Such as 15m. The workflow builds the table no more often.");
