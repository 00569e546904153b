"""Builds the table of a Spark SQL file, whole or a day or month at a time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType, BinaryType, IntegralType, StringType

from glue_lake.builders.checked_write import write_checked
from glue_lake.builders.isolation import build_apart
from glue_lake.builders.query import Query, slice_number_sql
from glue_lake.builders.results import as_rows, gathered, written_partitions
from glue_lake.contract.types import (
    BatchReport,
    JobReport,
    SqlRecipe,
)
from glue_lake.core.catalog_types import storable
from glue_lake.core.columns import DAY_KEYS, HIDDEN_PREFIX, RUN_KEY, col
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import WHOLE, Plan, Slice
from glue_lake.core.report import failure_of, job_report, partition_of
from glue_lake.core.rows import SLICE, Rows
from glue_lake.quality.apply import apply_rules
from glue_lake.quality.evaluator import RuleEvaluator
from glue_lake.runtime.errors import BuildError, MissingColumnError
from glue_lake.write.output import discard

# Spark plans a union slowly once it has hundreds of branches.
DAYS_IN_A_UNION = 50

_BROKEN_PROMISE = (
    "by_{unit} promises that a {unit}'s rows come from that {unit} alone, but the query gave this {unit} {rows} of "
    "another {unit} or of none. Select {keys} from the source as they are, or remove by_{unit}"
)


def build(spark: SparkSession, plan: Plan, recipe: SqlRecipe) -> JobReport:
    query = Query(spark, plan, recipe)
    if plan.slices[0].id == WHOLE:
        return job_report(plan, [_write_whole(query)])
    # One run over many days is cheapest, but then only the result says whose a row is.
    apart = not query.keeps_periods(query.over(plan.slices[:1]))
    report = job_report(plan)
    size = DAYS_IN_A_UNION if apart and query.correlated(plan.slices[:2]) is None else len(plan.slices)
    for start in range(0, len(plan.slices), size):
        build_apart(spark, plan, plan.slices[start : start + size], partial(_write_periods, query, apart), report)
    return report


def _write_whole(query: Query) -> BatchReport:
    plan = query.plan
    result = _tidied(query.over(plan.slices), query)
    keys = _partition_keys(result, query.recipe.get("partitionBy"))
    result = gathered(result, keys)
    batch, _ = write_checked(plan, plan.slices, lambda _: _with_rules(_rows_of(result, F.lit(0)), query), keys)
    report = batch["slices"][0]
    report["partitions"]["main"] = written_partitions(query.spark, plan, keys, report["counts"]["published"])
    return batch


def _write_periods(query: Query, apart: bool, slices: Sequence[Slice]) -> BatchReport:
    plan, keys = query.plan, query.keys
    batch, _ = write_checked(plan, slices, lambda some: _with_rules(_period_rows(query, apart, some), query), keys)
    if not apart and len(slices) > 1 and any(report["counts"]["filtered"] for report in batch["slices"]):
        # Only running the days apart tells which of them gave the stray rows.
        discard(query.spark, plan, slices)
        return _write_periods(query, True, slices)

    are_text = [key["type"] == "string" for key in batch["schemas"]["main"]["partitionKeys"]]
    for slice_, report in zip(slices, batch["slices"], strict=True):
        values = (value if is_text else str(int(value)) for value, is_text in zip(slice_.values, are_text, strict=True))
        report["partitions"]["main"] = [partition_of(tuple(values), report["counts"]["published"])]
        if stray := report["counts"]["filtered"]:
            rows, named = "1 row" if stray == 1 else f"{stray:,} rows", f"{', '.join(keys[:-1])} and {keys[-1]}"
            report["failure"] = failure_of(BuildError(_BROKEN_PROMISE.format(unit=keys[-1], rows=rows, keys=named)))
    return batch


def _period_rows(query: Query, apart: bool, slices: Sequence[Slice]) -> Rows:
    """The only rows that are filtered are those that break the promise of `by_day` or `by_month`."""
    result = _tidied(query.apart(slices) if apart else query.over(slices), query)
    _partition_keys(result, query.keys)
    result = result.withColumns({key: _period_key(result, key, query.keys[-1]) for key in query.keys})
    own = slice_number_sql(query.keys)
    planned = ", ".join(str(slice_.number) for slice_ in slices)
    asked = F.col(SLICE) if apart else F.expr(f"if({own} IN ({planned}), {own}, {slices[0].number})")
    return _rows_of(result, asked).keep_where(F.expr(own) == F.col(SLICE))


def _period_key(result: DataFrame, key: str, unit: str) -> Column:
    """Text is padded with zeros, so that a day has one path whether or not it has rows."""
    kind = result.schema[key].dataType
    if isinstance(kind, IntegralType):
        return F.col(key)
    if not isinstance(kind, StringType):
        raise BuildError(f'by_{unit} needs "{key}" to be text or a whole number, but it is {kind.simpleString()}')
    number = F.col(key).cast("int")
    return F.when(number.isNotNull(), F.format_string("%04d" if key == "year" else "%02d", number))


def _tidied(result: DataFrame, query: Query) -> DataFrame:
    """With names in lower case, as the catalog has them, and types that Parquet can hold."""
    names = [name.lower() for name in result.columns]
    for name in names:
        if names.count(name) > 1:
            raise BuildError(f'the query gives two columns named "{name}"; rename one with AS')
        if name == RUN_KEY or (name.startswith(HIDDEN_PREFIX) and name != SLICE):
            raise BuildError(f'the lake keeps the column name "{name}" for itself; rename it with AS')
        if "(" in name and not query.knows_name(name):
            raise BuildError(
                f'Spark names a column "{name}" after its expression, which Athena cannot; name it with AS'
            )
    types = [storable(field.dataType, field.name) for field in result.schema]
    return result.toDF(*names).select(*(col(n).cast(kind).alias(n) for n, kind in zip(names, types, strict=True)))


def _partition_keys(result: DataFrame, wanted: Sequence[str] | None) -> Sequence[str]:
    columns = [name for name in result.columns if name != SLICE]
    keys = wanted if wanted is not None else DAY_KEYS if set(DAY_KEYS) <= set(columns) else ()
    for key in keys:
        if key not in columns:
            raise MissingColumnError("the partitioning of the query's result", key, columns)
        kind = result.schema[key].dataType
        if not isinstance(kind, AtomicType) or isinstance(kind, BinaryType):
            raise BuildError(f'a table cannot be partitioned by "{key}", which is {kind.simpleString()}')
    if len(keys) == len(columns):
        raise BuildError("every column of the query is a partition key; select one more, or set partition_by to []")
    return keys


def _rows_of(result: DataFrame, slice_number: Column) -> Rows:
    origins = {name: Origin(inputs=(name,), steps=("Spark SQL",)) for name in result.columns if name != SLICE}
    return as_rows(result, origins, slice_number)


def _with_rules(rows: Rows, query: Query) -> tuple[Rows, list[RuleEvaluator]]:
    rows, evaluator = apply_rules(rows, "after_sparksql", query.recipe["rules"], query.plan)
    return rows, [evaluator]
