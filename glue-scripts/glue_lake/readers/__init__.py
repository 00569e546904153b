"""Reads a plan's collect files into mapped, typed rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from glue_lake.columns import col
from glue_lake.errors import BuildError
from glue_lake.plan import Plan, Slice
from glue_lake.rows import FILE, ORDER, RAW, SLICE, VALUES, Origin, Rows


@dataclass(frozen=True)
class Batch:
    """Days whose rows have the same columns and types, and so can share one write."""

    slices: Sequence[Slice]
    # The rows of any of these days. It reads no other day's files, and always gives the same columns and types.
    read: Callable[[Sequence[Slice]], Rows]
    # What was detected, by slice id.
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Comes back as `plan.current["memo"]`.
    memo: Any = None


def open_inputs(spark: SparkSession, plan: Plan) -> tuple[list[Batch], dict[str, BuildError]]:
    """The days that can be read, in order of their first day, and why each of the others cannot.

    Every slice of `plan` has at least one file.
    """

    def read(slices: Sequence[Slice]) -> Rows:
        df = spark.read.csv([file.uri for piece in slices for file in piece.files], header=True, escape='"')
        mapping = [(m["source"], m["dest"]) for m in plan.recipe["mapping"] if m["dest"]] or [
            (name, name.lower()) for name in df.columns
        ]
        path = F.col("_metadata.file_path")
        day = F.regexp_replace(F.regexp_extract(path, r"/(\d{4}/\d\d/\d\d)/", 1), "/", "")
        df = df.select(
            *(col(source).alias(dest) for source, dest in mapping),
            day.cast("int").alias(SLICE),
            F.col("_metadata.file_name").alias(FILE),
            F.array(F.col("_metadata.file_block_start"), F.monotonically_increasing_id()).alias(ORDER),
            F.create_map(*(part for s, d in mapping for part in (F.lit(d), col(s)))).alias(VALUES),
            F.lit(None).cast("string").alias(RAW),
        )
        return Rows.start(df, {d: Origin((s,), (d,)) for s, d in mapping}, plan.recipe["onBadValue"])

    return [Batch(plan.slices, read)], {}
