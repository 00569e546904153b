"""Handles Debezium's placeholder, which stands in for a large value that an update did not change.

A step cannot work on a placeholder. It gets null instead, and its result is marked as unchanged too. The mark is kept
in UNCHANGED, since a number or a struct cannot hold a placeholder.
"""

import base64
import hashlib
import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.core.columns import HIDDEN_PREFIX, UNCHANGED, col
from glue_lake.core.rows import IS_DELETE, Rows

PLACEHOLDER = "__debezium_unavailable_value"

_BYTES = PLACEHOLDER.encode()
# As Debezium spells it for text, for bytea in each binary.handling.mode, for hstore, and in an array of UUIDs.
_SPELLINGS = [
    PLACEHOLDER,
    base64.b64encode(_BYTES).decode(),
    _BYTES.hex(),
    json.dumps({PLACEHOLDER: PLACEHOLDER}, separators=(",", ":")),
    str(uuid.UUID(bytes=hashlib.md5(_BYTES, usedforsecurity=False).digest(), version=3)),
]
_NEXT_MARKS = f"{HIDDEN_PREFIX}next_marks"


def is_unchanged(df: DataFrame, name: str) -> Column:
    """True where the column holds a placeholder or was made from one, and never null. `df` must have UNCHANGED."""
    # `greatest` is an "or" that skips nulls.
    return F.greatest(F.col(UNCHANGED).contains(_mark(name)), _is_placeholder(col(name), df.schema[name].dataType))


def set_columns(rows: Rows, step: str, outputs: Mapping[str, tuple[Column, Sequence[str]]]) -> Rows:
    """Like `rows.set`, but marks a column as unchanged if it is made only from unchanged ones."""
    marks: Column = F.col(UNCHANGED)
    made: dict[str, Column] = {}
    for name, (_, inputs) in outputs.items():
        marks = F.replace(marks, F.lit(_mark(name)))
        if inputs:
            made[name] = F.least(F.lit(True), *(is_unchanged(rows.df, source) for source in inputs))
        if len(set(inputs)) > 1:
            rows = refuse_unchanged(rows, step, inputs, unless=made[name])
    marks = F.concat_ws("", marks, *(F.when(unchanged, _mark(name)) for name, unchanged in made.items()))
    rows = replace(rows, df=rows.df.withColumn(_NEXT_MARKS, marks)).set(step, outputs)

    def blanked(name: str) -> Column:
        stand_in = PLACEHOLDER if isinstance(rows.type_of(name), T.StringType) else None
        return F.when(F.col(_NEXT_MARKS).contains(_mark(name)), stand_in).otherwise(col(name))

    changes = {**{name: blanked(name) for name in made}, UNCHANGED: F.col(_NEXT_MARKS)}
    return replace(rows, df=rows.df.withColumns(changes).drop(_NEXT_MARKS))


def refuse_unchanged(rows: Rows, step: str, needed: Sequence[str], unless: Column | None = None) -> Rows:
    """Fails the day of a row that lacks a value which the step needs. Rejecting the row would lose its update."""
    subject = F.lit(True) if unless is None else ~unless
    if rows.has_deletes:
        subject &= ~F.col(IS_DELETE)
    problems = [
        (
            subject & is_unchanged(rows.df, name),
            f'{step} needs the value of "{name}", and an update has only Debezium\'s placeholder {PLACEHOLDER}. '
            "Do this step in a product of the current state, or give the source table REPLICA IDENTITY FULL",
        )
        for name in dict.fromkeys(needed)
    ]
    return rows.flag(problems, rejects=False, effect="fail")


def _mark(name: str) -> str:
    return f"\n{name.lower()}\n"


def _is_placeholder(value: Column, kind: T.DataType) -> Column:
    match kind:
        case T.StringType() | T.BinaryType():
            found = value.cast("string").isin(_SPELLINGS)
        case T.ArrayType(elementType=T.NumericType()):
            found = value.cast("array<double>") == F.array(*(F.lit(float(byte)) for byte in _BYTES))
        case T.ArrayType():
            found = _is_placeholder(F.get(value, 0), kind.elementType)
        case T.MapType(keyType=T.StringType()):
            found = F.map_contains_key(value, F.lit(PLACEHOLDER))
        case T.StructType() if PLACEHOLDER in kind.names:
            found = value[PLACEHOLDER].isNotNull()
        case _:
            found = F.lit(False)
    return F.coalesce(found, F.lit(False))
