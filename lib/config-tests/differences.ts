/** How a table's rows differ from the expected ones, in any order. */
import { groupBy } from "../../util/collections";
import { type Column, namesOf } from "../lake/schema";
import { type ExpectedRows, typedCell } from "./expected-file";
import { asJson, canonical, type Value } from "./values";

/** Beyond this many pairs of rows, finding the most similar takes too long, so the rows are listed apart. */
const MOST_PAIRS = 1_000_000;

/** Each cell as JSON, by column. */
type ShownRow = Readonly<Record<string, string>>;

export interface RowDifference {
  /** The line of the expected file. For a row that the file lacks, it and `expected` are null. */
  readonly line: number | null;
  readonly expected: ShownRow | null;
  /** Null for a row that the table lacks. */
  readonly actual: ShownRow | null;
  /** The columns that differ, if there are both rows. */
  readonly columns: readonly string[];
}

interface Row {
  readonly line?: number;
  readonly cells: readonly Value[];
  /** Two cells are equal when these are. */
  readonly keys: readonly string[];
}

/** The cells of `actual` and of `expected` are those of `columns`, in order. */
export function differencesOf(
  columns: readonly Column[],
  expected: ExpectedRows["rows"],
  actual: readonly (readonly Value[])[],
): RowDifference[] {
  const rowOf = (given: readonly Value[], line?: number): Row => {
    const cells = columns.map(({ type }, index) => typedCell(given[index] ?? null, type));
    const keys = columns.map(({ type }, index) => JSON.stringify(canonical(cells[index] ?? null, type)));
    return { line, cells, keys };
  };
  const identity = ({ keys }: Row) => keys.join();
  const actualRows = actual.map((cells) => rowOf(cells));
  const unmatched = groupBy(actualRows, identity);
  const missing = expected
    .map(({ cells, line }) => rowOf(cells, line))
    .filter((row) => !unmatched.get(identity(row))?.pop());
  const show = (row: Row | undefined) =>
    row ? Object.fromEntries(columns.map(({ name, type }, n) => [name, asJson(row.cells[n] ?? null, type)])) : null;
  return paired(missing, [...unmatched.values()].flat()).map(([wanted, found]) => ({
    line: wanted?.line ?? null,
    expected: show(wanted),
    actual: show(found),
    columns: namesOf(columns).filter((_, n) => wanted && found && wanted.keys[n] !== found.keys[n]),
  }));
}

/** Rows that share at least half their cells are paired as one changed row, the most similar first. */
function paired(missing: readonly Row[], surplus: readonly Row[]): [Row | undefined, Row | undefined][] {
  const isOnlyPair = missing.length === 1 && surplus.length === 1;
  const candidates = (missing.length * surplus.length > MOST_PAIRS ? [] : missing)
    .flatMap((wanted) =>
      surplus.map((found) => ({ wanted, found, shared: wanted.keys.filter((key, n) => key === found.keys[n]).length })),
    )
    .filter(({ wanted, shared }) => isOnlyPair || 2 * shared >= wanted.keys.length)
    .sort((left, right) => right.shared - left.shared);
  const partners = new Map<Row, Row>();
  for (const { wanted, found } of candidates) {
    if (!partners.has(wanted) && !partners.has(found)) partners.set(wanted, found).set(found, wanted);
  }
  return [
    ...missing.map((wanted): [Row, Row | undefined] => [wanted, partners.get(wanted)]),
    ...surplus.filter((found) => !partners.has(found)).map((found): [undefined, Row] => [undefined, found]),
  ];
}
