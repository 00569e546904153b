"""Builds the state of every key at the end of each day or month.

A key's history is a series of versions, each valid for a range of periods. Adding up the versions' hashes tells what
each period would hold without making it, so only the periods that differ from the published ones are written.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from glue_lake.builders.dumps import Dumps
from glue_lake.builders.fold import DELETED, RANK, Fold, column_types, row_hash
from glue_lake.builders.results import rebalanced
from glue_lake.contract.types import (
    BatchReport,
    JobReport,
    RowCounts,
    Schema,
    SliceReport,
    SnapshotsRecipe,
    SourcePartition,
)
from glue_lake.core.columns import DAY_KEYS, col, partition_day
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import WHOLE, Plan
from glue_lake.core.report import job_report, lineage_of, partition_of
from glue_lake.runtime.errors import BuildError, MissingColumnError, error_column
from glue_lake.write.output import append, schema_of

# Ten years of days, or a century of months. More is an `as_of` such as 9999-12-31, and would write the state as often.
MAX_PERIODS = {"day": 3660, "month": 1200}

_EPOCH = date(1970, 1, 1)
_FROM, _UNTIL, _PERIOD = "_lake_from", "_lake_until", "_lake_period"
# A version adds a row where it starts, and takes it away where it ends.
_EDGES = ((_FROM, 1), (_UNTIL, -1))


@dataclass(frozen=True)
class Calendar:
    """Numbers days or months, so that the next period is the next number."""

    every: str

    @property
    def keys(self) -> tuple[str, ...]:
        return DAY_KEYS if self.every == "day" else DAY_KEYS[:2]

    def period_of(self, day: Column) -> Column:
        return F.unix_date(day) if self.every == "day" else F.year(day) * 12 + F.month(day) - 1

    def number(self, day: date) -> int:
        return (day - _EPOCH).days if self.every == "day" else day.year * 12 + day.month - 1

    def values(self, period: int) -> tuple[str, ...]:
        start = _EPOCH + timedelta(period) if self.every == "day" else date(period // 12, period % 12 + 1, 1)
        return tuple(start.isoformat().split("-")[: len(self.keys)])

    def key_columns(self, period: Column) -> dict[str, Column]:
        by_month = F.add_months(F.lit(_EPOCH), period - _EPOCH.year * 12)
        start = F.date_from_unix_date(period) if self.every == "day" else by_month
        return {key: F.date_format(start, part) for key, part in zip(self.keys, ("yyyy", "MM", "dd"), strict=False)}


@dataclass(frozen=True)
class Content:
    """The number of a period's rows, and a hash of them."""

    rows: int
    digest: str


def build(spark: SparkSession, plan: Plan, recipe: SnapshotsRecipe) -> JobReport:
    source, calendar = plan.sources[recipe["source"]], Calendar(recipe["every"])
    if recipe.get("hasDumps"):
        return _from_dumps(plan, Dumps(spark, recipe, source), calendar)
    fold = Fold(recipe, read_table(spark, source, keep_position=True))
    versions = _versions(fold, calendar, recipe.get("asOf")).persist()
    try:
        contents = _contents(versions, fold, calendar)
        kept = _still_published(plan, fold, calendar, {period: one.digest for period, one in contents.items()})
        changed = [period for period in contents if period not in kept]
        if changed:
            _write(plan, fold, calendar, versions.withColumn(_PERIOD, F.explode(_periods_among(changed))))
        used = versions.where(F.size(_periods_among(changed)) > 0).count() if changed else 0
    finally:
        versions.unpersist()
    return _report(plan, fold, calendar, contents, kept, read=fold.events.count(), used=used)


def _from_dumps(plan: Plan, dumps: Dumps, calendar: Calendar) -> JobReport:
    """A period holds the newest dump up to its end, so the plan shows which periods differ without reading a row."""
    fold = dumps.fold()
    last_of = {calendar.number(date.fromisoformat(day)): day for day in dumps.days}
    days: dict[int, str] = {}
    for period in _span(last_of, calendar):
        days[period] = last_of.get(period) or days[period - 1]
    digests = {period: dumps.digest(day) for period, day in days.items()}
    kept = _still_published(plan, fold, calendar, digests)
    changed = [(day, period) for period, day in days.items() if period not in kept]
    sizes = dumps.check(sorted({day for day, _ in changed}))
    if changed:
        _write(plan, fold, calendar, dumps.live_rows(changed, _PERIOD, "int"))
    contents = {p: Content(kept[p]["rows"] if p in kept else sizes[day], digests[p]) for p, day in days.items()}
    read = sum(dumps.partitions[day].get("rows", size) for day, size in sizes.items())
    return _report(plan, fold, calendar, contents, kept, read=read, used=sum(sizes.values()))


def _report(
    plan: Plan,
    fold: Fold,
    calendar: Calendar,
    contents: Mapping[int, Content],
    kept: Mapping[int, SourcePartition],
    *,
    read: int,
    used: int,
) -> JobReport:
    """Makes the report. `used` counts the rows that were read and are in a period that was written."""
    published = sum(content.rows for period, content in contents.items() if period not in kept)
    # One truncate can start a version of every key.
    used = min(used, read)
    report = SliceReport(
        id=WHOLE,
        counts=RowCounts(read=read, added=published - used, filtered=read - used, quarantined=0, published=published),
        partitions={"main": [partition_of(calendar.values(p), c.rows, kept=p in kept) for p, c in contents.items()]},
        rules=[],
        notes=[f"wrote {len(contents) - len(kept):,} of {len(contents):,} periods"],
    )
    runs = {period: kept[period]["run"] if period in kept else plan.run for period in contents}
    digests = {"-".join(calendar.values(period)): [one.digest, runs[period]] for period, one in contents.items()}
    schema, lineage = _schema(fold, calendar), lineage_of(fold.origins)
    batch = BatchReport(schemas={"main": schema}, slices=[report], lineage=lineage, sums={}, carryover=digests)
    return job_report(plan, [batch])


