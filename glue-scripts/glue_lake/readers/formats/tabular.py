"""Rows of cells under a header: what delimited files and worksheets have in common."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, dropwhile, groupby, islice, repeat, zip_longest
from typing import Any, NamedTuple

from glue_lake.core.inference import Inference
from glue_lake.core.shapes import BLANK, STRING, TEXT, Fits, Scalar, is_blank, merge
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, BadFileError, check_columns
from glue_lake.readers.files.mapping import map_file
from glue_lake.readers.files.names import column_names
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import Chunk, FileProfile, Part, RowNotes, in_batches
from glue_lake.readers.files.text import LINE_ENDS
from glue_lake.readers.formats.header import find_header, is_blank_row, usual_width

SAMPLE_ROWS = 100

_ESCAPED = re.compile(r'\\[,;|\t"]|\\[\r\n]+.')
_ESCAPE_ADVICE = " (if a backslash escapes what follows it, that is input_spec.csv.escape_character)"
_PAD_ADVICE = " (if the feed leaves out empty fields at the end, set input_spec.csv.pad_short_rows)"
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme)\s*:?", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class Record(NamedTuple):
    line: int
    cells: list[str]
    # The record as the file has it.
    text: str
    # Why its cells cannot be trusted, if so.
    fault: str = ""
    # Set on the last record of a run of regular ones: the whole run, including this record.
    run: Chunk | None = None

    @property
    def is_unended(self) -> bool:
        return not self.text.endswith(LINE_ENDS)


Records = Callable[[], Iterator[Record]]


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...] = ()
    # The line of the header, or else that before the first record.
    header_line: int = 0
    # How many empty fields most rows have beyond the header's.
    trailing: int = 0
    # The columns with a blank heading at either edge, which a stray separator or an indented table makes.
    edges: tuple[str, ...] = ()
    # A worksheet leaves out the empty cells at the end of a row.
    is_sheet: bool = False
    # Whether a row of only separators between two records is itself a record, of nulls.
    keeps_empty_rows: bool = False
    notes: tuple[str, ...] = ()
    # The name of each heading that another matches but for case.
    renamed: tuple[tuple[str, str], ...] = ()
    has_header: bool = True
    # How many of the last fields a feed with no header has gained, which its older rows lack.
    gained: int = 0
    # The texts that mean null.
    nulls: frozenset[str] = frozenset()
    pads_short_rows: bool = False
    # Whether the file may write a thousand as `1.000`.
    point_may_group: bool = False
    # The header as the file has it, if there is one of several columns. Files that were joined repeat it.
    header_text: str = ""

    @property
    def unit(self) -> str:
        return "row" if self.is_sheet else "line"


class Sample(NamedTuple):
    """A table's first records, less the blank ones, and the layout that they show."""

    layout: Layout
    above: Sequence[Record] = ()
    # From the header on.
    records: Sequence[Record] = ()


def layout_of(headings: Sequence[str], options: Options) -> Layout:
    check_columns(len(headings))
    names, stripped = column_names(headings), [heading.strip() for heading in headings]
    uses, nulls = Counter(stripped), frozenset({"", *options.null_values})
    pairs = zip(stripped, names, strict=True)
    renamed = tuple((heading, name) for heading, name in pairs if heading not in ("", name) and uses[heading] == 1)
    return Layout(tuple(names), renamed=renamed, nulls=nulls, pads_short_rows=options.pad_short_rows)


def sample_of(records: Iterable[Record], options: Options, *, sheet: bool) -> Sample:
    header = options.sheet_header if sheet else options.header
    is_start_given = options.data_address != Options.data_address if sheet else options.skip_rows is not None
    first = list(islice(dropwhile(lambda record: is_blank_row(record.cells), records), SAMPLE_ROWS))
    filled = [record for record in first if not is_blank_row(record.cells)]
    if not filled:
        return Sample(Layout())
    top = filled[0]
    if header and not is_start_given:
        indent = min(_indent(record.cells) for record in filled) if sheet else 0
        top = first[find_header([record.cells[indent:] for record in first], options)]
    body = [record.cells for record in filled if record.line > top.line or not header]
    headings = top.cells if header else [""] * usual_width(body)
    if sheet:
        headings = headings + [""] * (max(map(len, body), default=0) - len(headings))
    layout = replace(layout_of(headings, options), is_sheet=sheet, has_header=header)
    names, above = layout.names, filled.index(top)
    if header:
        edges = names[: _indent(headings) if sheet else 0] + names[len(headings) - _indent(headings[::-1]) :]
        layout = replace(layout, header_line=top.line, edges=edges, header_text=_bare(top) if len(names) > 1 else "")
    extra = usual_width(body) - len(names)
    if extra > 0 and sum(not any(cells[len(names) :]) for cells in body) > len(body) / 2:
        layout = replace(layout, trailing=extra)
    notes = (f"the header is on {layout.unit} {top.line}, and what is above it is left out",) if above else ()
    return Sample(replace(layout, notes=notes), filled[:above], filled[above:])


