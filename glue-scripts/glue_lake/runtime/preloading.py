"""Loads Spark's classes on a second core, ahead of a local worker's first builds.

Half of a small command's time is Java loading some 20,000 classes, one after another, as each is first used.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pyspark import SparkConf, SparkContext

from glue_lake.runtime.settings import interpreting, pin_settings
from glue_lake.runtime.spark_internals import load_sql_classes, separate_session


def start_context(conf: SparkConf) -> SparkContext:
    """Waits for both threads, since two that initialise Spark SQL's settings at once could deadlock."""
    with ThreadPoolExecutor(1) as beside:
        loading = beside.submit(load_sql_classes)
        context = SparkContext(conf=conf)
        loading.result()
    return context


def preload_writing(context: SparkContext, scratch: str) -> None:
    """Writes, reads and sums one row, while the first builds are still planning their queries."""
    spark = separate_session(context)
    rows, sums = (f"file:{Path(scratch, name)}" for name in ("preloaded-rows", "preloaded-sums"))
    pin_settings(spark)
    with interpreting(spark):
        row = spark.range(1, numPartitions=1).selectExpr("id", "id AS key", "'' AS text")
        row.write.partitionBy("key").parquet(rows)
        spark.read.parquet(rows).groupBy("key").sum("id").write.parquet(sums)
