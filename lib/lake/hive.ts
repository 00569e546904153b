/**
 * Checks names and types against what the catalog's readers accept. Glue stores much that they cannot read, and one
 * such column breaks a whole database.
 */
import { NULL_PARTITION } from "./layout";
import type { Column, Schema } from "./schema";

const LONGEST_NAME = 255;
const LONGEST_TYPE = 131_072;
/** Athena adds these to every table. */
const HIDDEN_COLUMNS = ["$path", "$bucket", "$file_size", "$file_modified_time", "$partition"];

const PLAIN_TYPE =
  /^(?:string|binary|boolean|date|timestamp|tinyint|smallint|int|bigint|float|double|decimal\(\d+, ?\d+\)|(?:var)?char\(\d+\))/;
/**
 * A struct member's name. Hive cannot quote one, and reads one UTF-16 unit at a time, so it refuses a letter of two.
 */
const MEMBER = /^(?:(?=[\0-\uffff])[\p{L}\p{Nd}_. $])+(?=:)/u;

/** Returns the reason why readers could not use this schema and these partitions, or undefined if they could. */
export function catalogProblem(schema: Schema, partitions: readonly (readonly string[])[]): string | undefined {
  const problems = [
    ...[...schema.columns, ...schema.partitionKeys].map(columnProblem),
    ...partitions.flatMap((values) => schema.partitionKeys.map((key, n) => valueProblem(key, values[n]))),
  ];
  return problems.find(Boolean);
}

export function columnProblem({ name, type }: Column): string | undefined {
  const column = `the column ${JSON.stringify(name)}`;
  if (HIDDEN_COLUMNS.includes(name)) return `Athena has ${column} in every table. Give yours another name`;
  if (name.length < 1 || name.length > LONGEST_NAME || /(?!\t)\p{Cc}/u.test(name))
    return `Glue takes a name of 1 to ${LONGEST_NAME} characters on one line, so ${column} needs another`;
  if (type.length > LONGEST_TYPE) return `${column} has more members than Glue can hold. Make it a map, or JSON text`;
  // Readers put the type in lower case first, which turns a few letters into two characters.
  return afterType(type.toLowerCase()) === "" ? undefined : `Athena cannot read ${type}, the type of ${column}`;
}

export type NestedType =
  | { readonly kind: "array"; readonly element: string }
  | { readonly kind: "map"; readonly key: string; readonly value: string }
  | { readonly kind: "struct"; readonly members: readonly Column[] };

/** Splits a type at its outermost level. Returns undefined for a type that is not nested. */
export function nestedType(type: string): NestedType | undefined {
  const [, kind, inner = ""] = /^(array|map|struct)<(.*)>$/s.exec(type) ?? [];
  if (!kind) return undefined;
  if (kind === "array") return { kind, element: inner };
  const parts = topLevelParts(inner);
  if (kind === "map") return { kind, key: parts[0] ?? "string", value: parts[1] ?? "string" };
  const members = parts.map((part) => /^([^:]*):(.*)$/s.exec(part) ?? [part, part, "string"]);
  return { kind: "struct", members: members.map(([, name = "", type = ""]) => ({ name, type })) };
}

function topLevelParts(list: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const character of list) {
    if ("<(".includes(character)) depth++;
    if (">)".includes(character)) depth--;
    if (character === "," && depth === 0) parts.push("");
    else parts[parts.length - 1] += character;
  }
  return parts;
}

function valueProblem({ name, type }: Column, value: string | undefined): string | undefined {
  const key = `the partition key "${name}"`;
  if (value === "\\N") return `${key} has the value \\N, which Athena reads as null. Replace it in the query`;
  if (value !== NULL_PARTITION || type === "string") return undefined;
  return `${key} is null in some rows, and Glue cannot filter such ${type} values. Use coalesce, or cast it to string`;
}

/** Parses one type at the start of `text`, and returns the rest. Returns undefined if there is no valid type. */
function afterType(text: string | undefined): string | undefined {
  const match = text && (/^(array|map|struct)</.exec(text) ?? PLAIN_TYPE.exec(text));
  if (!match) return undefined;
  const [start, kind] = match;
  const rest = text.slice(start.length);
  if (kind === "array") return after(">", afterType(rest));
  if (kind === "map") return after(">", afterType(after(",", afterType(rest))));
  return kind === "struct" ? after(">", afterMembers(rest)) : rest;
}

function afterMembers(text: string | undefined): string | undefined {
  const names = new Set<string>();
  for (let rest = text; ; rest = after(",", rest)) {
    const [name] = MEMBER.exec(rest ?? "") ?? [];
    if (!name || names.has(name)) return undefined;
    names.add(name);
    rest = afterType(after(`${name}:`, rest));
    if (!rest?.startsWith(",")) return rest;
  }
}

function after(token: string, text: string | undefined): string | undefined {
  return text?.startsWith(token) ? text.slice(token.length) : undefined;
}
