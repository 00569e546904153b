"""Decides which change to a key is newest, and what the key then holds, for current state, snapshots and history.

A key's events are sorted by their log (`_in_log_order`), and by the columns of `order_by` (`_by_value`).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F
from pyspark.sql.types import DateType, StringType, TimestampType

from glue_lake.contract.types import CatalogColumn, CurrentStateRecipe, HistoryRecipe, SnapshotsRecipe
from glue_lake.core.columns import ADDED_COLUMNS, DAY_KEYS, POSITION, UNCHANGED, col, partition_day
from glue_lake.core.lineage import Origin
from glue_lake.core.placeholders import is_unchanged
from glue_lake.readers.formats import cdc
from glue_lake.readers.formats.cdc import OPERATION, SEQUENCE, TIMESTAMP
from glue_lake.runtime.errors import BuildError, MissingColumnError, error_column
from glue_lake.transforms.casts import convert, is_given

FoldRecipe = CurrentStateRecipe | SnapshotsRecipe | HistoryRecipe

RANK = "_lake_rank"  # int: an event's place among those of its key; the newest has the greatest
DELETED = "_lake_deleted"  # boolean
_PLACE = "_lake_place"  # int: its place in the log, or in the files, whatever `order_by` says
_ENDS_ROW = "_lake_ends_row"  # boolean: a delete that `order_by` cannot place

_KEYLESS_DELETE = (
    "a delete has no value for a key, so its row cannot be found. Use the source's primary key as the keys, or have "
    "it send whole rows, as with REPLICA IDENTITY FULL. To ignore such deletes, leave them out with filterrows"
)
_KEYED_TRUNCATE = (
    "a truncate has a value for a key, from a step or a folder, so it is not clear which rows it removes. Withdraw "
    "the files up to that event with input_spec.exclude, or leave out those events and the truncate with filterrows"
)

# A change this much older than a snapshot row is from an earlier log, whatever its position.
_LONGEST_SNAPSHOT = "INTERVAL 7 DAYS"
# How far a change may predate one with an earlier position: in any case, and if they clearly share a log.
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


@dataclass(frozen=True)
class Fold:
    """A recipe bound to its events: a cleanse table's rows with their day, POSITION and UNCHANGED."""

    recipe: FoldRecipe
    events: DataFrame

    def __post_init__(self) -> None:
        from_cdc = cdc.EVENT_COLUMNS if self.recipe["hasEvents"] else ()
        for needed_by, names in (("keys", self.keys), ("order_by", self.recipe["orderBy"]), ("cdc", from_cdc)):
            for name in names:
                if name not in (self.columns if needed_by == "keys" else self.events.columns):
                    raise MissingColumnError(f"current_state ({needed_by})", name, self.columns)

    @property
    def keys(self) -> list[str]:
        return list(self.recipe["keys"])

    @property
    def columns(self) -> list[str]:
        """The columns of the result."""
        return [name for name in self.events.columns if name not in (*ADDED_COLUMNS, POSITION, UNCHANGED)]

    @property
    def origins(self) -> dict[str, Origin]:
        return {
            name: Origin((f"{self.recipe['source']}.{name}",), (name,), ("newest of key",)) for name in self.columns
        }

    @property
    def lacks_key(self) -> Column:
        return F.greatest(self.is_truncate, *(col(key).isNull() for key in self.keys))

    @property
    def same_key(self) -> WindowSpec:
        return Window.partitionBy(*map(col, self.keys))

    @property
    def is_truncate(self) -> Column:
        return F.col(cdc.OPERATION).eqNullSafe("truncate") if self.recipe["hasEvents"] else F.lit(False)

    def ranked(self) -> DataFrame:
        """Returns the events with RANK and DELETED, and with a delete for each key that a truncate may have removed."""
        events, order = self.events, list(map(F.col, DAY_KEYS))
        if self.recipe["hasEvents"]:
            events, order = _in_log_order(self._with_truncates_applied(), self.keys)
        # Files from before current_state was configured have no POSITION; their ties still fall one way.
        order += [F.col(POSITION), F.when(F.col(POSITION).isNull(), row_hash(self.columns))]
        events = events.withColumn(DELETED, self.is_delete()).withColumn(_ENDS_ROW, self._ends_row())
        values = [
            by for name in self.recipe["orderBy"] for by in _by_value(events, name, self.same_key, ~self.lacks_key)
        ]
        if not (values and (self.recipe["hasEvents"] or self.recipe.get("deletedWhen"))):
            return self._numbered(events, RANK, [*values, *order]).withColumn(_PLACE, F.col(RANK))
        # A re-created row restarts its versions, so `order_by` counts only between two deletes that end a row.
        life = F.count(F.when(F.col(_ENDS_ROW), True)).over(self.same_key.orderBy(_PLACE))
        placed = self._numbered(events, _PLACE, order)
        return self._numbered(placed, RANK, [life, ~F.col(_ENDS_ROW), *values, F.col(_PLACE)])

    def state(self, seen: WindowSpec) -> dict[str, Column]:
        """Returns the value of each column, and of DELETED, after the ranked events in the window."""
        changing = [name for name in self.columns if name not in self.keys]
        values = {name: F.max_by(F.when(~F.col(DELETED), col(name)), self._rank_for(name)) for name in changing}
        return {name: value.over(seen) for name, value in {**values, DELETED: F.max_by(DELETED, RANK)}.items()}

    def still_counts(self) -> Column:
        """True for a ranked event that affects the result now, or could once a late event has come."""
        ranks = [F.col(RANK), F.when(F.col(_ENDS_ROW), F.col(RANK)), *map(self._rank_for, self.columns)]
        # A late delete may remove all that comes before an event, so only those after it can make it needless.
        from_here = self.same_key.orderBy(F.col(_PLACE).desc()).rowsBetween(Window.unboundedPreceding, 0)
        deciding = [F.max(rank).over(from_here) for rank in ranks]
        if self.recipe["hasEvents"]:
            # The latest logged change is kept too, since the times of later changes in its log depend on it.
            time = _time_of_logged_change()
            deciding.append(F.max(F.when(time.isNotNull(), F.struct(time, RANK))).over(self.same_key)[RANK])
        return F.greatest(self.lacks_key, *(F.col(RANK) == rank for rank in deciding))

    def _numbered(self, events: DataFrame, name: str, order: list[Column]) -> DataFrame:
        """Numbers each key's events, nulls and then the oldest first. Sort keys may hold windows, so become columns."""
        sort = {f"_lake_sort_{place}": value for place, value in enumerate(order)}
        return events.withColumns(sort).withColumn(name, F.row_number().over(self.same_key.orderBy(*sort))).drop(*sort)

    def _with_truncates_applied(self) -> DataFrame:
        """Adds a delete of every key for each truncate, at the truncate's place in the log."""
        truncates = self.events.where(self.is_truncate)
        if truncates.isEmpty():
            return self.events
        time, slack = F.col(cdc.TIMESTAMP), F.expr(_LONGEST_SNAPSHOT)
        span = {"_lake_since": F.lag(time).over(Window.orderBy(time)) - slack, "_lake_until": time + slack}
        has_key = F.greatest(F.lit(False), *(col(key).isNotNull() for key in self.keys))
        marks = {"_lake_truncate": F.struct(*DAY_KEYS, POSITION), "_lake_has_key": has_key}
        deletes = truncates.withColumns({**span, **marks, cdc.OPERATION: F.lit("delete")}).drop(*self.keys)
        keys = self.events.where(~self.lacks_key).select(*map(col, self.keys), time.alias("_lake_seen"))
        # Only the next truncate matters to an event. Without this, a daily truncate would be copied for all history.
        is_near = F.coalesce(F.col("_lake_seen").between(*map(F.col, span)), F.lit(True))
        pairs = keys.join(F.broadcast(deletes), is_near)
        if not pairs.where(F.col("_lake_has_key") & F.coalesce(F.col("_lake_seen") <= time, F.lit(True))).isEmpty():
            raise BuildError(_KEYED_TRUNCATE)
        copies = pairs.dropDuplicates([*self.keys, "_lake_truncate"])
        return self.events.unionByName(copies.select(*map(col, self.events.columns)))

    def _ends_row(self) -> Column:
        """True for a delete that `order_by` cannot place. A logged delete has the removed row's values, or none."""
        order_by = self.recipe["orderBy"]
        if not order_by:
            return F.lit(False)
        is_unplaced = ~is_given(col(order_by[0]), self.events.schema[order_by[0]].dataType).eqNullSafe(True)
        if self.recipe["hasEvents"] and order_by[0] not in cdc.EVENT_COLUMNS:
            is_logged = F.col(cdc.TIMESTAMP).isNotNull() | F.col(cdc.SEQUENCE).isNotNull()
            is_unplaced |= is_logged & F.col(cdc.OPERATION).eqNullSafe("delete")
        return F.col(DELETED) & is_unplaced

    def is_delete(self) -> Column:
        signs = []
        if self.recipe["hasEvents"]:
            is_delete = F.col(cdc.OPERATION) == "delete"
            # Where rows lack the key too, the delete is of one of those, which are in quarantine.
            has_no_row = F.min(is_delete | self.is_truncate).over(self.same_key)
            signs.append(
                F.when(is_delete & self.lacks_key & has_no_row, error_column(_KEYLESS_DELETE)).otherwise(is_delete)
            )
        if condition := self.recipe.get("deletedWhen"):
            kind = self.events.select(F.expr(condition)).schema[0].dataType.simpleString()
            if kind != "boolean":
                raise BuildError(f"deleted_when must be a condition, such as op = 'D', but it gives {kind}")
            signs.append(F.expr(condition))
        # `greatest` is an "or" that skips nulls.
        return F.greatest(F.lit(False), *signs) if signs else F.lit(False)

    def _rank_for(self, name: str) -> Column:
        """Returns RANK, or null where the event leaves the column unchanged. A delete changes every column."""
        return F.when(F.col(DELETED) | ~is_unchanged(self.events, name), F.col(RANK))


