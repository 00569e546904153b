/** Iceberg's types and field ids, for columns that have Hive's types. Pure. */
import { z } from "zod";
import { nestedType } from "../lake/hive";
import type { Column } from "../lake/schema";

export type IcebergType =
  | string
  | { type: "struct"; fields: Field[] }
  | { type: "list"; "element-id": number; "element-required": boolean; element: IcebergType }
  | {
      type: "map";
      "key-id": number;
      key: IcebergType;
      "value-id": number;
      "value-required": boolean;
      value: IcebergType;
    };

export interface Field {
  id: number;
  name: string;
  required: boolean;
  type: IcebergType;
  doc?: string;
}

const typeShape: z.ZodType<IcebergType> = z.lazy(() =>
  z.union([
    z.string(),
    z.object({ type: z.literal("struct"), fields: z.array(fieldShape) }),
    z.object({ type: z.literal("list"), "element-id": z.int(), "element-required": z.boolean(), element: typeShape }),
    z.object({
      type: z.literal("map"),
      "key-id": z.int(),
      key: typeShape,
      "value-id": z.int(),
      "value-required": z.boolean(),
      value: typeShape,
    }),
  ]),
);

export const fieldShape: z.ZodType<Field> = z.object({
  id: z.int(),
  name: z.string(),
  required: z.boolean(),
  type: typeShape,
  doc: z.string().optional(),
});

/** The job writes timestamps as instants, in microseconds. */
const FROM_HIVE: Record<string, string> = { tinyint: "int", smallint: "int", bigint: "long", timestamp: "timestamptz" };
const TO_HIVE: Record<string, string> = { long: "bigint", timestamptz: "timestamp" };

/** Without `nextId`, the type is good only for comparing. */
export function icebergType(hive: string, nextId: () => number = () => 0): IcebergType {
  const nested = nestedType(hive);
  const typeOf = (inner: string) => icebergType(inner, nextId);
  switch (nested?.kind) {
    case "struct":
      return { type: "struct", fields: nested.members.map((member) => newField(member, nextId)) };
    case "array":
      return { type: "list", "element-id": nextId(), "element-required": false, element: typeOf(nested.element) };
    case "map": {
      const key = { "key-id": nextId(), key: typeOf(nested.key) };
      return { type: "map", ...key, "value-id": nextId(), "value-required": false, value: typeOf(nested.value) };
    }
    default:
      return FROM_HIVE[hive] ?? hive.replace(/, ?/, ", ");
  }
}

export function hiveType(type: IcebergType): string {
  if (typeof type === "string") return TO_HIVE[type] ?? type.replace(" ", "");
  if (type.type === "struct") return `struct<${type.fields.map((field) => `${field.name}:${hiveType(field.type)}`)}>`;
  return `${type.type === "list" ? "array" : "map"}<${childrenOf(type).map((child) => hiveType(child.type))}>`;
}

/** A struct's members, a list's element, or a map's key and value. */
export function childrenOf(type: IcebergType): Omit<Field, "required">[] {
  if (typeof type === "string") return [];
  if (type.type === "struct") return type.fields;
  if (type.type === "list") return [{ id: type["element-id"], name: "element", type: type.element }];
  return [
    { id: type["key-id"], name: "key", type: type.key },
    { id: type["value-id"], name: "value", type: type.value },
  ];
}

export function decimalOf(type: IcebergType): { precision: number; scale: number } | undefined {
  const [, precision, scale] = (typeof type === "string" && /^decimal\((\d+), (\d+)\)$/.exec(type)) || [];
  return precision ? { precision: Number(precision), scale: Number(scale) } : undefined;
}

/** Whether version 2 of the format can read files of one type as the other. */
export function promotes(from: IcebergType, to: IcebergType): boolean {
  const [narrow, wide] = [decimalOf(from), decimalOf(to)];
  if (narrow && wide) return narrow.scale === wide.scale && narrow.precision <= wide.precision;
  return hiveType(from) === hiveType(to) || (from === "int" && to === "long") || (from === "float" && to === "double");
}

/** A column keeps its id for as long as Iceberg allows each change of its type. After any other it is a new field. */
export function evolve(
  columns: readonly Column[],
  earlier: readonly Field[],
  lastId: number,
): { fields: Field[]; lastId: number } {
  const known = new Map(earlier.map((field) => [field.name, field]));
  let id = lastId;
  const fields = columns.map((column) => {
    const [field, type] = [known.get(column.name), icebergType(column.type)];
    if (!field || !promotes(field.type, type)) return newField(column, () => ++id);
    return typeof type === "string" ? { ...field, type } : field;
  });
  return { fields, lastId: id };
}

/** Iceberg names a member by joining names with dots, and refuses a schema in which two paths then read the same. */
export function ambiguousPath(columns: readonly Column[]): string | undefined {
  const pathsOf = ({ name, type }: Pick<Field, "name" | "type">): string[] => {
    return [name, ...childrenOf(type).flatMap((child) => pathsOf({ ...child, name: `${name}.${child.name}` }))];
  };
  const seen = new Set<string>();
  const paths = columns.flatMap(({ name, type }) => pathsOf({ name, type: icebergType(type) }));
  for (const path of paths) {
    if (seen.has(path.toLowerCase())) return path;
    seen.add(path.toLowerCase());
  }
  return undefined;
}

function newField({ name, type }: Column, nextId: () => number): Field {
  return { id: nextId(), name, required: false, type: icebergType(type, nextId) };
}
