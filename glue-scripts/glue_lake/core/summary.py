"""What a day's build records for later additions. TypeScript stores it as text in the run's record."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from glue_lake.contract.types import RowCounts
from glue_lake.core.catalog_types import type_from_json
from glue_lake.core.shapes import Array, Fits, Scalar, Shape, Struct, Style, Trait


class Delivered(NamedTuple):
    """The columns of a day's files, taken together. It holds no value from the data."""

    # Each mapped column's name, its source and its shape.
    columns: Sequence[tuple[str, str, Shape]] = ()
    # Whether every file is JSON or XML, whose records leave out the fields that they have no value for.
    sparse: bool = True
    headings: Mapping[str, str] = {}


class DaySummary(NamedTuple):
    delivered: Delivered
    # A hash of what the rows depend on beyond the configuration: the day's types, and what its rules counted.
    signature: str
    counts: RowCounts
    # How many rows met each condition of the rules.
    measures: Mapping[str, int]

    def as_text(self) -> str:
        columns = [(name, source, _as_json(shape)) for name, source, shape in self.delivered.columns]
        return json.dumps(self._replace(delivered=self.delivered._replace(columns=columns)), separators=(",", ":"))

    @staticmethod
    def parse(text: str) -> DaySummary | None:
        """Returns None for a summary that this version cannot read. Its day is then built whole."""
        try:
            (columns, sparse, headings), signature, counts, measures = json.loads(text)
            shapes = [(name, source, _shape(shape)) for name, source, shape in columns]
        except (ValueError, TypeError, LookupError):
            return None
        return DaySummary(Delivered(shapes, sparse, headings), signature, counts, measures)


def _as_json(shape: Shape) -> Any:
    if isinstance(shape, Struct):
        return [shape.style, {name: _as_json(member) for name, member in shape.members.items()}]
    if isinstance(shape, Array):
        return [shape.style, _as_json(shape.element)]
    traits, declared = sorted(trait.name for trait in shape.traits), shape.declared
    return [shape.style, shape.fits.value, shape.digits, shape.scale, traits, declared and declared.jsonValue()]


def _shape(stored: Any) -> Shape:
    style = Style(stored[0])
    if isinstance(stored[1], dict):
        return Struct(style, {name: _shape(member) for name, member in stored[1].items()})
    if isinstance(stored[1], list):
        return Array(style, _shape(stored[1]))
    _, fits, digits, scale, traits, declared = stored
    kind = type_from_json(declared) if declared else None
    return Scalar(style, Fits(fits), digits, scale, frozenset(Trait[name] for name in traits), kind)
