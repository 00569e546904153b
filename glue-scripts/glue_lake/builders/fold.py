"""What current state and snapshots share: which change to a key is the newest, and what the key then holds."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, BinaryType, StringType

from glue_lake.contract.types import CatalogColumn, CurrentStateRecipe, SnapshotsRecipe
from glue_lake.core.columns import ADDED_COLUMNS, DAY_KEYS, POSITION, col
from glue_lake.core.lineage import Origin
from glue_lake.readers.formats import cdc
from glue_lake.runtime.errors import BuildError, MissingColumnError, raised

RANK = "_lake_rank"  # int: an event's place among those of its key; the newest has the greatest
DELETED = "_lake_deleted"  # boolean
_TIME = "_lake_time"
# A change this much older than a snapshot row is from an earlier log, whatever its position.
_LONGEST_SNAPSHOT = "INTERVAL 7 DAYS"

_TRUNCATED = (
    "the source table was truncated, so its earlier rows must go. Withdraw the files up to that event with "
    "input_spec.exclude, or leave out those events and the truncate with filterrows"
)

# Debezium sends this in place of a large value that an update did not change.
_UNCHANGED = b"__debezium_unavailable_value"
# As text, as JSON has it for bytes, and as the `hash` and `tokenize` transforms leave it.
_UNCHANGED_TEXTS = [_UNCHANGED.decode(), base64.b64encode(_UNCHANGED).decode(), hashlib.sha256(_UNCHANGED).hexdigest()]


@dataclass(frozen=True)
class Fold:
    """A recipe, fitted to a frame of events: a cleanse table's rows with their day and POSITION."""

    recipe: CurrentStateRecipe | SnapshotsRecipe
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
        return [name for name in self.events.columns if name not in (*ADDED_COLUMNS, POSITION)]

    @property
    def origins(self) -> dict[str, Origin]:
        return {
            name: Origin((f"{self.recipe['source']}.{name}",), (name,), ("newest of key",)) for name in self.columns
        }

    @property
    def lacks_key(self) -> Column:
        return F.greatest(F.lit(False), *(col(key).isNull() for key in self.keys))

    @property
    def same_key(self) -> WindowSpec:
        return Window.partitionBy(*map(col, self.keys))

    def ranked(self) -> DataFrame:
        """The events with RANK and DELETED."""
        deleted = self.events.withColumn(DELETED, self._is_delete())
        timed = deleted.withColumn(_TIME, self._time()) if self._follows_log else deleted
        return timed.withColumn(RANK, F.row_number().over(self.same_key.orderBy(*self._order()))).drop(_TIME)

    def state(self, seen: WindowSpec) -> dict[str, Column]:
        """Each column, and DELETED, as the ranked events in the window leave it."""
        changing = [name for name in self.columns if name not in self.keys]
        values = {name: F.max_by(F.when(~F.col(DELETED), col(name)), self._rank_for(name)) for name in changing}
        return {name: value.over(seen) for name, value in {**values, DELETED: F.max_by(DELETED, RANK)}.items()}

    def still_counts(self) -> Column:
        """Whether a ranked event decides anything now. One that does not never will, whatever comes later."""
        ranks = [F.col(RANK), *(self._rank_for(name) for name in self.columns if self._is_unchanged(name) is not None)]
        return F.greatest(self.lacks_key, *(F.col(RANK) == F.max(rank).over(self.same_key) for rank in ranks))

    def _order(self) -> list[Column]:
        """Oldest first, and nulls before all."""
        day = list(map(F.col, DAY_KEYS))
        # Files from before current_state was configured have no POSITION; their ties still fall one way.
        place = [F.col(POSITION), F.when(F.col(POSITION).isNull(), row_hash(self.columns))]
        if not self.recipe["hasEvents"]:
            return [*map(col, self.recipe["orderBy"]), *day, *place]
        # The name of a DMS full load sorts after those of the changes that follow it.
        follows_load = (F.col(cdc.OPERATION) != "load") | F.col(cdc.TIMESTAMP).isNotNull()
        is_logged_change = (F.col(cdc.OPERATION) != "load") & F.col(cdc.SEQUENCE).isNotNull()
        by_log = [F.col(_TIME), F.col(cdc.SEQUENCE), is_logged_change]
        return [*(by_log if self._follows_log else map(col, self.recipe["orderBy"])), *day, follows_load, *place]

    @property
    def _follows_log(self) -> bool:
        return self.recipe["hasEvents"] and not self.recipe["orderBy"]

    def _time(self) -> Column:
        """An event's time, but a snapshot row is no newer than the changes that follow it in the log.

        It is dated when it is read, which may be long after the moment that it shows. Ordering everything by the log
        would mend that too, but a failover or an upgrade starts the log's positions again.
        """
        time, is_load = F.col(cdc.TIMESTAMP), F.col(cdc.OPERATION) == "load"
        from_here = self.same_key.orderBy(F.col(cdc.SEQUENCE).desc()).rangeBetween(Window.unboundedPreceding, 0)
        first, last = (end(F.when(~is_load, time)).over(from_here) for end in (F.min, F.max))
        is_overtaken = is_load & F.col(cdc.SEQUENCE).isNotNull() & (last >= time - F.expr(_LONGEST_SNAPSHOT))
        return F.when(is_overtaken, F.least(time, first)).otherwise(time)

    def _is_delete(self) -> Column:
        operation = F.col(cdc.OPERATION)
        is_delete = F.when(operation == "truncate", raised(_TRUNCATED)).otherwise(operation == "delete")
        signs = [is_delete] if self.recipe["hasEvents"] else []
        if condition := self.recipe.get("deletedWhen"):
            kind = self.events.select(F.expr(condition)).schema[0].dataType.simpleString()
            if kind != "boolean":
                raise BuildError(f"deleted_when must be a condition, such as op = 'D', but it gives {kind}")
            signs.append(F.expr(condition))
        # `greatest` is an "or" that skips nulls.
        return F.greatest(F.lit(False), *signs) if signs else F.lit(False)

    def _rank_for(self, name: str) -> Column:
        """RANK, or null where the event leaves the column as it was. Nothing outlives a delete."""
        is_unchanged = self._is_unchanged(name)
        if is_unchanged is None:
            return F.col(RANK)
        return F.when(F.col(DELETED) | ~F.coalesce(is_unchanged, F.lit(False)), F.col(RANK))

    def _is_unchanged(self, name: str) -> Column | None:
        kind = self.events.schema[name].dataType
        if isinstance(kind, StringType | BinaryType):
            return col(name).cast("string").isin(_UNCHANGED_TEXTS)
        if isinstance(kind, ArrayType) and isinstance(kind.elementType, StringType):
            return F.get(col(name), 0).isin(_UNCHANGED_TEXTS)
        return None


def row_hash(columns: list[str]) -> Column:
    """JSON leaves out nulls, so a column that is added later does not change the hash of an older row."""
    exact = dict.fromkeys(("timestampFormat", "timestampNTZFormat"), "yyyy-MM-dd'T'HH:mm:ss.SSSSSS")
    return F.xxhash64(F.to_json(F.struct(*map(col, sorted(columns))), exact))


def column_types(columns: Iterable[CatalogColumn]) -> dict[str, str]:
    return {column["name"]: column["type"] for column in columns}
