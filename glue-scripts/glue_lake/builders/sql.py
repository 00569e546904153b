"""Builds a product that is written in SQL or in Python, whole or a day or month at a time."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType, BinaryType, IntegralType, StringType

from glue_lake.builders.checked_write import write_checked
from glue_lake.builders.isolation import write_isolating_failures
from glue_lake.builders.python_query import python_query
from glue_lake.builders.query import Query
from glue_lake.builders.results import as_rows, rebalanced, written_partitions
from glue_lake.builders.sql_query import SqlQuery
from glue_lake.contract.types import BatchReport, CatalogColumn, JobReport, PythonRecipe, SqlRecipe
from glue_lake.core.catalog_types import storable
from glue_lake.core.columns import DAY_KEYS, HIDDEN_PREFIX, NULL_PARTITION, RUN_KEY, col
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import WHOLE, Plan, Slice, period_of
from glue_lake.core.report import failure_of, job_report, partition_of
from glue_lake.core.rows import SLICE, SLICE_DAY, SLICE_PARTS, Rows
from glue_lake.core.sql_text import all_of, is_not
from glue_lake.quality.apply import RuleEvaluator, apply_rules
from glue_lake.runtime.errors import BuildError, MissingColumnError, counted
from glue_lake.write.output import schema_of

# What a period that has no rows puts in its further keys. Athena cannot read a null key unless it is text.
_NO_ROWS = {"string": NULL_PARTITION, "date": "1970-01-01", "timestamp": "1970-01-01 00:00:00", "boolean": "false"}

_STRAY_ROWS = (
    "by_{unit} needs a {unit}'s rows to be dated that {unit}, but the query gave this {unit} {rows} of "
    "another {unit} or of none. Select {keys} from the source as they are, or remove by_{unit}"
)


def build(spark: SparkSession, plan: Plan, recipe: SqlRecipe | PythonRecipe) -> JobReport:
    """Builds the product. A plan with no outputs is only analysed."""
    with _query_of(spark, plan, recipe) as query:
        if not plan.outputs:
            return job_report(plan, _analysed(query))
        if plan.slices[0].id == WHOLE:
            return job_report(plan, [_write_whole(query)])
        report = job_report(plan)
        for slices in query.batches():
            write_isolating_failures(spark, plan, slices, partial(_write_periods, query), report)
        return report


def _query_of(spark: SparkSession, plan: Plan, recipe: SqlRecipe | PythonRecipe) -> AbstractContextManager[Query]:
    if recipe["kind"] == "python":
        return python_query(spark, plan, recipe)
    return nullcontext(SqlQuery(spark, plan, recipe))


def _analysed(query: Query) -> list[BatchReport]:
    """Reports the table's columns, or nothing if that would need a source that is not built, or a source's rows."""
    plan = query.plan
    if not plan.sources.keys() >= {*query.tables}:
        query.check_syntax()
        return []
    try:
        if plan.slices[0].id == WHOLE:
            result = _tidied(query.whole(), query)
            schema = schema_of(result, _partition_keys(result, query.recipe.get("partitionBy")))
        else:
            schema = schema_of(_period_rows(query, plan.slices).df, (*query.keys, *plan.further_keys))
    except BuildError:
        if query.has_read_rows():
            return []
        raise
    return [] if query.has_read_rows() else [BatchReport(schemas={"main": schema}, slices=[], lineage={}, sums={})]


def _write_whole(query: Query) -> BatchReport:
    plan = query.plan
    result = _tidied(query.whole(), query)
    keys = _partition_keys(result, query.recipe.get("partitionBy"))
    result = rebalanced(result, keys)
    batch, _ = write_checked(plan, plan.slices, lambda _: _with_rules(_rows_of(query, result, F.lit(0)), query), keys)
    report = batch["slices"][0]
    rows = report["counts"]["published"]
    report["partitions"]["main"] = (
        written_partitions(query.spark, plan, plan.slices if rows else (), len(keys))
        if keys
        else [partition_of((), rows)]
    )
    return batch


def _write_periods(query: Query, slices: Sequence[Slice]) -> BatchReport:
    plan, keys = query.plan, query.keys
    all_keys = (*keys, *plan.further_keys)
    batch, _ = write_checked(plan, slices, lambda some: _with_rules(_period_rows(query, some), query), all_keys)
    reports = list(zip(slices, batch["slices"], strict=True))
    divided = [slice_ for slice_, report in reports if plan.further_keys and report["counts"]["published"]]
    parts = defaultdict(list)
    for partition in written_partitions(query.spark, plan, divided, len(all_keys)):
        parts[period_of(partition["values"][: len(keys)])].append(partition)

    for slice_, report in reports:
        values = _values_of(slice_, batch["schemas"]["main"]["partitionKeys"])
        report["partitions"]["main"] = parts[slice_.id] or [partition_of(values, report["counts"]["published"])]
        if stray := report["counts"]["filtered"]:
            rows, named = counted(stray, "row"), f"{', '.join(keys[:-1])} and {keys[-1]}"
            report["failure"] = failure_of(BuildError(_STRAY_ROWS.format(unit=keys[-1], rows=rows, keys=named)))
    return batch


def _values_of(slice_: Slice, keys: Sequence[CatalogColumn]) -> list[str]:
    """Returns the values of a period's one partition. With further keys it is empty, and marks the period built."""
    own = [text if key["type"] == "string" else str(int(text)) for text, key in zip(slice_.values, keys, strict=False)]
    return [*own, *(_NO_ROWS.get(key["type"], "0") for key in keys[len(own) :])]


