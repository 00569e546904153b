"""Runs a user's query of `primary` on every slice at once, as if each slice were the whole table.

One lateral subquery serves all slices, because Spark would take minutes to plan a query for each. Spark refuses one
in which a value of the slice stands beside an aggregate, so scalar subqueries are first moved out of it.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from glue_lake.core.columns import HIDDEN_PREFIX, quoted
from glue_lake.core.plan import WHOLE, Slice
from glue_lake.core.rows import SLICE
from glue_lake.core.sql_text import Token, depths_of, find_all, has_tokens, syntax

# The slice that a row of the result belongs to.
ASKED = f"{HIDDEN_PREFIX}asked"
_OWN = f"{HIDDEN_PREFIX}own_slice"
_VIEW = f"{HIDDEN_PREFIX}primary"

_AGGREGATES = {"count", "count_if", "sum", "avg", "mean", "min", "max", "stddev"}
# Only a value can follow these, parentheses aside. Elsewhere a subquery may be a table or a list.
_BEFORE_A_VALUE = {*"+-*/%<>=", "div", "select", "when", "then", "else", "round", "cast", "coalesce", "nullif", "abs"}
_CLAUSES = {"group", "having", "order", "sort", "cluster", "distribute", "limit", "offset", "window"}


def per_slice(sql: str, rows: DataFrame, slices: Sequence[Slice], cached: list[DataFrame]) -> DataFrame:
    """Returns ASKED and the query's columns. `rows` has SLICE. Adds to `cached` what the caller must unpersist."""
    if len(slices) > 1:
        together = _correlated(sql, rows, slices)
        if together is not None:
            return together
        # Each slice gets a branch of its own, which must not read every file again.
        cached.append(rows.persist())
    branches = (_alone(sql, rows, slice_) for slice_ in slices)
    return _run(" UNION ALL ".join(branches), rows)


def result_columns(sql: str, rows: DataFrame) -> list[str]:
    """Returns the names of the query's columns. Raises if Spark cannot analyse it."""
    names = _run(_alone(sql, rows, Slice(WHOLE)), rows).columns
    return [name for name in names if not name.startswith(HIDDEN_PREFIX)]


def _correlated(sql: str, rows: DataFrame, slices: Sequence[Slice]) -> DataFrame | None:
    """Runs the query as a lateral subquery, which Spark rewrites to work by slice. Returns None if Spark cannot."""
    days = f"VALUES {', '.join(f'({slice_.number})' for slice_ in slices)} AS days({SLICE})"
    # Spark refuses a subquery beside an aggregate, as in a share of all rows, so those are first tried apart.
    rest, subqueries = _without_scalar_subqueries(sql)
    attempts = [(rest, subqueries), (sql, {})] if subqueries else [(sql, {})]
    for query, values in attempts:
        texts = [_of_the_slice_asked(text, rows) for text in (query, *values.values())]
        if all(texts):
            columns = ", ".join([SLICE, *(f"({text}) AS {name}" for name, text in zip(values, texts[1:], strict=True))])
            asked = f"(SELECT {columns} FROM {days}) days"
            lateral = f"SELECT days.{SLICE} AS {ASKED}, answer.* FROM {asked}, LATERAL ({texts[0]}) answer"
            if (result := _if_spark_can_plan(partial(_run, lateral, rows))) is not None:
                return result
    return None


def _of_the_slice_asked(sql: str, rows: DataFrame) -> str | None:
    tokens = syntax(sql)
    starts, withs = [tokens[index].end for index in find_all(tokens, "(", "select")], find_all(tokens, "with")
    if withs and len(starts) > len(find_all(tokens, "as", "(", "select")):
        # A subquery could reach the slice through the user's own WITH, two levels up, which Spark does not follow.
        return None
    if rows.sparkSession.version.startswith("3.") and len(withs + find_all(tokens, "primary")) > 1:
        # Spark 3 forgets the slice on the second reading of a WITH, and gives a wrong answer.
        return None
    primary = _primary(rows, SLICE)
    for start in reversed(starts):
        sql = f"{sql[:start]}{primary} {sql[start:]}"
    return f"{primary} SELECT * FROM ({sql})"


