/**
 * The lake's files hold no field ids, so readers find each column by its name. They are case-sensitive and the catalog
 * is not, so the mapping lists every spelling that a file has.
 */
import { z } from "zod";
import { childrenOf, type Field, type IcebergType } from "./schema";

const UNLISTED_PREFIX = "_lake_";

export interface MappedField {
  "field-id": number;
  names: string[];
  fields?: MappedField[];
}

export const mappingShape: z.ZodType<MappedField[]> = z.lazy(() =>
  z.array(z.object({ "field-id": z.int(), names: z.array(z.string()), fields: mappingShape.optional() })),
);

export interface Leaf {
  readonly id: number;
  readonly type: IcebergType;
  /** Whether it is inside a list or a map, so that a row can have many of it. */
  readonly isRepeated: boolean;
}

export class NameMapping {
  private readonly spellings = new Map<number, Set<string>>();
  private readonly leaves = new Map<string, Leaf | undefined>();
  /** The job's own columns, which no catalog entry lists. PyIceberg reads no file with a column that has no id. */
  private readonly unlisted: MappedField[];

  constructor(
    private readonly fields: Field[],
    public lastId: number,
    earlier: readonly MappedField[] = [],
  ) {
    this.recall(earlier);
    this.unlisted = earlier.filter(({ names }) => names.every((name) => name.startsWith(UNLISTED_PREFIX)));
  }

  /** Returns the field of a Parquet column, and records the column's spelling. */
  resolve(path: readonly string[]): Leaf | undefined {
    const key = JSON.stringify(path);
    if (!this.leaves.has(key)) this.leaves.set(key, this.find({ type: "struct", fields: this.fields }, path, false));
    const [name = ""] = path;
    if (name.startsWith(UNLISTED_PREFIX) && !this.unlisted.some(({ names }) => names.includes(name)))
      this.unlisted.push({ "field-id": ++this.lastId, names: [name] });
    return this.leaves.get(key);
  }

  toJSON(): MappedField[] {
    const mapped = ({ id, name, type }: Omit<Field, "required">): MappedField => ({
      "field-id": id,
      names: [...new Set([name, ...(this.spellings.get(id) ?? [])])],
      ...(typeof type !== "string" && { fields: childrenOf(type).map(mapped) }),
    });
    return [...this.fields.map(mapped), ...this.unlisted];
  }

  /** Parquet puts a level of its own between a list or map and what it holds. */
  private find(parent: Exclude<IcebergType, string>, path: readonly string[], wasRepeated: boolean): Leaf | undefined {
    const [name = "", ...rest] = path.slice(parent.type === "struct" ? 0 : 1);
    const field = childrenOf(parent).find((child) => child.name.toLowerCase() === name.toLowerCase());
    if (!field) return undefined;
    const { id, type } = field;
    const isRepeated = wasRepeated || parent.type !== "struct";
    this.spellings.set(id, (this.spellings.get(id) ?? new Set<string>()).add(name));
    if (typeof type !== "string") return this.find(type, rest, isRepeated);
    return rest.length === 0 ? { id, type, isRepeated } : undefined;
  }

  private recall(mapped: readonly MappedField[]): void {
    for (const { "field-id": id, names, fields = [] } of mapped) {
      this.spellings.set(id, new Set(names));
      this.recall(fields);
    }
  }
}
