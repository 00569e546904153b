"""The rows that a stage's rules evaluate, with the hidden columns that some rules add to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import IllegalArgumentException
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from glue_lake.contract.types import SimpleCheck
from glue_lake.core.columns import HIDDEN_PREFIX, col, quoted
from glue_lake.core.plan import WHOLE, Plan
from glue_lake.core.rows import SLICE, SLICE_DAY, Rows
from glue_lake.core.sql_text import at_moment, bare, end_of
from glue_lake.runtime.errors import BuildError
from glue_lake.runtime.spark_internals import jvm


@dataclass(frozen=True)
class BoundRule:
    """A simple check of a rule, with its columns resolved and its `where` analysed."""

    check: SimpleCheck
    columns: tuple[str, ...]
    where: str | None
    quarantines: bool


class Dataset:
    def __init__(self, rows: Rows, stage: str, plan: Plan, references: Sequence[str]) -> None:
        self.rows, self.stage, self.plan = rows, stage, plan
        self._input = rows
        self._references = references
        self._hidden = 0
        self._analysed: set[str] = set()
        self._copies: dict[tuple[tuple[str, ...], str], str] = {}
        # To be unpersisted once the rows have been written.
        self.cached: list[DataFrame] = []

    def live_rows(self, columns: Sequence[str]) -> DataFrame:
        """Returns these columns of the stage's input, and SLICE."""
        return self._input.only(self._input.live).select(*map(quoted, columns), SLICE)

    def now(self, seconds: int = 0) -> str:
        """Returns SQL for the last microsecond of each row's day, so that a rebuild gives the same verdict."""
        is_whole = self.plan.slices[0].id == WHOLE
        return end_of(f"DATE '{self._latest_source_day()}'" if is_whole else SLICE_DAY, seconds)

    def fitted(self, sql: str) -> str:
        """Prepares a user's SQL to be embedded in other SQL, and pins its clock."""
        return at_moment(bare(sql), self.now)

    def condition(self, sql: str | None) -> str | None:
        """Prepares a user's condition. It is analysed alone, so that an error in it is reported for its own rule."""
        if sql is None:
            return None
        fitted = self.fitted(sql)
        if fitted not in self._analysed:
            self.visible.where(fitted)
            self._analysed.add(fitted)
        return fitted

    @cached_property
    def visible(self) -> DataFrame:
        """The rows and columns that a user's SQL may read."""
        return self.live_rows(self.rows.columns)

    def java_pattern(self, pattern: str) -> Any:
        try:
            return jvm().java.util.regex.Pattern.compile(pattern)
        except (IllegalArgumentException, Py4JJavaError) as error:
            raise BuildError(f"its pattern is not a Java regular expression ({str(error).splitlines()[0]})") from None

    def copies(self, key: tuple[str, ...], among: str) -> str:
        """Adds a column that counts the day's rows, `among` those evaluated, with the row's key. Returns its name."""
        if (key, among) not in self._copies:
            name = self._copies[key, among] = self.hidden_name()
            peers = Window.partitionBy(SLICE, self.rows.live, F.expr(among), *map(col, key))
            self.rows = replace(self.rows, df=self.rows.df.withColumn(name, F.count(F.lit(1)).over(peers)))
        return self._copies[key, among]

    def found_in(self, keys: DataFrame, own: Sequence[str], equals: str) -> str:
        """Adds and names a column that is true where a row of `keys` equals the expressions `own`, or else null."""
        found, names = self.hidden_name(), [self.hidden_name() for _ in own]
        matched = " AND ".join(f"{mine} {equals} {theirs}" for mine, theirs in zip(own, names, strict=True))
        distinct = keys.toDF(*names).distinct().withColumn(found, F.lit(True))
        self.rows = replace(self.rows, df=self.rows.df.join(distinct, F.expr(matched), "left").drop(*names))
        return found

    def hidden_name(self) -> str:
        self._hidden += 1
        return f"{HIDDEN_PREFIX}{self.stage}_{self._hidden}"

    def _latest_source_day(self) -> str:
        days = {name: [p["day"] for p in s["partitions"] if p.get("day")] for name, s in self.plan.sources.items()}
        own = [day for name in days if name not in self._references for day in days[name]]
        latest = max(own or [day for found in days.values() for day in found], default=None)
        if latest is None:
            raise BuildError("now() means the end of the latest source day, but no source is partitioned by day")
        return latest
