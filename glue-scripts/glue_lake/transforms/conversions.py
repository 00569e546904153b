"""Transforms that give a column its type."""

import re

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from glue_lake.contract.types import CurrencyEntry, DateEntry, ImplieddecimalEntry, TimestampEntry
from glue_lake.core.columns import NESTED
from glue_lake.transforms.amounts import amount_in, decimal_mark
from glue_lake.transforms.casts import TIMES, convert, parse_ddl
from glue_lake.transforms.context import SourceColumn, StepContext
from glue_lake.transforms.parameters import ValueEntry
from glue_lake.transforms.times import EPOCH_FORMATS, from_epoch, with_offset

_ISO_TIME = r"^\d{4}-\d\d?-\d\d?(?:$|[ T]\d\d?:\d)"
# Any prefix without a digit or an overpunched sign, the digits with or without commas, and perhaps a sign.
_IMPLIED = r"^\D*(?<![.,{}])(?<!(?:^|\s)[A-R])(?:\d+|\d{1,3}(?:,\d{3})+)[+-]?\s*$"


def changetype(context: StepContext, entry: ValueEntry[str]) -> None:
    source = context.read(entry["field"])
    if entry["value"].lower() != "json":
        value = context.converted(source, parse_ddl(entry["value"]))
    elif isinstance(source.type, NESTED):
        value = F.to_json(source.value)
    elif source.is_text:
        value = source.value
    else:
        raise context.error(
            f'only a struct, array or map becomes json, and "{source.name}" is {source.type.typeName()}'
        )
    context.write(entry["field"], value, source)


def date(context: StepContext, entry: DateEntry) -> None:
    _parse_time(context, entry, "date")


def timestamp(context: StepContext, entry: TimestampEntry) -> None:
    _parse_time(context, entry, "timestamp")


def implieddecimal(context: StepContext, entry: ImplieddecimalEntry) -> None:
    source, kind = context.source(entry), f"decimal({entry['format']})"
    text = context.once(_as_written(source))
    sign = F.when(text.contains("-"), "-").otherwise("")
    number = F.concat(sign, F.regexp_replace(text, r"\D+", ""), F.lit(f"E-{int(entry.get('num_implied', 2))}"))
    value = F.when(text.rlike(_IMPLIED), number.cast(kind))
    problem = f'"{source.name}" is not a run of digits that fits {kind}'
    context.write(entry["field"], context.checked(value, source.is_given, problem), source)


def currency(context: StepContext, entry: CurrencyEntry) -> None:
    source, kind = context.source(entry), f"decimal({entry.get('format', '16,2')})"
    amount = amount_in(context, source.value, decimal_mark(entry)) if source.is_text else source.value
    problem = f'"{source.name}" is not an amount that fits {kind}'
    if source.is_text:
        mark = decimal_mark(entry)
        problem += f', with the decimal mark "{mark}"' if mark else ", or could be two: give currency a decimal_mark"
    value = amount.cast(kind)
    if "format" not in entry:
        # Comparing at nine places ignores the rounding noise of a double.
        amount = context.once(amount)
        value = F.when(amount.cast(kind) == amount.cast("decimal(30,9)"), amount.cast(kind))
        problem += ". If it has more digits, give currency a format, which rounds"
    context.write(entry["field"], context.checked(value, source.is_given, problem), source)


def _parse_time(context: StepContext, entry: DateEntry | TimestampEntry, kind: str) -> None:
    source, pattern = context.source(entry), entry["format"].strip()
    if isinstance(source.type, TIMES):
        context.write(entry["field"], source.value.cast(kind), source)
        return
    text = context.once(F.trim(_as_written(source)))
    # A date is the one that is written, whatever zone follows it.
    moment = "timestamp_ntz" if kind == "date" and not context.is_legacy else "timestamp"
    if pattern in EPOCH_FORMATS:
        value = from_epoch(text, pattern).cast(kind)
    else:
        value = _in_century(_parsed(context, text, pattern, moment), entry.get("first_year")).cast(kind)
    if not re.match(r"y+-d", pattern):
        # InsuranceLake had made a date of ISO text before it looked at the format.
        iso = convert(text, T.StringType(), parse_ddl(moment), legacy=context.is_legacy)
        value = F.coalesce(F.when(text.rlike(_ISO_TIME), iso.cast(kind)), value)
    problem = f'"{source.name}" is not a {kind} in the format {pattern}'
    if "z" in pattern:
        problem += ", or its zone's name could mean several"
    context.write(entry["field"], context.checked(value, source.is_given, problem), source)


def _parsed(context: StepContext, text: Column, pattern: str, moment: str) -> Column:
    if moment == "timestamp_ntz":
        return F.to_timestamp_ntz(text, F.lit(pattern))
    names_zone = "z" in re.sub("'[^']*'", "", pattern) and not context.is_legacy
    return F.try_to_timestamp(with_offset(text) if names_zone else text, F.lit(pattern))


def _in_century(moment: Column, first_year: int | None) -> Column:
    """Moves a time into the hundred years from `first_year`, since Spark reads `yy` as a year from 2000."""
    if first_year is None:
        return moment
    return moment + F.make_ym_interval(first_year + F.pmod(F.year(moment) - first_year, F.lit(100)) - F.year(moment))


def _as_written(source: SourceColumn) -> Column:
    """Returns the value as text. A spreadsheet holds 20310704 as a double, which Spark would spell 2.0310704E7."""
    text = source.value.cast("string")
    if not isinstance(source.type, T.FractionalType):
        return text
    whole = source.value.cast("decimal(38,0)")
    return F.when(whole == source.value, whole.cast("string")).otherwise(text)
