"""Decodes the decimals, dates and times that Debezium encodes, by the Kafka Connect schema beside each event."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from glue_lake.core.shapes import MAX_PRECISION
from glue_lake.runtime.errors import error_column

Decode = Callable[[Column], Column]
# A schema from the data, or one of its fields, which is a schema too.
ConnectSchema = Mapping[str, Any]

# PostgreSQL's infinity and -infinity become the last and the first second that every query engine can read.
_LAST, _FIRST = "9999-12-31 23:59:59Z", "0001-01-01 00:00:00Z"


def _date(days: Column) -> Column:
    """Decodes days since 1970. Infinity's number has overflowed, differently in a snapshot and in the log."""
    end = F.when(days.isin(-2147472692, -622191234, -622191233), _LAST).when(days.isin(-2147472691, -625821272), _FIRST)
    return F.coalesce(end.cast("date"), F.when(F.abs(days) < 10**8, F.date_from_unix_date(days.cast("int"))))


def _timestamp(encoded: Column, finite: Column) -> Column:
    """Returns `finite` unless the value is infinity: a word, or in any unit a number near the end of 64 bits."""
    end = F.when(encoded.cast("string").startswith("-"), _FIRST).otherwise(_LAST).cast("timestamp")
    return F.when(encoded.cast("string").rlike(r"^[-+]?((?i)infinity|922337203\d{10})$"), end).otherwise(finite)


def _from_micros(micros: Column) -> Column:
    """The count is of a local time that names no zone, so it is read in the table's zone."""
    reading = F.when(F.abs(micros) < 9 * 10**18, F.timestamp_micros(micros.cast("bigint")))
    return F.to_utc_timestamp(reading, F.current_timezone())


def _time_of_day(micros: Column) -> Column:
    """Returns text, since Spark has no type for it, and MySQL's TIME may be negative or longer than a day."""
    size = F.abs(micros.cast("bigint"))
    parts = (F.floor(size / 3_600_000_000), F.floor(size / 60_000_000) % 60, F.floor(size / 1_000_000) % 60)
    text = F.format_string("%s%02d:%02d:%02d.%06d", F.when(micros < 0, "-").otherwise(""), *parts, size % 1_000_000)
    return F.when(micros.isNotNull(), F.regexp_replace(text, r"\.0{6}$", ""))


def _whole(value: Column) -> Column:
    return value.cast("decimal(20,0)")


def _variable_scale_decimal(value: Column) -> Column:
    """Returns text, since each value has a scale of its own and no one decimal type holds them all."""
    scale = value["scale"].cast("int")

    def pointed(unscaled: Column) -> Column:
        digits = F.concat(F.abs(unscaled).cast("string"), _zeros(-scale))
        padded = F.concat(_zeros(scale + 1 - F.length(digits)), digits)
        text = F.when(scale > 0, F.overlay(padded, F.lit("."), F.length(padded) - scale + 1, 0)).otherwise(digits)
        return F.concat(F.when(unscaled < 0, "-").otherwise(""), text)

    return _once(_unscaled(value["value"]), pointed)


def _zeros(count: Column) -> Column:
    return F.array_join(F.array_repeat(F.lit("0"), count), "")


# By the last part of the logical type's name, which Debezium's and Kafka Connect's own types share.
_DECODERS: Mapping[str, Decode] = {
    "Date": lambda days: _date(_whole(days)),
    "Timestamp": lambda millis: _timestamp(millis, _from_micros(_whole(millis) * 1000)),
    "MicroTimestamp": lambda micros: _timestamp(micros, _from_micros(_whole(micros))),
    "NanoTimestamp": lambda nanos: _timestamp(nanos, _from_micros(F.floor(_whole(nanos) / 1000))),
    "ZonedTimestamp": lambda text: _timestamp(text, text.cast("timestamp")),
    "Time": lambda millis: _time_of_day(_whole(millis) * 1000),
    "MicroTime": lambda micros: _time_of_day(_whole(micros)),
    "NanoTime": lambda nanos: _time_of_day(_whole(nanos) / 1000),
    "VariableScaleDecimal": _variable_scale_decimal,
}


