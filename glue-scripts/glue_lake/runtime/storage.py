"""Reads and writes small files through the Hadoop file systems that Spark uses, so that no AWS SDK is needed."""

import re
from typing import Any

from pyspark.sql import SparkSession

from glue_lake.runtime.spark_internals import java_context, jvm


def hadoop_path(spark: SparkSession, uri: str) -> tuple[Any, Any]:
    """Returns the file system that holds `uri`, and its path there."""
    path = jvm().org.apache.hadoop.fs.Path(uri)
    return path.getFileSystem(java_context(spark.sparkContext).hadoopConfiguration()), path


def literal_pattern(uri: str) -> str:
    """Escapes a URI so that it matches only this file, since Spark takes every path for a glob pattern.

    Turning patterns off instead is safe only for one path: with more, Spark reads each file once for each that looks
    like a pattern.
    """
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", uri)


def folders_matching(spark: SparkSession, pattern: str) -> list[str]:
    """Returns the folders that match a glob pattern, each with a closing slash."""
    file_system, path = hadoop_path(spark, pattern)
    return [f"{status.getPath().toString()}/" for status in file_system.globStatus(path) or ()]


def read_bytes(spark: SparkSession, uri: str) -> bytes:
    file_system, path = hadoop_path(spark, uri)
    stream = file_system.open(path)
    try:
        return bytes(stream.readAllBytes())
    finally:
        stream.close()


def write_bytes(spark: SparkSession, uri: str, content: bytes) -> None:
    file_system, path = hadoop_path(spark, uri)
    stream = file_system.create(path, True)
    try:
        stream.write(content)
    finally:
        stream.close()