def _bare(record: Record) -> str:
    return record.text.lstrip("\ufeff").rstrip("\r\n")


def _indent(cells: Sequence[str]) -> int:
    return next((position for position, cell in enumerate(cells) if cell.strip()), len(cells))


def table_chunks(records: Iterable[Record], layout: Layout, row_notes: RowNotes) -> Iterator[Chunk]:
    for run, alike in groupby(_body(records, layout), lambda record: record.run):
        if run:
            yield run
            continue
        for batch in in_batches(alike, lambda record: len(record.text) + len(layout.names)):
            yield _chunk(batch, layout, row_notes)


def _body(records: Iterable[Record], layout: Layout) -> Iterator[Record]:
    empty_rows = 0
    for record in records:
        if record.line <= layout.header_line or (layout.header_text and _bare(record) == layout.header_text):
            continue
        if is_blank_row(record.cells):
            if layout.keeps_empty_rows and len(record.cells) > 1:
                empty_rows += 1
            continue
        if empty_rows:
            yield from repeat(Record(record.line, [""] * len(layout.names), ""), empty_rows)
            empty_rows = 0
        yield record


def _is_malformed(record: Record, layout: Layout, row_notes: RowNotes) -> bool:
    width, count = len(layout.names), len(record.cells)
    is_short = count < width - len(layout.edges) - layout.gained and not layout.is_sheet
    if is_short and record.is_unended and not record.fault:
        raise BadFileError(
            f"it seems cut off: its last line, {record.line:,}, stops after {count} of {width} fields. "
            f"{DELIVER_AGAIN}. If that line is a footer, set input_spec.skip_footer"
        )
    advice = _ESCAPE_ADVICE if _ESCAPED.search(record.text) else ""
    # The backslash of a short row may have been the end of a value, as of a Windows path.
    if is_short and layout.pads_short_rows and not (record.fault or advice):
        row_notes.add("fewer fields than the header, so the rest are null", record.line)
        return False
    # Nothing says which field a short row lacks, so a protected value may stand under another column's name.
    fewer = f"fewer fields than {'the header' if layout.has_header else 'the other rows'}{_PAD_ADVICE}"
    if fault := record.fault or (fewer if is_short else _surplus_in(record.cells, layout)):
        row_notes.add(fault + advice, record.line)
    return bool(fault)


def _surplus_in(cells: Sequence[str], layout: Layout) -> str:
    width = len(layout.names)
    if len(cells) <= width + layout.trailing and not any(cells[width:]):
        return ""
    if not layout.has_header:
        return f"more fields than the other rows (if the feed has gained one, name _c{width} in the mapping)"
    advice = ", which has one (if it is a title, set input_spec.skip_rows)" if width == 1 else ""
    return f"more fields than the header{advice}"


def _chunk(records: Sequence[Record], layout: Layout, row_notes: RowNotes) -> Chunk:
    width, size, nulls = len(layout.names), len(records), layout.nulls
    odd = {n: record for n, record in enumerate(records) if len(record.cells) != width or record.fault}
    malformed = {n: record.text.rstrip("\r\n") for n, record in odd.items() if _is_malformed(record, layout, row_notes)}
    padded = chain(zip_longest(*(record.cells for record in records), fillvalue=""), repeat([""] * size))
    columns = dict(zip(layout.names, padded, strict=False))
    return Chunk(size, lambda name: [None if value in nulls else value for value in columns[name]], malformed)


