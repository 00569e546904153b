"""Refuses a table if it is ambiguous whether it has a header, or how it separates, quotes or escapes its fields."""

import csv
import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain

from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.names import comparable
from glue_lake.readers.files.options import Options
from glue_lake.readers.formats.dialect import Dialect
from glue_lake.readers.formats.header import Row, is_blank_row, usual_width
from glue_lake.readers.formats.tabular import Layout, Record, Sample

# The kinds of value that a cell can be recognised as. The first that matches counts.
_KINDS = {
    "year": r"(1[89]|20)\d\d",
    "number": r"[-+($€£]*\d[\d,.]*([eE][-+]?\d+)?[%)-]?",
    "time": r"\[?\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}([ T:][\d:.,]+ ?(Z|UTC|[AP]M|[-+][\d:]+)?)?\]?"
    r"|\d\d?:\d\d(:[\d.]+)?",
    "truth": r"(?i:true|false)",
    "id": r"(?i:[0-9a-f]{8}-[0-9a-f-]{27}|[0-9a-f]{16,})",
    "address": r"[^@\s]+@[^@\s]+\.\w+|[a-z][a-z0-9]*://\S+|arn:aws\S+|\d+(\.\d+){3}:\d+",
    "path": r"\S*/[^\s/]+\.[a-z]\w{1,6}",
    "setting": r"[A-Za-z_][\w.-]*=\S+",
}
_KIND = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()))
_NOTHING = frozenset({"", "-", "\\n", "null", "none", "na", "n/a", "nan"})
_RARE_DELIMITERS = "\x01\x1f^~:"
_SMALL_WORDS = frozenset({"of", "the", "in", "and", "or", "for", "to", "per", "by", "at", "on", "de", "der"})
# No heading of a list has this many words, with as many in each of its values.
_MANY_WORDS = 5
_MAX_HEADER_ROWS = 3


def refuse_ambiguous_header(sample: Sample, options: Options) -> None:
    layout, rows = sample.layout, [record.cells for record in sample.records]
    kind, key = ("excel", "sheetHeader") if layout.is_sheet else ("csv", "header")
    if not (rows and layout.has_header) or key in options.stated or _is_mapped(rows[0], options):
        return
    top, below = rows[0] + [""] * (len(layout.names) - len(rows[0])), rows[1:]
    is_change = options.cdc == "dms" and top[0] in ("I", "U", "D")
    is_by_position = options.mapping and all(rows[0]) and all(re.fullmatch(r"_c\d+", r.source) for r in options.mapping)
    if is_change or is_by_position or _looks_like_data(top, below, options.null_values):
        raise BadFileError(
            "its first row looks like data, so it may have no header. "
            f"Set input_spec.{kind}.header to false if it has none, and to true if those are its headings",
            likely_spec={kind: {"header": False}},
        )
    is_table_above = sum(sum(map(bool, r.cells)) > 2 and any(map(_kind, r.cells)) for r in sample.above) > 1
    if is_table_above or _has_more_headings(top, below):
        start = "excel.data_address" if layout.is_sheet else "skip_rows"
        other = "what is above it looks like a table too" if is_table_above else "a row below it has headings or units"
        raise BadFileError(
            f"its header seems to be on {layout.unit} {layout.header_line}, but {other}. Set input_spec.{start} to "
            f"where the table starts, and input_spec.{kind}.header to true if it starts with its only row of headings"
        )


def _has_more_headings(top: Row, below: Sequence[Row]) -> bool:
    """Whether a second row of headings follows: words in the gaps of group labels, or units above numbers."""
    gaps = {n for n, heading in enumerate(top) if not heading.strip() or top.count(heading) > 1}
    for place, row in enumerate(below[:_MAX_HEADER_ROWS]):
        words = {n for n, cell in enumerate(row[: len(top)]) if cell.strip().lower() not in _NOTHING}
        if any(_kind(row[n]) not in (None, "year") for n in words):
            break
        columns = {n: [other[n] for other in below[place + 1 :] if n < len(other) and other[n]] for n in words}
        over_values = {n for n, values in columns.items() if values and all(map(_kind, values)) and not _kind(row[n])}
        is_units = place == 0 and over_values and over_values == words and len(top) > 1
        if is_units or (words & gaps and (over_values or (place == 0 and len(words & gaps) > 1))):
            return True
    return False


