"""Finds how a file's text is encoded, and reads its lines."""

from __future__ import annotations

import codecs
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeVar

from glue_lake.readers.files.binary import is_packed_text, not_text
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import MAX_RECORD, BadFileError, too_long

UTF8 = "utf-8"
HEAD_SIZE = 256 * 1024
LINE_ENDS = ("\n", "\r")

Result = TypeVar("Result")
Line = TypeVar("Line")

# UTF-32's little-endian mark starts with UTF-16's.
_BOMS = (
    (codecs.BOM_UTF8, UTF8),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NAMES = {"cp1252": "Windows-1252", "utf-16-le": "UTF-16", "utf-16-be": "UTF-16"}
_CONTROL_CHARACTERS = bytes([0, *range(0x02, 0x09), *range(0x0E, 0x1B)])
_SET_ENCODING = "Deliver the file as UTF-8, or set input_spec.encoding"


def stated_encoding(head: bytes, configured: str | None) -> str | None:
    """The encoding that the file's first bytes prove, or else the configured one."""
    marked = next((name for bom, name in _BOMS if head.startswith(bom)), None)
    if marked:
        return marked
    even, odd = head[0:400:2], head[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    try:
        return configured and codecs.lookup(configured).name
    except LookupError:
        raise BadFileError(f'its encoding, "{configured}", is not known. {_SET_ENCODING}') from None


def read_in_its_encoding(
    file: DataFile, head: bytes, configured: str | None, read: Callable[[str], Result], delimiter: str | None = None
) -> Result:
    """`read` goes through the whole file in the encoding it is given, so a good file needs no other reading."""
    stated = stated_encoding(head, configured)
    start = "" if configured else head.decode(stated or "latin-1", "replace").replace(delimiter or ",", ",")
    if _is_binary(start) or (not stated and is_packed_text(file, head)):
        raise not_text(head)
    encoding = stated or UTF8
    try:
        return read(encoding)
    except (UnicodeError, BadFileError):
        line = _first_bad_line(file, encoding)
        if line is None:
            raise
    # Nearly any bytes decode in any code page, so only a person can say which is meant.
    likely = {} if stated else {"encoding": "cp1252"}
    example = "" if stated else " (Excel's is cp1252 in Western Europe and the Americas)"
    message = f"line {line:,} is not valid {_name(encoding)}, or is cut off. {_SET_ENCODING}{example}"
    raise BadFileError(message, likely_spec=likely)


def encoding_notes(encoding: str) -> list[str]:
    return [] if encoding == UTF8 else [f"read as {_name(encoding)}"]


def _name(encoding: str) -> str:
    return _NAMES.get(encoding, encoding.upper())


def _is_binary(head: str) -> bool:
    # Fixed-width exports pad with NUL, so a run of it counts as nothing.
    text = re.sub("\x00{2,}", "", head) if "\x00" in head else head
    encoded = text.encode()
    controls = len(encoded) - len(encoded.translate(None, _CONTROL_CHARACTERS))
    return bool(head) and (not text or controls > 2 + len(text) / 25)


def _first_bad_line(file: DataFile, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    feeds = returns = 0
    try:
        for block in file.blocks():
            text = decoder.decode(block)
            feeds, returns = feeds + text.count("\n"), returns + text.count("\r")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, "replace")
        return 1 + max(feeds + before.count("\n"), returns + before.count("\r"))
    except UnicodeError:
        return 1
    return None


def bom_size(head: bytes, encoding: str) -> int:
    return next((len(bom) for bom, name in _BOMS if name == encoding and head.startswith(bom)), 0)


@contextmanager
def open_text(file: DataFile, encoding: str, start: int = 0, end: int | None = None) -> Iterator[IO[str]]:
    """Without the byte-order mark, and with line ends as they are. `start` and `end` are in bytes."""
    with file.open() as stream:
        if start:
            stream.seek(start)
        else:
            start = len(stream.read(bom_size(stream.peek(4), encoding)))  # type: ignore[attr-defined]
        bounded = stream if end is None else io.BufferedReader(_Bounded(stream, end - start))
        yield io.TextIOWrapper(bounded, encoding, newline="")


class _Bounded(io.RawIOBase):
    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._left = stream, size

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(memoryview(buffer)[: self._left])
        self._left -= count
        return count


def lines_of(file: DataFile, encoding: str) -> Iterator[str]:
    """Each line with its end, which is LF, CRLF or CR."""
    with open_text(file, encoding) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_RECORD + 1), ""), start=1):
            if len(line) > MAX_RECORD:
                raise too_long(f"line {number:,}")
            # DOS ends a file with Ctrl-Z.
            yield line if line.endswith(LINE_ENDS) else line.removesuffix("\x1a")


def without_footer(lines: Iterable[Line], count: int, text_of: Callable[[Line], str] = str) -> Iterator[Line]:
    """Blank lines at the very end are no part of the footer."""
    held: deque[Line] = deque()
    for line in lines:
        held.append(line)
        while len(held) > count and (not count or text_of(line).strip()):
            yield held.popleft()
