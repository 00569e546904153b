"""Detects how a delimited file separates and quotes its fields, and parses it accordingly."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_RECORD, BadFileError, too_long
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.text import LINE_ENDS
from glue_lake.readers.formats.header import find_header, is_blank_row, usual_width
from glue_lake.readers.formats.tabular import SAMPLE_ROWS, Record

_DELIMITER_NAMES = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes"}

# Python's parser takes one character as its delimiter, so a longer one becomes this, which no decoded text holds.
_STAND_IN = "\ud800"
_CONTROL_LETTERS = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f", "v": "\v"}
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    quote: str = '"'
    escape: str = '"'
    # Whether a space follows each delimiter.
    is_spaced: bool = False

    @property
    def own_escape(self) -> str:
        """The escape character, or "" if quotes are only doubled. With no quotes, the default one escapes nothing."""
        return "" if self.escape == (self.quote or '"') else self.escape

    @property
    def separator(self) -> str:
        return self.delimiter if len(self.delimiter) == 1 else _STAND_IN

    def notes(self, options: Options) -> Iterator[str]:
        if self.delimiter != (options.delimiter or ","):
            yield f"fields are separated by {_DELIMITER_NAMES.get(self.delimiter, self.delimiter)}"
        if self.is_spaced:
            yield "the space after each separator is left out"


def declared_delimiter(first_line: str) -> str | None:
    """Reads the line `sep=;`, which Excel understands and some exports write."""
    found = _SEP_LINE.fullmatch(first_line)
    return found[1] if found else None


def find_dialect(lines: Sequence[str], options: Options, delimiter: str | None) -> Dialect:
    """`lines` are the first of the table. The delimiter is detected only if none is given."""
    dialect = Dialect(delimiter or ",", options.quote, options.escape)
    if not delimiter:
        text = "".join(lines)
        others = [replace(dialect, delimiter=other) for other in _DELIMITER_NAMES if other != "," and other in text]
        if others:
            # Of equals, `max` takes the first.
            dialect = max([dialect, *others], key=lambda candidate: _evenness(lines, candidate, options))
    return replace(dialect, is_spaced=options.header and _is_spaced(lines, dialect))


def _evenness(lines: Sequence[str], dialect: Dialect, options: Options) -> tuple[float, bool, int]:
    """Scores how well a delimiter makes a table of the lines."""
    records = sample_records(lines, dialect)
    rows = [["?"] if record.fault else record.cells for record in records]
    filled = [row for row in rows if not is_blank_row(row)]
    if not filled:
        return (0, False, 0)
    top = rows[find_header(rows, options)] if options.header else filled[0]
    if len(top) < 2:
        return (0, False, 0)
    width = usual_width([row for row in filled if len(row) > 1])
    # Commas may be only punctuation, as in `12,50` and `Smith, J`.
    is_punctuation = dialect.delimiter == "," and not re.search(r"(?<!\d),(?! )|,(?![\d ])", "".join(lines))
    return (sum(len(row) == width for row in filled) / len(filled), not is_punctuation, width)


def _is_spaced(lines: Sequence[str], dialect: Dialect) -> bool:
    if dialect.delimiter not in (",", ";") or not dialect.quote:
        return False
    # A quoted field says nothing either way.
    quote = re.escape(dialect.quote)
    unquoted = re.sub(f"{quote}.*?{quote}", r"\n", "".join(lines), flags=re.DOTALL)
    return unquoted.count(f"{dialect.delimiter} ") > 1 and not re.search(rf"{dialect.delimiter}\S", unquoted)


def sample_records(lines: Iterable[str], dialect: Dialect, most: int = SAMPLE_ROWS) -> list[Record]:
    """Returns the first records, as far as they parse, since the lines may end in the middle of one."""
    sample: list[Record] = []
    with suppress(BadFileError):
        for record in islice(parse(lines, dialect), most):
            sample.append(record)
    return sample


def parse(lines: Iterable[str], dialect: Dialect, lines_before: int = 0) -> Iterator[Record]:
    csv.field_size_limit(MAX_RECORD)
    held: list[str] = []
    is_plain = dialect.separator == dialect.delimiter and not dialect.own_escape

    def feed() -> Iterator[str]:
        size = 0
        for line in lines:
            size = len(line) + (size if held else 0)
            if size > MAX_RECORD:
                raise too_long(f"the record that starts on line {number:,}")
            held.append(line)
            yield line if is_plain else _prepared(line, dialect)

    reader, number = _reader(feed(), dialect, strict=True), lines_before + 1
    while True:
        try:
            cells, fault = next(reader), ""
        except StopIteration:
            return
        except csv.Error as error:
            _refuse_runaway_quote(str(error), number, len(held))
            cells, fault = _loosely(_prepared(held[0], dialect), dialect)
        cells = cells if is_plain else [cell.replace(_STAND_IN, dialect.delimiter) for cell in cells]
        yield Record(number, cells, "".join(held), fault)
        number += len(held)
        held.clear()


def _prepared(line: str, dialect: Dialect) -> str:
    r"""Rewrites a line for Python's parser, which drops every escape character.

    Here one escapes only what Redshift puts it before: itself, a quote, the delimiter and a line end. With no quotes,
    the file is in the text format of PostgreSQL and MySQL, where `\n` and its kin are control characters. Before
    anything else it is text, as in `C:\dir` and `\N`.
    """
    # After an escaped line end, the parser takes the end of the file for a fault.
    end = "" if line.endswith(LINE_ENDS) else "\n"
    line, escape = line.replace(dialect.delimiter, dialect.separator), dialect.own_escape
    if escape and escape in line:
        meanings = {text: text for text in f"{escape}{dialect.separator}{dialect.quote}\"'\r\n"}
        if not dialect.quote:
            meanings |= _CONTROL_LETTERS
        line = re.sub(f"(?s){re.escape(escape)}(.?)", lambda m: escape + meanings.get(m[1], escape + m[1]), line)
    return line + end


def _reader(lines: Iterable[str], dialect: Dialect, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(
        lines,
        delimiter=dialect.separator,
        quotechar=dialect.quote or None,
        escapechar=dialect.own_escape or None,
        quoting=csv.QUOTE_MINIMAL if dialect.quote else csv.QUOTE_NONE,
        skipinitialspace=dialect.is_spaced,
        strict=strict,
    )


def _loosely(line: str, dialect: Dialect) -> tuple[list[str], str]:
    """Parses a malformed line. Returns its fields and its fault, which is "" for spaces after a closing quote."""
    tidy = re.sub(rf"(?<={re.escape(dialect.quote)}) +(?={re.escape(dialect.separator)}|[\r\n]|$)", "", line)
    try:
        return next(_reader([tidy], dialect, strict=True)), ""
    except csv.Error:
        return next(_reader([line.rstrip("\r\n")], dialect, strict=False)), "a quote that does not end its field"


def _refuse_runaway_quote(complaint: str, line: int, lines_taken: int) -> None:
    """A bad quote spoils one row, unless it has swallowed the lines after it: those cannot be told apart again."""
    if lines_taken > 1 or "end of data" in complaint:
        raise BadFileError(
            f"a quote on line {line:,} is never properly closed, so the file is cut off or corrupt. {DELIVER_AGAIN}. "
            "If it quotes in another way, set quote_character or escape_character in input_spec.csv"
        )
