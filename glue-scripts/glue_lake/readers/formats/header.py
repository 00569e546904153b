"""Tells a table's header from the titles and export details that people put above it."""

import re
from collections import Counter
from collections.abc import Sequence

from glue_lake.readers.files.names import comparable
from glue_lake.readers.files.options import Options

Row = Sequence[str]

_CANDIDATES = 30
_VALUE = re.compile(r"[-+($€£]*\d[\d.,:/ TZ%)+-]*")
_YEAR = re.compile(r"(1[89]|20)\d\d")


def is_blank_row(row: Row) -> bool:
    return not any(row) or (len(row) == 1 and row[0].isspace())


def usual_width(rows: Sequence[Row]) -> int:
    """Returns the commonest number of fields, or on a tie the first."""
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def find_header(rows: Sequence[Row], options: Options) -> int:
    """Returns the index of the header among a file's first rows, one of which is not blank.

    A row is skipped only on evidence, since a header that is mistaken for a title costs a row of data as well.
    """
    filled = [index for index, row in enumerate(rows) if not is_blank_row(row)]
    named = _named_by_mapping(rows, filled, options)
    if named is not None:
        return named
    header, reach = filled[0], 0
    for place, index in enumerate(filled[1:_CANDIDATES], start=1):
        reach = max(reach, _extent(rows[filled[place - 1]]))
        after_gap = filled[place - 1] < index - 1
        if len(rows[index]) < (reach if after_gap else reach + 1):
            continue
        above, below = [rows[i] for i in filled[:place]], [rows[i] for i in filled[place + 1 : place + _CANDIDATES]]
        if _starts_table(rows[index], above, below, reach, after_gap=after_gap):
            header = index
    return header


def _named_by_mapping(rows: Sequence[Row], filled: Sequence[int], options: Options) -> int | None:
    expected = {comparable(row.source) for row in options.mapping}
    best, most = None, 0
    for index in filled if expected else ():
        matches = len(expected.intersection(map(comparable, rows[index])))
        if matches > most:
            best, most = index, matches
        if most > len(expected) / 2:
            break
    return best if most >= min(2, len(expected)) else None


def _starts_table(row: Row, above: Sequence[Row], below: Sequence[Row], reach: int, *, after_gap: bool) -> bool:
    """Whether the row is a header below titles. `reach` is how many columns the rows above span."""
    cells = _cells(row)
    if len(cells) == reach and after_gap and len(above) == 1:
        # A title with a comma in it can be as wide as its table.
        return _reads_as_prose(above[0]) and not any(map(_is_value, cells)) and _heads_values(row, below)
    if len(cells) <= reach or (below and usual_width(below) <= reach) or _is_value(cells[0]):
        return False
    only_titles = all(len(_cells(title)) == 1 for title in above)
    if any(map(_is_value, cells)):
        # Headings such as 2024-01 look like data, so the title must be unmistakable.
        return only_titles and after_gap
    reads_as_title = only_titles and (len(above) > 1 or len(above[0]) > 1 or " " in _cells(above[0])[0])
    return after_gap or reads_as_title or _heads_values(row, below)


def _reads_as_prose(row: Row) -> bool:
    return all(cell.startswith(" ") for cell in row[1:]) and " " in "".join(row).strip()


def _heads_values(row: Row, below: Sequence[Row]) -> bool:
    """Whether some heading is a word that stands above numbers or dates."""
    for position in (position for position, heading in enumerate(row) if heading.strip()):
        values = _cells([other[position] for other in below if position < len(other)])
        if sum(map(_is_value, values)) > len(values) / 2:
            return True
    return False


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell)) and not _YEAR.fullmatch(cell)


def _cells(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _extent(row: Row) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell.strip()), default=0)
