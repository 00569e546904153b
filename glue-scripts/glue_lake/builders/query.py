"""Runs a product's query over the planned files, whichever language it is in."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.builders.shared_pass import READ_BY_PERIOD, with_periods
from glue_lake.builders.windows import check_windows
from glue_lake.contract.types import PythonRecipe, SliceRead, SqlRecipe
from glue_lake.core.columns import DAY_KEYS, HIDDEN_PREFIX
from glue_lake.core.events import event_day
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import WHOLE, Plan, Slice
from glue_lake.core.rows import SLICE
from glue_lake.runtime.errors import BuildError

# Spark plans a union slowly once it has hundreds of branches.
DAYS_IN_A_UNION = 50

_DAY = f"{HIDDEN_PREFIX}day"


@dataclass
class Query(ABC):
    spark: SparkSession
    plan: Plan
    recipe: SqlRecipe | PythonRecipe

    language: ClassVar[str] = "Spark SQL"
    # How its language names a column, for messages.
    naming: ClassVar[str] = "AS"

    @property
    def keys(self) -> tuple[str, ...]:
        """The partition keys of its periods."""
        return self.plan.slices[0].keys

    def whole(self) -> DataFrame:
        return self._run({table: self._read(table) for table in self.tables}, self.plan.slices[0])

    def batches(self) -> Iterable[Sequence[Slice]]:
        """Returns the periods, in the groups that share a write."""
        slices = self.plan.slices
        return in_unions(slices) if len(slices) > DAYS_IN_A_UNION and not self.in_one_pass(slices[:2]) else [slices]

    def for_each(self, slices: Sequence[Slice]) -> DataFrame:
        """Runs the query on each period's own inputs. SLICE says which period a row belongs to."""
        return self.in_one_pass(slices) or self._in_a_union(slices)

    def in_one_pass(self, slices: Sequence[Slice]) -> DataFrame | None:
        """Runs the query for all the periods in one pass. Returns None if they cannot share one."""
        result = self._run({table: self._with_days(table, slices) for table in self.tables}, slices[0])
        check_windows(result, self.recipe, self.keys)
        if len(slices) == 1:
            return result.select("*", F.lit(slices[0].number).alias(SLICE))
        if not self._is_same_for_every_period(result):
            return None
        reads = ((table, read, slice_) for slice_ in slices for table, read in slice_.reads.items())
        shared = {
            table for table, read, slice_ in reads if read["byEvent"] or not read["first"] == read["last"] == slice_.id
        }
        return with_periods(result, {table: partial(self._readers, table, slices) for table in shared})

    def knows_name(self, name: str) -> bool:
        """Whether the query quotes this name, or a source or the published table has it."""
        tables = [*self.plan.sources.values(), *filter(None, [self.plan.current])]
        return self._quotes_name(name) or any(column["name"] == name for table in tables for column in table["columns"])

    def has_read_rows(self) -> bool:
        """Whether the user's code has read any data while it made the query."""
        return False

    @abstractmethod
    def check_syntax(self) -> None:
        """Raises any error that can be found without the sources."""

    @property
    @abstractmethod
    def tables(self) -> Sequence[str]: ...

    @abstractmethod
    def _quotes_name(self, name: str) -> bool: ...

    @abstractmethod
    def _run(self, tables: Mapping[str, DataFrame], slice_: Slice) -> DataFrame: ...

    @abstractmethod
    def _is_same_for_every_period(self, result: DataFrame) -> bool:
        """Whether the plan of this result is the one that any period gets, but for its sources' rows."""

    @abstractmethod
    def _in_a_union(self, slices: Sequence[Slice]) -> DataFrame: ...

    def _read(self, table: str, slices: Sequence[Slice] = ()) -> DataFrame:
        """Reads the partitions that any of the slices reads."""
        if table not in self.plan.sources:
            raise BuildError(f"the query reads {table}, which has not been built; load it first", "source-missing")
        source = self.plan.sources[table]
        reads = [slice_.reads[table] for slice_ in slices if table in slice_.reads]
        if not reads:
            return read_table(self.spark, source)
        places = sorted({place for read in reads for place in read["partitions"]})
        df = read_table(self.spark, {**source, "partitions": [source["partitions"][place] for place in places]})
        return self._by_event(table, df) if reads[0]["byEvent"] else df

    def _with_days(self, table: str, slices: Sequence[Slice]) -> DataFrame:
        df = self._read(table, slices)
        return self._as_seen(table, df, slices) if table in slices[0].reads else df

    def _as_seen(self, table: str, df: DataFrame, slices: Sequence[Slice]) -> DataFrame:
        """Returns the source as the query sees it. One node below in the plan, each row has its day."""
        read = slices[0].reads[table]
        rows = df.where(self._is_in(table, read)) if len(slices) == 1 else df
        rows = rows.selectExpr("*", f"{self._day_number(table, read)} AS {_DAY}")
        return rows.alias(READ_BY_PERIOD + table).drop(_DAY)

    def _readers(self, table: str, slices: Sequence[Slice]) -> DataFrame:
        """Returns a row for each day of a source and each period that reads it."""
        reads = {slice_: slice_.reads[table] for slice_ in slices}
        spans = (f"({s.number}, '{r['first']}', '{r['last']}', {bool(r['partitions'])})" for s, r in reads.items())
        return self.spark.sql(
            f"SELECT int(date_format(day, 'yyyyMMdd')) AS {_DAY}, period AS {SLICE} "
            f"FROM VALUES {', '.join(spans)} AS spans(period, earliest, latest, has_rows) "
            "LATERAL VIEW explode(sequence(date(earliest), date(latest))) AS day WHERE has_rows"
        )

    def _is_in(self, table: str, read: SliceRead) -> str:
        first, last = (int(day.replace("-", "")) for day in (read["first"], read["last"]))
        return f"{self._day_number(table, read)} BETWEEN {first} AND {last}" if read["partitions"] else "false"

    def _day_number(self, table: str, read: SliceRead) -> str:
        """Returns SQL for the day that a source's row counts for, as 20260115."""
        return f"int(year) * 10000 + int(month) * 100 + {'int(day)' if read['byEvent'] else self._day_key(table)}"

    def _day_key(self, table: str) -> str:
        """A month's partition counts for its first day."""
        keys = tuple(key["name"] for key in self.plan.sources[table]["partitionKeys"])
        return "int(day)" if keys[:3] == DAY_KEYS else "1"

    def _by_event(self, table: str, df: DataFrame) -> DataFrame:
        """Replaces the partition keys with the day of each row's event, in the types that the source has for them."""
        column = self.recipe["eventTime"]
        own = event_day(column, df.schema[column].dataType, self.recipe.get("timeZone"))
        day = f"coalesce({own}, make_date(int(year), int(month), {self._day_key(table)}))"
        kinds = {key: df.schema[key if key in df.columns else "month"].dataType for key in DAY_KEYS}
        parts = zip(DAY_KEYS, ("yyyy", "MM", "dd"), strict=True)
        return df.withColumns({key: F.expr(f"date_format({day}, '{part}')").cast(kinds[key]) for key, part in parts})


def in_unions(slices: Sequence[Slice]) -> list[Sequence[Slice]]:
    return [slices[start : start + DAYS_IN_A_UNION] for start in range(0, len(slices), DAYS_IN_A_UNION)]


def last_moment(slice_: Slice) -> str:
    day = slice_.today if slice_.id == WHOLE else slice_.last_day
    if not day:
        raise BuildError("the clock gives the end of the sources' newest day, but no table below this one has a day")
    return f"TIMESTAMP '{day} 23:59:59.999999'"
