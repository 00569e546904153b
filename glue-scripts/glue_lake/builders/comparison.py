"""Compares what a diff has built with what is published."""

from collections.abc import Sequence
from functools import reduce

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from glue_lake.contract.types import Comparison, ComparisonPlan, SampleRow, SourceTable
from glue_lake.core.catalog_types import converted
from glue_lake.core.columns import EXECUTION_ID, col
from glue_lake.core.lake_tables import by_own_columns, read_table
from glue_lake.runtime.settings import pin_settings

SAMPLES = 3

# Negative for a row that only the published table has, and positive for one that only the new build has.
_SURPLUS = "_lake_surplus"
_RANK = "_lake_rank"
_BEFORE, _AFTER = "before", "after"


def compare(spark: SparkSession, wanted: ComparisonPlan) -> Comparison:
    """Reads each partition with its own columns, so that a column which the table hides is no difference."""
    pin_settings(spark)
    sides = ((wanted["before"], -1), (wanted["after"], 1))
    frames = [_as_text(spark, table, surplus) for side, surplus in sides for table in by_own_columns(side)]
    rows = reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames)
    ignored = wanted["ignored"]
    names = [name for name in rows.columns if name not in (_SURPLUS, EXECUTION_ID, *ignored)]
    surplus = rows.groupBy(*map(col, names)).agg(F.sum(_SURPLUS).cast("int").alias(_SURPLUS))
    pairs = _paired(surplus.where(F.col(_SURPLUS) != 0), names, [key for key in wanted["keys"] if key in names])
    try:
        return _summary(pairs.persist(), names, ignored)
    finally:
        pairs.unpersist()


def _as_text(spark: SparkSession, table: SourceTable, surplus: int) -> DataFrame:
    """Reads every value as text, so that values compare across a change of type, and maps can be grouped."""
    df = read_table(spark, table)
    texts = (converted(col(field.name), field.dataType, StringType()).alias(field.name) for field in df.schema)
    return df.select(*texts, F.lit(surplus).alias(_SURPLUS))


def _paired(surplus: DataFrame, names: Sequence[str], keys: Sequence[str]) -> DataFrame:
    """Returns a row for each difference, with a struct for each side that has it. Rows of one key pair in order."""
    each = surplus.withColumn(_RANK, F.explode(F.sequence(F.lit(1), F.abs(_SURPLUS))))
    row, is_new = F.struct(*map(col, names)), F.col(_SURPLUS) > 0
    sides = {_BEFORE: F.when(~is_new, row), _AFTER: F.when(is_new, row)}
    if not keys:
        return each.select(*(side.alias(name) for name, side in sides.items()))
    in_turn = Window.partitionBy(is_new, *map(col, keys)).orderBy(row)
    pairs = each.withColumn(_RANK, F.row_number().over(in_turn)).groupBy(*map(col, keys), _RANK)
    both = F.struct(*(F.max(side).alias(name) for name, side in sides.items()))
    return pairs.agg(both.alias(_SURPLUS)).select(f"{_SURPLUS}.*")


def _summary(pairs: DataFrame, names: Sequence[str], ignored: Sequence[str]) -> Comparison:
    before, after = F.col(_BEFORE), F.col(_AFTER)
    kinds = [before.isNull(), after.isNull(), before.isNotNull() & after.isNotNull()]
    differing = (kinds[2] & ~before[name].eqNullSafe(after[name]) for name in names)
    added, removed, changed, *by_column = pairs.agg(*map(F.count_if, (*kinds, *differing))).collect()[0]
    counts = (added, removed, changed)
    return Comparison(
        rows={"added": added, "removed": removed, "changed": changed},
        columns={name: count for name, count in zip(names, by_column, strict=True) if count},
        ignored=list(ignored),
        samples=[row for kind, count in zip(kinds, counts, strict=True) if count for row in _samples(pairs, kind)],
    )


def _samples(pairs: DataFrame, kind: Column) -> list[SampleRow]:
    first = pairs.where(kind).orderBy(_BEFORE, _AFTER).limit(SAMPLES).collect()
    return [SampleRow(before=before and before.asDict(), after=after and after.asDict()) for before, after in first]
