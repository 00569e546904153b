"""Builds a type 2 history: a row for each version of each key, with the span in which it was valid.

Dumps and events both give *states*: a key's row, from one dump or event until the next. States that follow each other
and agree in the tracked columns are one version. A version is itself a state, so an earlier history can stand in for
the dumps that made it.
"""

from itertools import takewhile, zip_longest

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType, MapType, StructType

from glue_lake.builders.dumps import DUMP, Dumps
from glue_lake.builders.fold import DELETED, RANK, Fold, column_types, time_in_row
from glue_lake.builders.results import as_rows, write_unpartitioned
from glue_lake.contract.types import BatchReport, FoldedDays, HistoryRecipe, JobReport, SourceTable
from glue_lake.core.columns import DAY_KEYS, EXECUTION_ID, col
from glue_lake.core.lake_tables import read_table
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import Plan
from glue_lake.core.report import job_report
from glue_lake.readers.formats import cdc
from glue_lake.runtime.errors import BuildError, MissingColumnError

VALID_FROM, VALID_TO = "valid_from", "valid_to"
SPAN = (VALID_FROM, VALID_TO)
_STARTS, _ENDS, _TIME = "_lake_starts", "_lake_ends", "_lake_valid_from"


def build(spark: SparkSession, plan: Plan, recipe: HistoryRecipe) -> JobReport:
    source = plan.sources[recipe["source"]]
    if taken := [name for name in SPAN if name in column_types(source["columns"])]:
        raise BuildError(f'history adds the column "{taken[0]}", which the table has already. Rename it in the mapping')
    from_source = _from_dumps if recipe.get("hasDumps") else _from_events
    return job_report(plan, [from_source(spark, plan, recipe, source)])


def _from_events(spark: SparkSession, plan: Plan, recipe: HistoryRecipe, source: SourceTable) -> BatchReport:
    fold = Fold(recipe, read_table(spark, source, keep_position=True))
    in_order = fold.same_key.orderBy(RANK)
    so_far = in_order.rowsBetween(Window.unboundedPreceding, Window.currentRow)
    # The order decides, so an event that is dated before an earlier one counts from that one's time.
    states = _timed_events(fold).withColumns({**fold.state(so_far), VALID_FROM: F.max(_TIME).over(so_far)})
    states = states.withColumn(VALID_TO, F.lead(VALID_FROM).over(in_order))
    lasting = states.where(~F.col(DELETED) & ~F.col(VALID_FROM).eqNullSafe(F.col(VALID_TO)))
    return _write(plan, fold, _versions(lasting, fold, recipe))


def _timed_events(fold: Fold) -> DataFrame:
    """Returns the ranked events that have a key. Each gets its log's time, or else its row's, or its collect day."""
    own = time_in_row(fold.events, fold.recipe["orderBy"])
    # A delete often repeats the row that it removes, time and all, which would leave that row no time to be valid in.
    is_repeated = F.col(DELETED) & own.eqNullSafe(F.lag(own).over(fold.same_key.orderBy(RANK)))
    logged = F.col(cdc.TIMESTAMP) if fold.recipe["hasEvents"] else F.lit(None)
    events = fold.ranked().where(~fold.lacks_key).withColumn(_TIME, F.coalesce(logged, F.when(~is_repeated, own)))
    # An event may be collected long after those that follow it.
    from_here = fold.same_key.orderBy(F.col(RANK).desc()).rowsBetween(Window.unboundedPreceding, Window.currentRow)
    collected = F.least(F.concat_ws("-", *DAY_KEYS).cast("timestamp"), F.min(_TIME).over(from_here))
    return events.withColumn(_TIME, F.coalesce(F.col(_TIME), collected))


