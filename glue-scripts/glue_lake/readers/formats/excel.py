"""The table on one sheet of a workbook."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import attrgetter

from openpyxl.utils.cell import get_column_letter, range_boundaries

from glue_lake.readers.files.blocks import without_footer
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.names import comparable
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.formats.doubts import refuse_doubtful_header
from glue_lake.readers.formats.header import Row
from glue_lake.readers.formats.tabular import Record, TableProfiler, sample_of
from glue_lake.readers.formats.workbook import UNCALCULATED, Sheet, Sheets, open_sheets


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    sheets = open_sheets(file, options.password)
    name = _choose(sheets, options)
    records = partial(_records, file, name, options)
    sample = sample_of(records(sheets), options, sheet=True)
    if not _names_its_sheet(options):
        _refuse_other_sheets(sheets, name, [record.cells for record in sample.records], options)
    refuse_doubtful_header(sample, options)
    profiler = TableProfiler(records(sheets), sample.layout, options)
    notes = [f'read the sheet "{name}", one of {len(sheets)}'] * (len(sheets) > 1)
    profile = profiler.profile(file, "Excel", [(file.stored.size, records)], notes)
    return replace(profile, settings={"excel": {"sheet_names": [_spelt(sheets, name)]}})


def _spelt(sheets: Sheets, name: str) -> str:
    """As `sheet_names` must have it, where digits are a position."""
    return str(list(sheets).index(name)) if name.isdecimal() else name


def _holds_table(rows: Sequence[Row], options: Options) -> bool:
    """By the mapping's headings if there are any, and else by having more than a column of remarks."""
    sources = {comparable(row.source) for row in options.mapping if row.threshold is None}
    if sources and options.sheet_header and not options.cdc:
        return bool(rows) and not sources.isdisjoint(map(comparable, rows[0]))
    return any(sum(map(bool, row)) > 1 for row in rows)


def _names_its_sheet(options: Options) -> bool:
    return options.sheet_names != Options.sheet_names or "sheetNames" in options.stated


def _refuse_other_sheets(sheets: Sheets, name: str, own: Sequence[Row], options: Options) -> None:
    """The first sheet may be a cover page, or hold only a part of the table."""
    for other in (other for other in sheets if other != name and not sheets[other].is_hidden):
        records = (Record(n, row, "") for n, row in enumerate(sheets[other].rows(), start=1))
        rows = [record.cells for record in sample_of(records, options, sheet=True).records]
        if not _holds_table(own, options) and _holds_table(rows, options):
            raise BadFileError(
                f'its first sheet, "{name}", does not seem to hold the table, and the sheet "{other}" does. '
                "Name the right one in input_spec.excel.sheet_names",
                likely_spec={"excel": {"sheet_names": [_spelt(sheets, other)]}},
            )
        if own and len(rows) > 1 and _headings(rows[0]) == _headings(own[0]) and not options.legacy_inference:
            raise BadFileError(
                f'the sheets "{name}" and "{other}" have the same headings, and only one can be loaded. '
                "Name it in input_spec.excel.sheet_names, or deliver each sheet as a file",
                likely_spec={"excel": {"sheet_names": [_spelt(sheets, name)]}},
            )


def _headings(row: Row) -> set[str]:
    return {comparable(cell) for cell in row if cell}


def _choose(sheets: Sheets, options: Options) -> str:
    """Digits are a position from 0; failing that, a name such as 2024."""
    names = [name for name, sheet in sheets.items() if _names_its_sheet(options) or not sheet.is_hidden]
    for wanted in options.sheet_names:
        if wanted.isdecimal() and int(wanted) < len(names):
            return names[int(wanted)]
        found = next((name for name in names if name.strip().casefold() == wanted.strip().casefold()), None)
        if found is not None:
            return found
    listed = ", ".join(f'"{name}"' for name in names)
    raise BadFileError(f"it has none of the sheets in input_spec.excel.sheet_names. Its sheets are {listed}")


def _records(file: DataFile, name: str, options: Options, sheets: Sheets | None = None) -> Iterator[Record]:
    """A task has no `sheets`, and opens the workbook for itself."""
    records = _in_range((sheets or open_sheets(file, options.password))[name], options.data_address)
    return without_footer(records, options.skip_footer, attrgetter("text"))


def _in_range(sheet: Sheet, address: str) -> Iterator[Record]:
    left, top, right, bottom = range_boundaries(address)
    if ":" not in address:
        right = bottom = None
    for number, row in islice(enumerate(sheet.rows(), start=1), (top or 1) - 1, bottom):
        cells = row[(left or 1) - 1 : right]
        if UNCALCULATED in cells:
            cell = f"{get_column_letter((left or 1) + cells.index(UNCALCULATED))}{number}"
            raise BadFileError(
                f"the formula in {cell} has no saved value. Open the workbook in Excel and save it, "
                "or leave the cell out with input_spec.excel.data_address"
            )
        while cells and not cells[-1]:
            cells.pop()
        yield Record(number, cells, "\t".join(cells))
