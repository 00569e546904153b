"""Reads delimited files: finds their dialect and header, and profiles their rows."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from glue_lake.readers.files.blocks import WHOLE, Cursor, Span, line_blocks, lines_of, spans_of_lines
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError, check_columns
from glue_lake.readers.files.mapping import map_file
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.parallel import by_spans
from glue_lake.readers.files.profile import FileProfile, in_batches
from glue_lake.readers.files.text import as_text
from glue_lake.readers.formats.ambiguity import (
    refuse_ambiguous_delimiter,
    refuse_ambiguous_header,
    without_ambiguous_records,
)
from glue_lake.readers.formats.cdc import FULL_LOAD
from glue_lake.readers.formats.dialect import Dialect, declared_delimiter, find_dialect, parse, sample_records
from glue_lake.readers.formats.header import is_blank_row
from glue_lake.readers.formats.regular_csv import Runs, records_in
from glue_lake.readers.formats.tabular import SAMPLE_ROWS, Layout, Record, TableProfiler, sample_of

# Where DMS puts the operation in a file with no header.
_OPERATION = "_c0"
# This many longer rows cannot all be due to stray separators.
_ROWS_THAT_PROVE_A_FIELD = 3


class _Table:
    def __init__(self, file: DataFile, options: Options) -> None:
        skip = options.skip_rows or 0
        first = list(islice(lines_of(file), skip + SAMPLE_ROWS))
        declared = declared_delimiter(first[0]) if first else None
        # The `sep=` line is skipped too.
        self.file, self.skipped, self.footer = file, skip + (1 if declared else 0), options.skip_footer
        self.dialect = find_dialect(first[self.skipped :], options, declared or options.delimiter)

    def lines(self) -> Iterator[str]:
        return lines_of(self.file, self.skipped, self.footer)

    def text(self, layout: Layout, span: Span = WHOLE) -> Cursor:
        """Opens a span. A later span does not know how many lines precede it, so it counts on from the header's."""
        if self.footer:
            return Cursor(map("".join, in_batches(self.lines(), len)), self.skipped)
        text = Cursor(line_blocks(self.file, span), layout.header_line if span.start else 0)
        deque(islice(text.lines(), 0 if span.start else self.skipped), maxlen=0)
        return text

    def records(self, layout: Layout, span: Span = WHOLE, runs: Runs | None = None) -> Iterator[Record]:
        return records_in(self.text(layout, span), self.dialect, layout, runs or {})


class _SpanProfile(NamedTuple):
    span: Span
    profiler: TableProfiler
    last_line: int
    runs: Runs


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    profile = _profile(_Table(as_text(file, head, options.encoding, options.delimiter), options), options)
    if not profile.columns or options.header or _OPERATION in profile.columns:
        return profile
    profile = profile.with_constant(_OPERATION, "I", "'I'")
    columns = {_OPERATION: profile.columns[_OPERATION], **profile.columns}
    return replace(profile, columns=columns, mapped=map_file(columns, options))


def _profile(table: _Table, options: Options) -> FileProfile:
    file, layout = table.file, _layout(table, options)
    profiler, spans = _profile_spans(table, layout, options)
    if profiler.has_malformed and not options.header and (wider := _with_gained_fields(table, layout, options)):
        profiler, spans = TableProfiler(table.records(wider), wider, options), {span: {} for span in spans}
    parts = [(span.size_in(file), partial(table.records, profiler.layout, span, runs)) for span, runs in spans.items()]
    profile = profiler.profile(file, "delimited", parts, list(table.dialect.notes(options)))
    return replace(profile, settings={"csv": {"delimiter": table.dialect.delimiter}})


