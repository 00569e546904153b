"""Reads and checks a table whose every day is a full dump, for current state, snapshots and history."""

import hashlib
import json
from collections.abc import Iterable, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.builders.fold import Fold, FoldRecipe, column_types
from glue_lake.contract.types import SourceTable
from glue_lake.core.columns import col, partition_day
from glue_lake.core.lake_tables import read_table
from glue_lake.runtime.errors import BuildError, counted

DUMP = "_lake_dump"  # date: the day of a row's dump

# The default of `current_state.max_removed_percent`.
MAX_REMOVED_PERCENT = 50
# Fewer removed keys than this say little of a small table, unless a stricter share is configured.
_MIN_REMOVED = 10

_CHECKED = "_lake_checked"
_WITHDRAW = "deliver the day again, or withdraw its files with input_spec.exclude"


class Dumps:
    def __init__(self, spark: SparkSession, recipe: FoldRecipe, source: SourceTable) -> None:
        self._spark, self._recipe, self._source = spark, recipe, source
        self._max_percent = recipe.get("maxRemovedPercent", MAX_REMOVED_PERCENT)
        self.partitions = {partition["day"]: partition for partition in source["partitions"]}
        self.days = sorted(self.partitions)
        self.baselines = self._baselines()

    def fold(self, days: Iterable[str] = ()) -> Fold:
        """Returns all the rows of these dumps. With no day it has no rows, but still has the columns."""
        table: SourceTable = {**self._source, "partitions": [self.partitions[day] for day in days]}
        return Fold(self._recipe, read_table(self._spark, table, keep_position=True))

    def live_rows(self, uses: Sequence[tuple[str, str | int | None]], name: str, kind: str) -> DataFrame:
        """Returns the rows that have a key and are not marked as deleted, with DUMP and a further column `name`.

        Each of `uses` is a dump's day and a value for that column. A dump's rows are repeated for each of its uses.
        """
        fold = self.fold(sorted({day for day, _ in uses}))
        live = fold.events.where(~fold.lacks_key & ~fold.is_delete())
        rows = live.select(*map(col, fold.columns), partition_day().alias(DUMP))
        # The list is passed as JSON, since `createDataFrame` would start a Python worker.
        listed = F.lit(json.dumps([{DUMP: day, name: value} for day, value in uses]))
        table = self._spark.range(1).select(F.inline(F.from_json(listed, f"array<struct<{DUMP}:date,{name}:{kind}>>")))
        return rows.join(F.broadcast(table), DUMP)

    def check(self, days: Sequence[str]) -> dict[str, int]:
        """Returns how many keys each of these dumps has. Fails if one repeats a key, or removes too many."""
        if not days:
            return {}
        uses = [(dump, day) for day in days for dump in (day, self.baselines[day]) if dump]
        is_own = F.col(DUMP) == F.col(_CHECKED)
        rows = self.live_rows(uses, _CHECKED, "date").groupBy(_CHECKED, *map(col, self._recipe["keys"]))
        keys = rows.agg(F.count_if(is_own).alias("_lake_times"), F.max(~is_own).alias("_lake_had"))
        times, had = F.col("_lake_times"), F.col("_lake_had")
        totals = keys.groupBy(_CHECKED).agg(*map(F.count_if, (times > 0, times > 1, had, had & (times == 0))))
        sizes = dict.fromkeys(days, 0)
        for day, size, repeated, before, removed in sorted(totals.collect()):
            self._refuse_repeats(str(day), repeated)
            self._refuse_removal(str(day), removed, before)
            sizes[str(day)] = size
        return sizes

    def digest(self, day: str) -> str:
        """Returns a hash that changes with the dump's rows, with its visible columns, and with its baseline."""
        shown = column_types(self._source["columns"])
        own = column_types(self.partitions[day].get("columns", self._source["columns"]))
        runs = [self.partitions[dump]["run"] for dump in (day, self.baselines[day]) if dump]
        return hashlib.sha256(json.dumps([day, runs, sorted(own.keys() & shown)]).encode()).hexdigest()[:16]

    def _baselines(self) -> dict[str, str | None]:
        """Returns the dump that each is compared with: the last before it whose row count shows it was not cut short.

        Otherwise a source that fails in the same way twice would pass the second time.
        """
        baselines: dict[str, str | None] = {}
        last, size = None, 0
        for day in self.days:
            baselines[day] = last
            rows = self.partitions[day].get("rows", size)
            if not self._is_too_many(size - rows, size):
                last, size = day, rows
        return baselines

    def _is_too_many(self, removed: int, before: int) -> bool:
        is_significant = removed >= _MIN_REMOVED or self._max_percent < MAX_REMOVED_PERCENT
        return is_significant and removed * 100 > before * self._max_percent

    def _refuse_repeats(self, day: str, repeated: int) -> None:
        if repeated:
            keys = counted(repeated, "key")
            raise BuildError(
                f"the dump of {day} repeats {keys} ({', '.join(self._recipe['keys'])}). If the day has a dump and its "
                'correction, set input_spec.files to "latest". If these columns do not identify a row, change '
                f"current_state.keys. If the dump is wrong, {_WITHDRAW}",
                "bad-file-loaded",
            )

    def _refuse_removal(self, day: str, removed: int, before: int) -> None:
        if self._is_too_many(removed, before):
            raise BuildError(
                f"the dump of {day} would remove {removed:,} of the {before:,} keys of {self.baselines[day]}, which is "
                f"over {self._max_percent:g}%. If it was cut short, {_WITHDRAW}. If the keys have really gone, "
                "raise current_state.max_removed_percent",
                "bad-file-loaded",
            )
