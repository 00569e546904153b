"""The rule `CustomSql`. Simple queries, which most are, share the passes that other rules make anyway."""

from collections.abc import Sequence

from glue_lake.contract.types import Condition
from glue_lake.core.columns import quoted
from glue_lake.core.rows import SLICE
from glue_lake.core.sql_text import Token, all_of, columns_in, depths_of, find_all, has_tokens, syntax
from glue_lake.quality.dataset import BoundRule, Dataset
from glue_lake.quality.measures import (
    Aggregate,
    Check,
    Count,
    Measurements,
    ScalarQuery,
    Verdict,
    each_row,
    number_verdict,
    withheld_if_protected,
)
from glue_lake.quality.per_slice import ASKED, per_slice, result_columns
from glue_lake.runtime.errors import BuildError

_NOT_PLAIN = {
    *("select", "primary", "group", "having", "order", "sort", "cluster", "distribute"),
    *("limit", "offset", "union", "intersect", "except", "minus", "window"),
}
_AGGREGATES = ("count", "sum", "avg", "mean", "min", "max")


def custom_sql(data: Dataset, rule: BoundRule) -> Check:
    sql = data.fitted(rule.check["argument"])
    condition = rule.check.get("condition")
    return _one_number(data, sql, condition) if condition else _rows(data, sql, rule.check.get("threshold"))


def _one_number(data: Dataset, sql: str, condition: Condition) -> Check:
    select, where = _plain_parts(sql)
    if _counts_all(syntax(select)):
        count = Count(all_of([data.condition(where)]))
        return Check((count,), lambda found: number_verdict("count", found[count], condition))

    columns = columns_in(sql, data.rows.columns)
    if len(result_columns(sql, data.live_rows(columns))) != 1:
        raise BuildError("a query with a condition must give one column")
    function = _one_aggregate(syntax(select))
    measure = (
        Aggregate(f"{select} FILTER (WHERE {all_of([where])})", columns) if function else ScalarQuery(sql, columns)
    )

    def verdict(found: Measurements) -> Verdict:
        if function == "count":
            return number_verdict("count", found[measure] or 0, condition)
        if found[measure] is None:
            return Verdict(False, "the query does not give one row with a number")
        return withheld_if_protected(number_verdict("result", found[measure], condition), found, columns)

    return Check((measure,), verdict)


def _rows(data: Dataset, sql: str, threshold: Condition | None) -> Check:
    """The rows that the query returns pass. They are matched to the table's rows by the columns that it selects."""
    select, where = _plain_parts(sql)
    if select == "*" or all(data.rows.find(name.strip().strip("`")) for name in select.split(",")):
        return each_row(data.condition(where) or "true", None, threshold)

    rows = data.live_rows(columns_in(sql, data.rows.columns))
    key = [name for name in result_columns(sql, rows) if data.rows.find(name)]
    if not key:
        raise BuildError("a query without a condition must select a key of the rows that pass; or add a condition")
    returned = per_slice(sql, rows, data.plan.slices, data.cached)
    keys = returned.select(ASKED, *map(quoted, key))
    return each_row(data.found_in(keys, [SLICE, *map(quoted, key)], "<=>"), None, threshold)


def _plain_parts(sql: str) -> tuple[str, str | None]:
    """Returns the selection and condition of `SELECT ... FROM primary WHERE ...`, or "" and None for other SQL."""
    tokens = syntax(sql)
    at = next(iter(find_all(tokens, "from", "primary")), 0)
    select, rest = tokens[1:at], tokens[at + 2 :]
    is_plain = has_tokens(tokens, 0, "select") and select and (not rest or (has_tokens(rest, 0, "where") and rest[1:]))
    if not is_plain or any(token.text in _NOT_PLAIN for token in (*select, *rest)):
        return "", None
    return sql[select[0].start : select[-1].end], sql[rest[1].start :] if rest else None


def _counts_all(select: Sequence[Token]) -> bool:
    """Whether the selection is `count(*)` or `count(1)`, perhaps with an alias."""
    alias = select[5:] if has_tokens(select, 4, "as") else select[4:]
    is_count = any(has_tokens(select, 0, "count", "(", rows, ")") for rows in "*1")
    return is_count and len(alias) <= 1 and all(token.text.isidentifier() for token in alias)


def _one_aggregate(select: Sequence[Token]) -> str | None:
    """Returns the function's name, if the selection is one aggregate with at most one level of inner parentheses."""
    depths = depths_of(select[1:])
    is_one_call = has_tokens(select, 1, "(") and depths[-1] == 0 and all(depth in (1, 2) for depth in depths[:-1])
    return select[0].text if is_one_call and select[0].text in _AGGREGATES else None