def _period_rows(query: Query, slices: Sequence[Slice]) -> Rows:
    """Returns the periods' rows. Only those that are dated a period which the query has not read count as filtered."""
    keys = query.keys
    result = _tidied(query.for_each(slices), query)
    _partition_keys(result, (*keys, *query.plan.further_keys))
    result = result.withColumns({key: _period_key(result, key, keys[-1]) for key in keys})
    last = (
        "make_date(int(year), int(month), int(day))"
        if "day" in keys
        else "last_day(make_date(int(year), int(month), 1))"
    )
    if days_before := max(query.recipe["daysBefore"].values(), default=0):
        first = SLICE_DAY if "day" in keys else f"trunc({SLICE_DAY}, 'month')"
        result = result.where(is_not(f"datediff({first}, {last}) BETWEEN 1 AND {days_before}"))
    if query.plan.further_keys:
        result = rebalanced(result, (*keys, *query.plan.further_keys))
    is_of_its_slice = all_of(f"int({key}) = {SLICE_PARTS[key]}" for key in keys)
    return _rows_of(query, result, F.col(SLICE)).keep_where(F.expr(is_of_its_slice))


def _period_key(result: DataFrame, key: str, unit: str) -> Column:
    """Returns a period's key. Text is padded with zeros, so that a day has one path whether or not it has rows."""
    kind = result.schema[key].dataType
    if isinstance(kind, IntegralType):
        return F.col(key)
    if not isinstance(kind, StringType):
        raise BuildError(f'by_{unit} needs "{key}" to be text or a whole number, but it is {kind.simpleString()}')
    digits = 4 if key == "year" else 2
    # Padding would cut a longer number, and so make it another day's.
    return F.expr(f"if(int({key}) < {10**digits}, lpad(string(int({key})), {digits}, '0'), NULL)")


def _tidied(result: DataFrame, query: Query) -> DataFrame:
    """Puts names in lower case, as the catalog has them, and casts to types that Parquet can hold."""
    names = [name.lower() for name in result.columns]
    for name in names:
        if names.count(name) > 1:
            raise BuildError(f'the query gives two columns named "{name}"; rename one with {query.naming}')
        if name == RUN_KEY or (name.startswith(HIDDEN_PREFIX) and name != SLICE):
            raise BuildError(f'the lake keeps the column name "{name}" for itself; rename it with {query.naming}')
        if "(" in name and not query.knows_name(name):
            raise BuildError(
                f'Spark names a column "{name}" after its expression, which Athena cannot; name it with {query.naming}'
            )
    named = result.toDF(*names)
    # Needless casts are skipped, since a cast hides the place in the user's code that an error would name.
    kinds = ((field, storable(field.dataType, field.name)) for field in named.schema)
    return named.withColumns(
        {field.name: col(field.name).cast(kind) for field, kind in kinds if kind != field.dataType}
    )


def _partition_keys(result: DataFrame, wanted: Sequence[str] | None) -> Sequence[str]:
    columns = [name for name in result.columns if name != SLICE]
    by_default = DAY_KEYS if set(DAY_KEYS) <= set(columns) else ()
    keys = by_default if wanted is None else wanted
    for key in keys:
        if key not in columns:
            raise MissingColumnError("the partitioning of the query's result", key, columns)
        kind = result.schema[key].dataType
        if not isinstance(kind, AtomicType) or isinstance(kind, BinaryType):
            raise BuildError(f'a table cannot be partitioned by "{key}", which is {kind.simpleString()}')
    if len(keys) == len(columns):
        raise BuildError("every column of the query is a partition key; select one more, or set partition_by to []")
    return keys


def _rows_of(query: Query, result: DataFrame, slice_number: Column) -> Rows:
    origins = {name: Origin(inputs=(name,), steps=(query.language,)) for name in result.columns if name != SLICE}
    return as_rows(result, origins, slice_number)


def _with_rules(rows: Rows, query: Query) -> tuple[Rows, list[RuleEvaluator]]:
    rows, evaluator = apply_rules(rows, "after_sparksql", query.recipe["rules"], query.plan)
    return rows, [evaluator]
