/** Which columns of a table a query may read. It can name too many, and never too few. */
import { unique } from "../../../util/collections";
import { spells, type Token } from "./tokens";

/** With these, a query uses columns that it does not name. */
const IMPLICIT = /^(natural|pivot|unpivot|identifier|\|>)$/;
const BEFORE_A_STAR = /^(select|distinct|all|,|\(|\.)$/;

/** One place at which the query reads a table. */
export interface Occurrence {
  readonly table: string;
  readonly alias: string;
  /** False where its columns pass on with no select list, or are renamed by position. */
  readonly isSelectedFrom: boolean;
}

/**
 * Returns every name in the query, or null if it may read any column. `names` has each token as a name, with `?` for
 * what only a run can fill in.
 */
export function columnsRead(
  table: string,
  tokens: readonly Token[],
  names: readonly string[],
  occurrences: readonly Occurrence[],
): string[] | null {
  const isName = (index: number) => tokens[index]?.kind === "word" || tokens[index]?.kind === "name";
  const expands = (index: number) => {
    const before = names[index - 1] ?? "";
    if (spells(tokens, index - 2, "count", "(", "*", ")")) return false;
    if (before !== ".") return BEFORE_A_STAR.test(before) || tokens[index - 1]?.kind === "hint";
    const qualified = occurrences.filter(({ alias }) => alias === names[index - 2]);
    return qualified.length === 0 || qualified.some((one) => one.table === table);
  };
  const readsAny = ({ text }: Token, index: number) => {
    if (text === "*") return expands(index);
    const isUnknown = isName(index) && names[index]?.includes("?") && !/^\{p_\w+\}$/.test(text);
    return isUnknown || IMPLICIT.test(text.toLowerCase());
  };
  if (tokens.some(readsAny) || occurrences.some(({ isSelectedFrom }) => !isSelectedFrom)) return null;
  return unique(names.filter((_, index) => isName(index)).map((name) => name.replaceAll("``", "`"))).sort();
}
