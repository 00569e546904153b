"""Reads JSON Lines and JSON documents a record at a time, including the extended JSON in Debezium's MongoDB events.

Spark's own reader is not used: it passes numbers through a double when it reads them as text, and takes `"00731"`
for 731.
"""

import io
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import IO, Any

from glue_lake.core.documents import Integer, Number
from glue_lake.core.shapes import MAX_PRECISION, Style
from glue_lake.readers.files.blocks import WHOLE, Span, line_blocks, spans_of_lines, split_lines
from glue_lake.readers.files.compression import BLOCK
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_RECORD, BadFileError, too_long
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import FileProfile
from glue_lake.readers.files.text import HEAD_SIZE, LINE_ENDS, as_text, open_text
from glue_lake.readers.formats.documents import SpanProfile, profile_documents, wanted_by
from glue_lake.readers.formats.pages import Document, Page, paged
from glue_lake.readers.formats.regular_json import columns_in

# The first group is what stays: a string, or a comment whose end has not been read yet.
_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*(?:"|\\?\Z))|//[^\n\r]*(?=[\n\r])|/\*.*?\*/|(/\*.*)', re.DOTALL)
# Matches half of a surrogate pair, which a program writes when it cuts a text within an emoji.
_HALF = re.compile(r"\\u[dD](?:[89abAB]..(?!\\u[dD][c-fC-F])|(?<!\\u[dD][89abAB]..\\u[dD])[c-fC-F])")
_SPACE = re.compile(r"\s*")
# Below this many characters, Arrow's start-up cost outweighs its speed.
SHORTEST_BLOCK = 16 * 1024

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CAPTURE_MODE = "Set the connector's capture.mode to change_streams_update_full_with_pre_image"
_NO_DOCUMENT = {
    "u": f"an update without its document. {_CAPTURE_MODE}",
    "d": f"a delete that does not say which document went. {_CAPTURE_MODE}, and turn on the collection's pre-images",
}


def _fraction(text: str) -> Number:
    """Writes out an exponent, so that `1e3` is 1000, as long as a decimal can hold the number."""
    if "e" not in text and "E" not in text:
        return Number(text)
    exponent = text.lower().partition("e")[2]
    is_small = len(exponent) < 5 and abs(int(exponent)) <= MAX_PRECISION
    return Number(format(Decimal(text), "f") if is_small else text)


def _without_bson_wrapper(members: dict[str, Any]) -> Any:
    """Unwraps an object that only carries one of BSON's types, as `{"$numberLong": "7"}` does."""
    wrapper, inner = next(iter(members.items())) if len(members) == 1 else ("", None)
    if wrapper in ("$numberInt", "$numberLong"):
        return Integer(inner)
    if wrapper in ("$numberDouble", "$numberDecimal"):
        return Number(inner)
    if wrapper == "$date" and isinstance(inner, Integer):
        return _moment(inner)
    return inner if wrapper in ("$oid", "$date", "$uuid", "$symbol") else members


_decoder = partial(json.JSONDecoder, parse_float=_fraction, parse_int=Integer, parse_constant=Number, strict=False)
_DECODER, _MONGODB = _decoder(), _decoder(object_hook=_without_bson_wrapper)


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    file = as_text(file, head, options.encoding)
    with open_text(file) as text:
        by_line = not options.multiline and _is_json_lines(text.read(HEAD_SIZE))
    kind, spans = ("JSON Lines", spans_of_lines(file)) if by_line else ("JSON", [WHOLE])
    profile = profile_documents(file, kind, _Source(file, options, by_line).pages, options, Style.JSON, spans)
    settings = {"json": {"multiline": not by_line}}
    notes = ["read as one JSON document"] if not by_line and not options.multiline else []
    return replace(profile, notes=[*notes, *profile.notes], settings=settings)


def _is_json_lines(head: str) -> bool:
    """Looks at two lines, since the first may be the one bad line."""
    lines = list(islice(filter(str.strip, split_lines(_without_comments(head) if "/" in head else head)), 2))
    if not lines or lines[0].strip() in ("[", "{") or lines[0].lstrip().startswith("["):
        return not lines
    return any(isinstance(_parsed(line), dict) for line in lines) and not lines[0].rstrip().endswith(("[", ":"))


def _without_comments(text: str) -> str:
    """Removes comments but keeps their line ends, so that errors name the right line."""
    return _COMMENT.sub(lambda found: found[1] or found[2] or " " + "\n" * found[0].count("\n"), text)


def _parsed(line: str, decoder: json.JSONDecoder = _DECODER) -> Any:
    try:
        return decoder.decode(line)
    except ValueError:
        return None


def _records_in(line: str) -> list[tuple[Any, str]] | None:
    """Parses a line of several records, as Firehose writes with nothing between them. Returns None if invalid."""
    try:
        found = list(_Stream(io.StringIO(line.removeprefix("\ufeff"))).records())
    except BadFileError:
        return None
    return found if all(isinstance(record, dict) for record, _ in found) else [(None, line)]


def _has_half_character(text: str) -> bool:
    return "\\" in text and bool(_HALF.search(text.replace("\\\\", " ")))


def _parsed_whole(text: str) -> Any:
    if _has_half_character(text):
        raise ValueError
    return _DECODER.decode(text)


@dataclass(frozen=True)
class _Source:
    file: DataFile
    options: Options
    by_line: bool

    def pages(self, span: Span, profiled: SpanProfile) -> Iterator[Page]:
        if not self.by_line:
            yield from paged(self._values(profiled))
            return
        for block in line_blocks(self.file, span):
            is_regular = len(block) >= SHORTEST_BLOCK and self.options.cdc != "debezium"
            if columns := is_regular and columns_in(block, _parsed_whole):
                profiled.lines += columns.size
                yield columns
            else:
                yield from paged(self._lines(block, profiled))

    def _lines(self, block: str, profiled: SpanProfile) -> Iterator[Document]:
        for line in split_lines(block):
            profiled.lines += 1
            record = _parsed(line)
            found = [(record, line)] if isinstance(record, dict) else _records_in(line)
            if found is None and line.lstrip().startswith("{") and not line.endswith(LINE_ENDS):
                last = f"its last line, {profiled.lines:,}, is not whole JSON"
                raise BadFileError(f"it seems cut off: {last}. {DELIVER_AGAIN}")
            for record, text in [(None, line)] if found is None else found:
                yield self._document(record, text, profiled)

    def _values(self, profiled: SpanProfile) -> Iterator[Document]:
        with open_text(self.file) as text:
            stream = _Stream(text)
            for record, written in stream.records():
                profiled.lines = stream.line()
                yield self._document(record, written, profiled)

    def _document(self, record: Any, text: str, profiled: SpanProfile) -> Document:
        fault = None
        if not isinstance(record, dict):
            record, fault = {}, "not a JSON object"
        elif _has_half_character(text):
            broken = [name for name, value in record.items() if _has_half_character(json.dumps([name, value]))]
            record = {name: value for name, value in record.items() if name not in broken}
            if any(map(wanted_by(self.options), broken)):
                fault = r"a \u escape that is only half of a character"
        if self.options.cdc == "debezium":
            record = _with_mongodb_documents(record, partial(_parsed, decoder=_MONGODB))
        if fault:
            profiled.row_notes.add(fault, profiled.lines)
        return Document(record, len(text), fault and text.rstrip("\r\n"))


class _Stream:
    """Parses a document of any size from a window that holds at least one whole record."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self._window, self._at = text, "", 0
        self._counted, self._lines, self._ended = 0, 1, False

    def line(self, at: int | None = None) -> int:
        self._lines += self._window.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._lines + self._window.count("\n", self._at, at or self._at)

    def records(self) -> Iterator[tuple[Any, str]]:
        """Yields each record and its text, from top-level values or arrays. It skips `null`, which is a tombstone."""
        while self._peek():
            found = self._elements() if self._take("[") else [self._value()]
            yield from ((record, text) for record, text in found if record is not None)

    def _peek(self) -> str:
        """Skips spaces and comments, and returns the next character, or "" at the end."""
        while True:
            self._at = _SPACE.match(self._window, self._at).end()  # type: ignore[union-attr]
            character = self._window[self._at : self._at + 1]
            if character == "/" and self._drop_comments():
                continue
            if character not in ("", "/") or not self._read_more():
                return character

    def _take(self, character: str) -> bool:
        found = self._peek() == character
        if found:
            self._at += 1
        return found

    def _elements(self) -> Iterator[tuple[Any, str]]:
        while not self._take("]"):
            yield self._value()
            if not self._take(",") and self._peek() != "]":
                raise self._invalid(self._at)

    def _value(self) -> tuple[Any, str]:
        self._peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._window, self._at)
            except json.JSONDecodeError as error:
                # An error near the window's end, or in an open string, may only mean that more is to come.
                may_go_on = error.pos > len(self._window) - 16 or error.msg.startswith("Unterminated")
                at_comment = self._window.startswith("/", error.pos)
                if at_comment and self._drop_comments():
                    continue
                if not ((may_go_on or at_comment) and self._read_more()):
                    raise self._invalid(error.pos) from None
            else:
                if end < len(self._window) or not self._read_more():
                    written, self._at = self._window[self._at : end], end
                    return value, written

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
        self._slide(rest + ("\n" if self._ended and "//" in rest else more))
        return True

    def _slide(self, window: str) -> None:
        self.line()
        self._window, self._at, self._counted = window, 0, 0

    def _invalid(self, at: int) -> BadFileError:
        line = self.line(min(at, len(self._window.rstrip())))
        return BadFileError(f"it is cut off or is not valid JSON, at line {line:,}. {DELIVER_AGAIN}")


def _with_mongodb_documents(record: dict[str, Any], parse: Callable[[str], Any]) -> dict[str, Any]:
    """Parses a MongoDB event's `before` and `after` into objects, like those of the other connectors."""
    if isinstance(record.get("payload"), dict):
        return {**record, "payload": _with_mongodb_documents(record["payload"], parse)}
    texts = {image: record[image] for image in ("before", "after", "filter") if isinstance(record.get(image), str)}
    source = record.get("source")
    if not texts and not (isinstance(source, dict) and source.get("connector") == "mongodb"):
        return record
    images = {image: parse(text) for image, text in texts.items()}
    if not all(isinstance(image, dict) for image in images.values()):
        raise BadFileError("it has a MongoDB event whose document is not a JSON object")
    # Connectors that read the oplog name a deleted document in `filter`.
    event = {**record, **images, "before": images.get("before") or record.get("before") or images.get("filter")}
    operation = str(event.get("op"))
    if operation in _NO_DOCUMENT and not event.get("before" if operation == "d" else "after"):
        raise BadFileError(f"it has a MongoDB event for {_NO_DOCUMENT[operation]}")
    return event


def _moment(millis: str) -> str:
    try:
        return (_EPOCH + timedelta(milliseconds=int(millis))).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    except OverflowError:
        return str(millis)
