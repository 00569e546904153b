"""Fixed-width files, whose fields the mapping lists from left to right."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import accumulate, islice

from pyspark.sql.types import StructField, StructType

from glue_lake.core.shapes import STRING, TEXT
from glue_lake.readers.files.data_file import DataFile
from glue_lake.readers.files.limits import DELIVER_AGAIN, BadFileError
from glue_lake.readers.files.mapping import map_file
from glue_lake.readers.files.options import Options
from glue_lake.readers.files.profile import CHUNK_CHARACTERS, Chunk, FileProfile, Native, Part, RowNotes, spark_can_open
from glue_lake.readers.files.text import LINE_ENDS, UTF8, encoding_notes, lines_of, read_in_its_encoding, without_footer

Spans = Mapping[str, slice]


def profile_data(file: DataFile, head: bytes, options: Options) -> FileProfile:
    return read_in_its_encoding(file, head, options.encoding, partial(_profile, file, options))


def _profile(file: DataFile, options: Options, encoding: str) -> FileProfile:
    spans, row_notes = _spans(options), RowNotes()
    has_malformed = sum(len(chunk.malformed) for chunk in _chunks(file, encoding, options, row_notes)) > 0
    columns = dict.fromkeys(spans, TEXT)
    parts = [Part(file.stored.size, partial(_chunks, file, encoding, options, RowNotes()))]
    notes = [*encoding_notes(encoding), *row_notes.notes()]
    profile = FileProfile(file, "fixed width", columns, map_file(columns, options), parts, None, notes, has_malformed)
    is_plain = encoding == UTF8 and options.width_unit == "characters" and not options.skip_rows
    if not is_plain or options.skip_footer or options.null_values or not spark_can_open(file):
        return profile
    fields = [(name, f"trim(substring(value, {s.start + 1}, {s.stop - s.start}))") for name, s in spans.items()]
    schema = StructType([StructField("value", STRING)])
    return replace(profile, native=Native("text", schema, tuple(fields), r"trim(BOTH ' \u001a' FROM value) != ''"))


def _spans(options: Options) -> Spans:
    ends = accumulate(row.width for row in options.mapping)
    return {
        row.dest: slice(end - row.width, end)
        for row, end in zip(options.mapping, ends, strict=True)
        if row.dest and row.width
    }


def _chunks(file: DataFile, encoding: str, options: Options, row_notes: RowNotes) -> Iterator[Chunk]:
    spans = _spans(options)
    for numbers, lines in _batches(file, encoding, options):
        if options.width_unit == "bytes":
            chunk = _cut_bytes(numbers, lines, encoding, spans, row_notes)
        else:
            chunk = Chunk(len(lines), partial(_cut, lines, spans))
        yield replace(chunk, column=partial(_without, options.null_values, chunk)) if options.null_values else chunk


def _without(nulls: frozenset[str], chunk: Chunk, name: str) -> list[str | None]:
    return [None if value in nulls else value for value in chunk.column(name)]


def _batches(file: DataFile, encoding: str, options: Options) -> Iterator[tuple[list[int], list[str]]]:
    skipped = options.skip_rows or 0
    numbers: list[int] = []
    lines: list[str] = []
    characters, lengths = 0, set[int]()
    width, overlong = sum(row.width for row in options.mapping), None
    # The lengths of the lines that go on after the last field, and None for any that does not.
    beyond: Counter[int | None] = Counter()
    records = without_footer(islice(lines_of(file, encoding), skipped, None), options.skip_footer)
    for number, whole in enumerate(records, start=skipped + 1):
        line = whole.rstrip("\r\n")
        if not line.strip(" \x1a"):
            continue
        length = len(line.encode(encoding)) if options.width_unit == "bytes" else len(line)
        is_overlong = length - (len(line) - len(line.rstrip(" \0\x1a"))) > width
        overlong = overlong or (number if is_overlong else None)
        beyond[length if is_overlong else None] += 1
        # One earlier line proves no regular length, and a file that trims its lines has none.
        if not whole.endswith(LINE_ENDS) and len(lengths) == 1 and number > skipped + 2:
            _refuse_cut_off(number, length, min(lengths), options)
        lengths.add(length)
        numbers.append(number)
        lines.append(line)
        characters += len(line)
        if characters > CHUNK_CHARACTERS:
            yield numbers, lines
            numbers, lines, characters = [], [], 0
    # A mapping may leave out the last fields, but then every line has them.
    is_regular = len(beyond) == 1 and (beyond.total() > 1 or max(lengths) < 2 * width)
    if overlong and not is_regular and not options.legacy_inference:
        raise BadFileError(
            f"line {overlong:,} is longer than the mapping's widths, {width}, so a value is too wide or a line end is "
            f"missing. {DELIVER_AGAIN}. If the rest of a line is not wanted, give it a Width and the DestName null"
        )
    if lines:
        yield numbers, lines


def _refuse_cut_off(line: int, length: int, usual: int, options: Options) -> None:
    ends = list(accumulate(row.width for row in options.mapping))
    if length < min(usual, ends[-1]) and length not in ends:
        raise BadFileError(
            f"it seems cut off: its last line, {line:,}, is shorter than all the others and has no end. "
            f"{DELIVER_AGAIN}. If that line is a footer, set input_spec.skip_footer"
        )


def _cut(lines: list[str], spans: Spans, name: str) -> list[str]:
    span = spans[name]
    return [line[span].strip(" ") for line in lines]


def _cut_bytes(numbers: list[int], lines: list[str], encoding: str, spans: Spans, row_notes: RowNotes) -> Chunk:
    columns: dict[str, list[str | None]] = {name: [] for name in spans}
    malformed = {}
    for index, line in enumerate(lines):
        encoded = line.encode(encoding)
        for name, span in spans.items():
            try:
                columns[name].append(encoded[span].decode(encoding).strip(" "))
            except UnicodeDecodeError:
                columns[name].append(None)
                malformed[index] = line
    for index in malformed:
        row_notes.add("a field ends in the middle of a character", numbers[index])
    return Chunk(len(lines), columns.__getitem__, malformed)
