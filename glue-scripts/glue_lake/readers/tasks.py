"""Shares out the parts of files among Spark's tasks, which read them in Python and hand over Arrow batches of text."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import DataType, LongType, StructField, StructType

from glue_lake.core.columns import HIDDEN_PREFIX, text_literal
from glue_lake.core.rows import FILE, ORDER, RAW, SLICE
from glue_lake.core.shapes import STRING
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import MIB
from glue_lake.readers.files.mapping import Path
from glue_lake.readers.files.parallel import cores, from_driver, in_tasks
from glue_lake.readers.files.profile import OPENING_BYTES, Chunk, Part

# What one task reads, when there is more than that for each core.
TASK_BYTES = 64 * MIB
# A day is not cut into smaller shares than this, since each becomes a Parquet file.
MIN_SHARE = 4 * MIB
_USUAL_COMPRESSION_RATIO = 5

# A row's place is the number of its part, and then so many bits for its number in the part.
_ROW_BITS = 40
# It must be a name that no delivered column can have. Within an array's index, Spark 3.5 resolves a name to an earlier
# alias of the same SELECT before the input's column (SPARK-53734).
_PLACE = f"{HIDDEN_PREFIX}row_place"
_HIDDEN = (StructField(RAW, STRING), StructField(_PLACE, LongType()))


class Assignment(NamedTuple):
    day: int
    file: DataFile
    part: Part
    # The path of each of the table's columns in the file.
    paths: tuple[Path | None, ...]
    first_place: int = 0
    # The places of the only rows that are wanted, in order.
    wanted: Any = None

    @property
    def work(self) -> int:
        return OPENING_BYTES + self.part.size * (_USUAL_COMPRESSION_RATIO if self.file.is_compressed else 1)


def read_parts(
    spark: SparkSession, parts: Sequence[Assignment], kinds: Sequence[DataType], only: Sequence[int] | None = None
) -> DataFrame:
    """Returns the columns as text, named `c0` and so on, then RAW and the row's place, for `provenance_sql`.

    `only` holds places from an earlier reading of the same parts. A part with none of them is not opened.
    """
    assignments = [part._replace(first_place=number << _ROW_BITS) for number, part in enumerate(parts)]
    if only is not None:
        places = np.unique(only)
        numbers, starts = np.unique(places >> _ROW_BITS, return_index=True)
        pairs = zip(numbers, np.split(places, starts[1:]), strict=True)
        assignments = [assignments[number]._replace(wanted=wanted) for number, wanted in pairs]
    shares = _shared_out(assignments, cores())
    schema = StructType([*(StructField(f"c{number}", STRING) for number in range(len(kinds))), *_HIDDEN])
    is_held = all(assignment.file.stored.content is not None for assignment in assignments)
    df = from_driver(spark, _read(kinds, assignments), schema) if is_held else None
    return in_tasks(spark, shares, partial(_read, kinds), schema) if df is None else df.coalesce(len(shares))


def provenance_sql(parts: Sequence[Assignment]) -> list[str]:
    """Returns SQL for SLICE, FILE and ORDER. Looking them up by part costs less than sending them with each row."""
    days, names = ",".join(str(part.day) for part in parts), "\0".join(part.file.stored.name for part in parts)
    number = f"int(shiftright({_PLACE}, {_ROW_BITS}))"
    return [
        f"CAST(split('{days}', ',') AS array<int>)[{number}] AS {SLICE}",
        f"split({text_literal(names)}, '\0')[{number}] AS {FILE}",
        f"array({_PLACE}) AS {ORDER}",
    ]


def _shared_out(assignments: Sequence[Assignment], cores: int) -> list[list[Assignment]]:
    """Splits the parts among tasks. Neighbours stay together, so that a day of many files is written as few."""
    total = sum(assignment.work for assignment in assignments)
    # Whole rounds of tasks leave no core idle at the end.
    share = max(MIN_SHARE, total / (cores * math.ceil(total / cores / TASK_BYTES)))
    done, tasks = 0, []
    for assignment in assignments:
        tasks.append((int((done + assignment.work / 2) / share), assignment))
        done += assignment.work
    return [[assignment for _, assignment in task] for _, task in groupby(tasks, lambda entry: entry[0])]


def _read(kinds: Sequence[DataType], share: Sequence[Assignment]) -> Iterator[Any]:
    """Reads one task's share. An executor opens the files for itself."""
    return (batch for assignment in share for batch in _batches(assignment, kinds))


def _batches(assignment: Assignment, kinds: Sequence[DataType]) -> Iterator[Any]:
    end, wanted = assignment.first_place, assignment.wanted
    for chunk in assignment.part.chunks():
        start, end = end, end + chunk.size
        if wanted is None:
            yield _batch(assignment, kinds, chunk, start)
            continue
        here, wanted = np.split(wanted, [np.searchsorted(wanted, end)])
        if len(here):
            yield _batch(assignment, kinds, chunk, start).take(here - start)
        if not len(wanted):
            return


def _batch(assignment: Assignment, kinds: Sequence[DataType], chunk: Chunk, start: int) -> Any:
    size, absent = chunk.size, pa.nulls(chunk.size, pa.string())
    columns = enumerate(zip(assignment.paths, kinds, strict=True))
    values = {f"c{number}": chunk.texts(path, kind) if path else absent for number, (path, kind) in columns}
    raw = pa.array(map(chunk.malformed.get, range(size)), pa.string()) if chunk.malformed else absent
    return pa.record_batch({**values, RAW: raw, _PLACE: pa.arange(start, start + size)})