@dataclass(frozen=True)
class _Encoding:
    name: str
    precision: int
    scale: int

    @staticmethod
    def of(field: ConnectSchema) -> _Encoding:
        parameters = field.get("parameters") or {}
        name = str(field.get("name", "")).rpartition(".")[2]
        precision = parameters.get("connect.decimal.precision", MAX_PRECISION)
        return _Encoding(name, int(precision), int(parameters.get("scale", 0)))

    @property
    def is_known(self) -> bool:
        return self.name == "Decimal" or self.name in _DECODERS

    def decode(self, value: Column) -> Column:
        if self.name != "Decimal":
            return _DECODERS.get(self.name, lambda plain: plain)(value)
        scale = max(self.scale, 0)
        kind = f"decimal({min(max(self.precision, scale, 1), MAX_PRECISION)},{scale})"
        text = F.concat(_unscaled(value).cast("string"), F.lit(f"E{-self.scale}"))
        # A converter with `decimal.format=NUMERIC` writes plain numbers under the same schema.
        text = F.when(F.typeof(value) == "string", text).otherwise(value.cast("string"))
        return text.cast(kind if scale <= MAX_PRECISION else "double")


def decoders(df: DataFrame, schema: Column) -> dict[str, Decode]:
    """Returns a decoder for each encoded column. Each event follows its own schema, since a column can be altered."""
    text = F.to_json(schema)
    version = F.xxhash64(text)
    versions: dict[str, dict[_Encoding, list[int]]] = {}
    for number, document in sorted(df.where(schema.isNotNull()).select(version, text).distinct().collect()):
        for field in _row_fields(json.loads(document)):
            versions.setdefault(str(field.get("field")), {}).setdefault(_Encoding.of(field), []).append(number)
    return {
        name: partial(_decode, name, encodings, version)
        for name, encodings in versions.items()
        if any(encoding.is_known for encoding in encodings)
    }


def _row_fields(schema: ConnectSchema) -> Sequence[ConnectSchema]:
    images = (field for field in schema.get("fields") or () if field.get("field") in ("after", "before"))
    return next((image["fields"] for image in images if image.get("fields")), ())


def _decode(name: str, encodings: Mapping[_Encoding, Sequence[int]], version: Column, value: Column) -> Column:
    kinds = " or ".join(sorted({encoding.name for encoding in encodings if encoding.is_known}))
    misfit = error_column(
        f'a change event\'s "{name}" is not the {kinds} that its schema says, or is out of range for one'
    )

    def decoded(encoded: Column) -> Column:
        choices = [
            F.when(version.isin(list(numbers)) if len(encodings) > 1 else F.lit(True), encoding.decode(encoded))
            for encoding, numbers in encodings.items()
        ]
        return F.when(encoded.isNotNull(), F.coalesce(*choices, misfit))

    return _once(value, decoded)


def _unscaled(encoded: Column) -> Column:
    """Decodes base64 of a big-endian two's-complement integer, 32 bits at a time, since `conv` stops at 64."""
    whole = f"decimal({MAX_PRECISION},0)"

    def from_hex(digits: Column) -> Column:
        is_negative = digits.substr(1, 1) >= "8"
        padded = F.when(is_negative, F.lpad(digits, 32, "F")).otherwise(F.lpad(digits, 32, "0"))
        words = F.when(F.length(digits) <= 32, F.regexp_extract_all(padded, F.lit("(.{8})")))
        start = F.when(is_negative, -1).otherwise(0).cast(whole)
        return F.aggregate(words, start, lambda high, word: high * 2**32 + F.conv(word, 16, 10).cast("bigint"))

    return _once(F.hex(F.try_to_binary(encoded.cast("string"), F.lit("base64"))), from_hex)


def _once(value: Column, use: Decode) -> Column:
    """Returns `use(value)`, computing `value` once. Spark copies an expression to each use, but not a lambda's."""
    return F.transform(F.array(value), lambda bound: use(bound))[0]
