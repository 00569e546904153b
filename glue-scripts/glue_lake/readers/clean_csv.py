"""Proves, at the speed of memory, that Spark's own CSV reader can split a file anywhere and still read it right.

That holds for UTF-8 in which every line is one record with the header's number of fields and regular quotes.
"""

from __future__ import annotations

import codecs
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from glue_lake.readers.dialect import Dialect
from glue_lake.readers.source import BLOCK, Source
from glue_lake.readers.table import Profile, looks_like_total

_LF, _CR = 10, 13


def is_simple(dialect: Dialect) -> bool:
    characters = dialect.delimiter + dialect.quote
    return len(dialect.delimiter) == len(dialect.quote) == 1 and characters.isascii() and not dialect.is_spaced


def prove_clean(source: Source, dialect: Dialect, names: Sequence[str], header: bool, profile: Profile) -> bool:
    """The same pass gives `profile` the values of its open columns."""
    last = b""
    for number, block in enumerate(_whole_lines(source)):
        lines = block if number else block.removeprefix(codecs.BOM_UTF8)
        if not (is_utf8(lines) and _is_regular(lines, dialect, len(names))):
            return False
        rows = lines.partition(b"\n")[2] if header and not number else lines
        if profile.open and rows.strip(b"\r\n"):
            _profile(rows, dialect, names, profile)
        last = lines[-4096:].rstrip() or last
    return not looks_like_total([last.rpartition(b"\n")[2].decode(errors="ignore").lstrip(dialect.quote)])


def is_utf8(block: bytes) -> bool:
    try:
        return block.isascii() or bool(block.decode())
    except UnicodeDecodeError:
        return False


def _whole_lines(source: Source) -> Iterator[bytes]:
    """Blocks that end in LF. A line that is too long for one is cut there, and so fails the proof."""
    with source.open() as stream:
        while block := stream.read(BLOCK):
            rest = b"" if block.endswith(b"\n") else stream.readline(BLOCK)
            yield b"".join((block, rest, b"" if rest.endswith(b"\n") or len(rest) == BLOCK else b"\n"))


def _is_regular(block: bytes, dialect: Dialect, width: int) -> bool:
    escapes = dialect.escape not in ("", dialect.quote) and dialect.escape.encode() in block
    if escapes or b"\0" in block or b"\x1a" in block or not block.endswith(b"\n"):
        return False
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == _LF)
    lengths = np.diff(ends, prepend=-1) - 1
    if b"\r" in block:
        returns = data[ends - 1] == _CR
        if np.count_nonzero(data == _CR) != np.count_nonzero(returns):
            return False
        lengths -= returns
    delimiters = np.flatnonzero(data == ord(dialect.delimiter))
    separators = np.diff(np.searchsorted(delimiters, ends), prepend=0)
    content = lengths - separators
    if dialect.quote.encode() in block:
        quotes = np.flatnonzero(data == ord(dialect.quote))
        before = np.searchsorted(quotes, ends)
        if (before & 1).any() or not _quotes_bound_fields(data, quotes, dialect):
            return False
        enclosed = np.diff(np.searchsorted(delimiters, quotes))[::2]
        separators -= np.diff(np.concatenate(([0], np.cumsum(enclosed)))[before // 2], prepend=0)
        content -= np.diff(before, prepend=0)
    # Spark skips an empty line, but would make a row of a line that has only separators.
    return bool(((lengths == 0) | ((separators == width - 1) & (content > 0))).all())


def _quotes_bound_fields(data: Any, quotes: Any, dialect: Dialect) -> bool:
    """Each pair of quotes starts and ends at the edge of a field, or at another pair: that is a doubled quote."""
    is_edge = np.zeros(256, bool)
    is_edge[[_LF, _CR, ord(dialect.delimiter), ord(dialect.quote)]] = True
    # Before the first byte comes the block's last, which is LF.
    return bool(is_edge[data[quotes[::2] - 1]].all() and is_edge[data[quotes[1::2] + 1]].all())


def _profile(rows: bytes, dialect: Dialect, names: Sequence[str], profile: Profile) -> None:
    import pyarrow as pa
    from pyarrow import csv

    wanted = profile.open
    table = csv.read_csv(
        pa.py_buffer(rows),
        csv.ReadOptions(column_names=list(names), use_threads=False, block_size=len(rows) + 1),
        csv.ParseOptions(delimiter=dialect.delimiter, quote_char=dialect.quote),
        csv.ConvertOptions(
            check_utf8=False,
            include_columns=wanted,
            column_types=dict.fromkeys(wanted, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    for name in wanted:
        for values in table[name].chunks:
            profile.add(name, profile.inference.of_array(values))
