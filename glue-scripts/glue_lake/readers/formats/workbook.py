"""Opens Excel workbooks, old and new, and gives each cell's value as text, whatever the cell displays."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import Any, NamedTuple

import openpyxl
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape

from glue_lake.readers.files.data_file import OLE_MAGIC, ZIP_MAGIC, DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_WORKBOOK, BadFileError, check_workbook
from glue_lake.readers.files.packing import blocks_of


class Sheet(NamedTuple):
    # From the first.
    rows: Callable[[], Iterator[list[str]]]
    is_hidden: bool


# By name, in order.
Sheets = Mapping[str, Sheet]

# Stands for a formula that has no saved value. No cell can hold it.
UNCALCULATED = "\ud800"

# Excel encrypts with this when a workbook is only protected against changes.
_DEFAULT_PASSWORD = "VelvetSweatshop"
# A cell with a formula and no value. One whose result is empty text has the type `str`.
_BARE_FORMULA = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def open_sheets(file: DataFile, password: str | None) -> Sheets:
    content = file.head(min(MAX_WORKBOOK, MAX_WORKBOOK if file.is_packed else file.stored.size) + 1)
    check_workbook(len(content))
    if not content:
        raise BadFileError(f"it is empty. {DELIVER_AGAIN}")
    if content.startswith(OLE_MAGIC):
        content = _decrypted(content, password)
    return _new_sheets(content) if content.startswith(ZIP_MAGIC) else _old_sheets(content)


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


def _new_sheets(content: bytes) -> Sheets:
    """openpyxl refuses XML entities as long as defusedxml is installed, which is why that is a requirement."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_workbook(len(content), sum(entry.file_size for entry in archive.infolist()))
    # Its warnings are about features that hold no data, and may quote a cell.
    warnings.filterwarnings("ignore", module="openpyxl")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    # With no date styles it gives the serial numbers. Otherwise a number that is no date would become `#VALUE!`.
    book._date_formats = set()
    return {
        sheet.title: Sheet(partial(_new_rows, sheet, book.epoch), sheet.sheet_state != "visible")
        for sheet in book.worksheets
    }


def _new_rows(sheet: Any, epoch: datetime) -> Iterator[list[str]]:
    uncalculated = _uncalculated_cells(sheet)

    def text(cell: Any) -> str:
        value = cell.value
        if value is None:
            return UNCALCULATED if uncalculated and getattr(cell, "coordinate", None) in uncalculated else ""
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
    """A program that writes a formula need not work it out, and openpyxl then gives the cell as empty."""
    found, rest = set[str](), b""
    with sheet._get_source() as stream:
        for block in blocks_of(stream):
            window = rest + block
            found.update(address.decode() for address in _BARE_FORMULA.findall(window))
            rest = window[-16_384:]
    return found


def _old_sheets(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {
        name: Sheet(partial(_old_rows, book, name), book.sheet_by_name(name).visibility != 0)
        for name in book.sheet_names()
    }


def _old_rows(book: Any, name: str) -> Iterator[list[str]]:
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
