"""Reads the table on one sheet of an Excel workbook, old or new. Cells give their value as text, not their display."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import cache, partial
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import openpyxl
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.cell import get_column_letter, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape

from glue_lake.readers.files.blocks import without_footer
from glue_lake.readers.files.compression import blocks_of
from glue_lake.readers.files.data_file import OLE_MAGIC, ZIP_MAGIC, DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_WORKBOOK, BadFileError, check_workbook
from glue_lake.readers.files.names import comparable
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.formats.ambiguity import refuse_ambiguous_header
from glue_lake.readers.formats.header import Row
from glue_lake.readers.formats.tabular import Record, TableProfiler, sample_of


class Sheet(NamedTuple):
    # Yields every row, from the sheet's first.
    rows: Callable[[], Iterator[list[str]]]
    is_hidden: bool


# The sheets by name, in the workbook's order.
Sheets = Mapping[str, Sheet]

# Stands for a formula that has no saved value. No cell can hold it.
_UNCALCULATED = "\ud800"

# Excel encrypts with this when a workbook is only protected against changes.
_DEFAULT_PASSWORD = "VelvetSweatshop"
# A cell with a formula and no value. One whose result is empty text has the type `str`.
_BARE_FORMULA = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    sheets = _open_sheets(file, options.password)
    name = _choose(sheets, options)
    records = partial(_records, file, name, options)
    sample = sample_of(records(sheets), options, sheet=True)
    if not _names_its_sheet(options):
        _refuse_other_sheets(sheets, name, [record.cells for record in sample.records], options)
    refuse_ambiguous_header(sample, options)
    profiler = TableProfiler(records(sheets), sample.layout, options)
    notes = [f'read the sheet "{name}", one of {len(sheets)}'] if len(sheets) > 1 else []
    profile = profiler.profile(file, "Excel", [(file.stored.size, records)], notes)
    return replace(profile, settings={"excel": {"sheet_names": [_spelt(sheets, name)]}})


def _spelt(sheets: Sheets, name: str) -> str:
    """Spells a sheet for `sheet_names`, where digits mean a position."""
    return str(list(sheets).index(name)) if name.isdecimal() else name


def _holds_table(rows: Sequence[Row], options: Options) -> bool:
    """Whether the rows have one of the mapping's headings or, with no such mapping, more than one column."""
    sources = {comparable(row.source) for row in options.mapping if row.threshold is None}
    if sources and options.sheet_header and not options.cdc:
        return bool(rows) and not sources.isdisjoint(map(comparable, rows[0]))
    return any(sum(map(bool, row)) > 1 for row in rows)


def _names_its_sheet(options: Options) -> bool:
    return options.sheet_names != Options.sheet_names or "sheetNames" in options.stated


def _refuse_other_sheets(sheets: Sheets, name: str, own: Sequence[Row], options: Options) -> None:
    """Refuses a workbook whose first sheet may be a cover page, or hold only a part of the table."""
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
    """Returns the name of the sheet to read. Digits are a position from 0, or failing that a name such as 2024."""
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
    records = _in_range((sheets or _open_sheets(file, options.password))[name], options.data_address)
    return without_footer(records, options.skip_footer, attrgetter("text"))


def _in_range(sheet: Sheet, address: str) -> Iterator[Record]:
    left, top, right, bottom = range_boundaries(address)
    if ":" not in address:
        right = bottom = None
    for number, row in islice(enumerate(sheet.rows(), start=1), (top or 1) - 1, bottom):
        cells = row[(left or 1) - 1 : right]
        if _UNCALCULATED in cells:
            cell = f"{get_column_letter((left or 1) + cells.index(_UNCALCULATED))}{number}"
            raise BadFileError(
                f"the formula in {cell} has no saved value. Open the workbook in Excel and save it, "
                "or leave the cell out with input_spec.excel.data_address"
            )
        while cells and not cells[-1]:
            cells.pop()
        yield Record(number, cells, "\t".join(cells))


def _open_sheets(file: DataFile, password: str | None) -> Sheets:
    content = file.head((MAX_WORKBOOK if file.is_compressed else min(MAX_WORKBOOK, file.stored.size)) + 1)
    check_workbook(len(content))
    if not content:
        raise BadFileError(f"it is empty. {DELIVER_AGAIN}")
    if content.startswith(OLE_MAGIC):
        content = _decrypted(content, password)
    return _xlsx_sheets(content) if content.startswith(ZIP_MAGIC) else _xls_sheets(content)