def row_hash(columns: list[str]) -> Column:
    """Hashes a row as JSON, which leaves out nulls, so that a new column does not change an older row's hash."""
    reading = "yyyy-MM-dd'T'HH:mm:ss.SSSSSS"
    exact = {"timestampFormat": f"{reading}XXX", "timestampNTZFormat": reading}
    return F.xxhash64(F.to_json(F.struct(*map(col, sorted(columns))), exact))


def column_types(columns: Iterable[CatalogColumn]) -> dict[str, str]:
    return {column["name"]: column["type"] for column in columns}


def _in_log_order(events: DataFrame, keys: Sequence[str]) -> tuple[DataFrame, list[Column]]:
    """Returns the change events with hidden columns, and the sort keys, oldest first. File order breaks ties.

    A position orders only one log, and a failover or a restore starts another, which no event announces. A time orders
    any two logs, but not always one. So the events are sorted by time, once each time has been moved as far as its
    position demands.
    """
    # One shuffle then serves every window, though some also partition a key's events by their log.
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


def _time_of_logged_change() -> Column:
    """Returns the time of a change that has a log position, and null for any other event."""
    return F.when(_is_logged_change(), F.col(TIMESTAMP))


def time_in_row(events: DataFrame, order_by: Sequence[str]) -> Column:
    """Returns the first time in the columns of `order_by`, or else the first date, or else null."""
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
    """Returns a change's time, moved forward so that it is no older than the changes before it in its log.

    MySQL dates a change by the start of its statement, which may then wait for a lock, and any clock may be set back.
    """
    time, file = _time_of_logged_change(), F.substring_index(SEQUENCE, ":", 1)
    delivery = F.struct(*DAY_KEYS, POSITION)
    log = Window.partitionBy(*map(col, keys), _LOG, _SERVER)
    this = F.struct(time.alias("time"), delivery.alias("delivery"), file.alias("file"))
    latest = F.max(this).over(log.orderBy(_TRANSACTION, SEQUENCE))
    # An event of an earlier log also has an earlier time and may have a later position. But it came first.
    is_confirmed = (file == latest["file"]) | (delivery > latest["delivery"])
    limit = F.when(is_confirmed, time + F.expr(_LONGEST_STATEMENT)).otherwise(time + F.expr(_LONGEST_WAIT))
    return F.when(latest["time"] <= limit, latest["time"]).otherwise(F.col(TIMESTAMP))