def refuse_ambiguous_delimiter(records: Sequence[Record], detected: str, options: Options) -> None:
    """`records` are the table's first, the header among them, as the detected delimiter cuts them."""
    only_first = {row.source for row in options.mapping} == {"_c0"}
    if options.delimiter or not records or only_first or (options.header and _is_mapped(records[0].cells, options)):
        return
    lines, is_list = [record.text for record in records], len(records[0].cells) == 1 and len(records) > 1
    # A log starts with its time and addresses. The commas and semicolons of a user agent come later.
    words = [_words(line.partition(detected)[0]) for line in lines]
    if _is_log(words, least=1 if is_list else 2):
        raise _other_delimiter(" ", detected)
    for character in _RARE_DELIMITERS if is_list and not _kind(lines[1]) else ():
        if character in lines[0] and len({line.count(character) for line in lines}) == 1:
            raise _other_delimiter(character, detected)
    if is_list and _is_table_of_words(words):
        raise _other_delimiter(" ", detected)


def _other_delimiter(other: str, detected: str) -> BadFileError:
    return BadFileError(
        f"its fields may be separated by {'spaces' if other == ' ' else json.dumps(other)}. "
        f"Set input_spec.csv.delimiter to {json.dumps(other)} if they are, and to {json.dumps(detected)} if they are "
        "not. If it has no header, set input_spec.csv.header to false as well",
        likely_spec={"csv": {"delimiter": other}},
    )


def without_ambiguous_records(
    records: Iterable[Record], layout: Layout, dialect: Dialect, options: Options
) -> Iterator[Record]:
    """Yields the records, and raises at one that another way of quoting or escaping would read differently."""
    is_escape_open = options.escape == Options.escape and "escape" not in options.stated
    is_quote_open = options.quote == Options.quote and "quote" not in options.stated
    previous, escape, width = None, dialect.own_escape, len(layout.names)
    for record in records:
        # The halves of a record that a backslash has split would pass for two short rows.
        if is_escape_open and len(record.cells) < width and not is_blank_row(record.cells):
            _refuse_split(record)
            _refuse_split(previous or record)
        if is_quote_open and '"' in record.text:
            _refuse_swallowed_rows(record, width + layout.trailing, dialect.delimiter)
        elif is_quote_open and escape == "\\" and re.search(r"\\[nrt]", record.text.replace("\\\\", "")):
            raise _other_quote(record, r"has \n, \r or \t, as PostgreSQL's and MySQL's text format, with no quotes")
        previous = record
        yield record


def _refuse_swallowed_rows(record: Record, width: int, delimiter: str) -> None:
    rows = [line.split(delimiter) for line in record.text.split("\n") if line.strip("\r")]
    if width < 2 or len(rows) < 2 or any(len(row) != width for row in rows):
        return
    # Prose has commas and semicolons, so with those the lines must also have values in the same place.
    if delimiter not in ",;" or any(all(map(_kind, column)) for column in zip(*rows, strict=True)):
        raise _other_quote(record, "starts a quoted field that holds whole rows, so its quotes may be only text")


def _other_quote(record: Record, evidence: str) -> BadFileError:
    return BadFileError(
        f"line {record.line:,} {evidence}. "
        r'Set input_spec.csv.quote_character to "" if the feed does not quote its fields, and to "\"" if it does',
        likely_spec={"csv": {"quote_character": ""}},
    )


def _refuse_split(record: Record) -> None:
    if record.text.rstrip("\r\n").endswith("\\"):
        raise BadFileError(
            f"the backslash that ends line {record.line:,} may escape a line end within a field. Set "
            r'input_spec.csv.escape_character to "\\" if it does, and to "\"" if it does not',
            likely_spec={"csv": {"escape_character": "\\"}},
        )


def _is_mapped(top: Row, options: Options) -> bool:
    return not {comparable(row.source) for row in options.mapping}.isdisjoint(filter(None, map(comparable, top)))


