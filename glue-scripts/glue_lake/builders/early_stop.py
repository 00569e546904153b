"""Finds the rebuilt partitions whose rows are unchanged in the columns that another table reads.

Only a partition with as many rows as before is read, so a first load and most corrections pay nothing. Rows are
compared by the sum of their 64-bit hashes, which takes no account of their order.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from glue_lake.builders.results import key_folders
from glue_lake.contract.types import (
    CatalogColumn,
    JobReport,
    ReadSet,
    Schema,
    SourcePartition,
    SourceTable,
    WrittenPartition,
)
from glue_lake.core.columns import EXECUTION_ID, POSITION, RUN_KEY, UNCHANGED, quoted
from glue_lake.core.lake_tables import by_own_columns, read_table
from glue_lake.core.plan import Plan

_EXACT_TIMES = "map('timestampFormat', 'yyyy-MM-dd HH:mm:ss.SSSSSS')"


def mark_unchanged(spark: SparkSession, plan: Plan, previous: SourceTable, report: JobReport) -> None:
    pairs = list(_pairs(previous, report))
    if not pairs:
        return
    depth = len(previous["partitionKeys"])
    before: SourceTable = {**previous, "partitions": [old for old, _, _ in pairs]}
    rewritten = [_rewritten(old, schema, plan) for old, _, schema in pairs]
    sums = _sums(spark, plan, before, {**previous, "partitions": rewritten})
    for old, new, schema in pairs:
        folders = key_folders(old["files"][0], depth) if new["rows"] else None
        had = old.get("columns", previous["columns"])
        # A sum of 0 means that the partition's files were not found.
        new["unchanged"] = [
            reads["key"]
            for place, reads in enumerate(plan.read_sets)
            if _read(had, reads) == _read(schema["columns"], reads)
            and (folders is None or sums[0, folders, place] == sums[1, folders, place] != 0)
        ]


def _pairs(previous: SourceTable, report: JobReport) -> Iterator[tuple[SourcePartition, WrittenPartition, Schema]]:
    """Yields each new partition that may equal the one that it replaces, with that one."""
    replaced = {tuple(partition["values"]): partition for partition in previous["partitions"]}
    for batch in report["batches"]:
        schema = batch["schemas"]["main"]
        built = (one for one in batch["slices"] if not one.get("failure") and not one.get("isAddition"))
        for new in (partition for one in built for partition in one["partitions"]["main"] if not partition.get("kept")):
            old = replaced.get(tuple(new["values"]))
            if old and old.get("rows") == new["rows"] and schema["partitionKeys"] == previous["partitionKeys"]:
                yield old, new, schema


def _rewritten(old: SourcePartition, schema: Schema, plan: Plan) -> SourcePartition:
    """Returns the new partition. Its folder has the old one's keys, but in a diff is below another table's."""
    folders = []
    if old.get("rows") and old["files"]:
        path = "".join(f"{key}/" for key in key_folders(old["files"][0], len(old["values"])))
        folders.append(f"{plan.outputs['main']}{path}{RUN_KEY}={plan.run}/")
    return {**old, "columns": schema["columns"], "files": folders}


def _sums(spark: SparkSession, plan: Plan, *sides: SourceTable) -> Counter[tuple[int, tuple[str, ...], int]]:
    """Sums the rows' hashes, by the index of the side, the partition's folders and the index of the read set."""
    frames = [
        _summed(spark, table, plan.read_sets).withColumn("side", F.lit(side))
        for side, source in enumerate(sides)
        for table in by_own_columns(source)
    ]
    depth = len(sides[0]["partitionKeys"])
    sums: Counter[tuple[int, tuple[str, ...], int]] = Counter()
    for file, *halves, side in reduce(DataFrame.union, frames).collect():
        for place, (high, low) in enumerate(halves):
            sums[side, key_folders(unquote(file), depth), place] += (high << 32) + low
    return sums


def _summed(spark: SparkSession, table: SourceTable, read_sets: Sequence[ReadSet]) -> DataFrame:
    """Sums the hashes of each file's rows. Each half of a hash is summed separately, so that no sum overflows."""
    hashes = {f"hash_{place}": _hash(table, reads) for place, reads in enumerate(read_sets)}
    rows = read_table(spark, table, keep_position=True).selectExpr(
        "input_file_name() AS file", *(f"{sql} AS {name}" for name, sql in hashes.items())
    )
    sums = (F.expr(f"array(sum(shiftright({name}, 32)), sum({name} & {2**32 - 1}))") for name in hashes)
    return rows.groupBy("file").agg(*sums)


def _hash(table: SourceTable, reads: ReadSet) -> str:
    """Returns SQL for a row's hash. A fold reads POSITION and UNCHANGED, so they count for a reader of all columns."""
    columns = _read(table["columns"], reads)
    if reads["columns"] is None:
        columns |= {POSITION: "int", UNCHANGED: "string"}
    # Spark's hash skips a null, and cannot take a map.
    values = (
        f"{quoted(name)} IS NULL, " + (f"to_json({quoted(name)}, {_EXACT_TIMES})" if "<" in kind else quoted(name))
        for name, kind in sorted(columns.items())
    )
    return f"xxhash64({', '.join(['0', *values])})"


def _read(columns: Sequence[CatalogColumn], reads: ReadSet) -> dict[str, str]:
    """Returns the type of each column that the reader gets."""
    wanted = reads["columns"]
    types = {column["name"]: column["type"] for column in columns if column["name"] != EXECUTION_ID}
    return {name: kind for name, kind in types.items() if wanted is None or name in wanted}
