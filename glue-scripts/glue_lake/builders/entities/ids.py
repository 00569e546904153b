"""Gives each entity its id. An entity that was published before keeps the id that it had."""

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from glue_lake.builders.entities.records import GIVEN_ID, RECORD, keyed_record, seniority, uuid_of
from glue_lake.contract.types import CatalogColumn, EntityRecipe, SourceTable
from glue_lake.core.columns import col
from glue_lake.core.lake_tables import read_table

CLUSTER = "_lake_cluster"
ENTITY = "_lake_entity"
# The cross-reference's columns for the last change of a record's id.
PREVIOUS_ID, ID_CHANGE = "previous_id", "id_change"
CHANGE_COLUMNS = {PREVIOUS_ID: "_lake_previous_id", ID_CHANGE: "_lake_id_change"}

_PUBLISHED = "_lake_published_id"
_FOUNDER = "_lake_founder"
_BROUGHT = "_lake_brought_id"


def published_ids(spark: SparkSession, xref: SourceTable, recipe: EntityRecipe) -> DataFrame:
    """Reads RECORD, its published id and its last change from the cross-reference.

    An old cross-reference has no RECORD. It identifies a record by its keys, or by the id that was made from it.
    """
    names = [column["name"] for column in xref["columns"]]
    stored = [CatalogColumn(name=name, type="string") for name in (RECORD, *CHANGE_COLUMNS) if name not in names]
    df = read_table(spark, {**xref, "columns": [*xref["columns"], *stored]})
    by_keys = keyed_record(recipe) if set(recipe["keys"]) <= set(names) else F.lit(None)
    known = df.select(
        F.coalesce(RECORD, by_keys, col(names[0])).alias(RECORD),
        col(names[0]).alias(_PUBLISHED),
        *(F.col(name).alias(hidden) for name, hidden in CHANGE_COLUMNS.items()),
    )
    # Only the rows that are known by their id can repeat, and they are alike.
    return known.distinct()


def with_ids(rows: DataFrame, published: DataFrame | None, recipe: EntityRecipe, run: str) -> DataFrame:
    """Adds ENTITY and CHANGE_COLUMNS to clustered rows.

    An entity has the id that one of its records brought, else one that it inherits, else that of its first record.
    """
    cluster = Window.partitionBy(CLUSTER)
    founder, brought = F.min_by(RECORD, seniority(recipe)).over(cluster), F.max(GIVEN_ID).over(cluster)
    rows = rows.withColumns({_FOUNDER: founder, _BROUGHT: brought})
    if published is None:
        unchanged = dict.fromkeys(CHANGE_COLUMNS.values(), F.lit(None).cast("string"))
        return rows.withColumns({ENTITY: F.coalesce(_BROUGHT, _FOUNDER), **unchanged})
    rows = rows.join(published, RECORD, "left").localCheckpoint()
    heirs = _heirs(rows, recipe).localCheckpoint()
    # A record that left an entity which it founded, and has come back, must not join it again by its id.
    taken = heirs.select(F.col("inherited").alias(_FOUNDER), uuid_of(F.concat("inherited", F.lit(run))).alias("minted"))
    rows = rows.join(heirs.toDF(CLUSTER, "_lake_inherited"), CLUSTER, "left")
    rows = rows.join(taken.toDF(_FOUNDER, "_lake_minted"), _FOUNDER, "left")
    return _with_changes(rows.withColumn(ENTITY, F.coalesce(_BROUGHT, "_lake_inherited", "_lake_minted", _FOUNDER)))


def _heirs(rows: DataFrame, recipe: EntityRecipe) -> DataFrame:
    """Returns CLUSTER and its `inherited` id. Each id goes to one cluster, and a cluster that gets several keeps one.

    An id stays with the record that it was made from, or else with most of its records. A cluster keeps the id of most
    of its records. The earliest record decides a tie.
    """
    brought = rows.select(F.col(_BROUGHT).alias(_PUBLISHED))
    free = rows.where(F.col(_BROUGHT).isNull() & F.col(_PUBLISHED).isNotNull()).join(brought, _PUBLISHED, "left_anti")
    claims = free.groupBy(CLUSTER, _PUBLISHED).agg(
        F.max(F.col(RECORD) == F.col(_PUBLISHED)).alias("founded"),
        F.count_distinct(RECORD).alias("records"),
        F.min(seniority(recipe)).alias("earliest"),
    )
    by_size = [F.col("records").desc(), F.col("earliest")]
    won = _first_of_each(claims, _PUBLISHED, [F.col("founded").desc(), *by_size])
    return _first_of_each(won, CLUSTER, by_size).select(CLUSTER, F.col(_PUBLISHED).alias("inherited"))


def _first_of_each(df: DataFrame, key: str, order: list[Column]) -> DataFrame:
    return df.withColumn("place", F.row_number().over(Window.partitionBy(key).orderBy(*order))).where("place = 1")


def _with_changes(rows: DataFrame) -> DataFrame:
    """A record that changes its id was split off if its old entity has come apart, and was merged if not."""
    old = Window.partitionBy(F.coalesce(_PUBLISHED, RECORD))
    has_come_apart = F.min(ENTITY).over(old) != F.max(ENTITY).over(old)
    changes = {PREVIOUS_ID: F.col(_PUBLISHED), ID_CHANGE: F.when(has_come_apart, "split").otherwise("merge")}
    is_changed = F.col(_PUBLISHED) != F.col(ENTITY)
    return rows.withColumns(
        {hidden: F.when(is_changed, changes[name]).otherwise(F.col(hidden)) for name, hidden in CHANGE_COLUMNS.items()}
    )
