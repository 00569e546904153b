"""The one way in which the job writes a table."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructField

from glue_lake.contract.types import BatchReport, CatalogColumn, OutputRole, Schema
from glue_lake.core.catalog_types import published_type
from glue_lake.core.columns import HIDDEN_PREFIX, RUN_KEY, col
from glue_lake.core.lake_tables import read_table
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.rows import SLICE_PARTS
from glue_lake.runtime.storage import folders_matching, hadoop_path, literal_pattern

_SUCCESS_MARKER = "mapreduce.fileoutputcommitter.marksuccessfuljobs"


def append(df: DataFrame, plan: Plan, role: OutputRole, keys: Sequence[str], like: Slice | None = None) -> None:
    """Appends to the table's folder, under this run's own `lake_run` folders.

    An append replaces nothing, so a killed job can harm nothing, and it works under every committer. Dynamic
    partition overwrite deletes before it renames, and on S3 can silently append instead. `like` is one of the
    slices written, where they may be additions.
    """
    kinds = {field.name: (field.dataType, published_type(field)) for field in _visible(df)}
    casts = {
        name: col(name).cast(new) for name, (old, new) in kinds.items() if old.simpleString() != new.simpleString()
    }
    writer = df.withColumns({**casts, RUN_KEY: F.lit(plan.run)}).write.mode("append").partitionBy(*keys, RUN_KEY)
    writer.option(_SUCCESS_MARKER, "false").parquet(_root(plan, role, like))


def write_empty_tables(spark: SparkSession, plan: Plan, batch: BatchReport) -> None:
    """Writes an empty file for an unpartitioned table with no rows, since Spark's readers need its folder to exist."""
    for report in (report for report in batch["slices"] if not report.get("failure")):
        for role, schema in batch["schemas"].items():
            written = report["partitions"].get(role, [])
            if not schema["partitionKeys"] and not any(p["rows"] or p.get("kept") for p in written):
                empty = read_table(spark, {**schema, "partitions": []}).coalesce(1)
                empty.write.mode("append").option(_SUCCESS_MARKER, "false").parquet(
                    f"{plan.outputs[role]}{RUN_KEY}={plan.run}"
                )


def discard(spark: SparkSession, plan: Plan, slices: Sequence[Slice]) -> None:
    """Removes what this run has written for some days, so that writing them again cannot double a row."""
    for role in plan.outputs:
        for slice_ in (slice_ for slice_ in slices if slice_.values):
            depth = len(slice_.keys) + (len(plan.further_keys) if role == "main" else 0)
            for folder in folders_matching(spark, run_pattern(plan, role, slice_, depth)):
                file_system, path = hadoop_path(spark, folder)
                file_system.delete(path, True)


def run_folder(plan: Plan, role: OutputRole, slice_: Slice) -> str:
    """Returns the folder in which this run writes one day of a cleanse table."""
    period = "".join(f"{key}={value}/" for key, value in zip(slice_.keys, slice_.values, strict=True))
    return f"{_root(plan, role, slice_)}{period}{RUN_KEY}={plan.run}/"


def run_pattern(plan: Plan, role: OutputRole, slice_: Slice, depth: int) -> str:
    """Returns a glob pattern for the folders that this run writes for a slice, in a table with `depth` keys."""
    # A query whose month and day are numbers writes them without zeros.
    spellings = (f"{{{value},{int(value)}}}" if value.startswith("0") else value for value in slice_.values)
    period = "".join(f"{key}={value}/" for key, value in zip(slice_.keys, spellings, strict=True))
    further = "*=*/" * (depth - len(slice_.keys))
    return f"{literal_pattern(_root(plan, role, slice_))}{period}{further}{RUN_KEY}={plan.run}"


def _root(plan: Plan, role: OutputRole, slice_: Slice | None) -> str:
    return slice_.addition.staging if role == "main" and slice_ and slice_.addition else plan.outputs[role]


def schema_of(df: DataFrame, keys: Sequence[str]) -> Schema:
    """Returns the catalog's schema for what `append` writes."""
    columns = {
        field.name: CatalogColumn(name=field.name.lower(), type=published_type(field).simpleString())
        for field in _visible(df)
    }
    return {
        "columns": [column for name, column in columns.items() if name not in keys],
        "partitionKeys": [columns[key] for key in keys],
    }


def _visible(df: DataFrame) -> list[StructField]:
    return [field for field in df.schema if not field.name.startswith(HIDDEN_PREFIX)]


def period_columns(plan: Plan) -> dict[str, Column]:
    """Returns the partition keys of each row's slice as zero-padded text. A lookup saves formatting each row's."""
    columns = {}
    for place, key in enumerate(plan.slices[0].keys):
        texts = sorted({slice_.values[place] for slice_ in plan.slices})
        pairs = ", ".join(f"{int(text)}, '{text}'" for text in texts)
        columns[key] = F.expr(f"coalesce(map({pairs})[int({SLICE_PARTS[key]})], '')")
    return columns
