"""Abbreviations of time zones. Java takes each for a region: BST for Bangladesh, and PST for Los Angeles all year."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from glue_lake.core.columns import text_literal

# Those that mean one offset in practice. BST, CST and IST do not.
_OFFSETS = {
    **{"EST": "-05:00", "EDT": "-04:00", "CDT": "-05:00", "MST": "-07:00", "MDT": "-06:00"},
    **{"PST": "-08:00", "PDT": "-07:00", "AKST": "-09:00", "AKDT": "-08:00", "HST": "-10:00"},
    **{"WET": "+00:00", "WEST": "+01:00", "CET": "+01:00", "CEST": "+02:00", "EET": "+02:00", "EEST": "+03:00"},
    **{"SAST": "+02:00", "MSK": "+03:00", "SGT": "+08:00", "HKT": "+08:00", "JST": "+09:00", "KST": "+09:00"},
    **{"AWST": "+08:00", "AEST": "+10:00", "AEDT": "+11:00", "NZST": "+12:00", "NZDT": "+13:00"},
}
_AFTER_A_TIME = r"(:\d\d(?:[.,]\d+)?\s*(?:[AP]M\s*)?)(?!UTC|GMT)([A-Z]{3,5})(?![A-Za-z/_])"


def with_offset(text: Column) -> Column:
    """The text with an offset in place of a zone's abbreviation. Null if that could mean several."""
    name = F.regexp_extract(text, _AFTER_A_TIME, 2)
    # Not `str_to_map`, whose first call in Spark 4 takes two seconds to build a table of Unicode's title cases.
    offsets = F.expr(f"map({', '.join(text_literal(text) for pair in _OFFSETS.items() for text in pair)})")
    replaced = F.regexp_replace(text, F.lit(_AFTER_A_TIME), F.concat(F.lit("$1"), offsets[name]))
    return F.when(name == "", text).otherwise(replaced)
