"""Reads times that Spark's patterns cannot: counts since an epoch, and abbreviations of time zones."""

from decimal import Decimal

from pyspark.sql import Column
from pyspark.sql import functions as F

from glue_lake.core.columns import text_literal

_DAY_MILLIS = 86_400_000
_MICROS_IN = {
    "epoch_days": Decimal(_DAY_MILLIS * 1000),
    "epoch_seconds": Decimal(1_000_000),
    "epoch_millis": Decimal(1000),
    "epoch_micros": Decimal(1),
    "epoch_nanos": Decimal("0.001"),
}
EPOCH_FORMATS = frozenset({*_MICROS_IN, "excel_serial"})

# The years 1 to 9999. A count in a smaller unit than the format says is usually outside them.
_FIRST_MICRO, _LAST_MICRO = -62_135_596_800_000_000, 253_402_300_799_999_999
_SERIAL_OF_1970 = 25_569
# Excel counts a 29 February 1900, which did not exist.
_FALSE_LEAP_DAY = 60

# The abbreviations that mean one offset in practice, as BST, CST and IST do not. Java would take each for a region: BST
# for Bangladesh, and PST for Los Angeles all year.
_OFFSETS = {
    **{"EST": "-05:00", "EDT": "-04:00", "CDT": "-05:00", "MST": "-07:00", "MDT": "-06:00"},
    **{"PST": "-08:00", "PDT": "-07:00", "AKST": "-09:00", "AKDT": "-08:00", "HST": "-10:00"},
    **{"WET": "+00:00", "WEST": "+01:00", "CET": "+01:00", "CEST": "+02:00", "EET": "+02:00", "EEST": "+03:00"},
    **{"SAST": "+02:00", "MSK": "+03:00", "SGT": "+08:00", "HKT": "+08:00", "JST": "+09:00", "KST": "+09:00"},
    **{"AWST": "+08:00", "AEST": "+10:00", "AEDT": "+11:00", "NZST": "+12:00", "NZDT": "+13:00"},
    # Text with no abbreviation stays as it is.
    "": "",
}
_AFTER_A_TIME = r"(:\d\d(?:[.,]\d+)?\s*(?:[AP]M\s*)?)(?!UTC|GMT)([A-Z]{3,5})(?![A-Za-z/_])"


def from_epoch(text: Column, format_: str) -> Column:
    """Converts a count to a timestamp, or null. It uses decimals, since a double cannot hold nanoseconds."""
    if format_ == "excel_serial":
        micros = _excel_micros(text.cast("decimal(24,14)"))
    else:
        micros = F.floor(text.cast("decimal(28,9)") * F.lit(_MICROS_IN[format_]))
    moment = F.timestamp_micros(F.when(micros.between(_FIRST_MICRO, _LAST_MICRO), micros).cast("bigint"))
    # A count of days gives a local date and time, not an instant.
    return F.to_utc_timestamp(moment, F.current_timezone()) if format_ in ("excel_serial", "epoch_days") else moment


def _excel_micros(serial: Column) -> Column:
    """Converts a serial number to microseconds, rounded to the millisecond, which is all that it holds."""
    days = F.when(serial >= _FALSE_LEAP_DAY + 1, serial).when((serial >= 1) & (serial < _FALSE_LEAP_DAY), serial + 1)
    return F.round((days - _SERIAL_OF_1970) * _DAY_MILLIS) * 1000


def with_offset(text: Column) -> Column:
    """Replaces a zone's abbreviation with its offset. Returns null if the abbreviation is ambiguous."""
    name = F.regexp_extract(text, _AFTER_A_TIME, 2)
    # Not `str_to_map`, whose first call in Spark 4 takes two seconds to build a table of Unicode's title cases.
    offsets = F.expr(f"map({', '.join(text_literal(text) for pair in _OFFSETS.items() for text in pair)})")
    return F.regexp_replace(text, F.lit(_AFTER_A_TIME), F.concat(F.lit("$1"), offsets[name]))
