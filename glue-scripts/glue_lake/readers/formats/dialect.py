"""How a delimited file separates and quotes its fields: finding that out, and parsing by it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from glue_lake.readers.files.limits import DELIVER_AGAIN, MAX_RECORD, BadFileError, too_long
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.text import LINE_ENDS
from glue_lake.readers.formats.header import find_header, is_blank_row, usual_width
from glue_lake.readers.formats.tabular import SAMPLE_ROWS, Record

DELIMITER_NAMES = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes"}

# Python's parser takes one character as its delimiter, and drops every escape character. So what it must not see gets a
# stand-in: a lone surrogate, which no decoded text holds.
_FIRST_STAND_IN = 0xD800
_DELIMITER = chr(_FIRST_STAND_IN)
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
        """Unless quotes are only doubled. With no quotes, the default escape character has nothing to escape."""
        return self.escape if self.escape not in (self.quote, self.quote or '"') else ""


def declared_delimiter(first_line: str) -> str | None:
    """From the line `sep=;`, which Excel reads and some exports write."""
    found = _SEP_LINE.fullmatch(first_line)
    return found[1] if found else None


def find_dialect(lines: Sequence[str], options: Options, delimiter: str | None) -> Dialect:
    """`lines` are the first of the table. The delimiter is detected only if none is given."""
    dialect = Dialect(delimiter or ",", options.quote, options.escape)
    if not delimiter:
        text = "".join(lines)
        others = [replace(dialect, delimiter=other) for other in DELIMITER_NAMES if other != "," and other in text]
        if others:
            # Of equals, `max` takes the first.
            dialect = max([dialect, *others], key=lambda candidate: _evenness(lines, candidate, options))
    return replace(dialect, is_spaced=options.header and _is_spaced(lines, dialect))


def _evenness(lines: Sequence[str], dialect: Dialect, options: Options) -> tuple[float, bool, int]:
    """How well a delimiter makes a table of the lines."""
    records = sample_records(lines, dialect)
    rows = [["?"] if record.has_broken_quotes else record.cells for record in records]
    filled = [row for row in rows if not is_blank_row(row)]
    if not filled:
        return (0, False, 0)
    top = rows[find_header(rows, options)] if options.header else filled[0]
    if len(top) < 2:
        return (0, False, 0)
    width = usual_width([row for row in filled if len(row) > 1])
    # As in `12,50` and `Smith, J`.
    is_punctuation = dialect.delimiter == "," and not re.search(r"(?<!\d),(?! )|,(?![\d ])", "".join(lines))
    return (sum(len(row) == width for row in filled) / len(filled), not is_punctuation, width)


def _is_spaced(lines: Sequence[str], dialect: Dialect) -> bool:
    if dialect.delimiter not in (",", ";") or not dialect.quote:
        return False
    # A quoted field says nothing either way.
    unquoted = re.sub(
        f"{re.escape(dialect.quote)}.*?{re.escape(dialect.quote)}", r"\n", "".join(lines), flags=re.DOTALL
    )
    return unquoted.count(f"{dialect.delimiter} ") > 1 and not re.search(rf"{dialect.delimiter}\S", unquoted)


def sample_records(lines: Iterable[str], dialect: Dialect, most: int = SAMPLE_ROWS) -> list[Record]:
    """The first records, as far as they parse. The sample may end in the middle of one."""
    sample: list[Record] = []
    try:
        for record in islice(parse(lines, dialect), most):
            sample.append(record)
    except BadFileError:
        pass
    return sample


def parse(lines: Iterable[str], dialect: Dialect, lines_before: int = 0) -> Iterator[Record]:
    csv.field_size_limit(MAX_RECORD)
    stand_ins = _StandIns(dialect)
    # The lines of the record at hand: as the file has them, and as the parser gets them.
    held: list[str] = []
    fed: list[str] = []
    reader = _reader(_feed(lines, stand_ins, held, fed), dialect, strict=True)
    line = lines_before + 1
    while True:
        try:
            cells, is_broken = next(reader), False
        except StopIteration:
            return
        except csv.Error as error:
            _refuse_runaway_quote(str(error), line, len(fed))
            cells, is_broken = _loosely(fed[0], dialect)
        text, hides_separator = "".join(held), False
        if stand_ins.are_in(text):
            cells, hides_separator = stand_ins.restored(cells), stand_ins.hide_separator(fed)
        yield Record(line, cells, text, is_broken, not fed[-1].endswith(LINE_ENDS), False, hides_separator)
        line += len(held)
        held.clear()
        fed.clear()


def _feed(lines: Iterable[str], stand_ins: _StandIns, held: list[str], fed: list[str]) -> Iterator[str]:
    """A line whose end is escaped goes on in the next."""
    pieces: list[str] = []
    size = 0
    for line in lines:
        held.append(line)
        hidden = stand_ins.hidden(line)
        if hidden is not line and line.endswith(LINE_ENDS) and not hidden.endswith(LINE_ENDS):
            pieces.append(hidden)
            size += len(hidden)
            if size > MAX_RECORD:
                raise too_long("a record with escaped line ends")
            continue
        if pieces:
            hidden, pieces, size = "".join([*pieces, hidden]), [], 0
        fed.append(hidden)
        yield hidden
    if pieces:
        fed.append("".join(pieces))
        yield fed[-1]


class _StandIns:
    r"""Hides from the parser NUL, a long delimiter, and what is escaped.

    An escape character escapes what Redshift puts one before: itself, a quote, the delimiter and a line end. Before
    anything else it is text, as in `C:\dir` and `\N`.
    """

    def __init__(self, dialect: Dialect) -> None:
        self._long = dialect.delimiter if len(dialect.delimiter) > 1 else ""
        self._escape = dialect.own_escape
        separators = [dialect.delimiter, "\n", "\r"]
        escaped = dict.fromkeys(filter(None, [*separators, self._escape, dialect.quote, '"', "'"]))
        self._for = {text: chr(_FIRST_STAND_IN + n) for n, text in enumerate(["\0", *escaped], start=1)}
        self._back = {ord(stand_in): text for text, stand_in in self._for.items()}
        self._back[ord(_DELIMITER)] = dialect.delimiter
        self._escaped = re.compile(f"{re.escape(self._escape)}({'|'.join(map(re.escape, escaped))})")
        self._separators = re.compile("|".join(self._for[text] for text in separators))

    def are_in(self, text: str) -> bool:
        return bool(self._long or "\0" in text or (self._escape and self._escape in text))

    def hidden(self, line: str) -> str:
        if not self.are_in(line):
            return line
        if self._escape:
            line = self._escaped.sub(lambda found: self._for[found[1]], line)
        return (line.replace(self._long, _DELIMITER) if self._long else line).replace("\0", self._for["\0"])

    def restored(self, cells: Sequence[str]) -> list[str]:
        return [cell if cell.isascii() else cell.translate(self._back) for cell in cells]

    def hide_separator(self, lines: Sequence[str]) -> bool:
        return any(map(self._separators.search, lines))


def _reader(lines: Iterable[str], dialect: Dialect, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(
        lines,
        delimiter=dialect.delimiter if len(dialect.delimiter) == 1 else _DELIMITER,
        quotechar=dialect.quote or None,
        quoting=csv.QUOTE_MINIMAL if dialect.quote else csv.QUOTE_NONE,
        skipinitialspace=dialect.is_spaced,
        strict=strict,
    )


def _loosely(line: str, dialect: Dialect) -> tuple[list[str], bool]:
    """The fields of a line that is not strictly right, and whether more is amiss than spaces after a closing quote."""
    delimiter = re.escape(dialect.delimiter if len(dialect.delimiter) == 1 else _DELIMITER)
    tidy = re.sub(rf"(?<={re.escape(dialect.quote)}) +(?={delimiter}|[\r\n]|$)", "", line)
    try:
        return next(_reader([tidy], dialect, strict=True)), False
    except csv.Error:
        return next(_reader([line.rstrip("\r\n")], dialect, strict=False)), True


def _refuse_runaway_quote(complaint: str, line: int, lines_taken: int) -> None:
    """A bad quote spoils one row, unless it has swallowed the lines after it: those cannot be told apart again."""
    if "field limit" in complaint:
        raise too_long(f"the field that starts on line {line:,}")
    if lines_taken > 1 or "end of data" in complaint:
        raise BadFileError(
            f"a quote on line {line:,} is never properly closed, so the file is cut off or corrupt. {DELIVER_AGAIN}. "
            "If it quotes in another way, set quote_character or escape_character in input_spec.csv"
        )