def _decrypted(content: bytes, password: str | None) -> bytes:
    import msoffcrypto
    from msoffcrypto.exceptions import DecryptionError, InvalidKeyError

    office = msoffcrypto.OfficeFile(io.BytesIO(content))
    if not office.is_encrypted():
        return content
    for candidate in filter(None, (password, _DEFAULT_PASSWORD)):
        plain = io.BytesIO()
        try:
            office = msoffcrypto.OfficeFile(io.BytesIO(content))
            office.load_key(password=candidate)
            office.decrypt(plain)
        except (DecryptionError, InvalidKeyError):
            continue
        return plain.getvalue()
    cause = "input_spec.excel.password does not open it" if password else "input_spec.excel.password is not set"
    raise BadFileError(f"it is encrypted, and {cause}")


def _xlsx_sheets(content: bytes) -> Sheets:
    """openpyxl refuses XML entities as long as defusedxml is installed, which is why that is a requirement."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_workbook(len(content), sum(entry.file_size for entry in archive.infolist()))
    # Its warnings are about features that hold no data, and may quote a cell.
    warnings.filterwarnings("ignore", module="openpyxl")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    # With no date styles it gives the serial numbers. Otherwise a number that is no date would become `#VALUE!`.
    book._date_formats = set()  # noqa: SLF001
    return {
        sheet.title: Sheet(partial(_xlsx_rows, sheet, book.epoch), sheet.sheet_state != "visible")
        for sheet in book.worksheets
    }


def _xlsx_rows(sheet: Any, epoch: datetime) -> Iterator[list[str]]:
    uncalculated = _uncalculated_cells(sheet)

    def text(cell: Any) -> str:
        value = cell.value
        if value is None:
            return _UNCALCULATED if uncalculated and getattr(cell, "coordinate", None) in uncalculated else ""
        if isinstance(value, str):
            return str(unescape(value))
        if isinstance(value, bool):
            return str(value).lower()
        return _number(value, cell.number_format, epoch) if isinstance(value, int | float) else str(value)

    # Some programs declare a size that is too small.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        yield [text(cell) for cell in row]


def _uncalculated_cells(sheet: Any) -> set[str]:
    """Finds formulas with no saved value, which some programs write, and which openpyxl reads as empty."""
    found, rest = set[str](), b""
    with sheet._get_source() as stream:  # noqa: SLF001
        for block in blocks_of(stream):
            window = rest + block
            found.update(address.decode() for address in _BARE_FORMULA.findall(window))
            rest = window[-16_384:]
    return found


def _xls_sheets(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {
        name: Sheet(partial(_xls_rows, book, name), book.sheet_by_name(name).visibility != 0)
        for name in book.sheet_names()
    }


def _xls_rows(book: Any, name: str) -> Iterator[list[str]]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            pattern = (style and style.format_str) or ("yyyy" if cell.ctype == xlrd.XL_CELL_DATE else "")
            return _number(cell.value, pattern, MAC_EPOCH if book.datemode else WINDOWS_EPOCH)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "true" if cell.value else "false"
        return str(xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value)

    for row in book.sheet_by_name(name).get_rows():
        yield [text(cell) for cell in row]


_is_date_format = cache(is_date_format)


def _number(value: float, pattern: str, epoch: datetime) -> str:
    if _is_date_format(pattern) and 0 <= value <= (datetime.max - epoch).days + 0.99999:
        return _moment(from_excel(value, epoch, is_timedelta_format(pattern)))
    number = Decimal(repr(value))
    return format(number, "f").removesuffix(".0") if abs(number.adjusted()) < 30 else repr(value)


def _moment(value: datetime | time | timedelta) -> str:
    if isinstance(value, timedelta):
        hours, rest = divmod(value, timedelta(hours=1))
        return f"{hours:02}{_moment((datetime.min + rest).time())[2:]}"
    return value.isoformat(timespec="milliseconds").replace("T", " ").removesuffix(".000").removesuffix(" 00:00:00")
