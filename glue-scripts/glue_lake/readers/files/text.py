"""Decodes a file's bytes. The encoding is never guessed: see `stated_encoding`."""

import codecs
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

from glue_lake.readers.files.binary import refuse_unless_text
from glue_lake.readers.files.compression import as_stream, blocks_of
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import MAX_RECORD, BadFileError

UTF8 = "utf-8"
HEAD_SIZE = 256 * 1024
LINE_ENDS = ("\n", "\r")

# UTF-32's little-endian mark starts with UTF-16's.
_BOMS = (
    (codecs.BOM_UTF8, UTF8),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SET_ENCODING = "Deliver the file as UTF-8, or set input_spec.encoding"
# Mainframes end a line with NL, which Python does not take for a line end.
_EBCDIC_NL_TO_LF = bytes.maketrans(b"\x15", b"\x25")
# No valid text holds a lone surrogate.
_BAD_BYTE = "\ud800"
codecs.register_error("mark", lambda error: (_BAD_BYTE, error.end))


def stated_encoding(head: bytes, configured: str | None) -> str:
    """Returns the encoding of the byte-order mark, or else the configured one, or else UTF-8."""
    name = next((name for bom, name in _BOMS if head.startswith(bom)), configured or UTF8)
    try:
        name = codecs.lookup(name).name.removesuffix("-sig")
    except LookupError:
        raise BadFileError(f'its encoding, "{name}", is not known. {_SET_ENCODING}') from None
    # With no mark, these names mean what Windows writes.
    return f"{name}-le" if name in ("utf-16", "utf-32") else name


def as_text(file: DataFile, head: bytes, configured: str | None, delimiter: str | None = None) -> DataFile:
    """Sets the file's encoding, and refuses a binary file. A `delimiter` that is a control character is allowed for."""
    file = replace(file, encoding=stated_encoding(head, configured))
    start = head.decode(file.encoding, "replace").replace(delimiter or ",", ",")
    refuse_unless_text("" if file.codecs else file.name, head, start, has_encoding=bool(configured))
    return file


@contextmanager
def open_text(file: DataFile, start: int = 0, end: int | None = None, errors: str = "strict") -> Iterator[IO[str]]:
    """Opens text without its byte-order mark, and with line ends unchanged. `start` and `end` are in bytes."""
    is_ebcdic = b"\x25".decode(file.encoding, "replace") == "\n"
    with file.open() as stream:
        if start:
            stream.seek(start)
        else:
            head = stream.peek(4)  # type: ignore[attr-defined]
            stream.read(next((len(bom) for bom, _ in _BOMS if head.startswith(bom)), 0))
        blocks = blocks_of(stream, end)
        if is_ebcdic:
            blocks = (block.translate(_EBCDIC_NL_TO_LF) for block in blocks)
        try:
            yield io.TextIOWrapper(as_stream(blocks) if end or is_ebcdic else stream, file.encoding, errors, newline="")
        except UnicodeDecodeError:
            raise _undecodable(file) from None


def _undecodable(file: DataFile) -> BadFileError:
    """Nearly any bytes decode in any code page, so the error asks the user which is meant."""
    line = first_line(file, lambda text: _BAD_BYTE in text)
    return BadFileError(
        f"{line} is not valid {file.encoding.upper()}, or is cut off. {_SET_ENCODING} "
        "(Excel's is cp1252 in Western Europe and the Americas)",
        likely_spec={"encoding": "cp1252"},
    )


def first_line(file: DataFile, is_at_fault: Callable[[str], bool]) -> str:
    """Finds the first line at fault, for a message. Counting lines only here keeps normal reading fast."""
    with open_text(file, errors="mark") as text:
        lines = enumerate(iter(lambda: text.readline(MAX_RECORD + 1), ""), start=1)
        return next(f"line {number:,}" for number, line in lines if is_at_fault(line))
