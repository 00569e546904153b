/** A case's made-up rows, which take the place of a table's own. */
import { join } from "node:path";
import { unique } from "../../util/collections";
import { type Day, dayOf } from "../../util/days";
import { didYouMean } from "../../util/text";
import type { Config, Target } from "../config";
import { typeProblem } from "../config/transforms/spark-type";
import { LakeError } from "../lake/errors";
import type { TableName } from "../lake/names";
import { KEYS_OF_GRAIN } from "../lake/periods";
import type { Column } from "../lake/schema";
import { DEFAULT_DAY, filesIn, isNote, problemIn, type TestCase, tableFilesIn } from "./cases";
import { readExpected, typedCell } from "./expected-file";
import { typeOf, type Value } from "./values";

export interface GivenTable {
  readonly file: string;
  readonly target: Target;
  /** Its columns, without the partition keys of its periods. */
  readonly columns: readonly Column[];
  readonly rows: readonly { readonly day: Day; readonly cells: readonly Value[] }[];
}

export function readGiven(testCase: TestCase, config: Config): { tables: GivenTable[]; problems: string[] } {
  const files = tableFilesIn(testCase.given);
  const paths = filesIn(testCase.given).map((name) => join(testCase.given, name));
  const misnamed = paths.filter((path) => !isNote(path) && !files.some(({ file }) => file === path));
  const problems = misnamed.map((path) => `${path}: name it DB.TABLE.csv or DB.TABLE.jsonl, or remove it`);
  const delivered = deliveredTables(testCase);
  const tables = files.flatMap(({ file, table }) => {
    try {
      const duplicate = files.find((other) => other.table === table && other.file !== file)?.file;
      if (duplicate || delivered.includes(table))
        throw new LakeError(`${table} also has rows in ${duplicate ?? testCase.collect}; keep one of the two`);
      return readTable(file, targetNamed(table, config));
    } catch (error) {
      problems.push(problemIn(file, error));
      return [];
    }
  });
  return { tables, problems };
}

export function deliveredTables({ collect }: TestCase): TableName[] {
  return unique(filesIn(collect).map((file) => file.split("/", 2).join(".").toLowerCase()));
}

function targetNamed(table: TableName, { targets }: Config): Target {
  const target = targets.find(({ name }) => name === table);
  if (target) return target;
  const known = targets.map(({ name }) => name);
  throw new LakeError(`the configuration declares no feed or product ${table}.${didYouMean(table, known)}`);
}

function readTable(file: string, target: Target): GivenTable {
  const { columns: headings, rows } = readExpected(file);
  const all = headings.map((heading, place) => {
    const [name = "", stated] = heading.split(/\s*:(.*)/s);
    if (headings.findIndex((other) => other.split(":")[0]?.trim() === name) < place)
      throw new LakeError(`it lists the column "${name}" twice; spell it the same on every line`);
    if (!/^\w+$/.test(name)) throw new LakeError(`"${name}" is no column's name. Use the table's, not the file's`);
    const problem = stated === undefined ? undefined : typeProblem(stated);
    if (problem) throw new LakeError(`the type of "${name}": ${problem}`);
    const type = stated ?? declaredType(target, name) ?? typeOf(rows.map(({ cells }) => cells[place] ?? null));
    return { name, type: type.toLowerCase().replace(/\s/g, ""), place };
  });
  const keys: readonly string[] = target.grain === "whole" ? [] : KEYS_OF_GRAIN[target.grain];
  const columns = all.filter(({ name }) => !keys.includes(name));
  if (columns.length === 0) throw new LakeError("it names no column. For a table with no rows, write a CSV header");
  const places = keys.map((key) => all.find(({ name }) => name === key)?.place);
  return {
    file,
    target,
    columns,
    rows: rows.map(({ line, cells }) => {
      const parts = DEFAULT_DAY.split("-").map((part, n) => (places[n] === undefined ? part : cells[places[n]]));
      const day = dayOf(parts.map((part) => String(part).trim()));
      if (!day) throw new LakeError(`the ${keys.join(", ")} of line ${line} are no date`);
      return { day, cells: columns.map(({ place, type }) => typedCell(cells[place] ?? null, type)) };
    }),
  };
}

/** The type that a feed's last `changetype` gives the column. */
function declaredType({ recipe }: Target, name: string): string | undefined {
  const steps = recipe.kind === "cleanse" ? recipe.steps.filter(({ transform }) => transform === "changetype") : [];
  const types = steps.flatMap(({ parameters }) => Object.entries(parameters as Record<string, string>));
  return types.findLast(([column]) => column.toLowerCase() === name)?.[1].replace(/^json$/i, "string");
}
