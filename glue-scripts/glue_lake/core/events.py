"""The day of a row's event, which a source records and a product with `event_time` reads by. Both must agree."""

from __future__ import annotations

from pyspark.sql.types import DataType, DateType, TimestampNTZType, TimestampType

from glue_lake.core.columns import quoted


def event_day(name: str, kind: DataType) -> str:
    """SQL for the date in UTC. It is null for a year that no partition could be named after."""
    if not isinstance(kind, DateType | TimestampType | TimestampNTZType):
        return "CAST(NULL AS DATE)"
    day = f"CAST({quoted(name)} AS DATE)"
    return f"if({day} BETWEEN DATE '0001-01-01' AND DATE '9999-12-31', {day}, NULL)"
