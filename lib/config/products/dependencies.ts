/** Reads `depends_on` and `lookback`, of a feed or of `<Db>-<Table>-dependent.json`. */
import { z } from "zod";
import { sum } from "../../../util/collections";
import { DAY_MS } from "../../../util/days";
import type { ConfigDocument } from "../core/document";
import type { Target } from "../core/target";

const UNIT_MS = {
  years: 365 * DAY_MS,
  months: 30 * DAY_MS,
  weeks: 7 * DAY_MS,
  days: DAY_MS,
  hours: 3_600_000,
  minutes: 60_000,
  seconds: 1000,
  microseconds: 0.001,
};
type Unit = keyof typeof UNIT_MS;
const UNITS = Object.keys(UNIT_MS) as Unit[];

export const dependentSchema = z.strictObject({
  depends_on: z.union([z.array(z.string()), z.record(z.string(), z.unknown())]).nullish(),
  lookback: z
    .strictObject(Object.fromEntries(UNITS.map((unit) => [unit, z.number().nonnegative().optional()])))
    .nullish(),
});

export function readDependencies(document: ConfigDocument | undefined): Target["waitsFor"] {
  const read = document?.keysAt([]).length ? document.read([], dependentSchema.loose()) : undefined;
  if (!document || !read) return undefined;
  const names = Array.isArray(read.depends_on) ? read.depends_on : Object.keys(read.depends_on ?? {});
  const tables = names.flatMap((name) => {
    const [, database, table] = /^(\w+)[/.]([\w-]+)\/?$/.exec(name) ?? [];
    if (!table) document.error(["depends_on"], `"${name}" must be database.table, or <Db>/<Table>`);
    return table ? [`${database}.${table}`.toLowerCase()] : [];
  });
  const twice = tables.find((table, index) => tables.indexOf(table) < index);
  if (twice) document.error(["depends_on"], `names ${twice} twice; names ignore case`);
  if (read.lookback && names.length === 0) document.error(["lookback"], "has no effect without a table in depends_on");
  const lookbackMs = sum(UNITS, (unit) => (read.lookback?.[unit] ?? 0) * UNIT_MS[unit]);
  return tables.length > 0 ? { tables, ...(lookbackMs > 0 && { lookbackMs }) } : undefined;
}
