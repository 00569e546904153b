"""Works out the day of a row's event, both for the source that records it and the product that reads by it."""

from collections import defaultdict
from collections.abc import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, DateType, TimestampNTZType, TimestampType

from glue_lake.contract.types import EventColumn, SourceTable
from glue_lake.core.columns import DAY_KEYS, DAY_MICROS, quoted, text_literal
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import Slice, period_of


def event_day(name: str, kind: DataType, time_zone: str | None) -> str:
    """Returns SQL for the event's date, in UTC by default. It is null for a year outside 1 to 9999."""
    if not isinstance(kind, DateType | TimestampType | TimestampNTZType):
        return "CAST(NULL AS DATE)"
    day = quoted(name)
    if not isinstance(kind, DateType):
        # A cast to a date would go by the session's zone, which is the source's own when it records the days.
        local = f"from_utc_timestamp(CAST({day} AS TIMESTAMP), {text_literal(time_zone or 'UTC')})"
        day = f"date_from_unix_date(floor(CAST(unix_micros({local}) AS DECIMAL(19, 0)) / {DAY_MICROS}))"
    return f"if({day} BETWEEN DATE '0001-01-01' AND DATE '9999-12-31', {day}, NULL)"


def survey(spark: SparkSession, table: SourceTable, wanted: Sequence[EventColumn]) -> dict[str, dict[str, list[str]]]:
    """Returns the days of each published period's events. A row with no event time counts for its period's start."""
    df = read_table(spark, table)
    keys = [key["name"] for key, name in zip(table["partitionKeys"], DAY_KEYS, strict=False) if key["name"] == name]
    events = [one for one in wanted if one["column"] in df.columns]
    days = (event_day(one["column"], df.schema[one["column"]].dataType, one.get("timeZone")) for one in events)
    sets = [F.collect_set(F.expr(f"coalesce(string({day}), '')")) for day in days]
    found: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for row in df.groupBy(*keys).agg(*sets).collect():
        period = period_of([str(value) for value in row[: len(keys)]])
        for event, own in zip(events, row[len(keys) :], strict=True):
            earlier = found[period].get(event["key"], ())
            found[period][event["key"]] = sorted({*earlier, *(day or Slice(period).first_day for day in own)})
    return found