class TableProfiler:
    """Reads records, and infers the shapes of the columns whose types are not yet known."""

    def __init__(self, records: Iterable[Record], layout: Layout, options: Options) -> None:
        names = dict(layout.renamed)
        mapping = tuple(replace(row, source=names.get(row.source, row.source)) for row in options.mapping)
        self._options, self.layout = replace(options, mapping=mapping), layout
        self._inference = Inference(legacy=options.legacy_inference, point_may_group=layout.point_may_group)
        self._row_notes, self._has_empty_rows, self.has_malformed = RowNotes(), False, False
        self._last: Sequence[str] = ()
        self._ends_in_remarks = False
        self._shapes: dict[str, Any] = dict.fromkeys(layout.names, TEXT)
        paths = map_file(self._shapes, self._options).paths
        wanted = [path[0] for dest, path in paths.items() if dest.lower() not in options.uninferred]
        self._shapes.update(dict.fromkeys([*(name for name in wanted if name in self._shapes), *layout.edges], BLANK))
        for chunk in table_chunks(self._watched(records), layout, self._row_notes):
            self.has_malformed = self.has_malformed or bool(chunk.malformed)
            for name in [name for name, shape in self._shapes.items() if shape.fits != Fits.ONLY_TEXT]:
                self._shapes[name] = merge(self._shapes[name], self._shape_of(chunk, name))

    def extend(self, later: TableProfiler, lines_before: int) -> None:
        """Merges in what another profiler has found in the rows that follow."""
        self._last, self._ends_in_remarks = later._last or self._last, later._ends_in_remarks
        self._row_notes.extend(later._row_notes, lines_before)
        self._has_empty_rows |= later._has_empty_rows
        self.has_malformed |= later.has_malformed
        self._shapes = {name: merge(shape, later._shapes[name]) for name, shape in self._shapes.items()}

    def profile(
        self, file: DataFile, kind: str, parts: Sequence[tuple[int, Records]], notes: Sequence[str]
    ) -> FileProfile:
        """Returns the file's profile. Each of `parts` is a size in bytes, and a function that reads its records."""
        layout, readings = self.layout, [records for _, records in parts]
        if not ("skipFooter" in self._options.stated or self._options.legacy_inference):
            self._refuse_footer(readings)
        # An empty row cannot be a record of a table in which some column always has a value. Elsewhere it may be.
        if self._has_empty_rows and not _always_filled(layout.names, _read(readings, layout)):
            layout = replace(layout, keeps_empty_rows=True)
        unused = () if self._options.mapping else [name for name in layout.edges if is_blank(self._shapes[name])]
        columns = {name: shape for name, shape in self._shapes.items() if name not in unused}
        return FileProfile(
            file,
            kind,
            columns,
            map_file(columns, self._options),
            [Part(size, partial(_read, [records], layout)) for size, records in parts],
            notes=[*notes, *layout.notes, *self._row_notes.notes(layout.unit)],
            has_malformed=self.has_malformed,
            headings={name: own for own, name in layout.renamed},
        )

    def _watched(self, records: Iterable[Record]) -> Iterator[Record]:
        layout, is_apart = self.layout, False
        for record in records:
            cells = record.cells
            if is_blank_row(cells):
                self._has_empty_rows |= len(cells) > 1
                is_apart = bool(self._last) and (is_apart or layout.is_sheet or len(cells) > 1)
            elif record.line > layout.header_line and (layout.is_sheet or len(cells) > 1):
                is_apart = is_apart and not record.run and _is_remark(cells)
                self._last, self._ends_in_remarks = cells, is_apart
            yield record

    def _refuse_footer(self, readings: Sequence[Records]) -> None:
        """Refuses a last row that seems a remark or a total: labelled as one, or holding only the column sums."""
        names = [name for name in self.layout.names if not (name in self.layout.edges and is_blank(self._shapes[name]))]
        cells = zip(self.layout.names, map(str.strip, self._last), strict=False)
        filled = {name: cell for name, cell in cells if cell not in self.layout.nulls}
        if len(names) < 2 or not filled:
            return
        if self._ends_in_remarks:
            evidence = "stands apart, and seems to be a remark"
        elif _TOTAL.fullmatch(next(iter(filled.values()))):
            evidence = "says that it is a total, which would double every sum"
        elif names[0] not in filled and _are_sums(filled, _read(readings, self.layout)):
            evidence = "equals the sum of those above, and seems to be a total"
        else:
            return
        footer = self._options.skip_footer + 1
        raise BadFileError(
            f"its last row {evidence}. Set input_spec.skip_footer to {footer} to leave it out, or to 0 if it is data",
            likely_spec={"skip_footer": footer},
        )

    def _shape_of(self, chunk: Chunk, name: str) -> Scalar:
        values = chunk.column(name)
        if not isinstance(values, list):
            return self._inference.of_array(values)
        if chunk.malformed and not self._options.keeps_malformed:
            values = [value for index, value in enumerate(values) if index not in chunk.malformed]
        return self._inference.of_list(values)


def _is_remark(cells: Sequence[str]) -> bool:
    return sum(map(bool, cells)) == 1 and bool(re.search(r"[^\W\d]{2}:? \w", "".join(cells)))


def _are_sums(last: Mapping[str, str], chunks: Iterable[Chunk]) -> bool:
    """Whether `last`, the final row of `chunks`, sums the others. They are read only if it holds only numbers."""
    if not all(_NUMBER.fullmatch(cell) and float(cell) for cell in last.values()):
        return False
    sums, rows = dict.fromkeys(last, 0.0), 0
    for chunk in chunks:
        rows += chunk.size
        for name in sums:
            values = chunk.texts((name,), STRING).drop_null().to_pylist()
            sums[name] += sum(map(float, filter(_NUMBER.fullmatch, values)))
    return rows > 2 and all(math.isclose(sums[name], 2 * float(cell)) for name, cell in last.items())


def _always_filled(names: Sequence[str], chunks: Iterable[Chunk]) -> Sequence[str]:
    for chunk in chunks:
        names = [name for name in names if not chunk.texts((name,), STRING).null_count]
        if not names:
            break
    return names


def _read(readings: Sequence[Records], layout: Layout) -> Iterator[Chunk]:
    return (chunk for records in readings for chunk in table_chunks(records(), layout, RowNotes()))
