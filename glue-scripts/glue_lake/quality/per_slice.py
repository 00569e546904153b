"""Runs a user's query of `primary` on every slice at once, as if each slice were the whole table."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from glue_lake.core.columns import HIDDEN_PREFIX, quoted
from glue_lake.core.lateral import if_spark_can_plan, without_scalar_subqueries
from glue_lake.core.plan import WHOLE, Slice
from glue_lake.core.rows import SLICE
from glue_lake.core.sql_tokens import find_all, syntax

# The slice that a row of the result belongs to.
ASKED = f"{HIDDEN_PREFIX}asked"
_OWN = f"{HIDDEN_PREFIX}own_slice"
_VIEW = f"{HIDDEN_PREFIX}primary"


def per_slice(sql: str, rows: DataFrame, slices: Sequence[Slice], cached: list[DataFrame]) -> DataFrame:
    """ASKED, then the query's columns. `rows` has SLICE; `cached` gains whatever must be unpersisted afterwards."""
    if len(slices) > 1:
        together = _correlated(sql, rows, slices)
        if together is not None:
            return together
        # Each slice gets a branch of its own, which must not read every file again.
        cached.append(rows.persist())
    branches = (_alone(sql, rows, slice_) for slice_ in slices)
    return _run(" UNION ALL ".join(branches), rows)


def result_columns(sql: str, rows: DataFrame) -> list[str]:
    """Analyses the query, and so raises what is wrong with it."""
    names = _run(_alone(sql, rows, Slice(WHOLE)), rows).columns
    return [name for name in names if not name.startswith(HIDDEN_PREFIX)]


def _correlated(sql: str, rows: DataFrame, slices: Sequence[Slice]) -> DataFrame | None:
    """As a lateral subquery, which Spark rewrites to group, join and partition by slice. None if it cannot."""
    days = f"VALUES {', '.join(f'({slice_.number})' for slice_ in slices)} AS days({SLICE})"
    # Spark refuses a subquery beside an aggregate, as in a share of all rows, so those are first tried apart.
    rest, subqueries = without_scalar_subqueries(sql)
    for query, values in [*([(rest, subqueries)] if subqueries else []), (sql, {})]:
        texts = [_of_the_slice_asked(text, rows) for text in (query, *values.values())]
        if all(texts):
            columns = ", ".join([SLICE, *(f"({text}) AS {name}" for name, text in zip(values, texts[1:], strict=True))])
            asked = f"(SELECT {columns} FROM {days}) days"
            lateral = f"SELECT days.{SLICE} AS {ASKED}, answer.* FROM {asked}, LATERAL ({texts[0]}) answer"
            if (result := if_spark_can_plan(partial(_run, lateral, rows))) is not None:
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
