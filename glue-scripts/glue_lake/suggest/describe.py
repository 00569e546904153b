"""Describes a sample file for `glue-lake suggest`, through the readers that will load it. It starts no Spark."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pyspark.sql import types as T

from glue_lake.contract.types import Sample, SampleColumn
from glue_lake.core.catalog_types import MAX_NAME
from glue_lake.core.columns import quoted
from glue_lake.core.plan import InputFile
from glue_lake.core.shapes import BLANK, MAX_PRECISION, STRING, Fits, Scalar, Shape, Struct, is_blank, merge, type_of
from glue_lake.readers.files.limits import BadFileError
from glue_lake.readers.files.mapping import shape_at
from glue_lake.readers.files.names import cleaned, is_reserved
from glue_lake.readers.files.profile import FileProfile
from glue_lake.suggest.dumps import is_named_like_a_dump, repeats_another_day
from glue_lake.suggest.feeds import Feed
from glue_lake.suggest.sample_file import InputSpec, SampleFile, read_sample
from glue_lake.suggest.values import Findings

# A sample's numbers are seldom the largest that will come.
_ROOMY_PRECISION = 18
# Numbers with more places than this are measurements, not money.
_MONEY_SCALE = 4


def describe(path: Path) -> Sample:
    """The description holds no value from the data."""
    sample = read_sample(InputFile(str(path), path.name, path.stat().st_size))
    feed, profiles = sample.feed, sample.profiles
    columns: dict[str, Shape] = {}
    for name, shape in (column for profile in profiles for column in profile.columns.items()):
        columns[name] = merge(columns.get(name, BLANK), shape)
    if not columns:
        raise BadFileError(f"{path.name} has no header and no record")
    places = list(_places(columns, feed, profiles[0].headings))
    findings = _findings_in(profiles, places)
    named = zip(places, _table_names([place.heading for place in places]), strict=True)
    delivery, advice = _delivery(path, sample, places)
    return {
        "format": profiles[0].format,
        "inputSpec": {**sample.input_spec, **delivery},
        "steps": dict(feed.steps),
        "notes": [*sample.notes, *(note for profile in profiles for note in profile.notes), *advice],
        "columns": [_as_fed(_column(p.source, name, p.shape, findings[p.path]), p, feed) for p, name in named],
    }


class _Place(NamedTuple):
    """Where a column of the table is found in a sample's records."""

    path: tuple[str, ...]
    # As the mapping must spell it.
    source: str
    heading: str
    shape: Shape


def _places(columns: Mapping[str, Shape], feed: Feed, headings: Mapping[str, str]) -> Iterator[_Place]:
    root, row = next(((root, row) for root in feed.roots if (row := _members_at(columns, root))), ((), columns))
    by_position = {f"_c{position}": heading for position, heading in enumerate(feed.headings)}
    for name, shape in row.items():
        path, heading = (*root, name), headings.get(name, name)
        tags = [tag for tag in shape.members if tag != "NULL"] if feed.is_tagged and isinstance(shape, Struct) else []
        if len(tags) == 1:
            path = (*path, tags[0])
        # A mapping names the columns of a change event's row as if they stood alone.
        source = ".".join(map(quoted, path)) if root and "cdc" not in feed.input_spec else heading
        yield _Place(path, source, by_position.get(name, heading), shape_at(columns, path))


def _members_at(columns: Mapping[str, Shape], root: Sequence[str]) -> Mapping[str, Shape]:
    for name in root:
        inner = columns.get(name)
        columns = inner.members if isinstance(inner, Struct) else {}
    return columns


def _delivery(path: Path, sample: SampleFile, places: Sequence[_Place]) -> tuple[InputSpec, list[str]]:
    """Returns what to add to the spec and to the notes. A name alone proves nothing, so it only gets a note."""
    if {"cdc", "delivery"} & sample.input_spec.keys():
        return {}, []
    if repeats_another_day(path, sample.profiles, [one.path for one in places if isinstance(one.shape, Scalar)]):
        note = "it looks like a full dump, since it repeats most rows of another day's file. Check delivery in the spec"
        return {"delivery": "full"}, [note]
    note = "it is named like a full dump. If each day's files are the whole table, set input_spec.delivery to full"
    return {}, [note] if is_named_like_a_dump(path) else []


def _findings_in(profiles: Sequence[FileProfile], places: Sequence[_Place]) -> dict[tuple[str, ...], Findings]:
    findings = {place.path: Findings(place.heading) for place in places}
    for profile in profiles:
        plain = [p.path for p in places if p.path[0] in profile.columns and isinstance(p.shape, Scalar)]
        for chunk in profile.chunks():
            for path in plain:
                texts = enumerate(chunk.texts(path, STRING).to_pylist())
                findings[path].add({text for index, text in texts if text and index not in chunk.malformed})
    return findings


def _as_fed(column: SampleColumn, place: _Place, feed: Feed) -> SampleColumn:
    """Overrides what the sample shows with what is known of its feed."""
    bare = SampleColumn(source=column["source"], name=column["name"], type=column["type"], personal=column["personal"])
    known = next((kind for pattern, kind in feed.types.items() if re.search(pattern, column["name"])), None)
    if feed.is_tagged and place.path[-1] == "S":
        known = "string"
    if known:
        return {**bare, "dateFormats": [known]} if known.startswith("epoch_") else {**bare, "declare": known}
    # Events carry their own types, which may be decoded only when they are unwrapped.
    return bare if feed.roots and "cdc" in feed.input_spec else column


def _table_names(sources: Sequence[str]) -> Iterator[str]:
    """Yields distinct names that need no quotes in SQL."""
    taken: set[str] = set()
    for position, source in enumerate(sources):
        stem = re.sub(r"[\W_]+", "_", cleaned(source)).strip("_")[: MAX_NAME - 20] or f"c{position}"
        name = stem = f"source_{stem}" if is_reserved(stem) or stem == "null" else stem
        number = 1
        while name in taken:
            number += 1
            name = f"{stem}_{number}"
        taken.add(name)
        yield name


def _column(source: str, name: str, shape: Shape, findings: Findings) -> SampleColumn:
    kind = type_of(shape)
    column: SampleColumn = {
        "source": source,
        "name": name,
        "type": kind.simpleString(),
        "personal": findings.personal,
    }
    if not isinstance(shape, Scalar) or shape.declared or is_blank(shape):
        return column
    if kind == STRING or isinstance(kind, T.IntegralType):
        column["dateFormats"] = findings.date_formats
    if kind == STRING:
        column["currency"] = findings.currency
        column["isAmbiguous"] = shape.is_ambiguous
    return {**column, "declare": _declared(shape, kind).simpleString()}


def _declared(shape: Scalar, kind: T.DataType) -> T.DataType:
    if isinstance(kind, T.IntegralType):
        return T.LongType()
    is_money = isinstance(kind, T.DoubleType) and Fits.DECIMAL in shape.fits and shape.scale <= _MONEY_SCALE
    if not (is_money or isinstance(kind, T.DecimalType)):
        return kind
    scale = max(shape.scale, 2) if shape.scale > 0 and shape.digits < MAX_PRECISION - 1 else shape.scale
    return T.DecimalType(_ROOMY_PRECISION if shape.digits + scale <= _ROOMY_PRECISION - 3 else MAX_PRECISION, scale)