def _versions(fold: Fold, calendar: Calendar, as_of: str | None) -> DataFrame:
    """Returns a key's state after each period in which it has an event. _UNTIL is null for the last."""
    events = fold.ranked().where(~fold.lacks_key).withColumn(_FROM, calendar.period_of(_day_of_event(fold, as_of)))
    so_far = fold.same_key.orderBy(_FROM).rangeBetween(Window.unboundedPreceding, Window.currentRow)
    # A period's events all see the same state, and the last of them sees the next period.
    until = F.lead(_FROM).over(fold.same_key.orderBy(_FROM, RANK))
    states = events.withColumns({**fold.state(so_far), _UNTIL: until})
    return states.where(~F.col(_FROM).eqNullSafe(F.col(_UNTIL))).select(*map(col, fold.columns), DELETED, _FROM, _UNTIL)


def _day_of_event(fold: Fold, name: str | None) -> Column:
    collected = partition_day()
    if name is None:
        return collected
    if name not in fold.columns:
        raise MissingColumnError("snapshots (as_of)", name, fold.columns)
    kind = fold.events.schema[name].dataType.simpleString()
    if kind not in ("date", "timestamp", "string"):
        raise BuildError(f'as_of needs a date or a timestamp, but "{name}" is {kind}; convert it with a transform')
    unreadable = error_column(
        f'as_of needs a date or a timestamp, but "{name}" holds other text; convert it with a transform'
    )
    day = F.coalesce(F.to_date(col(name).cast("timestamp")), unreadable)
    return F.when(col(name).isNull(), collected).otherwise(day)


def _contents(versions: DataFrame, fold: Fold, calendar: Calendar) -> dict[int, Content]:
    """Returns the content of every period from the first event's to the last's."""
    weight = F.when(F.col(DELETED), 0).otherwise(1)
    edges = F.array(*(F.struct(F.col(edge).alias("period"), (weight * sign).alias("rows")) for edge, sign in _EDGES))
    deltas = versions.select(F.inline(edges), row_hash(fold.columns).cast("decimal(20,0)").alias("hash"))
    totals = deltas.dropna().groupBy("period").agg(F.sum("rows"), F.sum(F.col("hash") * F.col("rows")))
    changes = {period: (rows, int(hashes)) for period, rows, hashes in totals.collect()}

    contents, rows, hashes = {}, 0, 0
    for period in _span(changes, calendar):
        more_rows, more_hashes = changes.get(period, (0, 0))
        rows, hashes = rows + more_rows, hashes + more_hashes
        contents[period] = Content(rows, f"{rows}:{hashes % 2**64:x}")
    return contents


def _span(some: Collection[int], calendar: Calendar) -> range:
    periods = range(min(some, default=0), max(some, default=-1) + 1)
    if len(periods) > MAX_PERIODS[calendar.every]:
        raise BuildError(
            f"the rows span {len(periods):,} {calendar.every}s, and snapshots may span "
            f"{MAX_PERIODS[calendar.every]:,}. Quarantine the rows whose as_of is far off, with a quality rule, "
            "or withdraw a file whose day is",
            "bad-file-loaded",
        )
    return periods


def _still_published(
    plan: Plan, fold: Fold, calendar: Calendar, digests: Mapping[int, str]
) -> dict[int, SourcePartition]:
    """Returns the periods whose published files are still right."""
    table, earlier = plan.reusable("main"), plan.period_digests
    types = column_types(_schema(fold, calendar)["columns"])
    if not table or not earlier or not column_types(table["columns"]).items() <= types.items():
        return {}
    published = {"-".join(partition["values"]): partition for partition in table["partitions"]}
    kept = {}
    for period, digest in digests.items():
        name = "-".join(calendar.values(period))
        if name in published and earlier.get(name) == [digest, published[name]["run"]]:
            kept[period] = published[name]
    return kept


def _periods_among(wanted: list[int]) -> Column:
    """Returns those of the wanted periods in which a version is valid and not deleted."""
    first, last = f"greatest({_FROM}, {wanted[0]})", f"least({_UNTIL} - 1, {wanted[-1]})"
    periods = f"filter(sequence({first}, {last}), period -> period IN ({', '.join(map(str, wanted))}))"
    return F.expr(f"if({first} <= {last} AND NOT {DELETED}, {periods}, array())")


def _write(plan: Plan, fold: Fold, calendar: Calendar, rows: DataFrame) -> None:
    append(_with_keys(rebalanced(rows, [_PERIOD]), fold, calendar), plan, "main", calendar.keys)


def _schema(fold: Fold, calendar: Calendar) -> Schema:
    return schema_of(_with_keys(fold.events.withColumn(_PERIOD, F.lit(0)), fold, calendar), calendar.keys)


def _with_keys(rows: DataFrame, fold: Fold, calendar: Calendar) -> DataFrame:
    keys = calendar.key_columns(F.col(_PERIOD))
    return rows.select(*map(col, fold.columns), *(value.alias(key) for key, value in keys.items()))
