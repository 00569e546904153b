"""Entity matching: one row for each person or thing, and a cross-reference from every source record to it."""

from pyspark.sql import Column, DataFrame, SparkSession, Window, WindowSpec
from pyspark.sql import functions as F

from glue_lake.builders.entities.clusters import clusters
from glue_lake.builders.entities.ids import CHANGE_COLUMNS, CLUSTER, ENTITY, published_ids, with_ids
from glue_lake.builders.entities.pairs import blocked, candidates, links, oversized
from glue_lake.builders.entities.records import RECORD, TABLE, Records, gather, recency
from glue_lake.contract.types import (
    BatchReport,
    ColumnLineage,
    EntityRecipe,
    JobReport,
    OutputRole,
    RowCounts,
    SliceReport,
)
from glue_lake.core.columns import col
from glue_lake.core.plan import WHOLE, Plan
from glue_lake.core.report import job_report, partition_of
from glue_lake.runtime.errors import BuildError
from glue_lake.write.output import append, schema_of

# For each output, the column that is true for the rows that it gets: the newest of an entity, or of a record.
_NEWEST: dict[OutputRole, str] = {"main": "_lake_newest_of_entity", "xref": "_lake_newest_of_record"}


def build(spark: SparkSession, plan: Plan, recipe: EntityRecipe) -> JobReport:
    """Checkpoints each result that is used twice. A cache would keep its plan, and planning would outlast matching."""
    records = gather(spark, plan, recipe)
    rows, notes = _clustered(records.df.localCheckpoint(), recipe)
    xref = plan.reusable("xref")
    if plan.current and not xref:
        notes.append("the published cross-reference is gone or has lost files, so every id is made anew")
    rows = with_ids(rows, xref and published_ids(spark, xref, recipe), recipe, plan.run)
    rows = _with_newest(rows, recipe).localCheckpoint()
    return job_report(plan, [_write(rows, records, plan, recipe, [*records.notes, *notes])])


def _clustered(rows: DataFrame, recipe: EntityRecipe) -> tuple[DataFrame, list[str]]:
    if not recipe["levels"]:
        return rows.withColumn(CLUSTER, F.col(RECORD)), []
    versions = blocked(rows, recipe).localCheckpoint()
    notes = oversized(versions, recipe)
    if notes and not recipe["skipsLargeBlocks"]:
        raise BuildError(f"{notes[0]}. Setting max_block_size at all accepts that larger blocks are skipped")
    found = clusters(links(candidates(versions, recipe), recipe).localCheckpoint()).toDF(RECORD, CLUSTER)
    return rows.join(found, RECORD, "left").withColumn(CLUSTER, F.coalesce(CLUSTER, RECORD)), notes


def _with_newest(rows: DataFrame, recipe: EntityRecipe) -> DataFrame:
    groups: dict[OutputRole, WindowSpec] = {
        "main": Window.partitionBy(ENTITY),
        "xref": Window.partitionBy(ENTITY, RECORD),
    }
    newest = {_NEWEST[role]: F.row_number().over(g.orderBy(recency(recipe).desc())) == 1 for role, g in groups.items()}
    return rows.withColumns(newest)


def _write(rows: DataFrame, records: Records, plan: Plan, recipe: EntityRecipe, notes: list[str]) -> BatchReport:
    id_column, keys = recipe["idColumn"], recipe["keys"]
    changes = [F.col(hidden).alias(name) for name, hidden in CHANGE_COLUMNS.items() if name not in (id_column, *keys)]
    columns: dict[OutputRole, list[Column]] = {
        "main": [col(name) for name in records.columns],
        "xref": [*([col(name) for name in keys] or [F.col(TABLE).alias("source_table")]), *changes, F.col(RECORD)],
    }
    read, *written = rows.select(F.count(F.lit(1)), *(F.count_if(_NEWEST[role]) for role in columns)).collect()[0]
    counts: dict[OutputRole, int] = dict(zip(columns, written, strict=True))
    schemas = {}
    for role, selected in columns.items():
        table = rows.where(_NEWEST[role]).select(F.col(ENTITY).alias(id_column), *selected)
        append(table, plan, role, ())
        schemas[role] = schema_of(table, ())

    report = SliceReport(
        id=WHOLE,
        counts=RowCounts(read=read, added=0, filtered=read - counts["main"], quarantined=0, published=counts["main"]),
        partitions={role: [partition_of((), count)] for role, count in counts.items()},
        rules=[],
        notes=notes,
    )
    return BatchReport(schemas=schemas, slices=[report], lineage=_lineage(records, recipe), sums={})


def _lineage(records: Records, recipe: EntityRecipe) -> dict[str, ColumnLineage]:
    origins = {name: [f"{table}.{name}" for table in tables] for name, tables in records.columns.items()}
    origins = {recipe["idColumn"]: [source for key in recipe["keys"] for source in origins[key]], **origins}
    return {name: {"sources": found, "steps": ["entity match"]} for name, found in origins.items()}