def _time_of_snapshot_row(keys: Sequence[str]) -> Column:
    """Returns a snapshot row's time, moved back so that it is no newer than the changes after it in the log.

    The row is dated when it is read, which may be long after the moment that it shows. It names no server.
    """
    time, is_load = F.col(_TIME), F.col(OPERATION) == "load"
    day = partition_day()
    from_here = Window.partitionBy(*map(col, keys), _LOG).orderBy(F.col(SEQUENCE).desc())
    first, last = (end(F.when(~is_load, time)).over(from_here) for end in (F.min, F.max))
    # What was collected on a day before the row was read cannot have followed it.
    may_follow = F.max(F.when(~is_load, day)).over(from_here) >= F.least(day, F.to_date(time))
    is_overtaken = is_load & F.col(SEQUENCE).isNotNull() & may_follow & (last >= time - F.expr(_LONGEST_SNAPSHOT))
    return F.when(is_overtaken, F.least(time, first)).otherwise(time)


def _parts_of_sequence() -> dict[str, Column]:
    """Splits MySQL's `<log>.<file>:<position>@<server>#<transaction>`. Replicas agree only on the transaction."""

    def part(mark: str, side: int) -> Column:
        return F.when(F.col(SEQUENCE).contains(mark), F.substring_index(SEQUENCE, mark, side))

    return {_LOG: part(".", 1), _SERVER: F.substring_index(part("@", -1), "#", 1), _TRANSACTION: part("#", -1)}


def _by_value(events: DataFrame, name: str, same_key: WindowSpec, has_key: Column) -> list[Column]:
    """Returns sort keys for a column of `order_by`. Text that holds times or numbers sorts by their values."""
    if not isinstance(events.schema[name].dataType, StringType):
        return [col(name)]
    text = F.when(has_key & is_given(col(name), StringType()), col(name))
    moment = _iso_time(text)

    def all_are(condition: Column) -> Column:
        return F.min(F.when(text.isNotNull(), condition)).over(same_key)

    unsortable = error_column(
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
