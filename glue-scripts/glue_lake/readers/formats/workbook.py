"""Opens Excel workbooks, old and new, and gives each cell's value as text, whatever the cell displays."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import Any, NamedTuple

from glue_lake.readers.files.data_file import BLOCK, OLE_MAGIC, ZIP_MAGIC, DataFile
from glue_lake.readers.files.limits import MAX_WORKBOOK, MAX_WORKBOOK_UNPACKED, MIB, BadFileError, check_unpacked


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
_DAY_MS = 86_400_000
# Excel has a 29 February 1900, which never was.
_FALSE_LEAP_DAY = 60
# A cell with a formula and no value. One whose result is empty text has the type `str`.
_BARE_FORMULA = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def open_sheets(file: DataFile, password: str | None) -> Sheets:
    content = file.head(min(MAX_WORKBOOK, MAX_WORKBOOK if file.is_packed else file.stored.size) + 1)
    if len(content) > MAX_WORKBOOK:
        raise BadFileError(f"it is larger than {MAX_WORKBOOK // MIB} MiB, the limit for a workbook. Deliver it as CSV")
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
    # It refuses XML entities as long as defusedxml is installed, which is why that is a requirement.
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(entry.file_size for entry in archive.infolist()), MAX_WORKBOOK_UNPACKED)
    # Its warnings are about features that hold no data, and may quote a cell.
    warnings.filterwarnings("ignore", module="openpyxl")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    # With no date styles it gives the serial numbers. Its own conversion turns the false leap day into a real one.
    book._date_formats = set()
    from_1904 = book.epoch.year == 1904
    return {
        sheet.title: Sheet(partial(_new_rows, sheet, from_1904), sheet.sheet_state != "visible")
        for sheet in book.worksheets
    }


def _new_rows(sheet: Any, from_1904: bool) -> Iterator[list[str]]:
    from openpyxl.utils.escape import unescape

    uncalculated = _uncalculated_cells(sheet)

    def text(cell: Any) -> str:
        value = cell.value
        if value is None:
            return UNCALCULATED if uncalculated and getattr(cell, "coordinate", None) in uncalculated else ""
        if isinstance(value, str):
            return str(unescape(value))
        if isinstance(value, bool):
            return str(value).lower()
        return _number(value, cell.number_format, from_1904) if isinstance(value, int | float) else str(value)

    # Some programs declare a size that is too small.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        yield [text(cell) for cell in row]


def _uncalculated_cells(sheet: Any) -> set[str]:
    """A program that writes a formula need not work it out, and openpyxl then gives the cell as empty."""
    found, rest = set[str](), b""
    with sheet._get_source() as stream:
        while block := stream.read(BLOCK):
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
            return _number(cell.value, pattern, book.datemode == 1)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "true" if cell.value else "false"
        return str(xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value)

    for row in book.sheet_by_name(name).get_rows():
        yield [text(cell) for cell in row]


@cache
def _meaning(pattern: str) -> str:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(pattern):
        return "number"
    # A colour, a locale or a quoted word may have those letters too.
    fields = re.sub(r'\[[^]]*\]|"[^"]*"|\\.', "", pattern.lower())
    return "duration" if is_timedelta_format(pattern) else "date" if {*"yd"} & {*fields} else "time"


def _number(value: float, pattern: str, from_1904: bool) -> str:
    meaning = _meaning(pattern)
    if meaning != "number" and 0 <= value < 2_958_466 - 1462 * from_1904:
        return _moment(round(value * _DAY_MS), meaning, from_1904)
    number = Decimal(repr(value))
    return format(number, "f").removesuffix(".0") if abs(number.adjusted()) < 30 else repr(value)


def _moment(milliseconds: int, meaning: str, from_1904: bool) -> str:
    days, rest = divmod(milliseconds, _DAY_MS)
    if meaning == "duration" or (meaning == "time" and not days):
        return _clock(milliseconds)
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 31 if 0 < days < _FALSE_LEAP_DAY else 30)
    day = "1900-02-29" if days == _FALSE_LEAP_DAY and not from_1904 else (epoch + timedelta(days)).date().isoformat()
    return f"{day} {_clock(rest)}" if rest else day


def _clock(milliseconds: int) -> str:
    seconds, fraction = divmod(milliseconds, 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}" + (f".{fraction:03}" if fraction else "")
