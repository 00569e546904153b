"""One lateral subquery serves a rule's query on many slices, where a query for each would take Spark minutes to plan.

Spark refuses one in which a value of the slice stands beside an aggregate. So such values are first taken out.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame

from glue_lake.core.columns import HIDDEN_PREFIX
from glue_lake.core.sql_tokens import Token, find_all, spells, syntax

_AGGREGATES = {"count", "count_if", "sum", "avg", "mean", "min", "max", "stddev"}
# What only a value can follow, brackets aside. Elsewhere a subquery may be a table or a list.
_BEFORE_A_VALUE = {*"+-*/%<>=", "div", "select", "when", "then", "else", "round", "cast", "coalesce", "nullif", "abs"}
_CLAUSES = {"group", "having", "order", "sort", "cluster", "distribute", "limit", "offset", "window"}


class _Span(NamedTuple):
    start: int
    end: int


def if_spark_can_plan(query: Callable[[], DataFrame]) -> DataFrame | None:
    try:
        result = query()
        # Some shapes are refused only by the optimiser. This runs it, and starts no job.
        result.inputFiles()
    except (PySparkException, Py4JJavaError):
        return None
    return result


def without_scalar_subqueries(sql: str) -> tuple[str, dict[str, str]]:
    """The query with a name in place of each subquery that gives one value, and those by name.

    One that refers to the query around it is invalid on its own, so it cannot give another answer.
    """
    tokens = syntax(sql)
    starts = [] if find_all(tokens, "with") else find_all(tokens, "(", "select")
    if not starts:
        return sql, {}
    sql = _with_aggregates_as_subqueries(sql)
    tokens = syntax(sql)
    names: dict[_Span, str] = {}
    for index in find_all(tokens, "(", "select"):
        span = _Span(tokens[index].start, tokens[_closing(tokens, index)].end)
        before = next((token.text for token in reversed(tokens[:index]) if token.text != "("), "")
        if before in _BEFORE_A_VALUE and all(span.start >= one.end for one in names):
            names[span] = f"{HIDDEN_PREFIX}value_{len(names)}"
    rest = _spliced(sql, {span: f" {name} " for span, name in names.items()})
    return rest, {name: sql[span.start + 1 : span.end - 1] for span, name in names.items()}


def _with_aggregates_as_subqueries(sql: str) -> str:
    """`SELECT count(*) / 2 FROM t` becomes `SELECT (SELECT count(*) FROM t) / 2`. Any other shape stays."""
    tokens = syntax(sql)
    end = _place_of_from(tokens)
    outermost = [token.text for token, depth in zip(tokens, _depths(tokens), strict=True) if depth == 0]
    if not 0 < end < len(tokens) or _CLAUSES.intersection(outermost):
        return sql
    calls, index = {}, 0
    while index < end:
        is_call = tokens[index].text in _AGGREGATES and spells(tokens, index + 1, "(")
        last = _closing(tokens, index + is_call) if is_call or spells(tokens, index, "(", "select") else index
        if is_call:
            span = _Span(tokens[index].start, tokens[last].end)
            calls[span] = f"(SELECT {sql[span.start : span.end]} {sql[tokens[end].start : tokens[-1].end]})"
        index = last + 1
    return _spliced(sql[: tokens[end].start], calls) if calls else sql


def _place_of_from(tokens: Sequence[Token]) -> int:
    """It is 0 if the query is a union."""
    outermost = [index for index, depth in enumerate(_depths(tokens)) if depth == 0]
    selects = [index for index in outermost if tokens[index].text == "select"]
    if len(selects) != 1 or any(tokens[index].text in ("union", "intersect", "except", "minus") for index in outermost):
        return 0
    later = [index for index in outermost if index > selects[0]]
    return next((i for i in later if tokens[i].text == "from" and tokens[i - 1].text != "distinct"), len(tokens))


def _depths(tokens: Sequence[Token]) -> list[int]:
    return list(accumulate((token.text == "(") - (token.text == ")") for token in tokens))


def _closing(tokens: Sequence[Token], opening: int) -> int:
    return next((opening + n for n, depth in enumerate(_depths(tokens[opening:])) if depth == 0), len(tokens) - 1)


def _spliced(sql: str, changes: Mapping[_Span, str]) -> str:
    for span in sorted(changes, reverse=True):
        sql = sql[: span.start] + changes[span] + sql[span.end :]
    return sql
