"""JSON Lines and JSON documents, both read a record at a time.

Spark's own reader passes numbers through a double when it reads them as text, and takes `"00731"` for 731.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import IO, Any

from glue_lake.core.documents import Integer, Number
from glue_lake.core.shapes import MAX_PRECISION, Style
from glue_lake.readers.files.blocks import WHOLE, Span, line_blocks, spans_of_lines, split_lines
from glue_lake.readers.files.data_file import BLOCK, DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_RECORD, BadFileError, too_long
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile, RowNotes
from glue_lake.readers.files.text import HEAD_SIZE, LINE_ENDS, encoding_notes, open_text, read_in_its_encoding
from glue_lake.readers.formats.documents import Pages, Reading, profile_documents
from glue_lake.readers.formats.mongodb import with_documents
from glue_lake.readers.formats.pages import Document, Page, Records, paged
from glue_lake.readers.formats.regular_json import columns_in

# The first group is what stays: a string, or a comment whose end has not been read yet.
_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*(?:"|\\?\Z))|//[^\n\r]*(?=[\n\r])|/\*.*?\*/|(/\*.*)', re.DOTALL)
_SPACE = re.compile(r"\s*")
# In fewer characters than this, parsing line by line is done before Arrow has set out.
SHORTEST_BLOCK = 16 * 1024


def _fraction(text: str) -> Number:
    """`1e3` is 1000, as long as a decimal can hold it."""
    if "e" not in text and "E" not in text:
        return Number(text)
    exponent = text.lower().partition("e")[2]
    is_small = len(exponent) < 5 and abs(int(exponent)) <= MAX_PRECISION
    return Number(format(Decimal(text), "f") if is_small else text)


_DECODER = json.JSONDecoder(parse_float=_fraction, parse_int=Integer, parse_constant=Number, strict=False)


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    return read_in_its_encoding(file, head, options.encoding, partial(_profile, file, options))


def _profile(file: DataFile, options: Options, encoding: str) -> FileProfile:
    with open_text(file, encoding) as text:
        by_line = not options.multiline and _is_json_lines(text.read(HEAD_SIZE))
    pages: Pages = partial(_line_pages if by_line else _value_pages, file, encoding)
    if options.cdc == "debezium":
        pages = partial(_events, partial(_line_records if by_line else _value_pages, file, encoding))
    kind, spans = ("JSON Lines", spans_of_lines(file, encoding)) if by_line else ("JSON", [WHOLE])
    profile = profile_documents(file, kind, pages, options, Style.JSON, spans)
    settings = {"json": {"multiline": not by_line}}
    notes = ["read as one JSON document"] * (not by_line and not options.multiline)
    return replace(profile, notes=[*encoding_notes(encoding), *notes, *profile.notes], settings=settings)


def _events(pages: Callable[[Span, Reading], Iterator[Records]], span: Span, reading: Reading) -> Iterator[Page]:
    for page in pages(span, reading):
        yield page._replace(records=[with_documents(event, _parsed) for event in page.records])


def _is_json_lines(head: str) -> bool:
    """The second line decides too, since the first may be the one bad line."""
    lines = list(islice(filter(str.strip, re.split(r"[\r\n]+", _without_comments(head))), 2))
    if not lines or lines[0].strip() in ("[", "{") or lines[0].lstrip().startswith("["):
        return not lines
    return any(isinstance(_parsed(line), dict) for line in lines) and not lines[0].rstrip().endswith(("[", ":"))


def _without_comments(text: str) -> str:
    """Line ends stay, so that errors name the right line."""
    return _COMMENT.sub(lambda found: found[1] or found[2] or " " + "\n" * found[0].count("\n"), text)


def _parsed(line: str) -> Any:
    try:
        return _DECODER.decode(line)
    except ValueError:
        return None


def _run_together(line: str) -> list[dict[str, Any]]:
    """Firehose puts nothing between records, so a line ends only where some producer ended one."""
    records, at, text = [], 0, line.strip()
    while text.startswith("{", at):
        try:
            record, end = _DECODER.raw_decode(text, at)
        except ValueError:
            return []
        records.append(record)
        at = _SPACE.match(text, end).end()  # type: ignore[union-attr]
    return records if at == len(text) else []


def _line_pages(file: DataFile, encoding: str, span: Span, reading: Reading) -> Iterator[Page]:
    for block in line_blocks(file, encoding, span):
        if columns := len(block) >= SHORTEST_BLOCK and columns_in(block, _DECODER.decode):
            reading.lines += columns.size
            yield columns
        else:
            yield from _records_in(block, reading)


def _line_records(file: DataFile, encoding: str, span: Span, reading: Reading) -> Iterator[Records]:
    return (page for block in line_blocks(file, encoding, span) for page in _records_in(block, reading))


def _records_in(block: str, reading: Reading) -> Iterator[Records]:
    lines = split_lines(block)
    yield from paged(_lines(lines, reading.lines, reading.row_notes))
    reading.lines += len(lines)


def _lines(lines: Iterable[str], lines_before: int, row_notes: RowNotes) -> Iterator[Document]:
    for number, line in enumerate(lines, start=lines_before + 1):
        record = _parsed(line)
        if record is None:
            bare = _without_comments(f"{line}\n").strip().removeprefix("\ufeff")
            # A tombstone in a stream of change events is the line `null`.
            if bare in ("", "null"):
                continue
            record = _parsed(bare)
        if isinstance(record, dict):
            yield Document(record, len(line))
        elif record is None and (several := _run_together(line)):
            yield from (Document(one, len(line) // len(several)) for one in several)
        elif record is None and line.lstrip().startswith("{") and not line.endswith(LINE_ENDS):
            raise BadFileError(f"it seems cut off: its last line, {number:,}, is not whole JSON. {DELIVER_AGAIN}")
        else:
            row_notes.add("not a JSON object", number)
            yield Document({}, len(line), line.rstrip("\r\n"))


def _value_pages(file: DataFile, encoding: str, span: Span, reading: Reading) -> Iterator[Records]:
    return paged(_values(file, encoding, reading.row_notes))


def _values(file: DataFile, encoding: str, row_notes: RowNotes) -> Iterator[Document]:
    """Each top-level value is a record, or an array of records."""
    with open_text(file, encoding) as text:
        stream = _Stream(text)
        while stream.peek():
            for record, size in stream.elements() if stream.take("[") else [stream.value()]:
                if isinstance(record, dict):
                    yield Document(record, size)
                elif record is not None:
                    row_notes.add("not a JSON object", stream.line())
                    yield Document({}, size, json.dumps(record, ensure_ascii=False))


class _Stream:
    """Parses a document of any size from a window that holds at least one whole record."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self._window, self._at = text, "", 0
        self._counted, self._lines, self._ended = 0, 1, False

    def line(self, at: int | None = None) -> int:
        self._lines += self._window.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._lines + self._window.count("\n", self._at, at or self._at)

    def peek(self) -> str:
        """The next character that is no space or comment; none at the end."""
        while True:
            self._at = _SPACE.match(self._window, self._at).end()  # type: ignore[union-attr]
            character = self._window[self._at : self._at + 1]
            if character not in ("", "/") or not ((character and self._drop_comments()) or self._read_more()):
                return character

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self._at += found
        return found

    def elements(self) -> Iterator[tuple[Any, int]]:
        while not self.take("]"):
            yield self.value()
            if not self.take(",") and self.peek() != "]":
                raise self._invalid(self._at)

    def value(self) -> tuple[Any, int]:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._window, self._at)
            except json.JSONDecodeError as error:
                # An error near the window's end, or in an open string, may only mean that more is to come.
                may_go_on = error.pos > len(self._window) - 16 or error.msg.startswith("Unterminated")
                at_comment = self._window.startswith("/", error.pos)
                if not ((at_comment and self._drop_comments()) or ((may_go_on or at_comment) and self._read_more())):
                    raise self._invalid(error.pos) from None
            else:
                if end < len(self._window) or not self._read_more():
                    size, self._at = end - self._at, end
                    return value, size

    def _drop_comments(self) -> bool:
        rest = self._window[self._at :]
        bare = _without_comments(rest)
        self._slide(bare)
        return bare != rest

    def _read_more(self) -> bool:
        if self._ended:
            return False
        rest = self._window[self._at :]
        if len(rest) > MAX_RECORD:
            raise too_long(f"the record that starts on line {self.line():,}")
        more = self._text.read(max(BLOCK, len(rest)))
        self._ended = not more
        # A comment on the last line needs a line end to close it.
        self._slide(rest + (more or "\n" * ("//" in rest)))
        return True

    def _slide(self, window: str) -> None:
        self.line()
        self._window, self._at, self._counted = window, 0, 0

    def _invalid(self, at: int) -> BadFileError:
        line = self.line(min(at, len(self._window.rstrip())))
        return BadFileError(f"it is cut off or is not valid JSON, at line {line:,}. {DELIVER_AGAIN}")
