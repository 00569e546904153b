"""Lookups in the files of `lookups/`, which the plan carries in the step."""

import datetime
import json
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import LookupEntry, MultilookupEntry
from glue_lake.core.columns import NESTED
from glue_lake.core.rows import Rows
from glue_lake.runtime.settings import TIME_ZONE
from glue_lake.transforms.casts import TIMES
from glue_lake.transforms.constants import small_table
from glue_lake.transforms.context import SourceColumn, StepContext

_TRUTH = dict.fromkeys(("t", "true", "y", "yes", "1"), "true") | dict.fromkeys(("f", "false", "n", "no", "0"), "false")
_KINDS = {str: "string", bool: "boolean", int: "bigint", float: "double"}
_NUMBERS = {"bigint", "double"}


def lookup(context: StepContext, entry: LookupEntry) -> Rows:
    source, kind = context.source(entry), _type_of(entry["values"].values())
    key, key_type = _join_key(context, source)
    keys = _keys(context, entry, source)
    records = [(typed, _text(entry["values"][written]), "") for typed, written in keys.items()]
    value, match = context.join(small_table(records, [key_type, kind, "string"]), [key])
    _require_match(context, entry, match, [source])
    nomatch = entry.get("nomatch")
    if nomatch is not None and (_type_of([nomatch]) == kind or {_type_of([nomatch]), kind} == _NUMBERS):
        value = F.coalesce(value, F.lit(nomatch).cast(kind))
    context.write(entry["field"], value, source)
    return context.finish().move_last(entry["field"])


def multilookup(context: StepContext, entry: MultilookupEntry) -> Rows:
    """Each of the entry's `rows` holds its keys and then its attributes. Of rows with equal keys, the last wins."""
    sources, attributes = [context.read(name) for name in entry["match_columns"]], entry["return_attributes"]
    records = {tuple(record[: len(sources)]): record for record in entry["rows"]}
    # The last column is null only where the join finds no row.
    types = ["string"] * (len(sources) + len(attributes) + 1)
    table = small_table([(*record, "") for record in records.values()], types)
    *values, match = context.join(table, [F.coalesce(source.value.cast("string"), F.lit("")) for source in sources])
    _require_match(context, entry, match, sources)
    nomatch = F.lit(_text(entry.get("nomatch")))
    for name, value in zip(attributes, values, strict=True):
        context.write(name, F.coalesce(value, nomatch), *sources)
    return context.finish().move_last(*sorted(attributes))


def _require_match(
    context: StepContext, entry: LookupEntry | MultilookupEntry, match: Column, sources: Sequence[SourceColumn]
) -> None:
    """Flags a value that has no match, which would be erased. A row that has no value has nothing to lose."""
    if "nomatch" not in entry:
        names = " and ".join(f'"{source.name}"' for source in sources)
        is_given = F.greatest(F.lit(False), *(source.is_given for source in sources))
        context.bad_where(match.isNull() & is_given, f"{names} has no match. Add it to the lookup, or set nomatch")


def _type_of(values: Iterable[Any]) -> str:
    kinds = {_KINDS[type(value)] for value in values if value is not None}
    return "double" if kinds == _NUMBERS else next(iter(kinds), "string")


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _join_key(context: StepContext, source: SourceColumn) -> tuple[Column, str]:
    if isinstance(source.type, NESTED):
        raise context.error(f'"{source.name}" is {source.type.typeName()}, which cannot be looked up')
    if isinstance(source.type, T.FloatType):
        return source.value.cast("string").cast("double"), "double"
    kind = "timestamp" if isinstance(source.type, TIMES) else source.type.simpleString()
    return source.value.cast(kind), kind


def _keys(context: StepContext, entry: LookupEntry, source: SourceColumn) -> dict[str, str]:
    """Maps the canonical spelling of each key that the column could hold to the key as it is written."""
    keys: dict[str, str] = {}
    for written in entry["values"]:
        typed = _as_type(written, source.type)
        if typed in keys:
            raise context.error(
                f'the keys "{keys[typed]}" and "{written}" of the lookup {entry["lookup"]} are the same '
                f'{source.type.typeName()}; remove one, or first give "{source.name}" the type string with changetype'
            )
        if typed is not None:
            keys[typed] = written
    return keys


def _as_type(key: str, kind: T.DataType) -> str | None:
    """Spells a key canonically for the type. Returns None if no value could equal it, such as 8.5 for an integer."""
    try:
        if isinstance(kind, T.IntegralType | T.DecimalType):
            number, scale = Decimal(key), kind.scale if isinstance(kind, T.DecimalType) else 0
            text = f"{number or Decimal(0):.{scale}f}" if number.is_finite() and number.adjusted() < 38 else None
            return text if text and Decimal(text) == number else None
        if isinstance(kind, T.FractionalType):
            return json.dumps(float(key) + 0.0)
        if isinstance(kind, TIMES):
            moment = datetime.datetime.fromisoformat(key.strip().replace("Z", "+00:00"))
            zone = ZoneInfo(str(SparkSession.active().conf.get(TIME_ZONE)))
            return str(moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment)
    except (ValueError, ArithmeticError):
        return None
    return _TRUTH.get(key.strip().lower()) if isinstance(kind, T.BooleanType) else key
