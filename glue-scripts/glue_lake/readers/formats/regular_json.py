"""The fast path for JSON Lines. It uses NumPy to split a block into columns, if each of its lines is one object.

Arrow's own JSON parser will not do, since it cannot give a number as it was written. So the lines are cut at their
outermost punctuation. Plain strings and numbers stay in Arrow, and every other piece goes to Python's parser.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from glue_lake.core.documents import Number
from glue_lake.readers.formats.pages import SPARSEST, Columns, Texts

# Gives the value of some JSON, or raises ValueError.
Parse = Callable[[str], Any]

_QUOTE, _LF, _SPACE, _COLON, _BACKSLASH = b'"\n :\\'
_IS_MARK = bytes(byte in b'"\n{}[]:,' for byte in range(256))
_DEPTH_CHANGE = bytes(1 if byte in b"{[" else 255 if byte in b"}]" else 0 for byte in range(256))
_BARE = {Number: r"^-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?$", bool: r"^(?:true|false)$"}


class _Members(NamedTuple):
    """The keys and values of all the lines of a block."""

    lines: int
    rows: Any
    # Arrow's text, as it is written.
    keys: Any
    # Member n's value is piece 2n of each: as it is written, and without the quotes of a string.
    written: Any
    bare: Any
    # Whether the value is one string, and whether it has an escape.
    is_string: Any
    is_escaped: Any


def columns_in(block: str, parse: Parse) -> Columns | None:
    """Returns None unless the result is certain to equal that of parsing line by line."""
    lines = (block.replace("\r\n", "\n") if "\r" in block else block).encode()
    members = None if b"\r" in lines else _members(lines if lines.endswith(b"\n") else lines + b"\n")
    if not members:
        return None
    try:
        return _columns(members, parse)
    except ValueError:
        return None


def _members(content: bytes) -> _Members | None:
    data = np.frombuffer(content, np.uint8)
    escapes = _escapes(data)
    places, marks, quotes_before = _outermost_marks(content, escapes)
    if not _are_objects(data, places, marks):
        return None
    colons = np.flatnonzero(marks == _COLON)
    keys = _pieces(content, places[colons - 1] + 1, places[colons]).take(np.arange(0, 2 * len(colons), 2))
    # Writers put at most one space around a value. A value with more is left to Python's parser.
    starts, ends = places[colons] + 1, places[colons + 1]
    starts += data[starts] == _SPACE
    ends -= (data[ends - 1] == _SPACE) & (ends > starts)
    is_quoted = (data[starts] == _QUOTE) & (data[ends - 1] == _QUOTE)
    is_string = is_quoted & (quotes_before[colons + 1] - quotes_before[colons] == 2)
    written, bare = _pieces(content, starts, ends), _pieces(content, starts + is_string, ends - is_string)
    is_escaped = np.zeros(len(marks), bool)
    is_escaped[np.searchsorted(places, escapes) - 1] = True
    rows = np.cumsum(marks == _LF, dtype=np.int32)[colons]
    return _Members(int(rows[-1]) + 1, rows, keys, written, bare, is_string, is_escaped[colons])


def _pieces(content: bytes, starts: Any, ends: Any) -> Any:
    """Slices the bytes as Arrow text, without copying. Every second piece is the gap between two that were wanted."""
    offsets = np.stack((starts, ends), axis=1, dtype=np.int32)
    return pa.StringArray.from_buffers(offsets.size - 1, pa.py_buffer(offsets), pa.py_buffer(content))


def _escapes(data: Any) -> Any:
    """Returns the positions of the backslashes that are not themselves escaped."""
    places = np.flatnonzero(data == _BACKSLASH)
    run_starts = np.maximum.accumulate(np.where(np.diff(places, prepend=-2) > 1, places, 0))
    return places[(places - run_starts) % 2 == 0]


def _outermost_marks(content: bytes, escapes: Any) -> tuple[Any, Any, Any]:
    """Finds the punctuation outside strings and nested values: its positions, bytes, and the quotes before each."""
    is_mark = np.frombuffer(content.translate(_IS_MARK), bool).copy()
    is_mark[escapes + 1] = False
    places = np.flatnonzero(is_mark)
    marks = np.frombuffer(content, np.uint8)[places]
    is_quote = marks == _QUOTE
    quotes_before = np.cumsum(is_quote, dtype=np.int32)
    kept = np.flatnonzero(~is_quote & (quotes_before & 1 == 0))
    changes = np.frombuffer(marks[kept].tobytes().translate(_DEPTH_CHANGE), np.int8)
    # An opening bracket counts as inside its value, as a closing one does.
    kept = kept[np.cumsum(changes, dtype=np.int32) + (changes < 0) <= 1]
    return places[kept], marks[kept], quotes_before[kept]


def _are_objects(data: Any, places: Any, marks: Any) -> bool:
    """Whether each line is `{key: value, key: value}` with nothing around it."""
    feeds, lines = np.flatnonzero(marks == _LF), int(np.count_nonzero(data == _LF))
    if len(feeds) != lines or marks.tobytes().replace(b":,", b"") != b"{:}\n" * lines:
        return False
    gaps = np.diff(places, prepend=-1)
    return bool((gaps[feeds] == 1).all() and (gaps[(feeds + 1) % len(gaps)] == 1).all())


def _columns(members: _Members, parse: Parse) -> Columns | None:
    keys = members.keys.dictionary_encode()
    written = [parse(key) for key in keys.dictionary.to_pylist()]
    if any(type(name) is not str for name in written):
        return None
    # One name may be written in several ways, as with a space before it.
    numbers = {name: number for number, name in enumerate(dict.fromkeys(written))}
    numbered = np.array([numbers[name] for name in written])[keys.indices.to_numpy()]
    if members.lines * len(numbers) > SPARSEST * len(numbered):
        return None
    # For each key and line: which member is there, or -1. A line that has a key twice fills fewer places.
    grid = np.full((len(numbers), members.lines), -1, np.int32)
    grid[numbered, members.rows] = np.arange(len(numbered), dtype=np.int32)
    if np.count_nonzero(grid >= 0) < len(numbered):
        return None
    return Columns(members.lines, {name: _column(members, grid[number], parse) for name, number in numbers.items()})


def _column(members: _Members, chosen: Any, parse: Parse) -> Texts | list[Any]:
    is_absent = chosen < 0
    pieces, is_string = pa.array(2 * chosen, mask=is_absent), members.is_string[chosen] & ~is_absent
    values = members.bare.take(pieces)
    if not (is_string | is_absent).all() and (is_null := pc.and_not(pc.equal(values, "null"), is_string)).true_count:
        values = pc.if_else(is_null, None, values)
    if np.count_nonzero(is_string) + values.null_count == len(values):
        if (is_escaped := members.is_escaped[chosen] & is_string).any():
            unescaped = _parsed(members.written.take(2 * chosen[is_escaped]), parse)
            values = pc.replace_with_mask(values, is_escaped, pa.array(unescaped, pa.string()))
        return Texts(values, str)
    for kind, pattern in _BARE.items():
        if not is_string.any() and pc.all(pc.match_substring_regex(values, pattern)).as_py():
            return Texts(values, kind)
    return _parsed(members.written.take(pieces).fill_null("null"), parse)


def _parsed(values: Any, parse: Parse) -> list[Any]:
    parsed: list[Any] = parse(f"[{','.join(values.to_pylist())}]")
    if len(parsed) != len(values):
        raise ValueError
    return parsed