def _looks_like_data(top: Row, below: Sequence[Row], nulls: Collection[str]) -> bool:
    """Whether the top row resembles the rows below it. A heading differs in kind from its column's values."""

    def given(cell: str) -> bool:
        return cell not in nulls and cell.strip().lower() not in _NOTHING

    if not below:
        return any(_kind(cell) in ("number", "time", "id", "address") for cell in top)
    # The usual header needs no look at the values, since none of its cells could be a value or resemble one.
    if not any(_kind(cell) or _mask(cell) != cell for cell in top) and set(top).isdisjoint(chain(*below)):
        return False
    # The header of a second file that was joined to the first says nothing.
    others = [row for row in below if comparable("".join(row)) != comparable("".join(top))]
    years = sum(_kind(cell) == "year" for cell in top)
    verdicts = [
        _verdict(cell, [row[n] for row in others if n < len(row) and given(row[n])], is_first=n == 0 and years < 2)
        for n, cell in enumerate(top)
        if given(cell)
    ]
    return "value" in verdicts or ("alike" in verdicts and "heading" not in verdicts)


def _verdict(cell: str, column: Sequence[str], *, is_first: bool) -> str | None:
    """Classifies a cell as "value", "heading", or "alike" if it could be either. None means no evidence."""
    kind, kinds = _kind(cell), [_kind(value) for value in column]

    def mostly(*wanted: str | None) -> bool:
        return sum(other in wanted for other in kinds) > len(kinds) / 2

    if kind == "year":
        return "alike" if set(kinds) == {"year"} or (is_first and mostly("year", "number")) else None
    if kind == "number":
        # Numbers head the later columns of a cross table, but not its first.
        return ("value" if is_first else "alike") if mostly("year", "number") else None
    if kind:
        return "value" if mostly(kind) else None
    if mostly(*_KINDS):
        # `A17` above numbers may as well be one more code.
        return "heading" if _mask(cell) == cell else None
    is_numbered = _mask(cell) != cell and {_mask(value) for value in column} == {_mask(cell)}
    return "alike" if cell in column or is_numbered else None


def _is_log(words: Sequence[Row], least: int) -> bool:
    """Whether the lines, split at spaces, have values in at least `least` of the same places, the first line too."""
    top, below = words[0], words[1:]
    places = [n for n, word in enumerate(top) if _kind(word) not in (None, "year")]
    steady = [n for n in places if sum(n < len(row) and bool(_kind(row[n])) for row in below) >= 0.8 * len(below)]
    return len(top) >= 3 and len(steady) >= least


def _is_table_of_words(words: Sequence[Row]) -> bool:
    """Tells a table separated by spaces from a list with a heading such as `Date of birth` and values to match."""
    top, below = words[0], words[1:]
    if len(top) < 2 or usual_width(below) != len(top) or sum(len(row) == len(top) for row in below) < 0.8 * len(below):
        return False
    if len(top) >= _MANY_WORDS and not _reads_as_phrase(top):
        return True
    has_values = any(all(_kind(row[n]) or row[n] == "-" for row in below if n < len(row)) for n in range(len(top)))
    is_one_value = all(_kind(" ".join(row)) for row in below)
    return has_values and not is_one_value and not _reads_as_phrase(top)


def _reads_as_phrase(words: Row) -> bool:
    is_sentence = words[0].istitle() and (len(words) == 2 or all(word.islower() for word in words[1:]))
    return is_sentence or any(word.lower() in _SMALL_WORDS for word in words[1:-1])


def _words(line: str) -> Row:
    try:
        return next(csv.reader([line.strip()], delimiter=" ", escapechar="\\", skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _kind(cell: str) -> str | None:
    found = _KIND.fullmatch(cell.strip()) if len(cell) < 2000 else None
    return next(kind for kind in _KINDS if found[kind]) if found else None


def _mask(cell: str) -> str:
    """Reduces a code to its pattern, which `AB12` and `XY345` share. A cell with no digit is unchanged."""
    return re.sub(r"\d+", "\0", re.sub("[A-Z]", "A", cell)) if re.search(r"\d", cell) else cell
