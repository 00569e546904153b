"""Takes all the statistics of a stage, for every slice, with one action."""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from functools import reduce
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from glue_lake.core.columns import quoted
from glue_lake.core.plan import Slice
from glue_lake.core.rows import SLICE
from glue_lake.quality.conditions import as_text
from glue_lake.quality.measures import Aggregate, Distribution, Frequencies, ScalarQuery, Statistic
from glue_lake.quality.per_slice import ASKED, per_slice

# The last digits of a double's sum depend on the order of adding, and so on how Spark split the work.
_STABLE_DIGITS = 14


def take(
    wanted: Sequence[Statistic], rows: DataFrame, slices: Sequence[Slice], cached: list[DataFrame]
) -> dict[int, dict[Statistic, Any]]:
    """Returns the statistics by slice number. Each frame's rows are a slice, an index in `wanted`, and text values."""
    aggregates = {place: one for place, one in enumerate(wanted) if isinstance(one, Aggregate)}
    frequencies = {place: one for place, one in enumerate(wanted) if isinstance(one, Frequencies)}
    frames = [
        _query(place, one, rows, slices, cached) for place, one in enumerate(wanted) if isinstance(one, ScalarQuery)
    ]
    if aggregates:
        frames.append(_aggregates(aggregates, rows))
    if frequencies:
        frames.append(_frequencies(frequencies, rows))

    of_no_rows = {one: Distribution() if isinstance(one, Frequencies) else None for one in wanted}
    taken: dict[int, dict[Statistic, Any]] = {slice_.number: dict(of_no_rows) for slice_ in slices}
    for number, place, values, is_double in reduce(DataFrame.union, frames).collect():
        taken[number][wanted[place]] = _distribution(*values) if place in frequencies else _number(values[0], is_double)
    return taken


def rounded(number: float) -> Decimal | None:
    return Decimal(f"{number:.{_STABLE_DIGITS}g}") if math.isfinite(number) else None


def _aggregates(wanted: dict[int, Aggregate], rows: DataFrame) -> DataFrame:
    results = rows.groupBy(SLICE).agg(*(F.expr(f"{one.sql} AS _{place}") for place, one in wanted.items()))
    return results.selectExpr(SLICE, _one_row_each(_measurement(place, f"_{place}") for place in wanted))


def _frequencies(wanted: dict[int, Frequencies], rows: DataFrame) -> DataFrame:
    """Casts keys of all types to text, so that they share one scan and one shuffle."""
    entries = (
        f"{place} AS place, CASE WHEN {one.condition} THEN {_texts(map(quoted, one.key))} END AS key"
        for place, one in wanted.items()
    )
    keyed = rows.selectExpr(SLICE, _one_row_each(entries)).where("key IS NOT NULL")
    counts = keyed.groupBy(SLICE, "place", "key").count()
    values = _texts(("count(1)", "count_if(count = 1)", "sum(count)", "sum(count * ln(count))"))
    return counts.groupBy(SLICE, "place").agg(F.expr(values)).withColumn("is_double", F.lit(False))


def _query(
    place: int, query: ScalarQuery, rows: DataFrame, slices: Sequence[Slice], cached: list[DataFrame]
) -> DataFrame:
    read = rows.select(*map(quoted, query.columns), SLICE)
    answers = per_slice(query.sql, read, slices, cached).toDF(ASKED, "answer")
    single = answers.groupBy(ASKED).agg(F.expr("CASE WHEN count(1) = 1 THEN first(answer) END AS answer"))
    return single.selectExpr(ASKED, _one_row_each([_measurement(place, "answer")]))


def _measurement(place: int, column: str) -> str:
    return f"{place} AS place, {_texts([column])} AS values, typeof({column}) = 'double' AS is_double"


def _one_row_each(entries: Iterable[str]) -> str:
    return f"inline(array({', '.join(f'struct({entry})' for entry in entries)}))"


def _texts(values: Iterable[str]) -> str:
    return f"array({', '.join(map(as_text, values))})"


def _number(text: str | None, is_double: bool) -> Decimal | None:
    try:
        number = Decimal(text or "NaN")
    except InvalidOperation:
        return None
    if not (number.is_finite() and math.isfinite(number)):
        return None
    return rounded(float(number)) if is_double else number


def _distribution(distinct: str, seen_once: str, rows: str, weighted: str) -> Distribution:
    entropy = math.log(int(rows)) - float(weighted) / int(rows) if int(distinct) > 1 else 0.0
    return Distribution(int(distinct), int(seen_once), entropy)
