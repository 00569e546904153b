"""What a day's build leaves for the files that join it later. TypeScript keeps it as text, in the run's record."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pyspark.sql.types import StructField

from glue_lake.contract.types import RowCounts
from glue_lake.core.shapes import Array, Fits, Scalar, Shape, Struct, Style, Trait


class Delivered(NamedTuple):
    """What a day's files show, taken together. It holds no value."""

    # Each mapped column's name, its source and its shape.
    columns: Sequence[tuple[str, str, Shape]] = ()
    # Whether every file is of records, which leave out what they lack.
    sparse: bool = True
    headings: Mapping[str, str] = {}


class DaySummary(NamedTuple):
    delivered: Delivered
    # A hash of what the day's rows were made with, beyond the configuration: its types, and what its rules counted.
    signature: str
    counts: RowCounts
    # How many rows met each condition of the rules.
    measures: Mapping[str, int]

    def as_text(self) -> str:
        columns = [(name, source, _as_json(shape)) for name, source, shape in self.delivered.columns]
        return json.dumps(self._replace(delivered=self.delivered._replace(columns=columns)), separators=(",", ":"))

    @staticmethod
    def parse(text: str) -> DaySummary | None:
        """Nothing, for one that this version cannot read. Its day is then built whole."""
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
    kind = declared and StructField.fromJson({"name": "", "type": declared, "nullable": True, "metadata": {}}).dataType
    return Scalar(style, Fits(fits), digits, scale, frozenset(Trait[name] for name in traits), kind)
