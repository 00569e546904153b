"""Gathers the rows of all source tables, and works out which record each row is a version of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, DateType, NumericType, TimestampType

from glue_lake.contract.types import EntityRecipe
from glue_lake.core.columns import DAY_KEYS, EXECUTION_ID, col
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import Plan
from glue_lake.runtime.errors import BuildError, MissingColumnError

TABLE = "_lake_table"
# The row's day as 20260115, or 0 in a table that has no days.
DAY = "_lake_day"
# A hash of the row, which settles ties the same way on every rebuild.
CONTENT = "_lake_content"
# Rows with the same exact keys are one record. This hash of them is the id of any entity that the record founds.
RECORD = "_lake_record"
FIRST_DAY = "_lake_first_day"
# The global id that the record brought with it, if any.
GIVEN_ID = "_lake_given_id"


@dataclass(frozen=True)
class Records:
    df: DataFrame
    # The data columns, without the global id, and the tables that have each.
    columns: Mapping[str, Sequence[str]]
    notes: Sequence[str]


def gather(spark: SparkSession, plan: Plan, recipe: EntityRecipe) -> Records:
    tables = {name: read_table(spark, plan.sources[name]) for name in sorted(plan.sources)}
    members = {name: df for name, df in tables.items() if _takes_part(df.columns, recipe)}
    columns = _columns_of(members or tables)
    for name in (*recipe["keys"], *compared_columns(recipe), *sort_columns(recipe)):
        if name not in columns:
            raise MissingColumnError("entity matching", name, list(columns))
    if not members:
        raise BuildError("no one table has both exact-match keys, or all the columns that the levels use")

    as_text = {name for name in columns if not _share_a_type([members[t].schema[name].dataType for t in columns[name]])}
    frames = [_labelled(df, name, as_text) for name, df in members.items()]
    df = reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames)
    notes = [f"{name} is left out: it lacks the columns to match on" for name in tables if name not in members]
    data = {name: holders for name, holders in columns.items() if name != recipe["idColumn"]}
    return Records(_identified(df, recipe), data, notes)


def compared_columns(recipe: EntityRecipe) -> list[str]:
    blocks = (block["column"] for level in recipe["levels"] for block in level["blocks"])
    fields = (field["fieldname"] for level in recipe["levels"] for field in level["fields"])
    return list(dict.fromkeys([*blocks, *fields]))


def sort_columns(recipe: EntityRecipe) -> list[str]:
    return [recipe["sortColumn"]] if "sortColumn" in recipe else []


def recency(recipe: EntityRecipe) -> Column:
    """Returns a sort key that is greatest for the row that was true last."""
    return F.struct(*map(col, sort_columns(recipe)), DAY, TABLE, *_key_order(recipe), CONTENT)


def seniority(recipe: EntityRecipe) -> Column:
    """Returns a sort key that is least for the row that arrived first."""
    return F.struct(DAY, *map(col, sort_columns(recipe)), *_key_order(recipe), RECORD)


def _key_order(recipe: EntityRecipe) -> list[Column]:
    """Shorter keys go first, so that a serial number comes after those before it: `r9`, then `r10`."""
    return [part for key in recipe["keys"] for part in (F.length(col(key).cast("string")), col(key).cast("string"))]


def _takes_part(columns: Sequence[str], recipe: EntityRecipe) -> bool:
    """Whether a table has the columns to match on. A database may also hold other things, such as orders."""
    column_sets = [needed for needed in (recipe["keys"], compared_columns(recipe)) if needed]
    return not column_sets or any(set(needed) <= set(columns) for needed in column_sets)


def _columns_of(tables: Mapping[str, DataFrame]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for table, df in tables.items():
        for name in df.columns:
            columns.setdefault(name, []).append(table)
    added = (EXECUTION_ID, *DAY_KEYS)
    return dict(sorted(columns.items(), key=lambda entry: entry[0] in added))


def _share_a_type(kinds: Sequence[DataType]) -> bool:
    families = (NumericType, (DateType, TimestampType))
    return len(set(kinds)) == 1 or any(all(isinstance(kind, family) for kind in kinds) for family in families)


def _labelled(df: DataFrame, table: str, as_text: set[str]) -> DataFrame:
    day = F.expr("try_cast(year AS int) * 10000 + try_cast(month AS int) * 100 + try_cast(day AS int)")
    content = F.to_json(F.struct(*(col(name) for name in sorted(df.columns) if name != EXECUTION_ID)))
    return df.select(
        *(col(name).cast("string").alias(name) if name in as_text else col(name) for name in df.columns),
        F.lit(table).alias(TABLE),
        (F.coalesce(day, F.lit(0)) if set(DAY_KEYS) <= set(df.columns) else F.lit(0)).alias(DAY),
        F.md5(content).alias(CONTENT),
    )


def keyed_record(recipe: EntityRecipe) -> Column:
    """Returns RECORD for a row that has its keys, and null for any other."""
    keys = [col(name).cast("string") for name in recipe["keys"]]
    if not keys:
        return F.lit(None).cast("string")
    has_keys = reduce(Column.__and__, (key.isNotNull() & (key != "") for key in keys))
    return F.when(has_keys, uuid_of(F.to_json(F.array(*keys))))


def _identified(df: DataFrame, recipe: EntityRecipe) -> DataFrame:
    # A row without keys is a record of its own, even beside an identical row.
    copy = F.row_number().over(Window.partitionBy(TABLE, CONTENT).orderBy(DAY)).cast("string")
    df = df.withColumn(RECORD, F.coalesce(keyed_record(recipe), uuid_of(F.to_json(F.array(TABLE, CONTENT, copy)))))

    name = recipe["idColumn"]
    given = F.nullif(col(name).cast("string"), F.lit("")) if name in df.columns else F.lit(None).cast("string")
    versions = Window.partitionBy(RECORD)
    latest_given = F.max_by(given, F.when(given.isNotNull(), recency(recipe))).over(versions)
    return df.withColumns({FIRST_DAY: F.min(DAY).over(versions), GIVEN_ID: latest_given})


def uuid_of(text: Column) -> Column:
    """Makes a version 8 UUID from the text's SHA-256."""
    return F.regexp_replace(F.sha2(text, 256), r"^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*", "$1-$2-8$3-8$4-$5")
