"""Reads a lake table from exactly the files that the plan lists, without the catalog."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import IntegerType, StringType, StructField, StructType

from glue_lake.contract.types import CatalogColumn, SourcePartition, SourceTable
from glue_lake.core.catalog_types import converted, parse_type
from glue_lake.core.columns import POSITION, RUN_KEY, UNCHANGED, col
from glue_lake.runtime.errors import error_column
from glue_lake.runtime.spark_internals import java_reader, jvm
from glue_lake.runtime.storage import literal_pattern


def read_table(spark: SparkSession, source: SourceTable, *, keep_position: bool = False) -> DataFrame:
    """Reads the table's columns and then its partition keys, with the catalog's types. Filters on keys skip files.

    A partition written with other columns is matched by name and cast; a value that does not fit fails the query. With
    `keep_position`, the last columns are POSITION and UNCHANGED, which are null where the files lack them.
    """
    keys = _fields(source["partitionKeys"])
    hidden = [StructField(POSITION, IntegerType()), StructField(UNCHANGED, StringType())]
    extra = [*keys, *(hidden if keep_position else [])]
    wanted = [*_fields(source["columns"]), *extra]

    # Spark reads from one table's folder at a time, and a diff has partitions in a second one.
    alike: dict[tuple[tuple[StructField, ...], str], list[str]] = defaultdict(list)
    for partition in (partition for partition in source["partitions"] if partition["files"]):
        own, files = partition.get("columns"), partition["files"]
        folder = _table_folder(files[0], len(keys)) if keys else ""
        stored = (*_fields(own), *extra) if own else tuple(wanted)
        alike[stored, folder].extend(files)

    frames = [
        _read_files(spark, files, stored, folder).select(*(_as_wanted(field, stored) for field in wanted))
        for (stored, folder), files in alike.items()
    ]
    if not frames:
        return spark.range(0).select(*(_as_wanted(field, ()) for field in wanted))
    return reduce(DataFrame.union, frames)


def by_own_columns(source: SourceTable) -> list[SourceTable]:
    """Splits a table into several, each with the partitions that were written with the same columns."""
    alike: dict[str, list[SourcePartition]] = defaultdict(list)
    for partition in source["partitions"]:
        alike[json.dumps(partition.get("columns", source["columns"]))].append(partition)
    return [{**source, "columns": json.loads(own), "partitions": partitions} for own, partitions in alike.items()]


def _fields(columns: Sequence[CatalogColumn]) -> list[StructField]:
    return [StructField(column["name"], parse_type(column["type"])) for column in columns]


def _read_files(spark: SparkSession, files: Sequence[str], stored: Sequence[StructField], folder: str) -> DataFrame:
    reader = spark.read.schema(StructType(list(stored)))
    if folder:
        reader = reader.option("basePath", folder)
    # py4j sends a list one element at a time, so the paths cross as one text and are split on the other side.
    paths = jvm().java.util.regex.Pattern.compile("\0").split("\0".join(map(literal_pattern, files)))
    return DataFrame(java_reader(reader).parquet(paths), spark)


def _table_folder(file: str, depth: int) -> str:
    folders = file.split("/")[:-1]
    if folders[-1].startswith(f"{RUN_KEY}="):
        folders.pop()
    return "/".join(folders[:-depth])


def _as_wanted(wanted: StructField, stored: Sequence[StructField]) -> Column:
    found = next((field for field in stored if field.name == wanted.name), None)
    if found is None:
        return F.lit(None).cast(wanted.dataType).alias(wanted.name)
    if found.dataType == wanted.dataType:
        return col(wanted.name)
    misfit = error_column(
        f'an older partition of a source has the column "{wanted.name}" as {found.dataType.simpleString()}, with a '
        f"value that does not fit the table's {wanted.dataType.simpleString()}; reprocess the whole source table"
    )
    return converted(col(wanted.name), found.dataType, wanted.dataType, misfit).alias(wanted.name)
