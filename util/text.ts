import { createHash } from "node:crypto";
import { closest, distance } from "fastest-levenshtein";

/** A hash of bytes, or of a value's JSON. */
export function digest(value: unknown): string {
  const content = value instanceof Uint8Array ? value : JSON.stringify(value);
  return createHash("sha256").update(content).digest("hex").slice(0, 32);
}

/** Decodes UTF-8, or UTF-16 where a byte order mark says so. */
export function decodeText(bytes: Uint8Array): { text: string; isValid: boolean } {
  const mark = Buffer.from(bytes.subarray(0, 2)).toString("hex");
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[mark] ?? "utf-8";
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), isValid: true };
  } catch {
    return { text: new TextDecoder(encoding).decode(bytes), isValid: false };
  }
}

/** Returns undefined for text that is absent or is not JSON. */
export function parseJson(text = ""): unknown {
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** Writes an amount with its noun, such as `1 file` or `2,048 files`. */
export function count(amount: number, noun: string, plural = `${noun}s`): string {
  return `${amount.toLocaleString("en-US")} ${amount === 1 ? noun : plural}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${"kMGT"[power - 1]}B`;
}

/** Returns ` Did you mean "hash"?` when a known name is close to the given one, and otherwise an empty string. */
export function didYouMean(given: string, known: readonly string[]): string {
  if (known.length === 0) return "";
  const nearest = known.find((name) => name.toLowerCase() === given.toLowerCase()) ?? closest(given, known);
  const isClose = distance(given.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, given.length / 3);
  return isClose ? ` Did you mean "${nearest}"?` : "";
}

/** Escapes the characters that could move a terminal's cursor or reorder its line, as `\u001b` and so on. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

/** Quotes text as one word for a POSIX shell, for commands that a message tells a person to run. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Orders text by code unit, which no locale changes. */
export function compareText(left: string, right: string): number {
  return left < right ? -1 : left > right ? 1 : 0;
}