def _from_dumps(spark: SparkSession, plan: Plan, recipe: HistoryRecipe, source: SourceTable) -> BatchReport:
    dumps = Dumps(spark, recipe, source)
    fold, runs = dumps.fold(), {day: dumps.partitions[day]["run"] for day in dumps.days}
    earlier, settled = plan.reusable("main"), _dumps_in_history(plan, source, runs)
    dumps.check(dumps.days[settled:])
    # The last settled dump is read again, since later ones may have overwritten its untracked values in the history.
    days = dumps.days[max(settled - 1, 0) :]
    states = dumps.live_rows(list(zip_longest(days, days[1:])), VALID_TO, "date").withColumnRenamed(DUMP, VALID_FROM)
    if earlier and settled:
        ended, begun = _as_before(read_table(spark, earlier), F.lit(days[0]).cast("date"))
        versions = _versions(states.unionByName(begun), fold, recipe).unionByName(ended)
    else:
        versions = _versions(states, fold, recipe)
    batch = _write(plan, fold, versions)
    batch["slices"][0]["notes"].insert(0, f"read {len(days):,} of {len(runs):,} dumps")
    batch["carryover"] = FoldedDays(run=plan.run, folded=runs)
    return batch


def _dumps_in_history(plan: Plan, source: SourceTable, runs: dict[str, str]) -> int:
    """Counts the dumps, from the first on, that are unchanged since the published history was built from them."""
    history, earlier = plan.reusable("main"), plan.folded_days
    if not history or not earlier or [partition["run"] for partition in history["partitions"]] != [earlier["run"]]:
        return 0
    had, has = column_types(history["columns"]), column_types(source["columns"])
    if any(name not in (*SPAN, EXECUTION_ID) for name, _ in had.items() ^ has.items()):
        return 0
    pairs = zip(sorted(earlier["folded"].items()), runs.items(), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _as_before(history: DataFrame, day: Column) -> tuple[DataFrame, DataFrame]:
    """Returns the versions that had ended by a dump's day, and the earlier part of those that the dump continued."""
    continued = (F.col(VALID_FROM) < day) & (F.col(VALID_TO).isNull() | (F.col(VALID_TO) > day))
    return history.where(F.col(VALID_TO) <= day), history.where(continued).withColumn(VALID_TO, day)


def _versions(states: DataFrame, fold: Fold, recipe: HistoryRecipe) -> DataFrame:
    """Merges consecutive states into versions. Each has the values of its last state and the start of its first."""
    in_order = fold.same_key.orderBy(VALID_FROM)
    values = (_comparable(col(name), states.schema[name].dataType) for name in _tracked(fold, recipe))
    tracked = F.struct(F.lit(0), *values)
    continues = (F.lag(VALID_TO).over(in_order) == F.col(VALID_FROM)) & (F.lag(tracked).over(in_order) == tracked)
    marked = states.withColumn(_STARTS, ~continues.eqNullSafe(True))
    so_far = in_order.rowsBetween(Window.unboundedPreceding, Window.currentRow)
    start = F.max(F.when(F.col(_STARTS), F.col(VALID_FROM))).over(so_far)
    spans = marked.withColumns({VALID_FROM: start, _ENDS: F.lead(_STARTS, default=True).over(in_order)})
    return spans.where(_ENDS).select(*map(col, fold.columns), *SPAN)


def _tracked(fold: Fold, recipe: HistoryRecipe) -> list[str]:
    """Returns the tracked columns. The `cdc_` columns differ in every event, so they count only if they are named."""
    untracked = (*fold.keys, *(cdc.EVENT_COLUMNS if recipe["hasEvents"] else ()))
    names = list(recipe.get("track", [name for name in fold.columns if name not in untracked]))
    for name in names:
        if name not in fold.columns:
            raise MissingColumnError("history (track)", name, fold.columns)
    return names


def _comparable(value: Column, kind: DataType) -> Column:
    """Spark cannot compare maps, so each becomes its entries, in the order of their keys."""
    if isinstance(kind, MapType):
        keys = F.array_sort(F.map_keys(value))
        return F.transform(keys, lambda key: F.struct(key, _comparable(value[key], kind.valueType)))
    if "map<" not in kind.simpleString():
        return value
    if isinstance(kind, ArrayType):
        return F.transform(value, lambda element: _comparable(element, kind.elementType))
    assert isinstance(kind, StructType)
    return F.struct(value.isNull(), *(_comparable(value[field.name], field.dataType) for field in kind))


def _write(plan: Plan, fold: Fold, versions: DataFrame) -> BatchReport:
    origins = {**fold.origins, **{name: Origin((), (), ("history",)) for name in SPAN}}
    return write_unpartitioned(plan, as_rows(versions, origins, F.lit(0)))