def _profile_spans(table: _Table, layout: Layout, options: Options) -> tuple[TableProfiler, dict[Span, Runs]]:
    """A large file is cut where records seem to end. The cuts are right if each span, from the first, ends cleanly."""
    find_cut = partial(_cut_between_records, table.dialect, len(layout.names))
    spans = [WHOLE] if table.footer else spans_of_lines(table.file, find_cut)
    profiles = by_spans(partial(_profile_span, table, layout, options), spans, in_parallel=options.in_parallel)
    profiler, lines = profiles[0].profiler, profiles[0].last_line
    for later in profiles[1:]:
        profiler.extend(later.profiler, lines - layout.header_line)
        lines += later.last_line - layout.header_line
    return profiler, {profile.span: profile.runs for profile in profiles}


def _profile_span(table: _Table, layout: Layout, options: Options, span: Span) -> _SpanProfile:
    text, runs = table.text(layout, span), Runs()
    records = records_in(text, table.dialect, layout, runs)
    if span.end is not None:
        records = _ending_cleanly(records, layout)
    profiler = TableProfiler(without_ambiguous_records(records, layout, table.dialect, options), layout, options)
    return _SpanProfile(span, profiler, text.line, runs)


def _cut_between_records(dialect: Dialect, width: int, lines: Sequence[str]) -> int | None:
    for first in range(min(len(lines), SAMPLE_ROWS)):
        records = sample_records(lines[first:], dialect, 2)
        if len(records) == 2 and all(_is_plain(record, width) for record in records):
            return first + records[1].line - 1
    return None


def _ending_cleanly(records: Iterator[Record], layout: Layout) -> Iterator[Record]:
    last = None
    for last in records:
        yield last
    if not (last and last.line > layout.header_line and _is_plain(last, len(layout.names))):
        raise ValueError("the cut after this span is not between two records")


def _is_plain(record: Record, width: int) -> bool:
    """Whether the record reads the same whatever comes before and after it."""
    is_whole = len(record.cells) >= width and not (record.fault or record.is_unended)
    return is_whole and not is_blank_row(record.cells)


def _layout(table: _Table, options: Options) -> Layout:
    sample = sample_of(parse(table.lines(), table.dialect, table.skipped), options, sheet=False)
    if table.dialect.delimiter != "\t":
        refuse_ambiguous_delimiter(sample.records, table.dialect.delimiter, options)
    refuse_ambiguous_header(sample, options)
    # Semicolons are what spreadsheets write where the decimal mark is a comma.
    layout = replace(sample.layout, point_may_group=table.dialect.delimiter == ";")
    if sample.records and sample.records[0].fault and options.header:
        raise BadFileError(f"the header, on line {layout.header_line}, has a quote that does not end its field")
    is_load = options.cdc == "dms" and not options.header and re.search(FULL_LOAD, table.file.name)
    if is_load and any(record.cells[0] != "I" for record in sample.records):
        # Unless IncludeOpForFullLoad is set, a full load lacks the field that the changes start with.
        return replace(layout, names=_positions(1, len(layout.names)))
    return layout


def _positions(first: int, count: int) -> tuple[str, ...]:
    return tuple(f"_c{position}" for position in range(first, first + count))


def _with_gained_fields(table: _Table, layout: Layout, options: Options) -> Layout | None:
    """Widens a layout with no header if longer rows have a field that the mapping names, or that the feed keeps."""
    width, first = len(layout.names), 0 if layout.names[0] == _OPERATION else 1
    widest, longer, is_kept = width, 0, True
    for record in table.records(layout):
        if not (record.fault or is_blank_row(record.cells)):
            count = len(record.cells)
            is_kept = is_kept and (count >= widest or not longer)
            widest, longer = max(widest, count), longer + (count > width)
    check_columns(widest)
    names, sources = _positions(first, widest), {row.source for row in options.mapping}
    # A log quotes each value that has a space, so there a separator never strays.
    needed = 1 if table.dialect.delimiter == " " else _ROWS_THAT_PROVE_A_FIELD
    if not (is_kept and longer >= needed):
        names = names[: max([width, *(n for n, name in enumerate(names, start=1) if name in sources)])]
    if len(names) == width:
        return None
    note = f"its rows have from {width} to {len(names)} fields, and the last are null in those that lack them"
    return replace(layout, names=names, gained=len(names) - width, trailing=0, notes=(note,))
