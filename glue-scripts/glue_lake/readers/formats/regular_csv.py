"""The fast path for CSV. It uses NumPy to find the records that Arrow's parser reads exactly as Python's does.

A regular record has the table's number of fields, a value in one of them, and quotes only around whole fields. Arrow
cannot be left to find them: it reads `"ab"cd` as `abcd`, and takes longer than this search.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from glue_lake.readers.files.blocks import BLOCK, Cursor, split_lines
from glue_lake.readers.files.profile import Chunk
from glue_lake.readers.formats.dialect import Dialect, parse
from glue_lake.readers.formats.tabular import Layout, Record

# Below this many bytes, Arrow's start-up cost outweighs its speed.
SHORTEST_RUN = 8 * 1024
# Where irregular records are many, Python's parser takes up to this many before the next search for a run.
LONGEST_PAUSE = 4096

_LF, _CR = 10, 13


class _Run(NamedTuple):
    """Regular records, and any empty lines between them."""

    # In bytes.
    size: int
    rows: int
    lines: int
    # Where the last record starts.
    last: int


# The runs that one pass has found, by the number of lines before each. Later passes need not search again.
Runs = dict[int, _Run]


def records_in(text: Cursor, dialect: Dialect, layout: Layout, runs: Runs) -> Iterator[Record]:
    """Yields each run of regular records as its last record, which carries them all. Python parses the others."""
    if not _is_simple(dialect) or len(layout.names) < 2:
        yield from parse(text.lines(), dialect, text.line)
    reach, pause = 8 * SHORTEST_RUN, 1
    while ahead := text.peek(reach):
        is_worth_trying = text.line >= layout.header_line and len(ahead) >= SHORTEST_RUN
        content = ahead.encode() if is_worth_trying else b""
        run = content and (runs.get(text.line) or _run_in(content, dialect, layout))
        if run and run.size >= SHORTEST_RUN:
            runs[text.line] = run
            yield _taken(run, content[: run.size], text, dialect, layout)
            reach, pause = min(4 * run.size, 2 * BLOCK), 1
        else:
            yield from islice(parse(text.lines(), dialect, text.line), pause)
            reach, pause = 8 * SHORTEST_RUN, min(2 * pause, LONGEST_PAUSE)


def _is_simple(dialect: Dialect) -> bool:
    return len(dialect.delimiter) == 1 and (dialect.delimiter + dialect.quote).isascii() and not dialect.is_spaced


def _taken(run: _Run, content: bytes, text: Cursor, dialect: Dialect, layout: Layout) -> Record:
    text.skip(run.size if content.isascii() else len(content.decode()), run.lines)
    lines = split_lines(content[run.last :].decode())
    last = next(parse(lines, dialect, text.line - len(lines)))
    table = cache(partial(_parsed, content, dialect, layout.names, layout.nulls))
    return last._replace(run=Chunk(run.rows, lambda name: table()[name].chunk(0)))


def _parsed(content: bytes, dialect: Dialect, names: Sequence[str], nulls: frozenset[str]) -> Any:
    return csv.read_csv(
        # The empty line keeps Arrow from dropping a byte-order mark, which here is part of a value.
        pa.py_buffer(b"\n" + content),
        csv.ReadOptions(column_names=list(names), use_threads=False, block_size=len(content) + 2),
        csv.ParseOptions(delimiter=dialect.delimiter, quote_char=dialect.quote or False, newlines_in_values=True),
        csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=list(nulls),
            strings_can_be_null=True,
        ),
    ).combine_chunks()


def _run_in(ahead: bytes, dialect: Dialect, layout: Layout) -> _Run | None:
    """Returns the longest run that starts at the first byte."""
    data = np.frombuffer(ahead, np.uint8, _plain_size(ahead, dialect, layout))
    feeds, delimiters, quotes = (_places(data, character) for character in ("\n", dialect.delimiter, dialect.quote))
    feeds = feeds[feeds < _first_stray(data, quotes, dialect, _places(data, "\r" if b"\r" in ahead else ""))]
    quotes_before = np.searchsorted(quotes, feeds)
    lines = np.flatnonzero(quotes_before % 2 == 0)
    ends, quotes_before = feeds[lines], quotes_before[lines]
    by_line = np.searchsorted(delimiters, feeds)
    delimiters_before = by_line[lines]
    enclosed = np.concatenate(([0], np.cumsum(np.diff(np.searchsorted(delimiters, quotes))[::2])))
    separators = np.diff(delimiters_before - enclosed[quotes_before // 2], prepend=0)
    lengths = np.diff(ends, prepend=-1) - 1 - (data[ends - 1] == _CR)
    is_regular = (separators == len(layout.names) - 1) & (
        lengths > np.diff(delimiters_before + quotes_before, prepend=0)
    )
    # A record that ends in a line as wide as the table may be several rows between two stray quotes.
    is_regular &= (np.diff(lines, prepend=-1) == 1) | (np.diff(by_line, prepend=0)[lines] != separators)
    rows = np.flatnonzero(is_regular & np.logical_and.accumulate(is_regular | (lengths == 0)))
    if not len(rows):
        return None
    last = rows[-1]
    return _Run(int(ends[last]) + 1, len(rows), int(lines[last]) + 1, int(ends[last - 1]) + 1 if last else 0)


def _plain_size(ahead: bytes, dialect: Dialect, layout: Layout) -> int:
    """Returns the size of the whole lines before the first escape character or repeated header."""
    found = [ahead.find(special.encode()) for special in (dialect.own_escape, layout.header_text) if special]
    return ahead.rfind(b"\n", 0, min((place for place in found if place >= 0), default=len(ahead))) + 1


def _places(data: Any, character: str) -> Any:
    return np.flatnonzero(data == ord(character)) if character else np.empty(0, np.intp)


def _first_stray(data: Any, quotes: Any, dialect: Dialect, returns: Any) -> int:
    """Finds the first CR that no LF follows, or quote that is neither at the edge of a field nor doubled."""
    is_edge = np.zeros(256, bool)
    is_edge[[_LF, _CR, *(dialect.delimiter + dialect.quote).encode()]] = True
    opening, closing = quotes[::2], quotes[1::2]
    # For a quote at the start, the index wraps round to the last byte, which is LF.
    strays = (
        opening[~is_edge[data[opening - 1]]],
        closing[~is_edge[data[closing + 1]]],
        returns[data[returns + 1] != _LF],
    )
    return min((int(places[0]) for places in strays if len(places)), default=len(data))
