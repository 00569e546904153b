"""Runs Python work on the executors' cores, where there are any."""

import gc
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from glue_lake.readers.files.blocks import WHOLE, Span
from glue_lake.readers.files.limits import MIB
from glue_lake.runtime.spark_internals import active_context, java_session, jvm

Item = TypeVar("Item")
Result = TypeVar("Result")
# Gives the Arrow batches of one task's share.
Read = Callable[[Any], Iterable[Any]]

# Several tasks for each core even out their differences in length.
_TASKS_A_CORE = 4
# Half of what Spark will send with a task.
MAX_FROM_DRIVER = 64 * MIB


class DriverOnlyError(Exception):
    """Raised in a task that would have to start other tasks, which only the driver can."""


def cores() -> int:
    context = active_context()
    return context.defaultParallelism if context else 1


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Maps items in Spark tasks. The results come back to the driver, so they must be small."""
    if TaskContext.get():
        raise DriverOnlyError
    if active_context() is None:
        return list(map(work, items))
    spark = SparkSession.active()
    count = min(len(items), _TASKS_A_CORE * cores())
    shares = [items[number::count] for number in range(count)]
    # An RDD would start other Python workers than those that go on to read the rows.
    rows = in_tasks(spark, shares, partial(_results, work), "results binary").collect()
    results = [iter(pickle.loads(row.results)) for row in rows]
    return [next(results[number % count]) for number in range(len(items))]


def by_spans(look: Callable[[Span], Result], spans: Sequence[Span], *, in_parallel: bool) -> list[Result]:
    """Applies `look` to each span. If any fails, it reads the file whole, which alone can name the line at fault."""
    if len(spans) > 1:
        attempt = partial(_unless_it_fails, look)
        if all(results := parallel_map(attempt, spans) if in_parallel else list(map(attempt, spans))):
            return list(filter(None, results))
    return [look(WHOLE)]


def _unless_it_fails(work: Callable[[Item], Result], item: Item) -> Result | None:
    try:
        return work(item)
    except Exception:
        return None


def in_tasks(spark: SparkSession, shares: Sequence[Any], read: Read, schema: StructType | str) -> DataFrame:
    """Reads each share in a task of its own, in order."""
    # The shares are pickled separately, so that a task unpickles only its own.
    run = partial(_run, [pickle.dumps(share) for share in shares], read)
    return spark.range(len(shares), numPartitions=len(shares)).mapInArrow(run, schema)


def from_driver(spark: SparkSession, batches: Iterable[Any], schema: StructType) -> DataFrame | None:
    """Passes Arrow batches straight to the JVM, which saves starting Python workers. Returns None for too many.

    `createDataFrame` does the same, but before Spark 4 it accepts Arrow only through pandas.
    """
    with tempfile.NamedTemporaryFile(suffix=".arrows") as file:
        writer = None
        for batch in batches:
            writer = writer or pa.ipc.new_stream(file.file, batch.schema)
            writer.write_batch(batch)
            if file.tell() > MAX_FROM_DRIVER:
                return None
        if not writer:
            return None
        writer.close()
        file.flush()
        stream = jvm().PythonSQLUtils.readArrowStreamFromFile(file.name)
        return DataFrame(jvm().PythonSQLUtils.toDataFrame(stream, schema.json(), java_session(spark)), spark)


def _run(shares: Sequence[bytes], read: Read, numbers: Iterable[Any]) -> Iterator[Any]:
    _tune_worker()
    for number in (number for batch in numbers for number in batch.column(0).to_pylist()):
        yield from read(pickle.loads(shares[number]))


def _tune_worker() -> None:
    """Tunes memory management. Parsers free many objects and buffers, which by default costs a third of their time."""
    # Python would look for cycles after every 700 objects.
    gc.set_threshold(50_000)
    # glibc maps each large buffer afresh, until it has seen a larger one freed.
    bytes(16 * MIB)


def _results(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Any]:
    yield pa.record_batch({"results": [pickle.dumps(list(map(work, items)))]})
