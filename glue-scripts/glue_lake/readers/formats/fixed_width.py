"""Fixed-width files, whose fields the mapping lists from left to right."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc

from glue_lake.core.shapes import TEXT
from glue_lake.readers.files.blocks import WHOLE, Span, lines_of, spans_of_lines
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, BadFileError
from glue_lake.readers.files.mapping import map_file
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import Chunk, FileProfile, Part, in_batches
from glue_lake.readers.files.text import as_text
from glue_lake.readers.formats.pages import without_nulls

_BLANKS = " \x1a\r\n"


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    file = as_text(file, head, options.encoding)
    table = _Table(file, options)
    shortest, notes = _check_lengths(table)
    table = replace(table, shortest=shortest)
    if options.width_unit == "bytes" and any(chunk.malformed for chunk in replace(table, shortest=0).chunks()):
        notes.append("a field ends in the middle of a character")
    spans = [WHOLE] if options.skip_rows or options.skip_footer else spans_of_lines(file)
    parts = [Part(span.size_in(file), partial(table.chunks, span)) for span in spans]
    columns = dict.fromkeys(table.fields, TEXT)
    mapped = map_file(columns, options)
    return FileProfile(file, "fixed width", columns, mapped, parts, None, notes, bool(notes))


@dataclass(frozen=True)
class _Table:
    file: DataFile
    options: Options
    # A line that is shorter is malformed.
    shortest: int = 0

    @property
    def fields(self) -> dict[str, slice]:
        rows = zip(self.options.mapping, accumulate(row.width for row in self.options.mapping), strict=True)
        return {row.dest: slice(end - row.width, end) for row, end in rows if row.dest and row.width}

    def lines(self, span: Span = WHOLE) -> Iterator[str]:
        return lines_of(self.file, self.options.skip_rows or 0, self.options.skip_footer, span)

    def length(self, line: str) -> int:
        return len(line.encode(self.file.encoding) if self.options.width_unit == "bytes" else line)

    def chunks(self, span: Span = WHOLE) -> Iterator[Chunk]:
        filled = (line.rstrip("\r\n") for line in self.lines(span) if line.strip(_BLANKS))
        return map(self._chunk, in_batches(filled, len))

    def _chunk(self, lines: Sequence[str]) -> Chunk:
        malformed = {n: line for n, line in enumerate(lines) if self.shortest and self.length(line) < self.shortest}
        if self.options.width_unit == "bytes":
            encoded, cut = [line.encode(self.file.encoding) for line in lines], {}
            for name, place in self.fields.items():
                cut[name] = [line[place].decode(self.file.encoding, "replace") for line in encoded]
                malformed |= {
                    n: lines[n] for n, value in enumerate(cut[name]) if "\ufffd" in value and value not in lines[n]
                }
        else:
            whole = pa.array(lines)
            cut = {name: pc.utf8_slice_codeunits(whole, place.start, place.stop) for name, place in self.fields.items()}
        nulls = self.options.null_values
        return Chunk(len(lines), lambda name: without_nulls(pc.ascii_trim(cut[name], " "), nulls), malformed)


def _check_lengths(table: _Table) -> tuple[int, list[str]]:
    """Refuses a file that its widths do not fit. Returns the minimum length of a valid line, and any note."""
    ends = list(accumulate(row.width for row in table.options.mapping))
    # The number of the first line of each length.
    first: dict[int, int] = {}
    counts, overlong, is_padded, is_unended, length = Counter[int](), 0, False, False, 0
    for number, whole in enumerate(table.lines(), start=(table.options.skip_rows or 0) + 1):
        if filled := whole.rstrip(_BLANKS):
            line = whole.rstrip("\r\n")
            length, is_unended = table.length(line), line == whole
            first.setdefault(length, number)
            counts[length] += 1
            is_padded = is_padded or filled != line
            if not overlong and length - len(line) + len(filled.rstrip("\0 ")) > ends[-1]:
                overlong = number
    # A mapping may leave out the last fields, but then every line has them.
    is_regular = len(counts) == 1 and (counts.total() > 1 or length < 2 * ends[-1])
    if overlong and not is_regular and not table.options.legacy_inference:
        raise BadFileError(
            f"line {overlong:,} is longer than the mapping's widths, {ends[-1]}, so a value is too wide or a line "
            f"end is missing. {DELIVER_AGAIN}. If the rest is not wanted, give it a width and the dest null"
        )
    usual, regular = counts.most_common(1)[0] if counts else (0, 0)
    shortest = min(usual, ends[-1])
    if is_unended and regular == counts.total() - 1 > 1 and length < shortest and length not in ends:
        raise BadFileError(
            f"it seems cut off: its last line, {first[length]:,}, is shorter than all the others and has no end. "
            f"{DELIVER_AGAIN}. If that line is a footer, set input_spec.skip_footer"
        )
    # In a file that trims its lines, a short one only has blank fields at the end.
    short = [number for size, number in first.items() if size < shortest]
    if short and is_padded and regular >= 0.75 * counts.total() and not table.options.legacy_inference:
        return shortest, [f"shorter than the other lines, which are padded: line {min(short):,}"]
    return 0, []
