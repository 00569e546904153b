"""Transforms that make text and constants."""

import itertools
import re
import string
from typing import Any

from pyspark.sql import Column
from pyspark.sql import functions as F

from glue_lake.contract.types import ColumnfromcolumnEntry, ColumnreplaceEntry, CombinecolumnsEntry, FilenameEntry
from glue_lake.core.rows import FILE
from glue_lake.transforms.constants import constant, small_table
from glue_lake.transforms.context import SourceColumn, StepContext
from glue_lake.transforms.parameters import NameEntry, ValueEntry
from glue_lake.transforms.python_text import python_format

# What Python's `strip` removes.
_WHITESPACE = "".join(filter(str.isspace, map(chr, range(0x3001))))
_FILES_NAMED = 3


def titlecase(context: StepContext, entry: NameEntry) -> None:
    source = context.read(entry["field"])
    context.write(entry["field"], F.initcap(source.value), source)


def columnfromcolumn(context: StepContext, entry: ColumnfromcolumnEntry) -> None:
    source = context.source(entry)
    context.write(entry["field"], F.regexp_extract(source.value, entry["pattern"], 1), source)


def columnreplace(context: StepContext, entry: ColumnreplaceEntry) -> None:
    source = context.source(entry)
    context.write(entry["field"], F.regexp_replace(source.value, entry["pattern"], entry["replacement"]), source)


def combinecolumns(context: StepContext, entry: CombinecolumnsEntry) -> None:
    sources = [context.read(name) for name in entry["source_columns"]]
    parts, unnumbered = [], itertools.count()
    for text, field, code, conversion in string.Formatter().parse(entry["format"]):
        parts.append(F.lit(text))
        if field is not None:
            member = field.lstrip(string.digits)
            number = int(field.removesuffix(member) or next(unnumbered))
            template = "{0" + member + (f"!{conversion}" if conversion else "") + (f":{code}" if code else "") + "}"
            parts.append(_formatted(context, sources[number], template))
    value = F.btrim(F.concat(*parts), F.lit(_WHITESPACE)) if parts else constant(None)
    context.write(entry["field"], value, *sources)


def literal(context: StepContext, entry: ValueEntry[Any]) -> None:
    context.write(entry["field"], constant(entry["value"]))


def filename(context: StepContext, entry: FilenameEntry) -> None:
    files = (file for slice_ in context.plan.slices for file in slice_.files)
    names = {file.name.rpartition("/")[2]: file.label.rpartition("/")[2] for file in files}
    try:
        matches = {name: re.search(entry["pattern"], name) for name in sorted(names)}
    except re.error as error:
        raise context.error(f"{entry['pattern']} is not a Python regular expression: {error}") from None
    table = small_table([(name, match[1], "true") for name, match in matches.items() if match], ["string"] * 3)
    value, matched = context.join(table, [F.substring_index(FILE, "/", -1)])
    misses = [names[name] for name, match in matches.items() if not match]
    if misses and entry.get("required"):
        named = ", ".join(misses[:_FILES_NAMED]) + (" and others" if misses[_FILES_NAMED:] else "")
        problem = f"{context.label}: the required pattern {entry['pattern']} does not match the name of {named}"
        context.change(lambda rows: rows.flag([(matched.isNull(), problem)], rejects=False, effect="fail"))
    context.write(entry["field"], value)


def _formatted(context: StepContext, source: SourceColumn, template: str) -> Column:
    text = python_format(source.value, source.type, template)
    if template == "{0}":
        return F.coalesce(text, F.lit(""))
    text = context.checked(text, source.is_given, f'"{source.name}" does not suit the format {template}')
    return F.when(source.is_given, text).otherwise(F.coalesce(text, F.lit(_format_of_null(template))))


def _format_of_null(template: str) -> str:
    """Formats null as empty text, which a width still pads."""
    try:
        return template.format("")
    except (ValueError, TypeError, LookupError, AttributeError):
        return ""
