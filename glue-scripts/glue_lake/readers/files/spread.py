"""Runs Python work on the executors' cores, where there are any."""

from __future__ import annotations

import gc
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import pyarrow as pa
from pyspark import SparkContext, TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from glue_lake.readers.files.blocks import WHOLE, Span
from glue_lake.readers.files.limits import MIB

Item = TypeVar("Item")
Result = TypeVar("Result")
# Gives the Arrow batches of one task's share.
Read = Callable[[Any], Iterable[Any]]

# Several tasks a core even out their lengths.
_TASKS_A_CORE = 4
# Half of what Spark will send with a task.
MOST_FROM_DRIVER = 64 * MIB


class DriverOnlyError(Exception):
    """A task cannot start others."""


def cores() -> int:
    context = SparkContext._active_spark_context
    return context.defaultParallelism if context else 1


def spread(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results come back to the driver, so they must be small."""
    if TaskContext.get():
        raise DriverOnlyError
    if SparkContext._active_spark_context is None:
        return list(map(work, items))
    spark = SparkSession.active()
    count = min(len(items), _TASKS_A_CORE * cores())
    shares = [items[number::count] for number in range(count)]
    # Not as an RDD, whose Python workers are others than those that go on to read the rows.
    rows = in_tasks(spark, shares, partial(_results, work), "results binary").collect()
    unpacked = [iter(pickle.loads(row.results)) for row in rows]
    return [next(unpacked[number % count]) for number in range(len(items))]


def by_spans(look: Callable[[Span], Result], spans: Sequence[Span], *, spreads: bool) -> list[Result]:
    """If a span fails, the file is read as one: only a reading from the start can tell why, and name the line."""
    if len(spans) > 1:
        attempt = partial(_unless_it_fails, look)
        if all(results := spread(attempt, spans) if spreads else list(map(attempt, spans))):
            return list(filter(None, results))
    return [look(WHOLE)]


def _unless_it_fails(work: Callable[[Item], Result], item: Item) -> Result | None:
    try:
        return work(item)
    except Exception:
        return None


def in_tasks(spark: SparkSession, shares: Sequence[Any], read: Read, schema: StructType | str) -> DataFrame:
    """A task for each share, in order."""
    # Pickled apart, so that a task unpacks only its own.
    run = partial(_run, [pickle.dumps(share) for share in shares], read)
    return spark.range(len(shares), numPartitions=len(shares)).mapInArrow(run, schema)


def from_driver(spark: SparkSession, batches: Iterable[Any], schema: StructType) -> DataFrame | None:
    """Hands Arrow batches straight to the JVM, which spares starting Python workers. Nothing, if they are too many.

    It is what `createDataFrame` does with Arrow, which before Spark 4 takes it only through pandas.
    """
    java: Any = spark.sparkContext._jvm
    with tempfile.NamedTemporaryFile(suffix=".arrows") as file:
        writer = None
        for batch in batches:
            writer = writer or pa.ipc.new_stream(file.file, batch.schema)
            writer.write_batch(batch)
            if file.tell() > MOST_FROM_DRIVER:
                return None
        if not writer:
            return None
        writer.close()
        file.flush()
        stream = java.PythonSQLUtils.readArrowStreamFromFile(file.name)
        return DataFrame(java.PythonSQLUtils.toDataFrame(stream, schema.json(), spark._jsparkSession), spark)


def _run(shares: Sequence[bytes], read: Read, numbers: Iterable[Any]) -> Iterator[Any]:
    _tune_worker()
    for number in (number for batch in numbers for number in batch.column(0).to_pylist()):
        yield from read(pickle.loads(shares[number]))


def _tune_worker() -> None:
    """Parsers make and drop many objects and buffers, which by default costs a third of their time."""
    # Python would look for cycles after every 700 objects.
    gc.set_threshold(50_000)
    # glibc maps each large buffer afresh, until it has seen a larger one freed.
    bytes(16 * MIB)


def _results(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Any]:
    yield pa.record_batch({"results": [pickle.dumps(list(map(work, items)))]})
