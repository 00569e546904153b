import { z } from "zod";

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

/** UTC is the default, and writing it out changes no fingerprint. */
export const timeZoneSchema = z
  .string()
  .refine(isZone, "must be UTC, or a zone's name with its capitals, such as America/New_York")
  .transform((name) => (name === "UTC" ? undefined : name));
