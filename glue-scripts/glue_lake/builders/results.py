"""Helpers for all products: turns a result into `Rows`, and counts the partitions that were written."""

from collections import Counter
from collections.abc import Mapping, Sequence
from urllib.parse import unquote

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from glue_lake.builders.checked_write import write_checked
from glue_lake.contract.types import BatchReport, WrittenPartition
from glue_lake.core.catalog_types import converted
from glue_lake.core.columns import col, quoted
from glue_lake.core.lineage import Origin
from glue_lake.core.plan import Plan, Slice
from glue_lake.core.report import partition_of
from glue_lake.core.rows import FILE, ORDER, RAW, SLICE, VALUES, Rows
from glue_lake.write.output import run_pattern


def as_rows(df: DataFrame, origins: Mapping[str, Origin], slice_number: Column) -> Rows:
    """Wraps a result as `Rows`, which have no file and no order. `origins` names the columns to publish."""
    types = {field.name: field.dataType for field in df.schema}
    values = (part for name in origins for part in (F.lit(name), converted(col(name), types[name], StringType())))
    no_text = F.lit(None).cast("string")
    hidden = {
        SLICE: slice_number,
        FILE: no_text,
        ORDER: F.array().cast("array<bigint>"),
        VALUES: F.named_struct(*values),
        RAW: no_text,
    }
    return Rows.start(df.withColumns(hidden), origins, "quarantine")


def write_unpartitioned(plan: Plan, rows: Rows) -> BatchReport:
    """Writes a table that has no partition keys and no rules."""
    batch, _ = write_checked(plan, plan.slices, lambda _: (rows, []), ())
    report = batch["slices"][0]
    report["partitions"]["main"] = [partition_of((), report["counts"]["published"])]
    return batch


def rebalanced(df: DataFrame, keys: Sequence[str]) -> DataFrame:
    """Brings each partition's rows together, so that not every task writes a small file into it."""
    # `DataFrame.hint` cannot name columns before Spark 4.
    names = ", ".join(map(quoted, keys)).replace("{", "{{").replace("}", "}}")
    return df.sparkSession.sql(f"SELECT /*+ REBALANCE({names}) */ * FROM {{rows}}", rows=df) if keys else df


def written_partitions(spark: SparkSession, plan: Plan, slices: Sequence[Slice], depth: int) -> list[WrittenPartition]:
    """Reads the main table's partitions from the new folders, since only Spark knows how it spells a value.

    Each of the slices has rows. `depth` is how many keys the table has.
    """
    if not slices:
        return []
    reader = spark.read.schema("_lake_nothing int").option("recursiveFileLookup", "true")
    files = reader.parquet(*(run_pattern(plan, "main", slice_, depth) for slice_ in slices))
    counts: Counter[tuple[str, ...]] = Counter()
    for uri, count in files.groupBy("_metadata.file_path").count().collect():
        # The URI escapes the path, and the path escapes the value.
        counts[tuple(unquote(folder.partition("=")[2]) for folder in key_folders(unquote(uri), depth))] += count
    return [partition_of(values, count) for values, count in sorted(counts.items())]


def key_folders(file: str, depth: int) -> tuple[str, ...]:
    """Returns the folders that name a file's partition, such as `year=2026`."""
    return tuple(file.split("/")[-2 - depth : -2])
