"""What current state, snapshots and history share: which change to a key is the newest, and what the key then holds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from glue_lake.builders.event_order import LONGEST_SNAPSHOT, by_value, in_log_order, time_of_logged_change
from glue_lake.contract.types import CatalogColumn, CurrentStateRecipe, HistoryRecipe, SnapshotsRecipe
from glue_lake.core.columns import ADDED_COLUMNS, DAY_KEYS, POSITION, UNCHANGED, col
from glue_lake.core.lineage import Origin
from glue_lake.core.placeholders import is_unchanged
from glue_lake.readers.formats import cdc
from glue_lake.runtime.errors import BuildError, MissingColumnError, raised
from glue_lake.transforms.casts import is_given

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


@dataclass(frozen=True)
class Fold:
    """A recipe, fitted to a frame of events: a cleanse table's rows with their day, POSITION and UNCHANGED."""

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
        """Those of the result."""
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
        """The events with RANK and DELETED, and with a delete for each key that a truncate may have removed."""
        events, order = self.events, list(map(F.col, DAY_KEYS))
        if self.recipe["hasEvents"]:
            events, order = in_log_order(self._with_truncates_applied(), self.keys)
        # Files from before current_state was configured have no POSITION; their ties still fall one way.
        order += [F.col(POSITION), F.when(F.col(POSITION).isNull(), row_hash(self.columns))]
        events = events.withColumn(DELETED, self.is_delete()).withColumn(_ENDS_ROW, self._ends_row())
        values = [
            by for name in self.recipe["orderBy"] for by in by_value(events, name, self.same_key, ~self.lacks_key)
        ]
        if not (values and (self.recipe["hasEvents"] or self.recipe.get("deletedWhen"))):
            return self._numbered(events, RANK, [*values, *order]).withColumn(_PLACE, F.col(RANK))
        # A row that is made again starts its versions again, so `order_by` counts only between two such deletes.
        life = F.count(F.when(F.col(_ENDS_ROW), True)).over(self.same_key.orderBy(_PLACE))
        placed = self._numbered(events, _PLACE, order)
        return self._numbered(placed, RANK, [life, ~F.col(_ENDS_ROW), *values, F.col(_PLACE)])

    def state(self, seen: WindowSpec) -> dict[str, Column]:
        """Each column, and DELETED, as the ranked events in the window leave it."""
        changing = [name for name in self.columns if name not in self.keys]
        values = {name: F.max_by(F.when(~F.col(DELETED), col(name)), self._rank_for(name)) for name in changing}
        return {name: value.over(seen) for name, value in {**values, DELETED: F.max_by(DELETED, RANK)}.items()}

    def still_counts(self) -> Column:
        """Whether a ranked event decides anything now, or could once a late event has come."""
        ranks = [F.col(RANK), F.when(F.col(_ENDS_ROW), F.col(RANK)), *map(self._rank_for, self.columns)]
        # A late delete may remove all that comes before an event, so only those after it can make it needless.
        from_here = self.same_key.orderBy(F.col(_PLACE).desc()).rowsBetween(Window.unboundedPreceding, 0)
        deciding = [F.max(rank).over(from_here) for rank in ranks]
        if self.recipe["hasEvents"]:
            # The changes that follow it in the log go by its time.
            time = time_of_logged_change()
            deciding.append(F.max(F.when(time.isNotNull(), F.struct(time, RANK))).over(self.same_key)[RANK])
        return F.greatest(self.lacks_key, *(F.col(RANK) == rank for rank in deciding))

    def _numbered(self, events: DataFrame, name: str, order: list[Column]) -> DataFrame:
        """Oldest first, and nulls before all. The order goes into columns, since it may have windows of its own."""
        sort = {f"_lake_sort_{place}": value for place, value in enumerate(order)}
        return events.withColumns(sort).withColumn(name, F.row_number().over(self.same_key.orderBy(*sort))).drop(*sort)

    def _with_truncates_applied(self) -> DataFrame:
        """A truncate is a delete of every key, at its place in the log."""
        truncates = self.events.where(self.is_truncate)
        if truncates.isEmpty():
            return self.events
        time, slack = F.col(cdc.TIMESTAMP), F.expr(LONGEST_SNAPSHOT)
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
        """A logged delete has the values of the row that it removed, or none, and so no version of its own."""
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
            signs.append(F.when(is_delete & self.lacks_key & has_no_row, raised(_KEYLESS_DELETE)).otherwise(is_delete))
        if condition := self.recipe.get("deletedWhen"):
            kind = self.events.select(F.expr(condition)).schema[0].dataType.simpleString()
            if kind != "boolean":
                raise BuildError(f"deleted_when must be a condition, such as op = 'D', but it gives {kind}")
            signs.append(F.expr(condition))
        # `greatest` is an "or" that skips nulls.
        return F.greatest(F.lit(False), *signs) if signs else F.lit(False)

    def _rank_for(self, name: str) -> Column:
        """RANK, or null where the event leaves the column as it was. Nothing outlives a delete."""
        return F.when(F.col(DELETED) | ~is_unchanged(self.events, name), F.col(RANK))


def row_hash(columns: list[str]) -> Column:
    """JSON leaves out nulls, so a column that is added later does not change the hash of an older row."""
    reading = "yyyy-MM-dd'T'HH:mm:ss.SSSSSS"
    exact = {"timestampFormat": f"{reading}XXX", "timestampNTZFormat": reading}
    return F.xxhash64(F.to_json(F.struct(*map(col, sorted(columns))), exact))


def column_types(columns: Iterable[CatalogColumn]) -> dict[str, str]:
    return {column["name"]: column["type"] for column in columns}
