"""Turns values of the configuration into Spark columns, and into small tables to join."""

import json
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F


def constant(value: Any) -> Column:
    """Returns a literal. Null is typed as text, since Parquet cannot hold Spark's type for a bare null."""
    if value is None:
        return F.lit(None).cast("string")
    if isinstance(value, Mapping):
        return F.struct(*(constant(member).alias(name) for name, member in value.items()))
    if isinstance(value, list):
        elements = F.array(*(F.lit(None) if element is None else constant(element) for element in value))
        return elements.cast("array<string>") if all(element is None for element in value) else elements
    return F.lit(Decimal(value) if isinstance(value, int) and not -(2**63) <= value < 2**63 else value)


def small_table(records: Iterable[Sequence[str | None]], types: Sequence[str]) -> DataFrame:
    """Makes a table of text records, cast to `types`. They reach Spark in one call, and need no Python worker."""
    document = F.lit(json.dumps(list(records)))
    record = F.explode(F.from_json(document, "array<array<string>>")).alias("record")
    table = SparkSession.active().range(0, 1, 1, 1).select(record)
    return table.selectExpr(*(f"cast(record[{number}] AS {kind}) AS c{number}" for number, kind in enumerate(types)))


def with_join_hint(table: DataFrame, is_small: bool) -> DataFrame:
    """Tells Spark how to join a table, since it cannot estimate the size of rows that Python has made."""
    return table.hint("broadcast" if is_small else "merge")
