"""Every use of a private member of PySpark or py4j. The linter refuses them elsewhere.

A new Glue version may break any of these, so `tests/runtime/test_spark_internals.py` tries each on every supported one.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.errors import utils
from pyspark.sql import DataFrame, DataFrameReader, SparkSession


def start_gateway(conf: SparkConf | None = None) -> None:
    """Starts the JVM without a SparkContext, or connects to the one that PYSPARK_GATEWAY_PORT names."""
    SparkContext._ensure_initialized(conf=conf)


def gateway() -> Any:
    """Returns py4j's connection to the JVM, or None before it is made."""
    return SparkContext._gateway


def jvm() -> Any:
    """Returns the root of Java's packages, as in `jvm().java.util.UUID`."""
    return SparkContext._jvm


def active_context() -> SparkContext | None:
    """Returns None on an executor, and where no Spark has been started."""
    return SparkContext._active_spark_context


def java_context(context: SparkContext) -> Any:
    return context._jsc


def java_session(spark: SparkSession) -> Any:
    return spark._jsparkSession


def java_frame(df: DataFrame) -> Any:
    return df._jdf


def java_reader(reader: DataFrameReader) -> Any:
    return reader._jreader


def java_class(name: Any) -> Any:
    """Returns the `java.lang.Class` of a class that was found through `jvm()`."""
    return name._java_lang_class


def python_conf(java_conf: Any) -> SparkConf:
    return SparkConf(_jconf=java_conf)


def activate_session(context: SparkContext, session: Any) -> SparkSession:
    """Wraps a Java session and makes it the active one, which PySpark does only for the first that it wraps."""
    SparkSession._instantiatedSession = None
    return SparkSession(context, session)


def separate_session(context: SparkContext) -> SparkSession:
    """Unlike `newSession`, this makes a cache that no other session can read or clear."""
    running = java_context(context).sc()
    session = jvm().SparkSession(running, {})
    # It also makes a listener for the web UI, which would follow every query until Spark ends.
    running.removeSparkListener(session.sharedState().statusStore().listener().get())
    return SparkSession(context, session)


def load_sql_classes() -> None:
    """Loads what the first session and its first query need, and needs no SparkContext."""
    sql = jvm().org.apache.spark.sql
    # Spark 4 registers MLlib's functions with the first session, which takes over a second. Spark 3 has no such class.
    getattr(sql.ml, "InternalFunctionRegistration$")
    sql.execution.SparkSqlParser().parseExpression("CAST(a AS int) + 1")


def recording_call_sites() -> AbstractContextManager[object]:
    """Within it, PySpark 4 tells Spark the line of Python behind each operator, so that an error can name it."""
    return patched(utils, "_enable_debugging_cache", value=True)


@contextmanager
def patched(owner: object, name: str, value: object) -> Iterator[None]:
    """Replaces an attribute for a while. `unittest.mock` would add the import of asyncio to every start."""
    before = getattr(owner, name, None)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
