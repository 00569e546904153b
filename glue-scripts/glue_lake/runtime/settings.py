"""The settings of Spark and boto3. Each job sets those that results depend on, whatever its Glue version."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyspark.sql import SparkSession

from glue_lake.runtime.spark_internals import jvm

# A running session cannot change these.
STARTUP_SETTINGS = {
    # Otherwise PySpark 4 tells Java the line of Python behind each call on a column, in further trips.
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    # A local checkpoint lives only on its executors, so auto scaling must keep them for as long as a job can run.
    "spark.dynamicAllocation.cachedExecutorIdleTimeout": "7d",
}

_ANSI = "spark.sql.ansi.enabled"
TIME_ZONE = "spark.sql.session.timeZone"
VECTORIZED_PARQUET = "spark.sql.parquet.enableVectorizedReader"

SQL_SETTINGS = {
    # The job's own casts give null for what does not fit, and it then rejects that row alone.
    _ANSI: "false",
    "spark.sql.mapKeyDedupPolicy": "LAST_WIN",
    "spark.sql.caseSensitive": "false",
    # Upper, lower and title case as in Spark 3.5. Spark 4's ICU tables also take seconds to load.
    "spark.sql.icu.caseMappings.enabled": "false",
    # Users' text may hold ${...}, which Spark would replace with a setting or an environment variable.
    "spark.sql.variable.substitute": "false",
    "spark.sql.legacy.timeParserPolicy": "CORRECTED",
    # One calendar for all dates, so that 0001-01-01 reads back the same in Athena and DuckDB.
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInRead": "CORRECTED",
    # Spark has no timestamp of nanoseconds. The Parquet reader takes them as numbers, and converts them.
    "spark.sql.legacy.parquet.nanosAsLong": "true",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.sql.parquet.compression.codec": "zstd",
    VECTORIZED_PARQUET: "true",
    # A task that meets no more days than this writes their rows as they come, where Spark would sort them first.
    "spark.sql.maxConcurrentOutputFileWriters": "32",
    # Rows that the driver hands over go to tasks like any others, and are not interpreted inside the optimiser.
    "spark.sql.execution.arrow.localRelationThreshold": "0",
    # Java never compiles a longer method, which many steps and rules make. Spark then uses short ones instead.
    "spark.sql.codegen.hugeMethodLimit": "8000",
    # A planned file that has gone or cannot be read must fail its day.
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
}

_INTERPRETING = {"spark.sql.codegen.wholeStage": "false", "spark.sql.codegen.factoryMode": "NO_CODEGEN"}

# What PySpark and the job ask Java for most often. Spark 3.5 knows its functions by the short name.
_JAVA_NAMES = ("org", "java", "scala", "PythonUtils", "PythonSQLUtils")
_FUNCTION_CLASSES = ("functions", "org.apache.spark.sql.functions")
_USUAL_FUNCTIONS = ("col", "lit", "expr", "when", "coalesce")


def pin_settings(spark: SparkSession, time_zone: str | None = None) -> None:
    _remember_java_names(jvm())
    for name, value in {**SQL_SETTINGS, TIME_ZONE: time_zone or "UTC"}.items():
        spark.conf.set(name, value)


def _remember_java_names(java: Any) -> None:
    """Caches names as attributes. Otherwise py4j looks each one up at every use, through all of Spark's jars."""

    def remember(owner: Any, *names: str) -> None:
        for name in names:
            setattr(owner, name, getattr(owner, name))

    remember(java, *_JAVA_NAMES, *_FUNCTION_CLASSES)
    remember(java.PythonUtils, "toSeq")
    for name in _FUNCTION_CLASSES:
        remember(getattr(java, name), *_USUAL_FUNCTIONS)


@contextmanager
def for_users_sql(spark: SparkSession, *, is_ansi: bool) -> Iterator[None]:
    """Sets ANSI mode, in which an overflow or a bad cast fails. SQL that is analysed within it keeps the mode."""
    spark.conf.set(_ANSI, str(is_ansi).lower())
    try:
        yield
    finally:
        spark.conf.set(_ANSI, SQL_SETTINGS[_ANSI])


@contextmanager
def interpreting(spark: SparkSession) -> Iterator[None]:
    """Within it, queries are interpreted and not compiled to Java classes. They give the same rows."""
    before = {name: spark.conf.get(name) for name in _INTERPRETING}
    try:
        for name, value in _INTERPRETING.items():
            spark.conf.set(name, value)
        yield
    finally:
        for name, earlier in before.items():
            spark.conf.set(name, str(earlier))


def pass_on_region(spark: SparkSession) -> None:
    """Copies Hadoop's region, which the module sets, to Python. AWS does not promise it on Glue's executors."""
    if region := spark.conf.get("spark.hadoop.fs.s3a.endpoint.region", None):
        os.environ.setdefault("AWS_REGION", region)
        spark.sparkContext.environment.setdefault("AWS_REGION", region)


def aws_region() -> str | None:
    """boto3 does not read AWS_REGION, which is the one that some of AWS's runtimes set."""
    return os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")


def max_attempts() -> int:
    """Returns how many times one request to AWS is tried."""
    return int(os.environ.get("AWS_MAX_ATTEMPTS", "8"))