def _alone(sql: str, rows: DataFrame, slice_: Slice) -> str:
    # Only now() leaves SLICE in a query.
    sql = sql.replace(SLICE, str(slice_.number))
    return f"({_primary(rows, str(slice_.number))} SELECT {slice_.number} AS {ASKED}, * FROM ({sql}))"


def _primary(rows: DataFrame, wanted: str) -> str:
    columns = [f"{_OWN} AS {SLICE}" if name == SLICE else quoted(name) for name in rows.columns]
    return f"WITH primary AS (SELECT {', '.join(columns)} FROM {_VIEW} WHERE {_OWN} = {wanted})"


def _run(query: str, rows: DataFrame) -> DataFrame:
    # Replacing or dropping a view evicts what it shows from the cache, so this one shows more than `rows`.
    rows.withColumn(_OWN, F.col(SLICE)).withColumnRenamed(SLICE, f"{_OWN}_again").createOrReplaceTempView(_VIEW)
    try:
        return rows.sparkSession.sql(query).drop(SLICE)
    finally:
        rows.sparkSession.catalog.dropTempView(_VIEW)


class _Span(NamedTuple):
    start: int
    end: int


def _if_spark_can_plan(query: Callable[[], DataFrame]) -> DataFrame | None:
    try:
        result = query()
        # Some queries are refused only by the optimiser. This runs it, and starts no job.
        result.inputFiles()
    except (PySparkException, Py4JJavaError):
        return None
    return result


def _without_scalar_subqueries(sql: str) -> tuple[str, dict[str, str]]:
    """Replaces each scalar subquery with a name. Returns the rest of the query, and the subqueries by name.

    A subquery that refers to the query around it is invalid on its own, so moving it cannot change the answer.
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
    """Rewrites `SELECT count(*) / 2 FROM t` as `SELECT (SELECT count(*) FROM t) / 2`. Other queries are unchanged."""
    tokens = syntax(sql)
    end = _place_of_from(tokens)
    outermost = [token.text for token, depth in zip(tokens, depths_of(tokens), strict=True) if depth == 0]
    if not 0 < end < len(tokens) or _CLAUSES.intersection(outermost):
        return sql
    calls, index = {}, 0
    while index < end:
        is_call = tokens[index].text in _AGGREGATES and has_tokens(tokens, index + 1, "(")
        last = _closing(tokens, index) if has_tokens(tokens, index, "(", "select") else index
        if is_call:
            last = _closing(tokens, index + 1)
            span = _Span(tokens[index].start, tokens[last].end)
            calls[span] = f"(SELECT {sql[span.start : span.end]} {sql[tokens[end].start : tokens[-1].end]})"
        index = last + 1
    return _spliced(sql[: tokens[end].start], calls) if calls else sql


def _place_of_from(tokens: Sequence[Token]) -> int:
    """Returns the index of the outermost FROM, or 0 if the query is a union."""
    outermost = [index for index, depth in enumerate(depths_of(tokens)) if depth == 0]
    selects = [index for index in outermost if tokens[index].text == "select"]
    if len(selects) != 1 or any(tokens[index].text in ("union", "intersect", "except", "minus") for index in outermost):
        return 0
    later = [index for index in outermost if index > selects[0]]
    return next((i for i in later if tokens[i].text == "from" and tokens[i - 1].text != "distinct"), len(tokens))


def _closing(tokens: Sequence[Token], opening: int) -> int:
    return next((opening + n for n, depth in enumerate(depths_of(tokens[opening:])) if depth == 0), len(tokens) - 1)


def _spliced(sql: str, changes: Mapping[_Span, str]) -> str:
    for span in sorted(changes, reverse=True):
        sql = sql[: span.start] + changes[span] + sql[span.end :]
    return sql
