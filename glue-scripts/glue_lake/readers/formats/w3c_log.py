"""Logs in the W3C extended format, as CloudFront and IIS write them: a `#Fields:` line names the columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from glue_lake.readers.files.blocks import lines_of
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import check_columns
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.files.text import as_text
from glue_lake.readers.formats.dialect import Dialect, sample_records
from glue_lake.readers.formats.tabular import Record, TableProfiler, layout_of

_FIELDS = "#Fields:"
# A server that restarts writes its directives again, perhaps with other fields.
_DIRECTIVE = re.compile(r"#[A-Za-z-]+:")
# The format's own word for no value.
_UNUSED = "-"
_MISALIGNED = "fields that do not line up with the columns"


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    file = as_text(file, head, options.encoding)
    fields: dict[tuple[str, int], None] = {}
    for line in (line for line in lines_of(file) if line.startswith(_FIELDS)):
        fields.update(dict.fromkeys(_fields_in(line)))
        check_columns(len(fields))
    options = replace(options, null_values={*options.null_values, _UNUSED})
    layout = layout_of([name if options.header else "" for name, _ in fields], options)
    records = partial(_records, file, list(fields), options.skip_footer)
    return TableProfiler(records(), layout, options).profile(file, "W3C log", [(file.stored.size, records)], ())


def _fields_in(line: str) -> list[tuple[str, int]]:
    """Returns each name, with the number of times that it has come before."""
    names = re.findall(r"[^\s,]+", line.removeprefix(_FIELDS))
    check_columns(len(names))
    return [(name, names[:position].count(name)) for position, name in enumerate(names)]


def _records(file: DataFile, fields: Sequence[tuple[str, int]], footer: int) -> Iterator[Record]:
    current: Sequence[tuple[str, int]] = ()
    has_commas = False
    for number, line in enumerate(lines_of(file, footer=footer), start=1):
        if line.startswith(_FIELDS) and _fields_in(line):
            current, has_commas = _fields_in(line), "," in line
        elif current and line.strip() and not _DIRECTIVE.match(line):
            record = _record(number, line, "," if has_commas else " ")
            cells = dict(zip(current, record.cells, strict=False))
            # Nothing says which field is missing or surplus.
            fault = record.fault if len(record.cells) == len(current) else _MISALIGNED
            yield Record(number, [cells.get(field, "") for field in fields], line, fault)


def _record(number: int, line: str, separator: str) -> Record:
    text = line.rstrip("\r\n")
    if "\t" in text or '"' not in text:
        return Record(number, text.split("\t") if "\t" in text else text.rstrip(" ").split(separator), line)
    parsed = sample_records([text.rstrip(" ")], Dialect(separator))
    return parsed[0] if parsed else Record(number, [text], line, _MISALIGNED)
