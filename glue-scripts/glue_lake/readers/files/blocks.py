"""A file's text in lines or in blocks of them, and the spans of a large file that tasks can read side by side."""

import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple, TypeVar

from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import MAX_RECORD, MIB, too_long
from glue_lake.readers.files.text import first_line, open_text

# In characters. Small enough for the processor's cache.
BLOCK = 512 * 1024
# Reading by lines uses smaller blocks, since it often wants only the first few lines.
_SHORT_BLOCK = 16 * 1024
# A smaller span is not worth a task of its own.
SPAN_BYTES = 32 * MIB
# How far a place to cut is looked for.
_PROBE_BYTES = 256 * 1024

# In these encodings byte 10 is always a line feed, and decoding can start after it.
_SPLITTABLE = re.compile(r"utf-8|ascii|cp125\d|iso8859-\d+")


class Span(NamedTuple):
    """Some bytes of a file, from the start of a line."""

    start: int = 0
    end: int | None = None

    def size_in(self, file: DataFile) -> int:
        return (file.stored.size if self.end is None else self.end) - self.start


WHOLE = Span()
Line = TypeVar("Line")


def line_blocks(file: DataFile, span: Span = WHOLE, size: int | None = None) -> Iterator[str]:
    with open_text(file, span.start, span.end) as text:
        while block := text.read(size or BLOCK):
            last = block[block.rfind("\n") + 1 :].rpartition("\r")[2]
            rest = text.readline(MAX_RECORD + 1)
            if len(last) + len(rest) > MAX_RECORD:
                raise too_long(first_line(file, lambda line: len(line) > MAX_RECORD))
            # DOS ends a file with Ctrl-Z.
            yield (block + rest).removesuffix("\x1a")


def lines_of(file: DataFile, skipped: int = 0, footer: int = 0, span: Span = WHOLE) -> Iterator[str]:
    """Yields each line with its end, which is LF, CRLF or CR."""
    lines = islice(chain.from_iterable(map(split_lines, line_blocks(file, span, _SHORT_BLOCK))), skipped, None)
    return without_footer(lines, footer) if footer else lines


def without_footer(lines: Iterable[Line], count: int, text_of: Callable[[Line], str] = str) -> Iterator[Line]:
    """Leaves out the last `count` lines. Blank lines at the very end do not count towards them."""
    held: deque[Line] = deque()
    for line in lines:
        held.append(line)
        while len(held) > count and (not count or text_of(line).strip()):
            yield held.popleft()


def split_lines(text: str) -> list[str]:
    """Splits at LF, CRLF and CR. `str.splitlines` would also split at a form feed and at Unicode's separators."""
    return io.StringIO(text, newline="").readlines()


def spans_of_lines(file: DataFile, find_cut: Callable[[Sequence[str]], int | None] = lambda lines: 0) -> list[Span]:
    """Splits a large file. `find_cut` gets some lines and returns how many come before the start of a record."""
    size, starts = file.stored.size, [0]
    if size < 2 * SPAN_BYTES or file.is_compressed or not _SPLITTABLE.fullmatch(file.encoding):
        return [WHOLE]
    with file.open() as stream:
        for place in range(SPAN_BYTES, size - SPAN_BYTES + 1, SPAN_BYTES):
            stream.seek(place)
            ahead = stream.read(min(_PROBE_BYTES, SPAN_BYTES))
            first, end = ahead.find(b"\n") + 1, ahead.rfind(b"\n") + 1
            lines = split_lines(ahead[first:end].decode(file.encoding, "surrogateescape"))
            if first and (cut := find_cut(lines)) is not None:
                starts.append(place + first + len("".join(lines[:cut]).encode(file.encoding, "surrogateescape")))
    return [*(Span(start, end) for start, end in pairwise(starts)), Span(starts[-1])]


class Cursor:
    """Moves through blocks of whole lines, by the line or by many at once."""

    def __init__(self, blocks: Iterable[str], line: int = 0) -> None:
        self._blocks, self._block, self._at = filter(None, blocks), "", 0
        # The number of lines consumed so far.
        self.line = line

    def peek(self, size: int) -> str:
        """Returns the text ahead, up to the end of the current block. It is empty at the end of the file."""
        if self._at == len(self._block):
            self._block, self._at = next(self._blocks, ""), 0
        return self._block[self._at : self._at + size]

    def skip(self, size: int, lines: int) -> None:
        self._at += size
        self.line += lines

    def lines(self) -> Iterator[str]:
        """Yields lines, and moves past only those that the caller has taken."""
        size = 1024
        while ahead := self.peek(size):
            lines = split_lines(ahead)
            for line in lines if self._at + size >= len(self._block) else lines[:-1]:
                self._at += len(line)
                self.line += 1
                yield line
            size = 2 * size if len(lines) == 1 else min(2 * size, BLOCK)
