"""The two orders of a key's events: that of their log, and that of the columns of `order_by`."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F
from pyspark.sql.types import DateType, StringType, TimestampType

from glue_lake.core.columns import DAY_KEYS, POSITION, col
from glue_lake.readers.formats.cdc import OPERATION, SEQUENCE, TIMESTAMP
from glue_lake.runtime.errors import raised
from glue_lake.transforms.casts import convert, is_given

# A change this much older than a snapshot row is from an earlier log, whatever its position.
LONGEST_SNAPSHOT = "INTERVAL 7 DAYS"
# How far a change may be dated before one with an earlier position: always, and where more shows that they share a log.
_LONGEST_WAIT, _LONGEST_STATEMENT = "INTERVAL 10 MINUTES", "INTERVAL 1 DAY"
_TIME, _LOG, _SERVER, _TRANSACTION = "_lake_time", "_lake_log", "_lake_server", "_lake_transaction"

_NUMBER = r"^-?\d+(\.\d+)?$"
_ISO_DATE = r"^\s*\d{4}-\d\d?-\d"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_UNSORTABLE_TIME = "(?i)" + "|".join(
    (
        r"^\s*(\d\d?[-/.]\d\d?[-/.]\d\d|\d{4}/(\d/|\d\d/\d\b))",  # 3/4/2026, 2026/3/4
        rf"^\s*([a-z]+,? )?(\d{{1,4}}[- ])?{_MONTH}[-., ]+\d",  # 04-MAR-26, Wed, Mar 4, 2026
        rf"^\s*\d\d{_MONTH}\d{{4}}(:|\s|$)",  # 04MAR2026
        r"\d:\d\d(\.\d+)? ?[ap]m\b",
    )
)


def in_log_order(events: DataFrame, keys: Sequence[str]) -> tuple[DataFrame, list[Column]]:
    """The change events with hidden columns, and what sorts them, oldest first. Ties are left to their files.

    A position orders only one log, and a failover or a restore starts another, which no event announces. A time orders
    any two logs, but not always one. So the events are sorted by time, once each time has been moved as far as its
    position demands.
    """
    # One shuffle then serves every window, though some also part a key's events by their log.
    events = events.repartition(*map(col, keys)).withColumns(_parts_of_sequence())
    timed = events.withColumn(_TIME, _time_of_change(keys)).withColumn(_TIME, _time_of_snapshot_row(keys))
    # The name of a DMS full load sorts after those of the changes that follow it.
    follows_load = (F.col(OPERATION) != "load") | F.col(TIMESTAMP).isNotNull()
    return timed, [
        F.col(_TIME),
        F.col(_TRANSACTION),
        F.col(SEQUENCE),
        _is_logged_change(),
        *map(F.col, DAY_KEYS),
        follows_load,
    ]


def time_of_logged_change() -> Column:
    """Null for any other event."""
    return F.when(_is_logged_change(), F.col(TIMESTAMP))


def time_in_row(events: DataFrame, order_by: Sequence[str]) -> Column:
    """The first time in the columns of `order_by`, or else the first date, or else null."""
    kinds = {name: events.schema[name].dataType for name in order_by}
    times = [col(name) for name, kind in kinds.items() if kind == TimestampType()]
    texts = [_iso_time(col(name)) for name, kind in kinds.items() if kind == StringType()]
    dates = [col(name) for name, kind in kinds.items() if kind == DateType()]
    return F.coalesce(*(time.cast("timestamp") for time in (*times, *texts, *dates, F.lit(None))))


def _iso_time(text: Column) -> Column:
    return convert(F.when(text.rlike(_ISO_DATE), text), StringType(), TimestampType())


def _is_logged_change() -> Column:
    return (F.col(OPERATION) != "load") & F.col(SEQUENCE).isNotNull()


def _time_of_change(keys: Sequence[str]) -> Column:
    """A change is no older than those before it in its log.

    MySQL dates it by the start of its statement, which may then wait for a lock, and any clock may be set back.
    """
    time, file = time_of_logged_change(), F.substring_index(SEQUENCE, ":", 1)
    delivery = F.struct(*DAY_KEYS, POSITION)
    log = Window.partitionBy(*map(col, keys), _LOG, _SERVER)
    this = F.struct(time.alias("time"), delivery.alias("delivery"), file.alias("file"))
    latest = F.max(this).over(log.orderBy(_TRANSACTION, SEQUENCE))
    # An event of an earlier log also has an earlier time and may have a later position. But it came first.
    is_confirmed = (file == latest["file"]) | (delivery > latest["delivery"])
    limit = F.when(is_confirmed, time + F.expr(_LONGEST_STATEMENT)).otherwise(time + F.expr(_LONGEST_WAIT))
    return F.when(latest["time"] <= limit, latest["time"]).otherwise(F.col(TIMESTAMP))


def _time_of_snapshot_row(keys: Sequence[str]) -> Column:
    """A snapshot row is no newer than the changes that follow it in the log.

    It is dated when it is read, which may be long after the moment that it shows. It names no server.
    """
    time, is_load = F.col(_TIME), F.col(OPERATION) == "load"
    day = F.concat_ws("-", *DAY_KEYS).cast("date")
    from_here = Window.partitionBy(*map(col, keys), _LOG).orderBy(F.col(SEQUENCE).desc())
    first, last = (end(F.when(~is_load, time)).over(from_here) for end in (F.min, F.max))
    # What was collected on a day before the row was read cannot have followed it.
    may_follow = F.max(F.when(~is_load, day)).over(from_here) >= F.least(day, F.to_date(time))
    is_overtaken = is_load & F.col(SEQUENCE).isNotNull() & may_follow & (last >= time - F.expr(LONGEST_SNAPSHOT))
    return F.when(is_overtaken, F.least(time, first)).otherwise(time)


def _parts_of_sequence() -> dict[str, Column]:
    """MySQL's is `<log>.<file>:<position>@<server>#<transaction>`. Only the last is the same on all replicas."""

    def part(mark: str, side: int) -> Column:
        return F.when(F.col(SEQUENCE).contains(mark), F.substring_index(SEQUENCE, mark, side))

    return {_LOG: part(".", 1), _SERVER: F.substring_index(part("@", -1), "#", 1), _TRANSACTION: part("#", -1)}


def by_value(events: DataFrame, name: str, same_key: WindowSpec, has_key: Column) -> list[Column]:
    """What sorts a column of `order_by`. JSON has times as text, and often numbers: those sort by what they mean."""
    if not isinstance(events.schema[name].dataType, StringType):
        return [col(name)]
    text = F.when(has_key & is_given(col(name), StringType()), col(name))
    moment = _iso_time(text)

    def all_are(condition: Column) -> Column:
        return F.min(F.when(text.isNotNull(), condition)).over(same_key)

    unsortable = raised(
        f'order_by cannot sort "{name}": it is text, with times that are not all ISO 8601. '
        "Convert it with the date or the timestamp step"
    )
    are_times, are_numbers = all_are(moment.isNotNull()), all_are(text.rlike(_NUMBER))
    is_unsortable = ~are_times & (moment.isNotNull() | text.rlike(_UNSORTABLE_TIME))
    # A timestamp has six digits of a second, and a double fifteen of a number. Text tells the rest apart.
    finer_digits = F.rpad(F.regexp_extract(text, r"\.\d{6}(\d+)", 1), 6, "0")
    return [
        F.when(is_unsortable, unsortable).when(are_times, moment),
        F.when(are_numbers, text.cast("double")),
        F.when(are_times, finer_digits).otherwise(text),
    ]
